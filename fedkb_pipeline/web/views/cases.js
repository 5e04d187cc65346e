// A list of cases, with its search and filters.

const CASE_FILTERS = ["cause", "source", "other", "axiom", "kind", "thing", "term", "key", "assertion"];
const FIRST_CASES = 25;

function filterChips(params) {
  const { cause, source, other, axiom, kind, thing, term, key, assertion } = params;
  const opposed =
    other &&
    (source === other
      ? `Within ${sourceName(source)}`
      : `${sourceName(source ?? "")} against ${sourceName(other)}`);
  const chips = [
    cause && [`Cause ${cause}`, "cause"],
    source && [opposed || sourceName(source), "source", "other"],
    axiom && ["One axiom", "axiom"],
    kind && [KINDS[kind] ?? kind, "kind"],
    thing && [brief(`<${thing}>`), "thing"],
    term && [brief(`<${term}>`), "term"],
    key && ["One case", "key"],
    assertion && [`Assertion ${assertion.slice(0, 8)}`, "assertion"],
  ];
  return chips.filter(Boolean).map(([name, ...cleared]) => {
    const without = { ...params, shown: null, ...Object.fromEntries(cleared.map((each) => [each, null])) };
    return h("a.chip", { href: href(address().page, without), title: "Clear this filter" }, `${name} ✕`);
  });
}

function filtersIn(params) {
  return Object.fromEntries(
    [...CASE_FILTERS, "q", "doubtful"].filter((name) => params[name]).map((name) => [name, params[name]]),
  );
}

function rememberOpen(item, isOpen) {
  const [key, before] = [item.key.slice(0, 8), address().params.open?.split(".") ?? []];
  if (before.includes(key) === isOpen) return;
  remember(
    { open: (isOpen ? [...before, key].slice(-10) : before.filter((each) => each !== key)).join(".") },
    "cases",
  );
}

// `fixed` are the filters of a page about one thing, source or axiom. Without them, those of the address hold.
async function caseList(fixed) {
  const { params } = address();
  const [list, status] = [h("ul.cases.card"), h("p.aside.found", { role: "status" })];
  const filters = () => fixed ?? filtersIn(address().params);
  const startsOpen = (item) =>
    params.key || params.assertion || address().params.open?.includes(item.key.slice(0, 8));
  const render = (item) => caseRow(item, Boolean(startsOpen(item)), (isOpen) => rememberOpen(item, isOpen));
  const onshown = (shown, { total, note }) => {
    list.hidden = !total;
    put(status, !fixed && host.casesFound(total, filters()), note && `. ${note}`);
    if (shown > FIRST_CASES || address().params.shown)
      remember({ shown: shown > FIRST_CASES && shown }, "cases");
  };
  const more = pager(list, (offset, limit) => host.findCases(filters(), offset, limit), render, {
    first: FIRST_CASES,
    step: 100,
    noun: "case",
    onshown,
  });
  await more.restart(Number(params.shown) || FIRST_CASES);
  return [!fixed && caseControls(params, more), status, list, more];
}

function caseControls(params, more) {
  const narrow = (changes) => {
    remember({ ...changes, open: null, shown: null }, "cases");
    put(chips, filterChips(address().params));
    more.restart();
  };
  const chips = h("span.chips", filterChips(params));
  const search = h("input", {
    type: "search",
    id: "search",
    "aria-label": "Search the cases",
    value: params.q,
    autocomplete: "off",
    placeholder: "Filter by name, value, source, axiom or id",
    oninput: host.whenTyped(() => narrow({ q: search.value })),
  });
  const doubtful = h("input", {
    type: "checkbox",
    checked: Boolean(params.doubtful),
    onchange: () => narrow({ doubtful: doubtful.checked && 1 }),
  });
  return h("div.controls", search, h("label", doubtful, " Only doubtful"), chips);
}

function moveAmongCases(step) {
  const rows = [...document.querySelectorAll(".case > summary")];
  const at = rows.findIndex((row) => row.parentNode.contains(document.activeElement));
  rows[at < 0 ? 0 : at + step]?.focus();
}

const CASES_LEAD =
  "A case is one thing and one axiom, with the assertions that cannot all be true. Open one to see why.";

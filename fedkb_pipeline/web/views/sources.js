// Trust by source and term.

// The number is always written out; the shade only repeats it.
const shade = (strength) => ({ "--strength": strength.toFixed(2), class: "heat" });
const sourceLink = (name) => h("a", { href: host.sourceHref(name), title: name }, sourceName(name));
const checkable = (each) =>
  each.assertions && each.constrained != null ? each.constrained / each.assertions : null;

// A dot at the trust, on a band that is its interval, on a scale from 0 to 1.
function trustPlot(trust, low, high) {
  const tone = trust < 0.5 ? "low" : trust < 0.8 ? "middling" : "high";
  return h(`span.range.${tone}`, {
    "aria-hidden": "true",
    "--at": trust,
    "--low": low ?? trust,
    "--high": high ?? trust,
  });
}

// Each has its key in the address, its heading, what it is sorted by, and whether the greatest come first.
function sourceColumns() {
  const headingOf = (term) =>
    data.terms.filter((each) => localName(each) === localName(term)).length > 1 ? term : localName(term);
  return [
    ["source", "Source", (each) => each.source, false],
    ["trust", "Trust", (each) => each.trust, false],
    ["likely", "Likely", (each) => each.trust_high, false],
    ["assertions", "Assertions", (each) => each.assertions, true],
    ["conflicts", "Conflicts", (each) => each.conflicts, true],
    ["removals", "Removed", (each) => each.removals, true],
    ["checkable", "Checkable", checkable, false],
    ...data.terms.map((term, at) => [term, headingOf(term), (each) => each.terms?.[at]?.[0], false]),
  ];
}

// The least trusted come first, until a person asks otherwise.
function sourceOrder() {
  const { sort, reverse } = address().params;
  const [key, , value, greatestFirst] = sourceColumns().find(([each]) => each === sort) ?? sourceColumns()[1];
  return { key, value, descending: greatestFirst !== Boolean(reverse) };
}

// What is unknown comes last, either way.
function listedSources({ value, descending }, name) {
  const compare = (one, other) => {
    const [a, b] = [value(one), value(other)];
    if (a == null || b == null) return (a == null) - (b == null);
    return (
      (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b) * (descending ? -1 : 1)
    );
  };
  return data.sources.filter((each) => folded(each.source).includes(folded(name))).sort(compare);
}

function sourceRow(each) {
  return h(
    "tr",
    h("th", { scope: "row" }, sourceLink(each.source)),
    h(
      "td.trust",
      each.trust == null
        ? h("span.aside", "unknown")
        : [trustPlot(each.trust, each.trust_low, each.trust_high), each.trust.toFixed(2)],
    ),
    h("td.aside", each.trust == null ? "–" : interval(each.trust_low, each.trust_high)),
    [each.assertions, each.conflicts, each.removals].map((number) => h("td", grouped(number))),
    h("td", checkable(each) == null ? "–" : percent(checkable(each))),
    data.terms.map((_, at) => {
      const [trust, likely] = each.terms?.[at] ?? [];
      return trust == null
        ? h("td.empty", "–")
        : h("td", { ...shade(1 - trust), title: `likely ${likely}` }, trust.toFixed(2));
    }),
  );
}

function sourcesSection() {
  const [body, columns] = [h("tbody"), sourceColumns()];
  const load = (offset, limit) =>
    host.findSources(sourceOrder(), address().params.named ?? "", offset, limit);
  const more = pager(body, load, sourceRow, { first: 12, step: 100, noun: "source" });
  const refresh = (changes) => {
    if (changes) remember(changes, "sources");
    const { key, descending } = sourceOrder();
    headings.forEach(
      (th, at) => (th.ariaSort = columns[at][0] !== key ? null : descending ? "descending" : "ascending"),
    );
    more.restart(Math.max(body.children.length, 12));
  };
  const headings = columns.map(([key, name], at) => {
    const onclick = () =>
      refresh({ sort: key, reverse: sourceOrder().key === key && !address().params.reverse && 1 });
    return h(
      at < 7 ? "th" : "th.term",
      { scope: "col", title: at < 7 ? null : key },
      h("button.sort", { onclick }, name),
    );
  });
  const filter = h("input", {
    type: "search",
    "aria-label": "Find a source",
    placeholder: "Find a source",
    value: address().params.named,
    oninput: host.whenTyped(() => refresh({ named: filter.value })),
  });
  const left = [
    host.isOnePage &&
      data.sourceCount > data.sources.length &&
      `${counted(data.sourceCount - data.sources.length, "source")} with more trust and fewer conflicts`,
    data.termCount > data.terms.length &&
      `${counted(data.termCount - data.terms.length, "term")} with less doubt`,
  ].filter(Boolean);
  refresh();
  return section(
    "sources",
    "Trust by source and term",
    "Trust runs from 0 to 1, and a stronger shade means less. Likely is its 95% interval, which is wide where little could be checked. Checkable is the share that some constraint reaches.",
    data.sourceCount > 12 && h("div.controls.short", filter),
    scrolling("Trust by source and term", h("table.sources", h("thead", h("tr", headings)), body)),
    more,
    left.length &&
      h(
        "p.aside",
        `Left out: ${left.join(", and ")}. The tables source_trust and signature_trust have them all.`,
      ),
  );
}

// The workbench: a page for each address, kept in step with the project.

const thingHref = (iri) => href("thing", { name: iri });

const host = {
  isOnePage: false,
  searchBox: "find",
  whenTyped,
  // A witness can be a value, which has no page.
  thingLink: ({ iri }, content) =>
    iri.startsWith('"') ? content : h("a", { href: thingHref(iri) }, content),
  axiomLink: ({ id }, content) => h("a.quiet", { href: href("axiom", { id }) }, content),
  sourceHref: (name) => href("source", { name }),
  claimControls,
  linkControls,
  causeControls,
  caseControls: caseButtons,
  decisionControls: (entry) => undoButton(entry),

  async findCases(filters, offset, limit) {
    const found = await get("cases", { ...filters, offset, limit, sides: address().params.sides });
    return { items: readCases(found), total: found.total, note: partlySearched(found) };
  },

  casesFound(count, filters) {
    if (filters.key && !count) return "This case is not in the current result.";
    return (Object.keys(filters).length ? `${grouped(count)} of ` : "") + counted(data.caseCount, "case");
  },

  // The sources that came with the result are all of them, unless there are over a thousand.
  findSources(order, q, offset, limit) {
    const isAsked =
      data.sourceCount > data.sources.length &&
      ["source", "trust", "assertions", "conflicts", "removals"].includes(order.key);
    if (!isAsked) return sliceOf(listedSources(order, q), offset, limit);
    const withTerms = (each) => data.sources.find(({ source }) => source === each.source) ?? each;
    return get("sources", { sort: order.key, descending: order.descending && 1, q, offset, limit }).then(
      ({ sources, total }) => ({ items: sources.map(withTerms), total }),
    );
  },

  restOfCase(item) {
    const id = firstId(item.claims[0]);
    return address().params.sides
      ? offeredExplanation(id)
      : h("a.button", { href: href("cases", { key: item.key, sides: 500 }) }, "Show more of this case");
  },
};

const offeredExplanation = (id) =>
  h("p.aside", h("code", `fedkb explain ${id} --all`), " prints every assertion.");

// Each has the entry of the navigation that it is under, and the function that makes it.
const PAGES = {
  overview: ["overview", overviewPage],
  review: ["review", reviewPage],
  cases: ["cases", casesPage],
  thing: [null, thingPage],
  search: [null, searchPage],
  sources: ["sources", sourcesPage],
  source: ["sources", sourcePage],
  axioms: ["axioms", axiomsPage],
  axiom: ["axioms", axiomPage],
  decisions: ["decisions", decisionsPage],
  query: ["query", queryPage],
};

const heading = (title, lead, ...rest) =>
  h("header.heading", h("h1", title), lead && h("p.lead", lead), rest);

function overviewPage() {
  const invitation =
    data.caseCount &&
    h("a.button.primary", { href: href("review") }, icon("review"), "Review what matters most");
  return [verdictSection(invitation), data.causes.length && causesSection()];
}

async function casesPage({ cause: rank }) {
  const cause = data.causes.find((each) => each.rank === Number(rank));
  return [
    heading("Cases", CASES_LEAD),
    cause &&
      h(
        "div.panel.about",
        h("h2", h(`span.tag.${cause.kind}`, cause.title), " ", prose(cause.summary)),
        h("p.aside", prose(cause.advice)),
        causeControls(cause),
      ),
    data.caseCount
      ? await caseList()
      : nothing("There is no conflict", "The overview says whether anything was left unchecked."),
  ];
}

function unrunPage() {
  return h(
    "div.nothing.card",
    h("h1", "This project has not been run yet"),
    h("p.lead", "A run reads the sources, finds their conflicts and proposes a repair."),
    h("button.primary", { onclick: startRun }, icon("run"), "Run it now"),
  );
}

let latestTurn = 0;

// With `inPlace`, the page is the same and its data new: the person keeps their place.
async function showPage(inPlace) {
  if (!known.status) return; // `catchUp` shows it, once the project can be read
  const turn = ++latestTurn;
  const { page, params } = address();
  const [entry, make] = Object.hasOwn(PAGES, page) ? PAGES[page] : PAGES.overview;
  const main = byId("main");
  markCurrent(entry);
  main.ariaBusy = "true";
  main.inert ||= !inPlace; // the old page must not take what is meant for the new one
  let content;
  try {
    content = data ? await make(params) : unrunPage();
  } catch (error) {
    content = [heading("This page cannot be shown"), failure(error)];
    if (!(error instanceof Refused)) reportError(error);
  }
  if (turn !== latestTurn) return;
  const [top, hadFocus] = [scrollY, document.activeElement.closest("main [data-id]")?.dataset.id];
  put(main, content);
  Object.assign(main, { ariaBusy: null, inert: false });
  document.title = `${main.querySelector("h1")?.textContent ?? "Workbench"} · ${known.status.project} · fedkb`;
  const place = inPlace ? hadFocus : params.open && `case-${params.open.split(".").at(-1)}`;
  scrollTo(0, inPlace ? top : (history.state?.top ?? 0));
  if (!inPlace && history.state?.top == null) rowWithId(place)?.scrollIntoView();
  if (document.activeElement === document.body || (!inPlace && !byId("find").value)) refocus(place);
}

function refocus(id) {
  (rowWithId(id)?.querySelector("summary, button, a") ?? byId("main")).focus({ preventScroll: true });
}

function showEntries() {
  const { pending } = known.decisions;
  showNavigation(known.status.project, [
    ["overview", "Overview"],
    ["review", "Review"],
    ["cases", "Cases", data?.caseCount],
    ["sources", "Sources", data?.sourceCount],
    ["axioms", "Axioms"],
    ["decisions", "Decisions", known.decisions.count],
    ["query", "Query"],
  ]);
  markCurrent((PAGES[address().page] ?? PAGES.overview)[0]);
  put(byId("pending"), pending && link("decisions", {}, tag("pending", `${grouped(pending)} pending`)));
}

// What is being typed or decided is not swept away: the page follows afterwards.
let isBehind = false;
const isOccupied = () =>
  document.querySelector("dialog[open]") || document.activeElement.matches("main :is(input, textarea)");

async function catchUp() {
  const [before, status] = [known.status, await get("status")];
  const isNew = status.result !== before?.result;
  if (status.result != null && (isNew || status.edits !== before.edits)) {
    [data, known.decisions] = await Promise.all([get("result"), get("decisions", { limit: 500 })]);
    isBehind = Boolean(before) && (address().page !== "query" || before.result == null);
  }
  known.status = status;
  if (isNew || status.edits !== before.edits) showEntries();
  showRun(status);
  if (!before) return showPage(false);
  if (!isBehind || isOccupied()) return;
  isBehind = false;
  await showPage(true);
}

// One at a time, so that an old answer never follows a newer one.
let catchingUp = Promise.resolve();
const refresh = () => (catchingUp = catchingUp.then(catchUp).then(() => showTrouble(null), showTrouble));

function showTrouble(error) {
  put(byId("trouble"), error && failure(error));
  if (error && !(error instanceof Refused)) reportError(error);
}

async function keepWatch() {
  const isRunning = known.status?.run?.state === "running";
  await new Promise((resolve) => setTimeout(resolve, isRunning ? 400 : 2000));
  if (!document.hidden) await refresh();
  keepWatch();
}

async function start() {
  byId("main").before(...topBar());
  document.body.append(h("div.toasts", { id: "toasts", role: "status" }));
  startShell();
  document.addEventListener("keydown", pressKey);
  history.scrollRestoration = "manual";
  addEventListener("scrollend", () => history.replaceState({ top: scrollY }, ""));
  addEventListener("hashchange", () => showPage(false));
  addEventListener("unhandledrejection", (event) => {
    if (!(event.reason instanceof Refused)) return;
    event.preventDefault();
    toast(withCode(event.reason.message));
  });
  await refresh();
  keepWatch();
}

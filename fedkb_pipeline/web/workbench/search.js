// Finding anything: as one types, and as a page.

const found = (to, title, note) =>
  h("a.hit", { href: to }, h("strong", title), note && h("span.aside", note));

function thingNote({ name, label, match, cases }) {
  const matched = match && match.value !== label && `${termTitle(match.property)}: ${clip(match.value, 60)}`;
  return [label && brief(name), matched, cases && counted(cases, "case")].filter(Boolean).join(" · ");
}

function hitGroups(hits) {
  const trust = (each) => (each.trust == null ? "" : `trust ${each.trust.toFixed(2)} · `);
  return [
    ["Things", hits.things.map((each) => found(thingHref(each.iri), titleOf(each), thingNote(each)))],
    [
      "Sources",
      hits.sources.map((each) =>
        found(host.sourceHref(each.source), each.source, trust(each) + counted(each.assertions, "assertion")),
      ),
    ],
    ["Assertions", hits.assertions.map((each) => found(thingHref(each.thing.iri), each.text, each.source))],
    [
      "Axioms",
      hits.axioms.map((each) =>
        found(href("axiom", { id: each.id }), withCode(each.words), brokenWords(each)),
      ),
    ],
    [
      "Classes and properties",
      hits.terms.map((each) =>
        found(href("cases", { term: each.iri }), titleOf(each), counted(each.assertions, "assertion")),
      ),
    ],
    [
      "Causes",
      hits.causes.map((each) =>
        found(href("cases", { cause: each.rank }), prose(each.summary), counted(each.conflicts, "conflict")),
      ),
    ],
  ].filter(([, links]) => links.length);
}

// The arrow keys go from the field through the hits.
function moveAmongHits(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const stops = [...event.currentTarget.querySelectorAll("input, .hit")];
  stops[stops.indexOf(document.activeElement) + step]?.focus();
}

// Fills `list` with what `render` makes of the hits for the field's words.
function searchAsTyped(field, list, render) {
  return whenTyped(async () => {
    const q = field.value.trim();
    if (!data) await catchingUp;
    const content = q && data && (await get("search", { q }).then((hits) => render(hits, q), failure));
    if (q === field.value.trim()) put(list, content);
  });
}

function finder() {
  const list = h("div.hits");
  const field = h("input", {
    type: "search",
    id: "find",
    autocomplete: "off",
    "aria-label": "Search everything",
    placeholder: "Find a thing, value, source or axiom",
  });
  const render = (hits, q) => [
    hitGroups(hits).map(([name, links]) => [h("h4", name), links.slice(0, name === "Things" ? 6 : 3)]),
    found(href("search", { q }), `All results and cases for “${q}”`, partlySearched(hits)),
  ];
  const close = () => {
    field.value = "";
    put(list);
  };
  const onsubmit = (event) => {
    event.preventDefault();
    if (field.value.trim()) location.hash = href("search", { q: field.value.trim() });
  };
  const onkeydown = (event) =>
    event.key === "Escape" ? (close(), byId("main").focus()) : moveAmongHits(event);
  addEventListener("hashchange", close);
  field.addEventListener("input", searchAsTyped(field, list, render));
  // Safari gives a link no focus when it is clicked, which would close the list first.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  return h("form.finder", { role: "search", onsubmit, onkeydown }, icon("search"), field, keyHint("/"), list);
}

async function searchPage({ q = "" }) {
  const [hits, cases] = await Promise.all([get("search", { q }), caseList({ q })]);
  const [groups, hasCases] = [hitGroups(hits), cases.some((part) => part.matches?.(".cases:not([hidden])"))];
  return [
    heading(`Results for “${q}”`, partlySearched(hits)),
    groups.map(([name, links]) =>
      h(
        "section",
        h("h2", name),
        h(
          "ul.card.listed",
          links.map((each) => h("li", each)),
        ),
        name === "Things" &&
          hits.moreThings &&
          h("p.aside", "There are more. Add a word to narrow them down."),
      ),
    ),
    hasCases && section("cases", "Cases", null, cases),
    !groups.length &&
      !hasCases &&
      nothing("Nothing was found", "Try fewer words, or the start of a name, a value or an id."),
  ];
}

function pickSame(thing) {
  const list = h("div.picks");
  const field = h("input", {
    type: "search",
    autofocus: true,
    autocomplete: "off",
    placeholder: "Its name, or one of its values",
  });
  const pick = (other) =>
    h(
      "button.hit",
      { onclick: () => (dialog.close(), decide({ action: "same", names: [thing.iri, other.iri] })) },
      h("strong", titleOf(other)),
      h("span.aside", thingNote(other)),
    );
  const render = ({ things }) => {
    const others = things.filter((each) => each.iri !== thing.iri);
    return others.length ? others.slice(0, 8).map(pick) : h("p.aside", "No other thing was found.");
  };
  field.addEventListener("input", searchAsTyped(field, list, render));
  const dialog = openDialog(
    "The same thing",
    h(
      "div.sheet",
      { onkeydown: moveAmongHits },
      h("h2", `Which thing is the same as ${titleOf(thing)}?`),
      h("label.field", "Find it", field),
      list,
      h("footer.actions", h("button", { onclick: () => dialog.close() }, "Cancel")),
    ),
  );
}

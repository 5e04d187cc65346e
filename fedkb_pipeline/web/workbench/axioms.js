// The axioms, shapes and rules that the data is checked against, and the ones that the data suggests.

const USES = {
  disabled: ["warn", "Switched off"],
  none: ["warn", "Not used"],
  part: ["warn", "Used in part"],
};

const brokenWords = ({ conflicts, gaps }) =>
  [conflicts && counted(conflicts, "conflict"), gaps && counted(gaps, "gap")].filter(Boolean).join(", ") ||
  "no conflict";

function axiomRow(axiom) {
  return h(
    "li",
    h(
      "a.hit",
      { href: href("axiom", { id: axiom.id }) },
      h("span", withCode(axiom.words), " ", USES[axiom.used] && tag(...USES[axiom.used])),
      h("span.aside", brokenWords(axiom)),
    ),
  );
}

function suggestionRow({ title, support, effect, lines, change }) {
  return h(
    "li.suggestion",
    h(
      "div",
      h("h3", title),
      h("p.aside", support.replace(/ {2,}/g, (run) => "␣".repeat(run.length))),
      effect && h("p.aside", effect),
      h("pre", [lines].flat().join("\n")),
    ),
    change && decideButton("Accept", change),
  );
}

async function suggestionList() {
  const { suggestions } = await get("suggestions");
  return suggestions.length
    ? h("ul.card", suggestions.map(suggestionRow))
    : nothing("The data suggests nothing more", "What it supports is in the project already.");
}

async function axiomsPage({ q, suggest }) {
  const [list, status] = [h("ul.card.listed"), h("p.aside.found", { role: "status" })];
  const load = async (offset, limit) => {
    const { axioms, total } = await get("axioms", { q: address().params.q, offset, limit });
    return { items: axioms, total };
  };
  const more = pager(list, load, axiomRow, {
    first: 15,
    step: 100,
    noun: "axiom",
    onshown: (_, { total }) => put(status, counted(total, "axiom")),
  });
  const search = h("input", {
    type: "search",
    value: q,
    "aria-label": "Filter the axioms",
    placeholder: "Filter the axioms",
    oninput: whenTyped(() => (remember({ q: search.value }), more.restart())),
  });
  const looking = () => later("Reading the data…", suggestionList());
  const look = h(
    "button",
    { onclick: () => (remember({ suggest: 1 }), look.replaceWith(looking())) },
    "Look for suggestions",
  );
  await more.restart();
  return [
    heading(
      "Axioms",
      "The axioms, shapes and rules that the data is checked against. One that is broken very often may itself be wrong.",
    ),
    section(
      "suggestions",
      "Suggestions",
      "Keys, constraints and comparisons that the data supports, and the project lacks.",
      suggest ? looking() : look,
    ),
    section(
      "axioms",
      "In the project",
      "Those that are broken most come first.",
      h("div.controls", search),
      status,
      list,
      more,
    ),
  ];
}

function axiomChanges(id, { text, choices }) {
  const field = h("input", { type: "text", value: text, spellcheck: "false", autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    document.activeElement.blur();
    decide({ action: "amend", axiom: id, to: field.value });
  };
  return [
    h(
      "div.actions",
      choices.map(({ label, change }) => decideButton(label, change)),
    ),
    text &&
      h(
        "details.rest",
        h("summary", "Write another axiom in its place"),
        h(
          "form.amend",
          { onsubmit },
          h("label.field", "In OWL's functional syntax", field),
          h("button", "Change it"),
        ),
      ),
  ];
}

async function gapsSection({ id, gaps: total }) {
  const list = h("ul.card.listed");
  const load = async (offset, limit) => ({ items: (await get("gaps", { id, offset, limit })).gaps, total });
  const row = ({ thing, lacks }) =>
    h("li", found(thingHref(thing.iri), titleOf(thing), lacks && `lacks ${lacks}`));
  const more = pager(list, load, row, { first: 20, step: 200, noun: "gap" });
  await more.restart();
  return section("gaps", "Its gaps", "Nothing is removed for a gap. Only a source can fill it.", list, more);
}

async function axiomPage({ id }) {
  const [axiom, cases] = await Promise.all([get("axiom", { id }), caseList({ axiom: id })]);
  return [
    heading(
      withCode(axiom.words),
      null,
      h(
        "p.aside",
        h("code", axiom.text),
        axiom.place && ` · ${axiom.place} `,
        USES[axiom.used] && tag(...USES[axiom.used]),
      ),
    ),
    h(
      "div.panel.about",
      h(
        "p",
        axiom.relief ??
          (axiom.conflicts || axiom.gaps
            ? `It is broken in ${brokenWords(axiom)}.`
            : "No conflict is counted under it."),
      ),
      later(
        "Looking for milder forms…",
        get("axiom-changes", { id }).then((changes) => axiomChanges(id, changes)),
      ),
    ),
    causeLinks(axiom.causes),
    axiom.conflicts && section("cases", "Its cases", null, cases),
    axiom.gaps && (await gapsSection(axiom)),
  ];
}

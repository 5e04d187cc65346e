// What one side says and who says it, and the links that make two records one thing.

const SOURCES_NAMED = 6;

const placeOf = ({ file, line }) => (line ? `${file}:${line}` : (file ?? ""));
const firstId = (claim) => claim.spellings[0].origins[0].id;
const fateTag = (isRemoved) => (isRemoved ? tag("bad", "✕ Removed") : tag("good", "✓ Kept"));

function sourceChips(origins, more = 0) {
  const names = distinct(origins.map((origin) => origin.source));
  const rest = Math.max(names.length - SOURCES_NAMED, 0) + more;
  return h(
    "span.who",
    names
      .slice(0, SOURCES_NAMED)
      .map((name) =>
        h("a.source", { href: host.sourceHref(name), tabindex: "-1", title: name }, sourceName(name)),
      ),
    rest && h("span.aside", `+${grouped(rest)}`),
  );
}

function originList(origins) {
  return h(
    "ul.origins",
    origins.map((origin) =>
      h("li", h("strong", sourceName(origin.source)), " ", placeOf(origin), " ", h("code", origin.id)),
    ),
  );
}

function saying(spelling, item) {
  const { start, verb, end, far, contrast, inverse } = spelling;
  const value = contrast
    ? [
        marked(contrast),
        contrast[0].startsWith("…") && h("span.aside", ` at character ${grouped(contrast[3])}`),
      ]
    : null;
  if (item.kind === "functional")
    return inverse ? far : [value ?? far, item.parted && h("span.aside", ` of ${start}`)];
  return [start, " ", h("span.predicate", verb), " ", value ?? (inverse ? end : far)];
}

// The repair names a rival by its id. `says` gives what that one says, if it is at hand.
function spellRivals(reason, says) {
  return reason.split(/\b([0-9a-f]{20})\b/).map((part, at) => {
    if (at % 2 === 0) return prose(part);
    const words = says(part);
    return words
      ? h("span.rival", { title: part }, clip(words, 90))
      : link("cases", { assertion: part }, "an assertion");
  });
}

function withRivals(reason, item) {
  return spellRivals(reason, (id) => {
    const rival = item.claims
      .flatMap((claim) => claim.spellings)
      .find((each) => each.origins.some((origin) => origin.id === id));
    return rival && (item.kind === "functional" ? rival.far : `“${rival.start} ${rival.verb} ${rival.end}”`);
  });
}

function exactly(claim) {
  const hidden = claim.size - originsOf([claim]).length;
  const [first] = claim.spellings[0].origins;
  return h(
    "details.exact",
    h(
      "summary",
      claim.size === 1 ? placeOf(first) || "As it is stated" : `${grouped(claim.size)} assertions`,
    ),
    claim.spellings.map(({ names, origins }) => [
      h("p.triple", h("code", names[0], " ", h("span.predicate", names[1]), " ", names[2])),
      originList(origins),
    ]),
    hidden && h("p.aside", `and ${counted(hidden, "more assertion")} of the same`),
  );
}

function renderClaim(claim, item) {
  const [first] = claim.spellings;
  const chain = distinct(claim.spellings.flatMap((each) => each.chain));
  return h(
    `div.claim.${claim.step ? "removed" : "kept"}`,
    h(
      "div.head",
      h("p.saying", claim.place && h("span.place", `[${grouped(claim.place)}] `), saying(first, item)),
      h("p.fate", fateTag(claim.step), trustMeter(claim.trust)),
    ),
    h("div.backing", sourceChips(originsOf([claim])), exactly(claim)),
    claim.given && h("p.reason", `Here ${claim.given}.`),
    chain.length &&
      h(
        "ol.chain",
        { "aria-label": "Axioms on the way" },
        chain.map((axiom) => h("li", axiomLine(axiom))),
      ),
    distinct(claim.spellings.flatMap((each) => each.notes ?? [])).map((note) => h("p.reason", note)),
    claim.reason &&
      !(claim.decided && claim.step === "decision") &&
      h("p.reason", withRivals(claim.reason, item)),
    claim.doubt && h("p.reason.doubt", h("strong", "Doubtful: "), `${claim.doubt}.`),
    claim.decided && decisionNote(claim.decided),
    host.claimControls(claim, item),
  );
}

function renderLink(merge) {
  const { start, end, rule, suspect, grounds = [], match, decided } = merge;
  const named = (thing) =>
    host.thingLink(
      thing,
      h(
        "span",
        { title: thing.name },
        thing.label ? `${thing.label} (${brief(thing.name)})` : brief(thing.name),
      ),
    );
  return h(
    "div.claim.link",
    h(
      "div.head",
      h("p.saying", named(start), h("span.aside", " = "), named(end)),
      h(
        "p.fate",
        grounds.some((each) => each.removed)
          ? tag("bad", "✕ Cut")
          : suspect && tag("warn", "? May be the error"),
      ),
    ),
    h("p.reason", prose(rule), match && ` The chance is ${percent(match.probability)}: ${match.reasons}`),
    grounds.length &&
      h(
        "div.backing",
        sourceChips(grounds),
        h(
          "details.exact",
          h("summary", counted(grounds.length, "assertion")),
          grounds.map((each) => [each.text && h("p.triple", h("code", each.text)), originList([each])]),
        ),
      ),
    decided && decisionNote(decided),
    host.linkControls(merge),
  );
}

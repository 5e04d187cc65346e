// One case: what each side says, and why they cannot all be true. packing.py gives its data.

const KINDS = {
  functional: "Rival values",
  datatype: "Bad value",
  irreflexive: "Linked to itself",
  unsatisfiable: "Impossible term",
  disjoint: "Exclusive",
  different: "Said to differ",
  inferred: "By inference",
  cardinality: "Too many",
  cycle: "Cycle",
  shape: "Shape",
  rule: "Rule",
  dependency: "Dependency",
};

const originsOf = (claims) => claims.flatMap((claim) => claim.spellings.flatMap((each) => each.origins));
const isDoubtful = (item) => item.doubtful || item.claims.some((claim) => claim.doubt);

// Adds what the views derive, and puts the axioms in the places of their numbers.
function readCases({ cases, axioms, doubts, given }) {
  const readLines = (lines = []) =>
    lines.map(([depth, says]) => [depth, typeof says === "number" ? axioms[says] : says]);
  for (const item of cases) {
    for (const thing of [item, ...(item.merges ?? []).flatMap(({ start, end }) => [start, end])])
      thing.name ??= `<${thing.iri}>`;
    Object.assign(item, {
      title: titleOf(item),
      axiom: axioms[item.axiom],
      claims: item.sides.flatMap((side) => side.claims),
    });
    if (item.sets) item.sets.values = readLines(item.sets.values);
    for (const side of item.sides) side.why = readLines(side.why);
    for (const claim of item.claims) {
      Object.assign(claim, { doubt: doubts[claim.doubt], given: claim.given && given });
      for (const each of claim.spellings) readSpelling(each, axioms);
    }
    // Two things or properties with one label would look like no conflict at all.
    const drawn = item.claims.map((claim) => claim.spellings[0]).filter((each) => !each.contrast);
    const alike = drawn.filter((one) =>
      drawn.some((other) => one.far === other.far && one.farName !== other.farName),
    );
    for (const each of alike) each.far = each.farName;
    const namesakes = drawn.filter((one) =>
      drawn.some((other) => one.verb === other.verb && one.names[1] !== other.names[1]),
    );
    for (const each of namesakes) each.verb = each.names[1];
  }
  return cases;
}

function readSpelling(spelling, axioms) {
  const { names, labels = [], inverse, chain = [], contrast } = spelling;
  // Where there is room for one word only, a label stands for its name.
  const [start, verb, end] = names.map(
    (name, at) => labels[at] ?? (at === 1 ? localName(name) : brief(name)),
  );
  const isType = names[1] === "a";
  Object.assign(spelling, {
    start,
    end,
    isType,
    verb: isType ? "is a" : verb,
    chain: chain.map((number) => axioms[number]),
    far: inverse ? start : contrast ? `"${nearDifference(contrast).join("")}"` : end,
    farName: names[inverse ? 0 : 2],
  });
}

const nearDifference = ([before, part, after]) => [
  before.length > 16 ? `…${before.slice(-15)}` : before,
  clip(part, 30),
  clip(after, 20),
];
const marked = ([before, part, after]) => ['"', before, h("mark", part), after, '"'];

// The formal text is for those who ask: it is in the title.
function axiomLine(axiom) {
  return [
    h("span", { title: axiom.text }, host.axiomLink(axiom, withCode(axiom.words))),
    axiom.place && h("span.aside", ` (${axiom.place})`),
  ];
}

// Lines with their depths, as nested lists.
function renderTree(lines, label) {
  const lists = [h("ul.tree", { "aria-label": label })];
  for (const [depth, says] of lines) {
    if (depth === lists.length) lists.push(lists.at(-1).lastChild.appendChild(h("ul")));
    lists.length = depth + 1;
    lists[depth].append(
      typeof says === "string" ? h("li", says) : h("li.because", "because: ", axiomLine(says)),
    );
  }
  return lists[0];
}

const renderWhy = (side) => side.why.length && [h("h4", "How it follows"), renderTree(side.why, "Proof")];

function renderSide(side, item) {
  const hidden = item.sets
    ? side.members - side.claims.length
    : side.size - sum(side.claims, (claim) => claim.size);
  const isGroup = item.sets || side.claims.length > 1 || hidden;
  return h(
    `div.side${isGroup ? ".group" : ""}`,
    isGroup && h("h4", side.title ?? `These ${grouped(side.size)} are on one side`),
    side.claims.map((claim) => renderClaim(claim, item)),
    hidden &&
      h(
        "p.aside",
        item.sets ? `and ${grouped(hidden)} more` : `and ${counted(hidden, "more assertion")} on this side`,
      ),
    item.sets && side !== item.sides[0] && renderWhy(side),
  );
}

function renderReasons(item) {
  return h(
    "div.picture",
    h("h4", item.alone ? "By itself, it breaks" : "Together they break"),
    h("p.axiom", axiomLine(item.axiom)),
    item.parted &&
      h("p.aside", "The repair cuts a link that this needs, so what is said across that link can stay."),
    item.split &&
      !item.parted &&
      h("p.aside", "Values within the tolerance, or not known to differ, do not conflict."),
    !item.sets && responsive((width) => drawGraph(item, width)),
    item.sets?.values.length && [h("h4", "What the rows say"), renderTree(item.sets.values, "Values")],
    renderWhy(item.sides[0]),
    item.merges && [h("h4", "Why these records are one thing"), item.merges.map(renderLink)],
  );
}

function renderCaseBody(item) {
  const hiddenSides = item.sideCount - item.sides.length;
  const isWhole =
    !hiddenSides && distinct(originsOf(item.claims).map((origin) => origin.id)).length === item.size;
  const causes = item.ranks.slice(0, 2).map((rank) => link("cases", { cause: rank }, `Cause ${rank}`));
  return h(
    "div.opened",
    h(
      "div.sides",
      item.sides.map((side) => renderSide(side, item)),
      item.sets
        ? item.sets.rest && h("p.aside", item.sets.rest)
        : hiddenSides && h("p.aside", `and ${counted(hiddenSides, "more side")}`),
      !isWhole && host.restOfCase(item),
    ),
    renderReasons(item),
    h(
      "footer.actions",
      host.caseControls(item),
      h("span.places", causes, link("cases", { key: item.key }, "Link to this case")),
    ),
  );
}

function gistOfSets({ title, sets, sides: [side] }) {
  const says = ({ spellings: [first] }) => [
    first.start !== title && `${clip(first.start, 44)} `,
    !(first.isType && first.start === title) && h("span.predicate", `${first.verb} `),
    clip(first.end, 44),
  ];
  const rivals = sets.rivals.map((each) => clip(brief(each), 44));
  const [parts, count, word] = sets.valueCount
    ? [rivals, sets.valueCount, " vs "]
    : [side.claims.map(says), side.members, " + "];
  return [
    sets.valueCount &&
      h("span.predicate", `${side.claims.find((claim) => !claim.given).spellings[0].verb}  `),
    parts.slice(0, 3).map((part, at) => [at > 0 && h("span.aside", word), part]),
    count > 3 && h("span.aside", ` +${grouped(count - 3)}`),
  ];
}

function gist(item) {
  if (item.sets) return gistOfSets(item);
  const says = ({
    claims: [
      {
        spellings: [first],
      },
    ],
  }) => {
    if (item.kind === "functional" && first.contrast && !first.inverse)
      return marked(nearDifference(first.contrast));
    if (item.kind === "functional" || first.isType) return clip(first.far, 44);
    return clip(first.inverse ? `value of ${first.verb}` : `${first.verb} ${first.far}`, 44);
  };
  return [
    item.kind === "functional" && h("span.predicate", `${item.claims[0].spellings[0].verb}  `),
    item.sides.slice(0, 3).map((side, at) => [at > 0 && h("span.aside", " vs "), says(side)]),
    item.sideCount > 3 && h("span.aside", ` +${grouped(item.sideCount - 3)}`),
  ];
}

function caseMarks(item) {
  const decided = [...item.claims, ...(item.merges ?? [])].map((each) => each.decided).filter(Boolean);
  if (decided.some((entry) => entry.pending)) return pendingTag();
  if (decided.length) return tag("info", "Decided");
  return isDoubtful(item) && tag("warn", "? Doubtful", "The evidence does not settle it");
}

// Its explanation is built when it is opened.
function caseRow(item, isOpen, ontoggle) {
  const fillIn = () => details.open && details.children.length === 1 && details.append(renderCaseBody(item));
  const details = h(
    "details.case",
    { open: isOpen, "data-keys": true, ontoggle: () => (fillIn(), ontoggle(details.open)) },
    h(
      "summary",
      h("span.witness", { title: item.name }, item.title),
      h("span.gist", gist(item)),
      h(
        "span.marks",
        caseMarks(item),
        item.kind !== "functional" && h("span.tag", KINDS[item.kind] ?? item.kind),
      ),
      h("span.count", item.sets?.atLeast && "≥ ", counted(item.conflicts, "conflict")),
    ),
  );
  fillIn();
  return h("li", { "data-id": `case-${item.key}` }, details);
}

// The searchable list. A case's explanation is built when it is opened.

const text = (number) => data.texts[number];
const unpackOrigin = ([id, source, file, line]) => ({ id, source: text(source), file: text(file), line });
const unpackAxiom = (number) => {
  const [words, spelled, place] = data.axioms[number];
  return { words, spelled, place };
};

function unpackClaim([size, trust, step, reason, doubt, spellings]) {
  const unpack = ([subject, predicate, object, labels, reading, notes, atSubject, chain, origins]) => {
    const names = [subject, predicate, object].map(text);
    // Where there is room for one word only, a label stands for its name.
    const [start, verb, end] = names.map((name, at) => text(labels[at]) ?? brief(name));
    return {
      names, verb, far: atSubject ? end : start, farName: names[atSubject ? 2 : 0],
      isType: names[1] === "a", labels: labels.map(text),
      reading: text(reading), notes: notes.map(text), atSubject, chain, origins: origins.map(unpackOrigin),
    };
  };
  return { size, trust, step, reason: text(reason), doubt, spellings: spellings.map(unpack) };
}

// In a case of sets a side is one conflict, and its claims have their places in it.
function unpackSide([size, packed, why = [], title, members, places]) {
  const claims = packed.map(unpackClaim);
  places?.forEach(([place, given], at) => Object.assign(claims[at], { place, given }));
  return { size, claims, why, title: text(title), members };
}

function unpackCase([name, iri, label, kind, axiom, conflicts, size, sideCount, split, alone, ranks, sides, merges, sets]) {
  const item = { name: text(name), iri, label, kind, conflicts, size, sideCount, split, alone, ranks, merges };
  item.title = label ?? brief(item.name);
  item.axiom = unpackAxiom(axiom);
  item.sides = sides.map(unpackSide);
  if (sets) {
    const [atLeast, rest, values, rivals, valueCount] = sets;
    item.sets = { atLeast, rest: text(rest), values, rivals: rivals.map(text), valueCount };
  }
  item.claims = item.sides.flatMap((side) => side.claims);
  // Two things with one label would look like no conflict at all.
  const drawn = item.claims.map((claim) => claim.spellings[0]);
  const alike = drawn.filter((one) => drawn.some((other) => one.far === other.far && one.farName !== other.farName));
  for (const each of alike) each.far = each.farName;
  return item;
}

const originsOf = (claims) => claims.flatMap((claim) => claim.spellings.flatMap((each) => each.origins));
const folded = (words) => words.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function haystack(item) {
  const spelled = (each) => [each.names, each.labels, each.origins.map((at) => at.source)];
  const claims = item.claims.map((claim) => claim.spellings.map(spelled));
  const { words, spelled: axiom } = item.axiom;
  return (item.haystack ??= folded([item.name, item.iri, item.label, item.kind, words, axiom, claims].flat(9).join(" ")));
}

// A few characters would match some id by chance.
const hasId = (item, start) => start.length >= 6 && originsOf(item.claims).some((origin) => origin.id.startsWith(start));

function opposes(item, [one, other]) {
  const sides = item.sides.map((side) => new Set(originsOf(side.claims).map((origin) => origin.source)));
  if (other == null || item.alone) return (other ?? one) === one && sides.some((side) => side.has(one));
  if (item.sets && one !== other) return sides.some((side) => side.has(one) && side.has(other));
  if (item.sets) return item.sides.some((side) => side.claims.every((claim) => originsOf([claim]).some((at) => at.source === one)));
  return sides.some((a) => a.has(one) && sides.some((b) => a !== b && b.has(other)));
}

const axiomLine = ({ words, spelled, place }) => [words, " ", h("span.aside", h("code", spelled), place && ` ${place}`)];

function originLine({ id, source, file, line }) {
  return h("li", h("strong", sourceName(source)), " ", h("span.aside", line ? `${file}:${line}` : file, " ", h("code", id)));
}

function originList(origins) {
  const list = (some) => h("ul.origins", some.map(originLine));
  if (origins.length <= 4) return list(origins);
  const rest = origins.slice(3);
  return [list(origins.slice(0, 3)), h("details.rest", h("summary", `${rest.length} more`), list(rest))];
}

function renderClaim(claim, item) {
  const shown = originsOf([claim]).length;
  const action = !claim.step ? "remove" : item.alone ? "waive" : "keep";
  return h("div.claim",
    h("p.fate",
      claim.place && h("strong", `[${grouped(claim.place)}]`),
      h(claim.step ? "span.tag.bad" : "span.tag.good", claim.step ? "✕ Removed" : "✓ Kept"),
      claim.doubt && h("span.tag.warn", "? Doubtful"),
      h("span.aside", `trust ${claim.trust.toFixed(2)}${claim.given ? `; ${data.given}` : ""}`)),
    claim.spellings.map((each) => [
      h("p.triple", h("code", each.names[0], " ", h("span.predicate", each.names[1]), " ", each.names[2])),
      each.reading && h("p.reading", each.reading),
      originList(each.origins),
      data.chains[each.chain].length &&
        h("ol.chain", { "aria-label": "Axioms on the way" },
          data.chains[each.chain].map((axiom) => h("li", axiomLine(unpackAxiom(axiom))))),
      each.notes.length && h("p.reason", each.notes.join(" ")),
    ]),
    shown < claim.size && h("p.aside", `and ${counted(claim.size - shown, "more assertion")} of the same`),
    claim.reason && h("p.reason", claim.reason),
    claim.doubt && h("p.reason", `A patch only mentions it, as ${data.doubts[claim.doubt]}.`),
    command(`fedkb decide ${claim.spellings[0].origins[0].id} ${action}`));
}

// Lines with their depths, as nested lists.
function renderTree(lines, label) {
  const lists = [h("ul.tree", { "aria-label": label })];
  for (const [depth, words, axiom] of lines) {
    if (depth === lists.length) lists.push(lists.at(-1).lastChild.appendChild(h("ul")));
    lists.length = depth + 1;
    lists[depth].append(words == null ? h("li.because", "because: ", axiomLine(unpackAxiom(axiom))) : h("li", text(words)));
  }
  return lists[0];
}

const renderWhy = (side) => side.why.length && [h("h4", "Why"), renderTree(side.why, "Proof")];

function renderSet(side, item) {
  return h("div.side",
    h("h4", side.title),
    side.claims.map((claim) => renderClaim(claim, item)),
    side.members > side.claims.length && h("p.aside", `and ${grouped(side.members - side.claims.length)} more`),
    side !== item.sides[0] && renderWhy(side));
}

function renderSide(side, number, item) {
  if (item.sets) return renderSet(side, item);
  const hidden = side.size - sum(side.claims, (claim) => claim.size);
  return h("div.side",
    !item.alone && h("h4", `Side ${number + 1}`, h("span.aside", ` · ${counted(side.size, "assertion")}`)),
    side.claims.map((claim) => renderClaim(claim, item)),
    hidden && h("p.aside", `and ${counted(hidden, "more assertion")} on this side`));
}

function renderMerge([start, end, rule, suspect, grounds]) {
  return h("div.claim",
    h("p.triple", h("code", `${text(start)} = ${text(end)}`), ` by ${text(rule)} `,
      suspect && h("span.tag.warn", "? May be the error")),
    originList(grounds.map(unpackOrigin)),
    suspect && grounds.length && command(`fedkb decide ${grounds[0][0]} remove`));
}

function openCase(details, item) {
  if (!details.open || details.children.length > 1) return;
  const figure = h("figure");
  const hiddenSides = item.sideCount - item.sides.length;
  const whole = !hiddenSides && new Set(originsOf(item.claims).map((origin) => origin.id)).size === item.size;
  const id = ((item.sets && item.claims.find((claim) => claim.step)) || item.claims.at(-1)).spellings[0].origins[0].id;
  details.append(h("div.opened",
    h("div.picture", !item.sets && figure,
      h("h4", item.alone ? "Breaks, all by itself" : "Together they break"),
      h("p", axiomLine(item.axiom)),
      item.sets?.values.length && [h("h4", "What the rows say"), renderTree(item.sets.values, "Values")],
      renderWhy(item.sides[0]),
      item.split && h("p.aside", "Values within the tolerance, or not known to differ, do not conflict."),
      item.merges.length && [h("h4", "Identity links on the way"), item.merges.map(renderMerge)],
      !whole && [h("h4", "To see every assertion"), command(`fedkb explain ${id} --all`)]),
    h("div.sides", item.sides.map((side, number) => renderSide(side, number, item)),
      item.sets ? item.sets.rest && h("p.aside", item.sets.rest) : hiddenSides && h("p.aside", `and ${counted(hiddenSides, "more side")}`))));
  if (item.sets) return;
  let width = 0;
  const draw = () => {
    if (!figure.clientWidth || Math.abs(figure.clientWidth - width) < 40) return;
    figure.replaceChildren(...drawGraph(item, (width = figure.clientWidth)));
  };
  draw();
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(figure);
}

function gistOfSets({ sets, sides: [side] }) {
  const says = ({ spellings: [first] }) => (first.isType ? first.far : `${first.verb} ${first.far}`);
  const [parts, count, word] = sets.valueCount ? [sets.rivals.map(brief), sets.valueCount, " vs "] : [side.claims.map(says), side.members, " + "];
  return [
    sets.valueCount && h("span.predicate", `${side.claims.find((claim) => !claim.given).spellings[0].verb}  `),
    parts.slice(0, 3).map((part, at) => [at > 0 && h("span.aside", word), clip(part, 44)]),
    count > 3 && h("span.aside", ` +${grouped(count - 3)}`),
  ];
}

function gist(item) {
  if (item.sets) return gistOfSets(item);
  const says = ({ claims: [{ spellings: [first] }] }) => {
    if (item.kind === "functional" || first.isType) return first.far;
    return first.atSubject ? `${first.verb} ${first.far}` : `value of ${first.verb}`;
  };
  const parts = item.sides.slice(0, 3).map((side, at) => [at > 0 && h("span.aside", " vs "), clip(says(side), 44)]);
  const property = item.kind === "functional" && `${item.claims[0].spellings[0].verb}  `;
  return [property && h("span.predicate", property), parts, item.sideCount > 3 && h("span.aside", ` +${grouped(item.sideCount - 3)}`)];
}

function renderCase(item) {
  const details = h("details.case", { ontoggle: () => openCase(details, item) },
    h("summary",
      h("span.witness", { title: item.name }, item.title),
      h("span.gist", gist(item)),
      h("span.marks", item.claims.some((claim) => claim.doubt) && h("span.tag.warn", "? Doubtful"), h("span.tag", item.kind)),
      h("span.count", item.sets?.atLeast && "≥ ", counted(item.conflicts, "conflict"))));
  return h("li", details);
}

// Returns the function by which other sections narrow the list.
function showCases() {
  const cases = data.cases.map(unpackCase);
  const [list, status, chip, footer] = [h("ul.cases.card"), h("p.aside", { role: "status" }), h("span"), h("div")];
  const search = h("input", {
    type: "search", id: "search", "aria-label": "Search the conflicts", oninput: refresh,
    placeholder: "Search a name, value, source, axiom or id  ( / )",
  });
  const doubtful = h("input", { type: "checkbox", onchange: refresh });
  let narrowing = null;

  function refresh() {
    const words = folded(search.value).split(/\s+/).filter(Boolean);
    const found = cases.filter((item) =>
      (!narrowing || narrowing.test(item)) &&
      (!doubtful.checked || item.claims.some((claim) => claim.doubt)) &&
      words.every((word) => haystack(item).includes(word) || hasId(item, word)));
    const partial = cases.length < data.caseCount;
    status.textContent = `${grouped(found.length)} of ${counted(cases.length, partial ? "listed case" : "case")}` +
      (partial && !found.length ? ". It may be among those left out: ask fedkb explain." : "");
    const clear = () => { narrow(null); search.focus(); };
    chip.replaceChildren(narrowing ? h("button.chip", { onclick: clear, title: "Clear this filter" }, `${narrowing.name} ✕`) : "");
    footer.replaceChildren(paged(list, found, renderCase, 25, 100, "case"));
    list.hidden = !found.length;
  }

  function narrow(next) {
    [narrowing, search.value, doubtful.checked] = [next, "", false];
    refresh();
    if (!next) return;
    document.getElementById("cases").scrollIntoView();
    (list.querySelector("summary") ?? search).focus({ preventScroll: true });
  }

  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === search || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    search.focus();
  });
  into("cases",
    h("p.lead", "A case is one individual and one axiom, with the assertions that cannot all be true. Open one for the proof."),
    cases.length < data.caseCount && h("p.left-out",
      `Listed here: ${grouped(cases.length)} of ${counted(data.caseCount, "case")}, the largest of each cause. The other `,
      grouped(data.caseCount - cases.length), " are left out to keep this file small; ", h("code", "fedkb explain NAME"),
      " and the table ", h("code", data.sizes.length ? "conflict_groups" : "misas"), " have them all."),
    h("div.controls", search, h("label", doubtful, " Only doubtful"), chip), status, list, footer);
  refresh();
  return narrow;
}

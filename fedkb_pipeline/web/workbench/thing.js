// One thing: its golden record with the rival values, the records that it is made of, and its gaps.

const RECORDS_SHOWN = 8;

// Among the latest decisions. The cases below tell of the older ones too.
const decisionOnNames = (...names) =>
  known.decisions.entries.find((entry) => names.every((name) => entry.names.includes(name)));

function decisionOnAssertions(origins) {
  const pending = origins.map(({ id }) => known.decisions.pendingIds[id]).find(Boolean);
  const entry = known.decisions.entries.find((each) =>
    pending ? each.key === pending.key : origins.some(({ id }) => each.ids.includes(id)),
  );
  return entry ?? (pending && { ...pending, pending: true });
}

function valueText({ text, thing, contrast }, property) {
  if (thing && property.iri.endsWith("-syntax-ns#type"))
    return h("span", { title: thing.name }, termTitle(thing));
  if (thing) return host.thingLink(thing, h("span", { title: thing.name }, titleOf(thing)));
  // The quotes stay where they show a space at an end.
  const [, bare = brief(text), language] = brief(text).match(/^"(\S.*\S|\S)"(?:@([\w-]+))?$/s) ?? [];
  return h(
    "span",
    { title: text },
    contrast ? marked(contrast) : bare,
    language && h("span.aside", ` ${language}`),
  );
}

function valueTag({ state }, { values, single }) {
  if (state === "removed") return fateTag(true);
  if (state === "kept") return tag("plain", "Agrees", "It counts as the same value, and stands too");
  return (
    (single ? values.length > 1 : values.some((each) => each.state === "removed")) && tag("good", "✓ Golden")
  );
}

function valueRow(value, slot) {
  const [[{ id, subject }], decided] = [value.origins, decisionOnAssertions(value.origins)];
  const isContested = slot.values.some((each) => each.state === "removed");
  const isRival = (other) => other !== value && [value.state, other.state].includes("removed");
  const hasKeptRival =
    slot.single &&
    slot.values.some((each) => isRival(each) && decisionOnAssertions(each.origins)?.action === "keep");
  const change = (action) => ({ action, ids: [id], subject });
  return h(
    `div.value.${value.state}`,
    { "data-id": `value-${id}` },
    h("p.saying", valueText(value, slot.property)),
    sourceChips(value.origins, value.moreOrigins),
    h("p.fate", valueTag(value, slot), value.trust != null && trustMeter(value.trust)),
    h(
      "div.actions",
      { role: "group", "aria-label": `${termTitle(slot.property)} ${value.text}` },
      decided
        ? undoButton(decided)
        : [
            isContested && !value.alone && !hasKeptRival && decideButton("Keep", change("keep")),
            decideButton("Remove", change("remove")),
          ],
    ),
    decided
      ? decisionNote(decided)
      : value.reason && h("p.reason", withRivalValues(value.reason, slot.values)),
  );
}

function withRivalValues(reason, values) {
  return spellRivals(reason, (id) => {
    const rival = values.find((each) => each.origins.some((origin) => origin.id === id));
    if (rival?.contrast) return `"${rival.contrast.join("")}"`;
    return rival && (rival.thing ? titleOf(rival.thing) : brief(rival.text));
  });
}

function goldenRecord(record) {
  return h(
    "ul.card.record",
    record.map((slot) =>
      h(
        "li",
        h("h3", { title: slot.property.name }, termTitle(slot.property)),
        h(
          "div",
          slot.values.map((value) => valueRow(value, slot)),
          slot.more && h("p.aside", `and ${counted(slot.more, "more value")}`),
        ),
      ),
    ),
  );
}

// A column for each record, those of `first` first. Within one thing, values that all stand do not disagree.
function recordsTable(things, first = []) {
  const properties = new Map();
  const sourcesOf = new Map(first.map((iri) => [iri, []]));
  for (const { property, values } of things.flatMap((thing) => thing.record)) {
    const row =
      properties.get(property.iri) ??
      properties.set(property.iri, { property, cells: new Map() }).get(property.iri);
    for (const value of values) {
      for (const { subject, source } of value.origins) {
        row.cells.set(subject, distinct([...(row.cells.get(subject) ?? []), value]));
        sourcesOf.set(subject, distinct([...(sourcesOf.get(subject) ?? []), source]));
      }
    }
  }
  const records = [...sourcesOf.keys()].filter((iri) => sourcesOf.get(iri).length);
  const shown = records.slice(0, RECORDS_SHOWN);
  const cell = (property, values = []) =>
    h(
      "td",
      values
        .slice(0, 5)
        .map((each) => h(each.state === "removed" ? "p.lost" : "p", valueText(each, property))),
      values.length > 5 && h("p.aside", `and ${values.length - 5} more`),
    );
  const row = ({ property, cells }) => {
    const said = distinct(
      shown
        .filter((iri) => cells.has(iri))
        .map((iri) =>
          cells
            .get(iri)
            .map((each) => each.text)
            .join(),
        ),
    );
    const hasLoser = [...cells.values()].flat().some((each) => each.state === "removed");
    return h(
      said.length > 1 && (hasLoser || things.length > 1) ? "tr.differs" : "tr",
      h("th", { scope: "row" }, termTitle(property)),
      shown.map((iri) => cell(property, cells.get(iri))),
    );
  };
  const headings = shown.map((iri) => [
    h("strong", clip(sourcesOf.get(iri).map(sourceName).join(", "), 30)),
    h("br"),
    clip(brief(`<${iri}>`), 30),
  ]);
  return h(
    "div.records",
    plainTable("The records side by side", ["", ...headings], h("tbody", [...properties.values()].map(row))),
    h(
      "p.aside",
      "Shaded rows disagree. A value that is struck out is removed.",
      records.length > shown.length && ` ${shown.length} of ${records.length} records are shown.`,
    ),
  );
}

function suspectCard({ one, other, cut, summary, evidence }) {
  const names = [one.iri, other.iri];
  const decided = decisionOnNames(...names);
  return h(
    "div.claim.link",
    { "data-keys": true },
    h(
      "div.head",
      h("p.saying", prose(summary)),
      h("p.fate", cut ? tag("bad", "✕ Parted") : tag("warn", "? Still merged")),
    ),
    h("p.reason", prose(evidence)),
    h(
      "p.reason",
      "See ",
      host.thingLink(one, brief(one.name)),
      " and ",
      host.thingLink(other, brief(other.name)),
      ".",
    ),
    decided && decisionNote(decided),
    h(
      "div.actions",
      decided
        ? undoButton(decided)
        : [
            decideButton("Same thing", { action: "same", names }, "s"),
            decideButton("Different things", { action: "apart", names }, "d"),
          ],
    ),
  );
}

function mergedSection(thing) {
  const { count, links, suspects } = thing.merged;
  const list = h("div.links");
  const withDecision = (each) =>
    renderLink({
      ...each,
      decided: decisionOnNames(each.start.iri, each.end.iri) ?? decisionOnAssertions(each.grounds),
    });
  return (
    (count > 1 || suspects.length) &&
    section(
      "merged",
      count > 1 ? `Merged from ${counted(count, "record")}` : "Records that may be the same",
      null,
      count > 1 && recordsTable([thing]),
      suspects.length && [h("h4", "In doubt"), suspects.map(suspectCard)],
      links.length && [
        h("h4", "Why they are one thing"),
        list,
        paged(list, links, withDecision, 6, 50, "link"),
      ],
    )
  );
}

function gapRow({ kind, words, lacks, value, axiom }) {
  const [tone, name] = {
    gap: ["bad", "Gap"],
    warning: ["warn", "Warning"],
    opened: ["warn", "Opened by the repair"],
  }[kind];
  return h(
    "li",
    h(
      "p.hit",
      tag(tone, name),
      h(
        "span",
        lacks ? `It lacks ${lacks}. ` : "",
        value && `The value is ${value}. `,
        h("span.aside", host.axiomLink({ id: axiom }, words)),
      ),
    ),
  );
}

function incomingSection({ count, atLeast, links }) {
  const list = h("ul.card.listed");
  const row = (each) =>
    h(
      "li",
      found(
        thingHref(each.thing.iri),
        titleOf(each.thing),
        `${termTitle(each.property)} · ${each.sources.map(sourceName).join(", ")}${each.removed ? " · removed" : ""}`,
      ),
    );
  return (
    count &&
    section(
      "incoming",
      "What links to it",
      `${atLeast ? "At least " : ""}${counted(count, "link")}${count > links.length ? `, of which ${links.length} are listed` : ""}.`,
      list,
      paged(list, links, row, 8, 100, "link"),
    )
  );
}

async function thingPage({ name }) {
  const [thing, cases] = await Promise.all([get("thing", { name }), caseList({ thing: name })]);
  return [
    h(
      "header.heading.with-actions",
      h(
        "div",
        h(
          "p.status",
          thing.classes.slice(0, 6).map((each) => tag("info", termTitle(each), each.name)),
        ),
        h("h1", titleOf(thing)),
        h(
          "p.aside",
          h("code", thing.name),
          thing.id && [" · ", h("code", { title: "Its lasting id" }, thing.id)],
          ` · ${counted(thing.assertions, "assertion")} from ${counted(thing.sources.length, "source")}`,
        ),
      ),
      h("button", { onclick: () => pickSame(thing) }, "Same thing as…"),
    ),
    section(
      "record",
      "Golden record",
      "The values that stand, each with its sources and its trust, and the rivals that lost.",
      thing.record.length
        ? goldenRecord(thing.record)
        : nothing("No source says anything about it", "It is only named by others."),
    ),
    thing.gaps.length &&
      section(
        "gaps",
        "Gaps",
        "What a shape asks for, and no source says.",
        h("ul.card.listed", thing.gaps.map(gapRow)),
      ),
    mergedSection(thing),
    thing.cases && section("cases", counted(thing.cases, "case"), null, cases),
    incomingSection(thing.incoming),
  ];
}

// Who copies whom: each group of sources that repeat each other's mistakes, as arcs between their names.

const ARCS = { row: 24, width: 110, names: 16 };

function copyGroups(pairs) {
  const groupOf = new Map();
  for (const { source, other } of pairs) {
    const joined = distinct([source, other].flatMap((name) => groupOf.get(name) ?? [name]));
    for (const name of joined) groupOf.set(name, joined);
  }
  return distinct([...groupOf.values()])
    .map((names) => ({ names, pairs: pairs.filter((pair) => names.includes(pair.source)) }))
    .sort((a, b) => b.names.length - a.names.length);
}

function copyWords({ source, other, original, copying }) {
  const [from, to] = (original === other ? [other, source] : [source, other]).map(sourceName);
  return `${original ? `${to} seems to copy ${from}` : `${from} and ${to} share mistakes`} (${percent(copying)})`;
}

function copyGroup({ names, pairs }) {
  const originals = new Set(pairs.map((pair) => pair.original));
  const shown = [...names].sort((a, b) => originals.has(b) - originals.has(a)).slice(0, ARCS.names);
  const y = (name) => (shown.indexOf(name) + 0.5) * ARCS.row;
  const arc = (pair) => {
    const [top, bottom] = [y(pair.source), y(pair.other)].sort((a, b) => a - b);
    const reach = 14 + ((ARCS.width - 24) * (bottom - top)) / (shown.length * ARCS.row);
    return svg(
      "path",
      {
        d: `M6,${top} A${reach},${(bottom - top) / 2} 0 0 1 6,${bottom}`,
        class: pair.original && "directed",
        "--strength": pair.copying,
      },
      svg("title", {}, copyWords(pair)),
    );
  };
  const list = h("ul.moved");
  return h(
    "li.panel",
    h(
      "h3",
      counted(names.length, "source"),
      names.length > shown.length && h("span.aside", ` (${shown.length} are drawn)`),
    ),
    h(
      "div.arcs",
      h(
        "ul",
        shown.map((name) => h("li", originals.has(name) && tag("info", "original"), sourceLink(name))),
      ),
      svg(
        "svg",
        { width: ARCS.width, height: shown.length * ARCS.row, "aria-hidden": "true" },
        pairs.filter((pair) => shown.includes(pair.source) && shown.includes(pair.other)).map(arc),
        shown.map((name) => svg("circle", { cx: 6, cy: y(name), r: 4 })),
      ),
    ),
    h(
      "details.rest",
      h("summary", counted(pairs.length, "pair")),
      list,
      paged(list, pairs, (pair) => h("li", copyWords(pair)), 20, 200, "pair"),
    ),
  );
}

function copiesSection(pairs, count = pairs.length) {
  const list = h("ul.copies");
  const lead = pairs.length
    ? "These sources repeat each other's mistakes more than chance would have it, so their agreement counts for less. A thicker arc is a larger share. An original is named only where the data shows it."
    : "No source was found to repeat another's mistakes beyond chance.";
  return section(
    "copies",
    "Who copies whom",
    data.looksForCopies ? lead : "Copying is looked for only under the method evidence.",
    pairs.length && [list, paged(list, copyGroups(pairs), copyGroup, 6, 30, "group")],
    count > pairs.length &&
      h(
        "p.aside",
        `Left out: ${counted(count - pairs.length, "weaker pair")}. The table source_copies has them all.`,
      ),
  );
}

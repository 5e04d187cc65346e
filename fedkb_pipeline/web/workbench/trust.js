// The pages of the sources, with their trust over the past results.

const LINES = { height: 260, coloured: 8, label: 14 };

// Labels keep their order, and move apart until none covers another.
function spread(wanted, least, most) {
  const places = [];
  for (const at of wanted) places.push(Math.max(at, (places.at(-1) ?? least - LINES.label) + LINES.label));
  for (let at = places.length - 1, limit = most; at >= 0; limit = places[at--] - LINES.label)
    places[at] = Math.min(places[at], limit);
  return places;
}

function drawLines(results, series, width) {
  const values = series.flatMap((each) => each.values).filter((value) => value != null);
  const low = Math.max(Math.min(Math.floor(Math.min(...values) * 10 - 0.1) / 10, 0.8), 0);
  const high = Math.min(Math.max(Math.ceil(Math.max(...values) * 10 + 0.1) / 10, low + 0.2), 1);
  const [left, right, top, bottom] = [40, width - Math.min(190, width * 0.36), 10, LINES.height - 26];
  const x = (at) => left + 12 + ((right - left - 12) * at) / (results.length - 1);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const last = (each) => each.values.findLast((value) => value != null);
  const named = series.slice(0, LINES.coloured).sort((a, b) => last(b) - last(a));
  const places = spread(
    named.map((each) => y(last(each))),
    top,
    bottom,
  );
  const line = (each) => {
    const [points, at] = [
      each.values.map((value, place) => value != null && [x(place), y(value), place]).filter(Boolean),
      named.indexOf(each),
    ];
    return svg(
      "g",
      { class: at < 0 ? "other" : `hue${series.indexOf(each)}` },
      svg("polyline", { points: points.map(([a, b]) => `${a},${b}`).join(" ") }, svg("title", {}, each.name)),
      at >= 0 &&
        points.map(([cx, cy, place]) =>
          svg(
            "circle",
            { cx, cy, r: 3 },
            svg(
              "title",
              {},
              `${each.name}, result ${results[place].number}: ${each.values[place].toFixed(3)}`,
            ),
          ),
        ),
      at >= 0 &&
        drawnText(
          `${last(each).toFixed(2)} ${each.name}`,
          right + 10,
          places[at] + 4,
          width - right - 10,
          "small",
        ),
    );
  };
  const every = Math.ceil((results.length * 70) / (right - left));
  return svg(
    "svg",
    {
      class: "lines",
      viewBox: `0 0 ${width} ${LINES.height}`,
      role: "img",
      "aria-label": "Trust over the past results",
    },
    [0, 0.5, 1]
      .map((share) => low + share * (high - low))
      .map((value) => [
        svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
        drawnText(value.toFixed(2), left - 6, y(value) + 4, 40, "small", "end"),
      ]),
    results.map(
      ({ number }, at) =>
        (results.length - 1 - at) % every === 0 &&
        drawnText(`Result ${number}`, x(at), LINES.height - 6, 90, "small", "middle"),
    ),
    series.toReversed().map(line),
  );
}

function historySection({ results, trust }) {
  const moved = ({ values }) =>
    Math.max(...values.filter((value) => value != null)) -
    Math.min(...values.filter((value) => value != null));
  const series = Object.entries(trust)
    .map(([name, values]) => ({ name: sourceName(name), values }))
    .filter(({ values }) => values.some((value) => value != null))
    .sort((a, b) => moved(b) - moved(a));
  if (!series.length) return null;
  if (results.length < 2)
    return section(
      "history",
      "Trust over the past results",
      "There is one result so far. The plot starts with the second.",
    );
  const table = () =>
    plainTable(
      "Trust by result",
      ["Source", ...results.map(({ number }) => `Result ${number}`)],
      h(
        "tbody",
        series.map(({ name, values }) =>
          h(
            "tr",
            h("th", { scope: "row" }, name),
            values.map((value) => h("td", value?.toFixed(3) ?? "–")),
          ),
        ),
      ),
    );
  return section(
    "history",
    "Trust over the past results",
    series.length > LINES.coloured && `The ${LINES.coloured} sources that moved most are named.`,
    h(
      "div.panel",
      responsive((width) => drawLines(results, series, width)),
      h("details.rest", h("summary", "As a table"), table()),
    ),
  );
}

async function sourcesPage() {
  const { history } = await get("sources", { limit: 100, sort: "conflicts", descending: 1 });
  return [
    heading(
      "Sources",
      "How far each source can be trusted, judged by where it agrees and disagrees with the others.",
    ),
    sourcesSection(),
    historySection(history),
    data.caseCount && data.sourceCount > 1 && copiesSection(data.copies, data.copyCount),
    data.caseCount && data.sourceCount > 1 && matrixSection(),
  ];
}

function causeLinks(causes) {
  const list = h("ul.card.listed");
  const row = (each) =>
    h(
      "li",
      found(href("cases", { cause: each.rank }), prose(each.summary), counted(each.conflicts, "conflict")),
    );
  return (
    causes.length &&
    section("causes", "Its largest causes", null, list, paged(list, causes, row, 4, 50, "cause"))
  );
}

async function sourcePage({ name }) {
  const [source, cases] = await Promise.all([get("source", { name }), caseList({ source: name })]);
  const figure = (value, words) => h("li", h("span.aside", words), h("strong", value));
  const termRow = ({ term, trust, low, high, assertions }) =>
    h(
      "tr",
      h("th", { scope: "row" }, link("cases", { source: name, term: term.iri }, termTitle(term))),
      h("td.trust", trustPlot(trust, low, high), trust.toFixed(2)),
      h("td", interval(low, high)),
      h("td", grouped(assertions)),
    );
  const body = h("tbody");
  return [
    heading(source.source),
    h(
      "ul.panel.deltas",
      source.trust == null
        ? figure("unknown", "Trust")
        : figure(source.trust.toFixed(2), `Trust, likely ${interval(source.trust_low, source.trust_high)}`),
      figure(grouped(source.assertions), "Assertions"),
      figure(grouped(source.conflicts), "Conflicts that it is in"),
      figure(grouped(source.removals), "Assertions removed"),
    ),
    source.terms.length &&
      section(
        "terms",
        "Trust by term",
        "The least trusted come first. The band is the 95% interval.",
        plainTable("Trust by term", ["Term", "Trust", "Likely", "Assertions rated"], body),
        paged(body, source.terms, termRow, 12, 100, "term"),
      ),
    historySection(source.history),
    source.copies.length &&
      copiesSection(
        source.copies.filter(
          (pair, at, all) =>
            !all.slice(0, at).some((each) => each.source === pair.other && each.other === pair.source),
        ),
      ),
    causeLinks(source.causes),
    source.conflicts && section("cases", "Its cases", null, cases),
  ];
}

// A case as a small graph: the witness, an edge for each claim, and a mark between the sides.

const GRAPH = { claims: 4, box: 44, gap: 8, sideGap: 30, letter: 7.4 };

function drawnText(text, x, y, width, kind, anchor = "start") {
  const letter = kind === "small" ? 6.2 : GRAPH.letter;
  const attributes = { x, y, class: kind, "text-anchor": anchor };
  return svg("text", attributes, clip(text, Math.floor(width / letter)), svg("title", {}, text));
}

// Where each claim goes. On a narrow screen the witness is on top, and each edge's name above its box.
function layOut(item, narrow) {
  const sides = item.sides.slice(0, GRAPH.claims);
  const perSide = Math.floor(GRAPH.claims / sides.length);
  const rows = [];
  let y = narrow ? GRAPH.box + 14 : 2;
  sides.forEach((side, sideNumber) => {
    side.claims.slice(0, perSide).forEach((claim, claimNumber) => {
      const opens = sideNumber > 0 && claimNumber === 0;
      if (rows.length) y += opens ? GRAPH.sideGap : GRAPH.gap;
      const mark = opens ? y - GRAPH.sideGap / 2 : null;
      if (narrow) y += 16;
      rows.push({ claim, y, mark });
      y += GRAPH.box;
    });
  });
  return { rows, height: y + 2 };
}

function arrow(x, y, dx, dy) {
  const points = [
    [0, 0],
    [-9 * dx - 4 * dy, -9 * dy - 4 * dx],
    [-9 * dx + 4 * dy, -9 * dy + 4 * dx],
  ];
  return svg("polygon", { points: points.map(([a, b]) => `${x + a},${y + b}`).join(" ") });
}

function drawClaim({ claim, y }, witness, box, narrow) {
  const [first] = claim.spellings;
  const middle = y + GRAPH.box / 2;
  const bend = witness.x + 34;
  const path = narrow
    ? `M${witness.x},${witness.y} V${middle} H${box.x}`
    : `M${witness.x},${witness.y} C${bend - 14},${witness.y} ${witness.x + 14},${middle} ${bend},${middle} H${box.x}`;
  const sources = [...new Set(originsOf([claim]).map((origin) => sourceName(origin.source)))];
  const who = claim.size > 2 ? `${grouped(claim.size)}× ${sources.join(", ")}` : sources.join(", ");
  return svg(
    "g",
    { class: claim.step ? "removed" : "kept" },
    svg("path", { d: path }),
    first.inverse ? arrow(narrow ? witness.x + 4 : bend, middle, -1, 0) : arrow(box.x, middle, 1, 0),
    narrow
      ? drawnText(first.verb, box.x + 2, y - 5, box.width, "small")
      : drawnText(first.verb, box.x - 12, middle - 7, box.x - bend - 8, "small", "end"),
    svg("rect", { x: box.x, y, width: box.width, height: GRAPH.box, rx: 7 }),
    drawnText(claim.step ? "✕" : "✓", box.x + 10, middle + 5, 30, "sign"),
    drawnText(first.far, box.x + 30, y + 19, box.width - 36, "value"),
    drawnText(who, box.x + 30, y + 35, box.width - 36, "small"),
  );
}

function drawGraph(item, width) {
  const narrow = width < 400;
  const { rows, height } = layOut(item, narrow);
  const node = narrow
    ? { y: 2, width: width - 2 }
    : { y: height / 2 - GRAPH.box / 2, width: Math.min(width * 0.27, 34 + item.title.length * GRAPH.letter) };
  const witness = narrow ? { x: 18, y: node.y + GRAPH.box } : { x: node.width + 1, y: height / 2 };
  const x = narrow ? 44 : Math.max(node.width + 140, width * 0.5);
  const box = { x, width: width - x - 1 };
  const word = item.kind === "functional" ? "≠ only one can hold" : "≠ exclude each other";
  const marks = rows.filter((row) => row.mark != null);
  const drawn = sum(rows, (row) => row.claim.size);
  const description = `${item.title}: ${counted(item.size, "assertion")} on ${counted(item.sideCount, "side")}`;
  return [
    svg(
      "svg",
      { class: "graph", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description },
      rows.map((row) => drawClaim(row, witness, box, narrow)),
      marks.map((row) =>
        drawnText(word, box.x + box.width / 2, row.mark + 4, box.width, "against", "middle"),
      ),
      svg("rect", { class: "witness", x: 1, y: node.y, width: node.width, height: GRAPH.box, rx: 22 }),
      drawnText(item.title, 1 + node.width / 2, node.y + 27, node.width - 14, "name", "middle"),
    ),
    h(
      "figcaption",
      "✓ kept, solid line. ✕ removed, dashed line.",
      drawn < item.size && ` Drawn: ${grouped(drawn)} of ${counted(item.size, "assertion")}.`,
    ),
  ];
}

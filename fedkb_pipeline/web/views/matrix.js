// The matrix of conflicts between sources.

// One tab stop for the whole matrix; the arrow keys move within it.
function moveInGrid(event) {
  const [across, down] =
    { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key] ?? [];
  const cell = event.target.closest("td");
  if (across == null || !cell) return;
  event.preventDefault();
  const rows = event.currentTarget.rows;
  for (
    let x = cell.cellIndex + across, y = cell.parentNode.rowIndex + down;
    rows[y]?.cells[x];
    x += across, y += down
  ) {
    const next = rows[y].cells[x].querySelector("a");
    if (!next) continue;
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    return next.focus();
  }
}

function matrixSection() {
  const counts = new Map();
  for (const [one, other, conflicts] of data.matrix) {
    for (const [a, b] of [
      [one, other],
      [other, one],
    ])
      counts.set(a, (counts.get(a) ?? new Map()).set(b, conflicts));
  }
  const total = (name) => (name == null ? -1 : sum([...counts.get(name).values()], (count) => count));
  const names = [...counts.keys()].sort((a, b) => total(b) - total(a));
  const most = Math.max(...data.matrix.map((row) => row[2]));
  const shown = (name) => (name == null ? "all other sources" : sourceName(name));
  const dense = names.length > 14;

  function cell(one, other) {
    const count = counts.get(one).get(other);
    if (!count) return h("td.empty", { "aria-label": "none" }, "·");
    const name = one === other ? `Within ${shown(one)}` : `${shown(one)} against ${shown(other)}`;
    const title = `${name}: ${counted(count, "conflict")}`;
    const number = count < (dense ? 1e3 : 1e6) ? grouped(count) : compact(count);
    const cases = href("cases", { source: one, other });
    const content =
      one == null || other == null
        ? number
        : h("a", { tabindex: "-1", "aria-label": title, href: cases }, number);
    return h("td", { ...shade(count / most), title }, content);
  }

  const upright = dense || sum(names, (name) => Math.max(shown(name).length, 8)) > 110;
  const table = h(
    `table.matrix${dense ? ".dense" : ""}${upright ? ".upright" : ""}`,
    { onkeydown: moveInGrid },
    h(
      "thead",
      h(
        "tr",
        h("td"),
        names.map((name) => h("th", { scope: "col", title: name }, h("span", clip(shown(name), 26)))),
      ),
    ),
    h(
      "tbody",
      names.map((one) =>
        h(
          "tr",
          h("th", { scope: "row", title: one }, clip(shown(one), 44)),
          names.map((other) => cell(one, other)),
        ),
      ),
    ),
  );
  table.querySelector("a")?.setAttribute("tabindex", "0");
  return section(
    "matrix",
    "Who disagrees with whom",
    [
      "Conflicts between each two sources. The diagonal is what a source gets wrong by itself. Choose a cell to list its cases.",
      data.sizes.length && " A conflict of three sources or more counts for each two of them.",
    ],
    scrolling("Conflicts between sources", table),
  );
}

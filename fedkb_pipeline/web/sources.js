// Trust by source and term, and the matrix of conflicts between sources.

// The number is always written out; the shade only repeats it.
const shade = (strength) => ({ "--strength": strength.toFixed(2), class: "heat" });

function showSources(narrow) {
  const body = h("tbody");
  const row = (each) => {
    const name = sourceName(each.source);
    const onclick = () => narrow({ name, test: (item) => opposes(item, [each.source]) });
    return h("tr",
      h("th", { scope: "row", title: each.source }, each.conflicts ? h("button.link", { onclick }, name) : name),
      h("td.trust", each.trust == null ? "unknown" : [bar(each.trust), each.trust.toFixed(2)]),
      h("td", each.likely[0] ?? "–"),
      [each.assertions, each.conflicts, each.removals].map((number) => h("td", grouped(number))),
      h("td", each.assertions ? percent(each.constrained / each.assertions) : "–"),
      each.terms.map((trust, at) => (trust == null ? h("td.empty", "–")
        : h("td", { ...shade(1 - trust), title: `likely ${each.likely[at + 1]}` }, trust.toFixed(2)))));
  };
  const more = paged(body, data.sources, row, 12, 100, "source");
  const head = h("tr",
    ["Source", "Trust", "Likely", "Assertions", "Conflicts", "Removed", "Checkable"].map((name) => h("th", { scope: "col" }, name)),
    data.terms.map((term) => h("th.term", { scope: "col", title: term }, brief(term))));
  const left = [
    data.sourceCount > data.sources.length && `${counted(data.sourceCount - data.sources.length, "source")} with fewer conflicts`,
    data.termCount > data.terms.length && `${counted(data.termCount - data.terms.length, "term")} with less doubt`,
  ].filter(Boolean);
  into("sources",
    h("p.lead", "Trust runs from 0 to 1, and a stronger shade means less trust. Likely is its 95% interval, which is wide where little could be checked. Checkable is the share of a source that some constraint reaches."),
    scrolling("Trust by source and term", h("table.sources", h("thead", head), body)), more,
    left.length && h("p.aside", `Left out: ${left.join(", and ")}. The tables source_trust and signature_trust have them all.`));
}

// One tab stop for the whole matrix; the arrow keys move within it.
function moveInGrid(event) {
  const [across, down] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key] ?? [];
  const cell = event.target.closest("td");
  if (across == null || !cell) return;
  event.preventDefault();
  const rows = event.currentTarget.rows;
  for (let x = cell.cellIndex + across, y = cell.parentNode.rowIndex + down; rows[y]?.cells[x]; x += across, y += down) {
    const button = rows[y].cells[x].querySelector("button");
    if (!button) continue;
    [event.target.tabIndex, button.tabIndex] = [-1, 0];
    return button.focus();
  }
}

function showMatrix(narrow) {
  const counts = new Map();
  for (const [one, other, conflicts] of data.matrix) {
    for (const [a, b] of [[one, other], [other, one]]) counts.set(a, (counts.get(a) ?? new Map()).set(b, conflicts));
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
    const onclick = () => narrow({ name, test: (item) => opposes(item, [one, other]) });
    const content = one == null || other == null ? number : h("button", { tabindex: "-1", "aria-label": title, onclick }, number);
    return h("td", { ...shade(count / most), title }, content);
  }

  const upright = dense || sum(names, (name) => Math.max(shown(name).length, 8)) > 110;
  const table = h(`table.matrix${dense ? ".dense" : ""}${upright ? ".upright" : ""}`, { onkeydown: moveInGrid },
    h("thead", h("tr", h("td"), names.map((name) => h("th", { scope: "col", title: name }, h("span", clip(shown(name), 26)))))),
    h("tbody", names.map((one) =>
      h("tr", h("th", { scope: "row", title: one }, clip(shown(one), 44)), names.map((other) => cell(one, other))))));
  table.querySelector("button")?.setAttribute("tabindex", "0");
  into("matrix",
    h("p.lead", "Conflicts between each two sources. The diagonal is what a source gets wrong by itself. Choose a cell to list its cases.",
      data.sizes.length && " A conflict of three sources or more counts for each two of them."),
    scrolling("Conflicts between sources", table));
}

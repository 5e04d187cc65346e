// The verdict, what was left unchecked, the change, and the causes.

function tile(value, name, note) {
  return h("div.tile", h("dt", name), h("dd", h("strong", value), h("span.aside", note)));
}

function noticeList(kinds) {
  return kinds.map(({ kind, count, examples }) => {
    const rest = count - examples.length;
    return h("details.notice",
      h("summary", h("strong", `${grouped(count)} ${kind}`), h("span.aside", examples[0])),
      h("ul", examples.map((example) => h("li", example)),
        rest && h("li.aside", `and ${grouped(rest)} more, in the table notices`)));
  });
}

function changePanel({ since, new: added, gone, trust, moreMoved }) {
  const spelled = (value) => (value == null ? "unknown" : value.toFixed(3));
  const direction = ({ before, after }) => (before == null || after == null ? "" : after > before ? " ▲" : " ▼");
  return h("div.panel", { id: "change" },
    h("h2", `Since result ${since}`),
    h("p", added || gone ? [h("strong", counted(added, "conflict")), " new, ", h("strong", grouped(gone)), " gone."] : "The conflicts are the same."),
    trust.length && h("ul.moved", trust.map((each) =>
      h("li", `${sourceName(each.source)}: trust ${spelled(each.before)} → ${spelled(each.after)}${direction(each)}`)),
      moreMoved && h("li.aside", `and ${counted(moreMoved, "more source")}`)));
}

function shapePanel(id, { count, rows }, noun, meaning, table) {
  const rest = count - sum(rows, ([number]) => number);
  return count && h("div.panel", { id },
    h("h2", counted(count, noun)),
    h("p.aside", meaning, " The table ", h("code", table), " has them all."),
    h("ul.moved", rows.map(([number, words]) => h("li", h("strong", grouped(number)), " ", words)),
      rest && h("li.aside", `and ${grouped(rest)} more`)));
}

function showVerdict() {
  const { figures, state } = data;
  const [unchecked, noticed] = [true, false].map((flag) => data.notices.filter((each) => each.unchecked === flag));
  const ofAll = (number) => `${percent(number / Math.max(figures.assertions, 1))} of all assertions`;
  const published = new Date(figures.published_at * 1000).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const [tone, word] = {
    conflicts: ["bad", "✕ Conflicts found"], inconsistent: ["bad", "✕ Inconsistent ontology"],
    gaps: ["bad", "✕ Gaps found"], unchecked: ["warn", "! Not fully checked"], clean: ["good", "✓ Clean"],
  }[state];
  into("project", data.project);
  document.getElementById("verdict").prepend(
    h("p.status", h(`span.tag.${tone}`, word), h("span.aside", `Result ${figures.number}, ${published}`)));
  into("verdict",
    data.caveats.map((caveat) => h("p.left-out", h("strong", "Warning: "), withCode(caveat))),
    data.sizes.map((note) => h("p.lead", withCode(note))),
    h("dl.tiles",
      tile(grouped(figures.conflicting), "Assertions in conflict", ofAll(figures.conflicting)),
      tile(grouped(figures.removals), "Removed by the repair",
        ofAll(figures.removals) + (data.shapes.opened ? `; it opens ${counted(data.shapes.opened, "gap")}` : "")),
      tile(grouped(data.causes.length + data.moreCauses.count), "Root causes", leadingShare()),
      tile(percent(data.constrained / Math.max(figures.assertions, 1)), "Checkable", "reached by some constraint")),
    h("div.panels",
      unchecked.length
        ? h("div.panel.warn", { id: "unchecked" }, h("h2", "! Left unchecked"), noticeList(unchecked))
        : h("div.panel", { id: "unchecked" }, h("h2", "✓ Nothing was left unchecked"), h("p.aside", "No line was skipped, and no axiom was beyond the checks.")),
      shapePanel("gaps", data.shapes.gaps, "gap", "A shape asks for something that no source says. Nothing is removed for it.", "gaps"),
      shapePanel("warnings", data.shapes.warnings, "warning", "Results of shapes of a lesser severity. Nothing is removed for them.", "shape_results"),
      data.change && changePanel(data.change),
      noticed.length && h("div.panel", h("h2", "Also noticed"), noticeList(noticed))));
}

function leadingShare() {
  if (data.causes.length <= 5 || !data.figures.conflicts) return data.causes.length ? "ranked below" : "nothing to explain";
  return `the first 5 explain ${percent(sum(data.causes.slice(0, 5), (cause) => cause.share))}`;
}

function showCauses(narrow) {
  const render = (cause) => {
    const onclick = () => narrow({ name: `Cause ${cause.rank}`, test: (item) => item.ranks.includes(cause.rank) });
    return h("li", h("details.cause", { open: cause.rank === 1 },
      h("summary",
        h("span.rank", `${cause.rank}`),
        h("span.says", h(`span.tag.${cause.kind}`, cause.title), " ", sharedStart ? cause.summary.replaceAll(sharedStart, "") : cause.summary),
        h("span.weight", bar(cause.conflicts / Math.max(data.causes[0].conflicts, 1)),
          h("strong", grouped(cause.conflicts)), h("span.aside", percent(cause.share)))),
      h("div.advice", h("p", withCode(cause.advice)),
        cause.fix && !cause.fix.startsWith("fedkb ") && h("p.aside", "The line for fedkb.yaml:"),
        h("div.actions", cause.conflicts && h("button", { onclick }, "Show its conflicts"), cause.fix && command(cause.fix)))));
  };
  const list = h("ol.causes.card");
  const { count, conflicts } = data.moreCauses;
  into("causes",
    h("p.lead", "Each conflict is counted under one cause. Those at the top clear the most."),
    list, paged(list, data.causes, render, 6, 50, "cause"),
    count && h("p.aside", `Left out: ${counted(count, "smaller cause")} with ${counted(conflicts, "conflict")}. The table causes has them all.`));
}

function hide(...ids) {
  for (const id of ids) {
    document.getElementById(id).hidden = true;
    document.querySelector(`nav a[href="#${id}"]`).hidden = true;
  }
}

showVerdict();
const narrowCases = data.caseCount ? showCases() : hide("cases", "matrix");
if (data.causes.length) showCauses(narrowCases);
else hide("causes");
showSources(narrowCases);
if (data.caseCount) showMatrix(narrowCases);

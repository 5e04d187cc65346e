// The root causes.

function causeRow(cause) {
  const advice = h("div.advice");
  const open = () =>
    details.open && !advice.firstChild && put(advice, h("p", prose(cause.advice)), causeActions(cause));
  const details = h(
    "details.cause",
    { ontoggle: open, open: cause.rank === Number(address().params.cause ?? 1) },
    h(
      "summary",
      h("span.rank", `${cause.rank}`),
      h("span.says", h(`span.tag.${cause.kind}`, cause.title), " ", prose(cause.summary)),
      h(
        "span.weight",
        bar(cause.conflicts / Math.max(...data.causes.map((each) => each.conflicts), 1)),
        h("strong", grouped(cause.conflicts)),
        h("span.aside", percent(cause.share)),
      ),
    ),
    advice,
  );
  details.fill = open;
  open();
  return h("li", { "data-id": `cause-${cause.rank}` }, details);
}

function causeActions(cause) {
  const cases =
    cause.conflicts && h("a.button", { href: href("cases", { cause: cause.rank }) }, "Show its cases");
  return host.causeControls(cause, cases);
}

function causesSection() {
  const list = h("ol.causes.card");
  const { count, conflicts } = data.moreCauses;
  const first =
    data.causes.length > 5 && data.figures.conflicts && sum(data.causes.slice(0, 5), (cause) => cause.share);
  return section(
    "causes",
    "Root causes",
    [
      "Each conflict is counted under one cause. Those at the top clear the most",
      first ? `: the first 5 explain ${percent(first)}.` : ".",
    ],
    list,
    paged(list, data.causes, causeRow, 6, 50, "cause"),
    count &&
      h(
        "p.aside",
        `Left out: ${counted(count, "smaller cause")} with ${counted(conflicts, "conflict")}. The table causes has them all.`,
      ),
  );
}

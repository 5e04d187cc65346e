// The verdict, how the figures relate, what was left unchecked, and the change.

const STATES = {
  conflicts: ["bad", "✕ Conflicts found"],
  inconsistent: ["bad", "✕ Inconsistent ontology"],
  gaps: ["bad", "✕ Gaps found"],
  unchecked: ["warn", "! Not fully checked"],
  clean: ["good", "✓ Clean"],
};

function verdictSection(invitation) {
  const { figures, shapes } = data;
  const [unchecked, noticed] = [true, false].map((flag) =>
    data.notices.filter((each) => each.unchecked === flag),
  );
  return h(
    "section",
    { id: "overview", "aria-labelledby": "headline" },
    h(
      "p.status",
      tag(...STATES[data.state]),
      h("span.aside", `Result ${figures.number}, ${moment(figures.published_at * 1000)}`),
    ),
    h("div.headline", h("h1", { id: "headline" }, data.verdict), invitation),
    data.caveats.map((caveat) => h("p.left-out", h("strong", "Warning: "), withCode(caveat))),
    h(
      "div.card.figures",
      figures.conflicts && figureChain(),
      assertionBar(),
      data.sizes.map((note) => h("p.aside", withCode(note))),
    ),
    h(
      "div.panels",
      unchecked.length
        ? h("div.panel.warn", { id: "unchecked" }, h("h2", "! Left unchecked"), noticeList(unchecked))
        : h(
            "div.panel",
            { id: "unchecked" },
            h("h2", "✓ Nothing was left unchecked"),
            h("p.aside", "No line was skipped, and no axiom was beyond the checks."),
          ),
      shapePanel(
        "gaps",
        shapes.gaps,
        "gap",
        "A shape asks for something that no source says. Nothing is removed for it.",
        "gaps",
      ),
      shapePanel(
        "warnings",
        shapes.warnings,
        "warning",
        "Results of shapes of a lesser severity. Nothing is removed for them.",
        "shape_results",
      ),
      noticed.length && h("div.panel", h("h2", "Also noticed"), noticeList(noticed)),
      data.change &&
        h(
          "div.panel",
          { id: "change" },
          h("h2", `Since result ${data.change.since}`),
          changeWords(data.change),
        ),
    ),
  );
}

// Each figure says how it comes from the one before it.
function figureChain() {
  const { conflicts, conflicting, removals, removedInConflict, alone } = data.figures;
  const [causes, others] = [data.causes.length + data.moreCauses.count, removals - removedInConflict];
  const step = (number, noun, ...words) =>
    h(
      "li",
      h("strong", grouped(number)),
      h("b", number === 1 ? noun.replace(/s\b/, "") : noun),
      h("span.aside", words),
    );
  return h(
    "ol.chain-of-figures",
    step(conflicting, "assertions in conflict", "An assertion is one thing that one source says."),
    step(
      conflicts,
      "conflicts",
      `${data.sizes.length ? "Sets" : "Pairs"} of those that cannot ${data.sizes.length ? "all" : "both"} be true. One can be in many.`,
      alone && ` Also ${counted(alone, "assertion that is", "assertions that are")} invalid alone.`,
    ),
    step(
      data.caseCount,
      "cases",
      `The same conflicts, gathered by thing and axiom. They have ${counted(causes, "root cause")}.`,
    ),
    step(
      removals,
      "removals",
      "Without these assertions, no conflict is left.",
      others &&
        ` ${grouped(others)} of them ${others === 1 ? "is" : "are"} in no conflict, such as a wrong link.`,
      data.shapes.opened && ` That opens ${counted(data.shapes.opened, "gap")}.`,
    ),
  );
}

function assertionBar() {
  const { assertions, conflicting, removals, removedInConflict } = data.figures;
  const touched = conflicting + removals - removedInConflict;
  const reached = Math.max(data.constrained, touched);
  const parts = [
    ["removed", removals, "removed"],
    ["disputed", conflicting - removedInConflict, "in conflict, but kept"],
    ["checked", reached - touched, "in no conflict"],
    ["unreached", assertions - reached, "reached by no constraint"],
  ].filter(([, count]) => count > 0);
  return h(
    "div.shares",
    h(
      "div.stack",
      { "aria-hidden": "true" },
      parts.map(([kind, count]) => h(`span.${kind}`, { "--share": count })),
    ),
    h(
      "ul.legend",
      h("li", `Of ${counted(assertions, "assertion")}:`),
      parts.map(([kind, count, words]) =>
        h(
          `li.${kind}`,
          h("strong", grouped(count)),
          ` ${words} `,
          h("span.aside", percent(count / assertions)),
        ),
      ),
    ),
  );
}

function noticeList(kinds) {
  return kinds.map(({ kind, count, examples }) => {
    const rest = count - examples.length;
    return h(
      "details.notice",
      h("summary", h("strong", `${grouped(count)} ${kind}`), h("span.aside", examples[0])),
      h(
        "ul",
        examples.map((example) => h("li", example)),
        rest && h("li.aside", `and ${grouped(rest)} more, in the table notices`),
      ),
    );
  });
}

function shapePanel(id, { count, rows }, noun, meaning, table) {
  const rest = count - sum(rows, ([number]) => number);
  return (
    count &&
    h(
      "div.panel",
      { id },
      h("h2", counted(count, noun)),
      table === "gaps" && !host.isOnePage
        ? h("p.aside", meaning, " The page of ", link("axioms", {}, "each shape"), " lists its own.")
        : h("p.aside", meaning, " The table ", h("code", table), " has them all."),
      h(
        "ul.moved",
        rows.map(([number, words]) => h("li", h("strong", grouped(number)), " ", words)),
        rest && h("li.aside", `and ${grouped(rest)} more`),
      ),
    )
  );
}

function changeWords({ new: added, gone, trust, moreMoved, decisions, gaps }) {
  const SHOWN = 4;
  const spelled = (value) => (value == null ? "unknown" : value.toFixed(3));
  const direction = ({ before, after }) =>
    before == null || after == null ? "" : after > before ? " ▲" : " ▼";
  const listed = (entries, count, words) =>
    count && [
      h("p", h("strong", counted(count, "decision")), ` ${words}:`),
      h(
        "ul.moved",
        entries.slice(0, SHOWN).map((entry) => h("li", decisionWords(entry))),
        count > SHOWN && h("li.aside", `and ${grouped(count - SHOWN)} more`),
      ),
    ];
  const unnamed = Math.max(trust.length - SHOWN, 0) + (moreMoved ?? 0);
  return [
    h(
      "p",
      added || gone
        ? [h("strong", counted(added, "conflict")), " new, ", h("strong", grouped(gone)), " gone."]
        : [
            "The conflicts are the same.",
            decisions?.madeCount &&
              h(
                "span.aside",
                " Keeping or removing a value settles what stands. Its conflicts end when the source is mended.",
              ),
          ],
    ),
    (gaps?.new || gaps?.gone) &&
      h("p", h("strong", counted(gaps.new, "gap")), " new, ", h("strong", grouped(gaps.gone)), " gone."),
    decisions && [
      listed(decisions.made, decisions.madeCount, "applied"),
      listed(decisions.withdrawn, decisions.withdrawnCount, "withdrawn"),
    ],
    trust.length &&
      h(
        "ul.moved.aside",
        trust
          .slice(0, SHOWN)
          .map((each) =>
            h(
              "li",
              `${sourceName(each.source)}: trust ${spelled(each.before)} → ${spelled(each.after)}${direction(each)}`,
            ),
          ),
        unnamed && h("li", `and ${counted(unnamed, "more source")}`),
      ),
  ];
}

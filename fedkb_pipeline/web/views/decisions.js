// What people have decided.

const ACTIONS = {
  keep: ["good", "Keep"],
  remove: ["bad", "Remove"],
  waive: ["warn", "Waive"],
  same: ["info", "Same thing"],
  apart: ["info", "Different things"],
  setting: ["info", "Setting"],
};

// A time that was written by hand may be anything.
const signature = ({ by, at }) => [by, Date.parse(at) ? moment(at) : at].filter(Boolean).join(", ");
const pendingTag = () => tag("pending", "Pending", "The next run applies it");

function decisionWords(entry) {
  return [
    h("strong", ACTIONS[entry.action][1]),
    " ",
    prose(entry.about),
    entry.reason && [" ", h("q", entry.reason)],
    entry.by && h("span.aside", ` ${entry.by}`),
  ];
}

// Beside the assertion that it is about.
function decisionNote(entry) {
  return h(
    "p.decision",
    h("strong", `Decided: ${ACTIONS[entry.action][1].toLowerCase()}`),
    entry.pending && pendingTag(),
    entry.reason && h("q", entry.reason),
    h("span.aside", signature(entry)),
  );
}

function decisionRow(entry) {
  return h(
    "li.decided",
    { "data-id": `decision-${entry.key}` },
    h("span", tag(...ACTIONS[entry.action])),
    h(
      "div",
      h(
        "p",
        entry.ids.length
          ? link("cases", { assertion: entry.ids[0] }, prose(entry.about))
          : prose(entry.about),
      ),
      h(
        "p",
        entry.reason ? h("q", entry.reason) : h("span.aside", "No reason was given."),
        " ",
        h("span.aside", signature(entry)),
      ),
    ),
    h("div.actions", entry.pending && pendingTag(), host.decisionControls(entry)),
  );
}

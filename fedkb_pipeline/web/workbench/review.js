// The queue: one question at a time, those worth most first. One that is answered drops out.

const QUEUE_PAGE = 20;

function optionCard({ triple, trust, kept, sources, choices }, at) {
  const key = ({ action }) => at < 9 && { keep: `${at + 1}`, remove: `r${at + 1}` }[action];
  return h(
    `div.claim.${kept ? "kept" : "removed"}`,
    h("div.head", h("p.saying", prose(triple)), h("p.fate", fateTag(!kept), trustMeter(trust))),
    h("div.backing", sourceChips(sources.map((source) => ({ source })))),
    h(
      "div.actions",
      choices.map(({ label, change }) => decideButton(label, change, key(change))),
    ),
  );
}

// Two things with one label keep their names.
function thingsAsked({ things }) {
  const isShared = distinct(things.map(titleOf)).length < things.length;
  return things.map((each) =>
    isShared ? [each.label && `${each.label}, `, prose(each.name)] : titleOf(each),
  );
}

function questionTitle(question) {
  const [one, other] = thingsAsked(question);
  if (other) return ["Are “", one, "” and “", other, "” one thing?"];
  if (question.kind === "set") return ["Which of these is wrong about ", one, "?"];
  return [
    question.property ? `Which is the right ${termTitle(question.property)} of ` : "Which is true of ",
    one,
    "?",
  ];
}

function questionGist({ things, property, kind }) {
  const asked = things[1]
    ? `same as ${titleOf(things[1])}?`
    : property
      ? termTitle(property)
      : kind === "set"
        ? "which is wrong?"
        : "which is true?";
  return h("span.asks", h("strong", titleOf(things[0])), h("span.aside", asked));
}

// Whether two records are one thing shows best when they stand side by side.
async function mergeQuestion(question) {
  const names = question.things.map((each) => each.iri);
  const things = await Promise.all(names.map((name) => get("thing", { name })));
  return h(
    "div.opened",
    h(
      "div.sides",
      recordsTable(
        things.filter((thing, at) => things.findIndex((each) => each.iri === thing.iri) === at),
        names,
      ),
      h("h4", "What joins them"),
      question.options.map(optionCard),
      distinct(question.options.map((each) => each.warning))
        .filter(Boolean)
        .map((warning) => h("p.caution", warning)),
    ),
    h(
      "footer.actions",
      question.choices.map(choiceButton),
      h("a.button", { href: thingHref(question.thing) }, "All about it"),
    ),
  );
}

async function questionBody(question) {
  if (question.kind === "merge") return mergeQuestion(question);
  const {
    items: [item],
  } = await host.findCases({ key: question.case, assertion: question.options[0].id }, 0, 1);
  if (!item) throw new Refused("A new result has just come, without this question. The next one follows.");
  return renderCaseBody(Object.assign(item, { choices: question.choices }));
}

// With these causes both sides may be right, so the queue asks about their cases last, or not at all.
const NO_FAULT_OF_THE_DATA = ["axiom", "unsatisfiable", "spelling", "unit", "datatype", "key", "missing"];

function wholeCauses(worth) {
  const isWorthMore = ({ kind, conflicts }) => NO_FAULT_OF_THE_DATA.includes(kind) && conflicts > worth;
  return data.causes
    .filter(isWorthMore)
    .slice(0, 3)
    .map(({ rank, conflicts, summary }) =>
      h(
        "p.caution",
        link("cases", { cause: rank }, `One decision may end ${counted(conflicts, "conflict")}`),
        ". ",
        prose(summary),
      ),
    );
}

async function reviewPage(params) {
  let at = Math.max(Math.floor(Number(params.at)) || 0, 0);
  const offset = at - (at % QUEUE_PAGE);
  const { questions, more } = await get("queue", { offset, limit: QUEUE_PAGE });
  if (!questions.length && offset) return (remember({ at: 0 }), reviewPage({}));
  const lead =
    "The questions whose answers would mend the most come first. An answer also teaches whom to trust.";
  if (!questions.length) {
    const next = known.decisions.pending
      ? "Run, to apply your answers. That may bring new questions."
      : data.caseCount
        ? "Each conflict has been decided, or is no choice between values."
        : "There is no conflict.";
    return [heading("Review", lead), wholeCauses(0), nothing("There is nothing to ask", next)];
  }
  at = Math.min(at, offset + questions.length - 1);
  const question = questions[at - offset];
  const most = Math.max(...questions.map((each) => each.worth));
  const go = (to, words, key) =>
    h("a.button", { href: href("review", { at: to }), ...keyed(key) }, words, keyHint(key));
  const entry = (each, place) =>
    h(
      "li",
      h(
        "a",
        { href: href("review", { at: offset + place }), "aria-current": each === question && "true" },
        h("span.rank", `${offset + place + 1}`),
        questionGist(each),
        bar(each.worth / most),
      ),
    );
  return [
    heading("Review", lead),
    at === 0 && wholeCauses(most),
    h(
      "div.review",
      h(
        "article.card.question",
        { "data-keys": true },
        h(
          "header",
          h(
            "div",
            h("p.aside", `Question ${at + 1}`),
            h("h2", questionTitle(question)),
            h("p.aside", prose(question.why)),
            question.evidence && h("p", prose(question.evidence)),
          ),
          h(
            "div.actions",
            at > 0 && go(at - 1, "Back", "p"),
            (more || at + 1 < offset + questions.length) && go(at + 1, "Skip", "n"),
          ),
        ),
        await questionBody(question),
      ),
      h("aside", h("h4", "The queue, by worth"), h("ol.queue", questions.map(entry))),
    ),
  ];
}

async function decisionsPage() {
  const list = h("ul.card");
  const first = await get("decisions", { limit: 50 });
  const load = async (offset, limit) => {
    const { entries, count } = offset ? await get("decisions", { offset, limit }) : first;
    return { items: entries, total: count };
  };
  const more = pager(list, load, decisionRow, { first: 1, step: 100, noun: "decision" });
  await more.restart();
  return [
    heading(
      "Decisions",
      "Who ruled what, when and why. A pending decision is recorded, and the next run applies it.",
    ),
    first.count
      ? [list, more]
      : nothing(
          "Nothing has been decided yet",
          link("review", {}, "The review"),
          " starts with the questions that are worth most.",
        ),
    first.withdrawn.length &&
      section(
        "withdrawn",
        "Undone",
        "These still hold in the result, until the next run.",
        h(
          "ul.card.listed",
          first.withdrawn.map((entry) => h("li", h("p.hit", decisionWords(entry)))),
        ),
      ),
  ];
}

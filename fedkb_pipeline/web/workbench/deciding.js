// From a button to a decision: first all that it would do, then the reason, and afterwards a way back.

// A trial that takes more seconds than this waits to be asked for.
const TRIED_UNASKED = 10;

// The server makes one trial at a time. Those of previews that are closed by their turn are never asked for.
let trying = Promise.resolve();

// The row that the last decision came from, which gets the focus back.
let lastActedOn = null;

function decideButton(label, change, key, title) {
  const onclick = ({ currentTarget }) => {
    lastActedOn = currentTarget.closest("[data-id]")?.dataset.id;
    decide(change);
  };
  return h(`button.${change.action}`, { onclick, title, ...keyed(key) }, label, keyHint(key));
}

const undoButton = ({ key }) => decideButton("Undo", { action: "undo", key });

function choiceButton({ label, change }) {
  return decideButton(
    label,
    change,
    { Same: "s", Different: "d", Waive: "w", None: "0" }[label.split(" ")[0]],
  );
}

function claimControls(claim, item) {
  const [ids, number] = [[firstId(claim)], item.claims.indexOf(claim) + 1];
  const isSettled = claim.decided && claim.decided.action !== "waive";
  return h(
    "div.actions",
    claim.decided && undoButton(claim.decided),
    !isSettled &&
      !claim.cannotKeep &&
      decideButton("Keep", { action: "keep", ids }, number < 10 && `${number}`, "This is right"),
    !isSettled &&
      !claim.cannotRemove &&
      decideButton("Remove", { action: "remove", ids }, number < 10 && `r${number}`, "This is wrong"),
  );
}

function linkControls({ start, end, suspect, grounds = [], decided, instead }) {
  const [names, ids] = [instead ?? [start.iri, end.iri], grounds.slice(0, 1).map((each) => each.id)];
  if (decided) return h("div.actions", undoButton(decided));
  return h(
    "div.actions",
    suspect && decideButton("Same thing", { action: "same", names }, "s"),
    decideButton(
      "Different things",
      { action: "apart", names },
      suspect && "d",
      "Keeps them apart, and calls no value wrong",
    ),
    suspect && decideButton("Remove the link", { action: "remove", ids }),
  );
}

function caseButtons(item) {
  return [
    item.choices?.map(choiceButton) ??
      decideButton(
        "Waive the case",
        { action: "waive", case: item.key },
        "w",
        "Accept these conflicts: they no longer fail the check",
      ),
    address().page !== "thing" &&
      !item.iri.startsWith('"') &&
      h("a.button", { href: thingHref(item.iri) }, `All about ${clip(item.title, 32)}`),
  ];
}

function causeControls(cause, cases) {
  const row = h("div.actions", cases);
  get("cause-choices", { rank: cause.rank }).then(({ choices }) =>
    fill(
      row,
      {},
      choices.map(({ label, change }) => decideButton(label, change)),
    ),
  );
  return row;
}

function effectList(title, tone, part, preview, asked) {
  if (!preview[part].count) return null;
  const list = h("ul.effects");
  const load = async (offset, limit) => {
    const { rows, count } = (offset ? await post("preview", { ...asked, offset, limit }) : preview)[part];
    return { items: rows, total: count };
  };
  const row = ({ source, triple, why }) =>
    h(
      "li",
      h("p", h("span.source", sourceName(source)), " ", prose(triple)),
      why && h("p.aside", prose(why)),
    );
  const more = pager(list, load, row, { first: 1, step: 200, noun: "assertion" });
  more.restart();
  return h("div", h("h3", tag(tone, `${title} ${grouped(preview[part].count)}`)), list, more);
}

function previewOf(preview, asked) {
  return [
    preview.refusal ? failure({ message: preview.refusal }) : h("p", prose(preview.sentence)),
    preview.notes.map((note) => h("p.caution", withCode(note))),
    preview.replaces.length &&
      h(
        "div.caution",
        preview.replaces.every((entry) => entry.action === asked.action)
          ? "This is decided already. Yours takes the place of:"
          : "It overrules:",
        h(
          "ul",
          preview.replaces.map((entry) => h("li", decisionWords(entry))),
        ),
      ),
    effectList("Removes", "bad", "removes", preview, asked),
    effectList("Brings back", "good", "restores", preview, asked),
  ];
}

async function decide(change) {
  const [title, body, trouble] = [
    h("h2", "What would this do?"),
    h("div.preview", waiting("Working it out…")),
    h("div"),
  ];
  const reason = h("input", {
    type: "text",
    name: "reason",
    autofocus: true,
    autocomplete: "off",
    placeholder: "Why? It is kept with the decision",
  });
  const submit = h(
    "button.primary",
    { type: "submit", disabled: true },
    change.action === "undo" ? "Undo it" : "Record",
    keyHint("↵"),
  );
  let replace = false;
  put(byId("toasts"));

  async function look(trial) {
    const asked = { ...change, trial };
    try {
      const preview = await post("preview", asked);
      [replace, submit.disabled] = [preview.replaces.length > 0, Boolean(preview.refusal)];
      put(title, prose(preview.title));
      put(body, previewOf(preview, asked));
      if (preview.complete || preview.refusal || trial || !dialog.open) return;
      if (preview.trialSeconds <= TRIED_UNASKED) return tryOut();
      body.append(
        h(
          "button",
          { type: "button", onclick: (event) => (event.target.remove(), reason.focus(), tryOut()) },
          `Try it on the data (about ${grouped(Math.round(preview.trialSeconds))} s)`,
        ),
      );
    } catch (error) {
      body.querySelector(".waiting")?.remove();
      body.append(failure(error));
    }
  }

  function tryOut() {
    body.append(waiting("Trying it on the data…"));
    return (trying = trying.then(() => dialog.open && look(true)));
  }

  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      const recorded = await post("decisions", { ...change, reason: reason.value, replace });
      dialog.close();
      await confirmDecision(recorded);
    } catch (error) {
      // Someone else may have decided meanwhile, and then the preview says what this would overrule.
      put(trouble, failure(error));
      await look(false);
    }
  }

  const dialog = openDialog(
    "Decide",
    h(
      "div.sheet",
      title,
      body,
      h(
        "form",
        { onsubmit },
        trouble,
        change.action !== "undo" && h("label.field", "Reason", reason),
        h(
          "footer.actions",
          h("span.aside", `Signed: ${known.status.user}`),
          h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
          submit,
        ),
      ),
    ),
  );
  await look(false);
  if (change.action === "undo" && !submit.disabled) submit.focus();
}

async function confirmDecision({ entry, message }) {
  const undo = async () => {
    put(byId("toasts"));
    await confirmDecision(await post("decisions", { action: "undo", key: entry.key }));
  };
  // The page must not offer the old choices while the new ones load.
  byId("main").inert = true;
  await refresh();
  byId("main").inert = false;
  if (document.activeElement.matches("body, main")) refocus(lastActedOn);
  toast(prose(message), entry && h("button", { onclick: undo, ...keyed("u") }, "Undo", keyHint("u")));
}

function toast(words, action) {
  const note = h(
    "div.toast",
    h("p", words),
    action,
    h("button.close", { "aria-label": "Close", onclick: () => note.remove() }, "✕"),
  );
  put(byId("toasts"), note);
  setTimeout(() => note.matches(":hover, :focus-within") || note.remove(), 15_000);
}

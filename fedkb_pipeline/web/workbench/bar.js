// The bar above every page: the search, what is pending, and the run.

function topBar() {
  return [
    h(
      "div.topbar",
      finder(),
      h("span", { id: "pending" }),
      h("button.help", { onclick: showKeys, "aria-label": "Keys", title: "Keys (?)" }, "?"),
      h(
        "button",
        { id: "run", onclick: startRun, title: "Bring the result up to date (Shift+R)" },
        icon("run"),
        h("span", "Run"),
      ),
    ),
    h("div.notes", h("div", { id: "trouble" }), h("div", { id: "stale" }), h("div", { id: "progress" })),
  ];
}

// The run that this page has seen under way, and so tells the end of.
let watchedRun = null;

async function startRun() {
  watchedRun = (await post("run")).id;
  scrollTo(0, 0);
  await refresh();
}

function showRun({ run, busy, stale, result }) {
  const [button, isRunning] = [byId("run"), run?.state === "running"];
  button.disabled = isRunning || busy;
  button.classList.toggle("primary", Boolean(known.decisions.pending || stale.length || result == null));
  button.lastChild.textContent = button.disabled ? "Running" : "Run";
  const warning =
    button.disabled || known.decisions.pending
      ? ""
      : stale.map((words) => words[0].toUpperCase() + words.slice(1)).join(" ");
  if (byId("stale").textContent !== warning.replaceAll("`", ""))
    put(byId("stale"), warning && h("p.left-out", withCode(warning)));
  if (isRunning) {
    watchedRun = run.id;
    showProgress(run);
  } else if (run && run.id === watchedRun) {
    watchedRun = null;
    put(byId("progress"), outcome(run));
  }
}

// The panel stays, and only its parts change, so that its button keeps the focus.
function showProgress({ steps, done, step, seconds }) {
  if (!byId("steps")) {
    put(
      byId("progress"),
      h(
        "div.panel.run",
        h("div.head", h("h2", { id: "step" }), h("button", { onclick: () => post("run/stop") }, "Stop")),
        h("progress", { id: "share", "aria-label": "Progress of the run" }),
        h("ol.steps", { id: "steps" }),
      ),
    );
  }
  put(
    byId("step"),
    steps.length
      ? `Running: step ${Math.min(done + 1, steps.length)} of ${steps.length}`
      : "Starting the run",
    h("span.aside", ` ${Math.round(seconds)} s`),
  );
  if (steps.length) Object.assign(byId("share"), { max: steps.length, value: done });
  put(
    byId("steps"),
    steps.map((name, at) => h(name === step ? "li.now" : at < done ? "li.done" : "li", name)),
  );
}

function outcome(run) {
  const close = h("button", { onclick: () => put(byId("progress")) }, "Close");
  const title =
    run.state === "failed"
      ? "The run did not finish"
      : run.published
        ? `Result ${run.result} is ready`
        : "The result was up to date";
  announce(title);
  return h(
    "div.panel.run",
    { id: "outcome" },
    h("div.head", h("h2", title, h("span.aside", ` ${run.seconds.toFixed(1)} s`)), close),
    run.error && failure({ message: run.error }),
    run.warnings.map((warning) => h("p.caution", withCode(warning))),
    run.published &&
      run.before != null &&
      later("Comparing the results…", get("change", { since: run.before }).then(whatChanged)),
  );
}

function whatChanged(change) {
  const figure = (name, words) => {
    const [before, after] = change.figures[name];
    return h(
      "li",
      h("span.aside", words),
      before === after
        ? h("strong", grouped(after))
        : h("strong", h("span.before", `${grouped(before)} → `), grouped(after)),
    );
  };
  const groups = ({ count, groups: shown }, words, to) =>
    count &&
    h(
      "details.rest",
      h("summary", `${counted(count, "case")} with ${words}`),
      h(
        "ul.moved",
        shown.map((each) => h("li", to(each), " ", h("span.aside", withCode(each.words ?? each.axiom)))),
        count > shown.length &&
          h("li.aside", `and ${grouped(count - shown.length)} more, which fedkb diff lists`),
      ),
    );
  return h(
    "div.changed",
    h(
      "ul.deltas",
      figure("conflicts", "Conflicts"),
      figure("conflicting", "Assertions in conflict"),
      figure("removals", "Removals"),
    ),
    h(
      "div",
      changeWords(change),
      groups(change.newGroups, "new conflicts", (each) =>
        link("cases", { key: each.key }, titleOf(each.thing)),
      ),
      groups(change.goneGroups, "conflicts that are gone", (each) =>
        host.thingLink(each.thing, titleOf(each.thing)),
      ),
    ),
  );
}

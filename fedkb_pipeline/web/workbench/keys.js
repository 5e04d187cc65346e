// Every key presses a button that is on the page, so the two cannot do different things.

const KEYS = [
  ["/", "Search"],
  ["j k", "The next or the previous case; Enter opens it"],
  ["1 … 9", "Keep that value"],
  ["r 1 … r 9", "Remove that value"],
  ["w", "Waive the case"],
  ["0", "None of the values is right"],
  ["s d", "The same thing, or different things"],
  ["n p", "The next or the previous question"],
  ["Enter Esc", "Record the decision that is shown, or leave it"],
  ["u", "Undo the last decision"],
  ["R", "Run"],
  ["?", "This list"],
];

const keyed = (key) => key && { "data-key": key, "aria-keyshortcuts": key.length === 1 && key };
const keyHint = (key) => key && h("kbd", { "aria-hidden": "true" }, key);

let firstKey = "";

function pressKey(event) {
  if (!isShortcut(event) || event.repeat || document.querySelector("dialog[open]")) return;
  const key = /^\d$/.test(event.key) ? firstKey + event.key : event.key;
  if (event.key !== "Shift") firstKey = key === "r" ? "r" : "";
  const scope =
    document.activeElement.closest("[data-keys]") ??
    document.querySelector("main [data-keys]:is([open], :not(details))");
  const selector = `[data-key="${CSS.escape(key)}"]`;
  const button =
    { "?": document.querySelector(".help"), R: byId("run") }[key] ??
    byId("toasts").querySelector(selector) ??
    (scope?.open !== false && scope?.querySelector(selector));
  if (!button || button.closest("[inert]")) return;
  event.preventDefault();
  button.click();
}

// A dialog lives only while it is open.
function openDialog(label, ...content) {
  const dialog = h("dialog", { "aria-label": label, onclose: () => dialog.remove() }, content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

function showKeys() {
  const keys = (words) =>
    words.includes("…") ? h("kbd", words) : words.split(" ").map((key) => h("kbd", key));
  const dialog = openDialog(
    "Keys",
    h(
      "div.sheet",
      h("h2", "Keys"),
      h(
        "dl.keys",
        KEYS.map(([key, does]) => [h("dt", keys(key)), h("dd", does)]),
      ),
      h("footer.actions", h("button", { onclick: () => dialog.close() }, "Close")),
    ),
  );
}

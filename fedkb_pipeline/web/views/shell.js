// The navigation: a rail at the side, or a bar of tabs at the bottom of a phone.

const ICONS = {
  overview: "M4 4h7v9H4zM13 4h7v5h-7zM13 11h7v9h-7zM4 15h7v5H4z",
  review: "M4 7l2 2 3-4M4 16l2 2 3-4M13 7h7M13 16h7",
  causes: "M4 6h16M4 12h10M4 18h5",
  cases: "M12 20v-7M12 13L6 6M12 13l6-7M6 10V6h4M18 10V6h-4",
  sources: "M5 6c0-3.5 14-3.5 14 0s-14 3.5-14 0v12c0 3.5 14 3.5 14 0V6M5 12c0 3.5 14 3.5 14 0",
  matrix: "M4 4h16v16H4zM4 12h16M12 4v16",
  axioms: "M6 3h9l4 4v14H6zM9 11h7M9 15h7",
  decisions: "M12 21a9 9 0 100-18 9 9 0 000 18zM8 12l3 3 5-6",
  query: "M4 5h16v14H4zM8 10l3 2-3 2M13 15h3",
  search: "M11 18a7 7 0 100-14 7 7 0 000 14zM20 20l-4-4",
  run: "M8 5v14l11-7z",
};

const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));

// Each entry has a page, its name, and maybe a count.
function showNavigation(project, entries) {
  put(byId("project"), project);
  put(
    byId("nav"),
    entries.map(([page, name, count]) =>
      h(
        "a",
        { href: href(page), "data-page": page },
        icon(page),
        h("span", name),
        count && h("small", compact(count)),
      ),
    ),
  );
}

function markCurrent(page) {
  for (const each of byId("nav").children) each.ariaCurrent = each.dataset.page === page ? "page" : null;
}

const isTyping = (event) => event.target.matches("input:not([type=checkbox]), textarea, select");
const isShortcut = (event) => !(isTyping(event) || event.ctrlKey || event.metaKey || event.altKey);

function startShell() {
  byId("skip").addEventListener("click", () => byId("main").focus());
  preparePrint();
  document.addEventListener("keydown", (event) => {
    if (!isShortcut(event) || document.querySelector("dialog[open]")) return;
    if (event.key === "/") byId(host.searchBox)?.focus();
    else if (event.key === "j" || event.key === "k") moveAmongCases(event.key === "j" ? 1 : -1);
    else return;
    event.preventDefault();
  });
}

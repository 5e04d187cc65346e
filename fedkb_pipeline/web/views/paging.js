// Lists that show their first items, and more on request.

// `load(offset, limit)` gives `{items, total}`, at once or as a promise. Returns the button that adds more,
// with `restart` for when the items have changed.
function pager(list, load, render, { first, step, noun, onshown }) {
  let [shown, total, turn] = [0, 0, 0];
  const button = h("button.more", { type: "button", hidden: true, onclick: more });

  function show(page, offset) {
    const nodes = page.items.map(render);
    if (!offset) list.replaceChildren();
    for (const node of nodes) list.append(node);
    [shown, total] = [offset + nodes.length, page.total];
    button.hidden = shown >= total || !nodes.length;
    button.textContent = `Show more (${counted(Math.max(total - shown, 0), noun)} left)`;
    onshown?.(shown, page);
    return nodes;
  }

  // An answer that a later question has overtaken is dropped.
  function add(offset, limit) {
    const [own, page] = [++turn, load(offset, limit)];
    button.isAtHand = !page.then;
    return page.then ? page.then((found) => (own === turn ? show(found, offset) : [])) : show(page, offset);
  }

  async function more() {
    const [next] = await add(shown, step);
    next?.querySelector("summary, a, button")?.focus();
  }

  button.restart = async (wanted = first) => {
    let nodes = await add(0, Math.min(wanted, Math.max(first, step)));
    while (nodes.length && shown < Math.min(wanted, total))
      nodes = await add(shown, Math.min(wanted - shown, step));
  };
  button.showAll = () => button.isAtHand && !button.hidden && add(shown, total);
  return button;
}

const sliceOf = (items, offset, limit) => ({
  items: items.slice(offset, offset + limit),
  total: items.length,
});

function paged(list, items, render, first, step, noun) {
  const button = pager(list, (offset, limit) => sliceOf(items, offset, limit), render, { first, step, noun });
  button.restart();
  return button;
}

// Paper has no buttons and does not scroll: so all is shown, and wide tables shrink.
function preparePrint() {
  const PAPER_WIDTH = 680;
  const closed = [];
  addEventListener("beforeprint", () => {
    for (const button of document.querySelectorAll("button.more")) button.showAll?.();
    closed.push(...document.querySelectorAll("details:not([open], .case, .exact)"));
    for (const details of closed) Object.assign(details, { open: true }).fill?.();
    for (const table of document.querySelectorAll("table.sources, table.matrix")) {
      table.classList.add("measured");
      table.style.setProperty("--fit", Math.min(1, PAPER_WIDTH / table.scrollWidth));
      table.classList.remove("measured");
    }
  });
  addEventListener("afterprint", () => closed.splice(0).forEach((details) => (details.open = false)));
}

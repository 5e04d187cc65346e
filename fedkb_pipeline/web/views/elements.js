// Small parts that every view uses. Text only ever enters the page as a text node.
//
// The report and the workbench each define `start`, and a `host` that says where cases come from and what
// a person can do about them.

// The result at a glance, as sections.py gives it.
let data = null;

// Control characters, and the marks that reorder text, are spelled out.
const UNSAFE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
const printable = (child) => (typeof child === "string" ? child.replace(UNSAFE, escaped) : child);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter(Boolean).map(printable));
  return node;
}

// `h("p.note", {…}, "text", child)`; the attributes may be left out.
function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  return fill(document.createElement(tag), { class: classes.join(" ") || null, ...attributes }, rest);
}

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function put(node, ...children) {
  node.replaceChildren();
  return fill(node, {}, children);
}

const byId = (id) => document.getElementById(id);
const rowWithId = (start) => (start ? document.querySelector(`[data-id^="${CSS.escape(start)}"]`) : null);
const announce = (words) => put(byId("announcer"), words);
const withCode = (words) => words.split("`").map((part, at) => (at % 2 ? h("code", part) : part));
const bar = (share) => h("span.bar", { "aria-hidden": "true" }, h("span", { "--share": share }));
const tag = (tone, words, title) => h(`span.tag.${tone}`, { title }, words);
const scrolling = (label, table) =>
  h("div.scroll", { tabindex: "0", role: "region", "aria-label": label }, table);
const nothing = (title, ...words) => h("div.nothing.card", h("strong", title), h("p.aside", words));

function trustMeter(trust) {
  return h(
    "span.meter",
    { title: "How likely this is to be true" },
    bar(trust),
    h("span.unseen", "trust "),
    trust.toFixed(2),
  );
}

function section(id, title, lead, ...content) {
  return h(
    "section",
    { id, "aria-labelledby": `${id}-title` },
    h("h2", { id: `${id}-title` }, title),
    lead && h("p.lead", lead),
    content,
  );
}

function plainTable(label, headings, rows) {
  const head = h(
    "tr",
    headings.map((name) => h("th", { scope: "col" }, name)),
  );
  return scrolling(label, h("table.rows", h("thead", head), rows));
}

// A drawing that is made for the width that it gets.
function responsive(draw) {
  const figure = h("figure");
  let width = 0;
  const redraw = () => {
    if (!figure.clientWidth || Math.abs(figure.clientWidth - width) < 40) return;
    put(figure, draw((width = figure.clientWidth)));
  };
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(figure);
  return figure;
}

async function copy(text, button, code) {
  let done = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    getSelection().selectAllChildren(code);
    done = document.execCommand("copy");
  }
  button.textContent = done ? "Copied" : "Selected";
  announce(`${button.textContent}: ${text}`);
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

function command(text) {
  const code = h("code", text);
  const button = h(
    "button",
    { "aria-label": `Copy ${text}`, onclick: () => copy(text, button, code) },
    "Copy",
  );
  return h("div.command", code, button);
}

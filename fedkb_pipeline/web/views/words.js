// Numbers, names and times as people read them.

const grouped = new Intl.NumberFormat("en-US").format;
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 }).format;
const counted = (number, noun, plural = `${noun}s`) => `${grouped(number)} ${number === 1 ? noun : plural}`;
const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
const distinct = (items) => [...new Set(items)];
const clip = (text, width) => (text.length > width ? `${text.slice(0, Math.max(width - 1, 1))}…` : text);
const folded = (words) => words.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const moment = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 ? ">99%" : `${Math.round(share * 100)}%`;
}

// Rounded outward, so that it holds what it held.
function interval(low, high) {
  const hundredths = (value) => Number((value * 100).toFixed(6));
  return `${(Math.floor(hundredths(low)) / 100).toFixed(2)}-${(Math.ceil(hundredths(high)) / 100).toFixed(2)}`;
}

// A run of spaces comes as escapes. A long one is counted.
const spaced = (text) =>
  text.replace(/ (?:\\u0020)+/g, (run) =>
    run.length > 19 ? ` ␣×${(run.length + 5) / 6} ` : "␣".repeat((run.length + 5) / 6),
  );
const unescaped = (part) => part.replace(/%(2[0-9A-F]|3[0-9A-F])/gi, (escape) => decodeURIComponent(escape));

// The last part of an IRI that has no prefix, or a literal without its datatype.
function brief(term) {
  if (term.startsWith('"')) return spaced(term.replace(/"\^\^[^"]*$/, '"'));
  // A number alone says little, so it keeps the part before it.
  const last = term.startsWith("<") && term.match(/([^/#<>]+\/[-\d.]+|[^/#<>]+)[/#]*>$/)?.[1];
  return last ? unescaped(last) : term;
}

const localName = (term) => brief(term).replace(/^[\w.-]*:(?=.)/, "");
const termTitle = ({ label, name }) => label ?? localName(name);
const titleOf = ({ label, name }) => label ?? brief(name);

// The parts of one split all start alike, and then that start says nothing.
function sharedStart() {
  if (data.sharedStart != null) return data.sharedStart;
  const names = data.sources.map((each) => each.source);
  let start = names.length > 1 ? names[0].replace(/[^/]*$/, "") : "";
  while (start && !names.every((name) => name.startsWith(start) && name !== start)) {
    start = start.replace(/[^/]*\/$/, "");
  }
  return (data.sharedStart = start);
}

const sourceName = (name) => (name.startsWith(sharedStart()) ? name.slice(sharedStart().length) : name);
const withShortSources = (words) =>
  sharedStart() ? words.replaceAll(` ${sharedStart()}`, " ").replaceAll(`(${sharedStart()}`, "(") : words;
const shortened = (sentence) => sourceName(withShortSources(sentence));

// With the project's prefix for it, or else cut to its last two parts.
function shortIri(iri) {
  const [prefix, start] =
    Object.entries(data.prefixes).find(
      ([, start]) => iri.startsWith(start) && /^[^/#]+$/.test(iri.slice(start.length)),
    ) ?? [];
  return start ? `${prefix}:${iri.slice(start.length)}` : (iri.match(/[^/#]+[/#]+[^/#]+[/#]*$/)?.[0] ?? iri);
}

// A sentence of fedkb's own: `code` is set apart, and each IRI is made short.
function prose(sentence) {
  const named = (part, at) =>
    at % 2 ? h("span", { title: part }, unescaped(shortIri(part.slice(1, -1)))) : spaced(part);
  const plain = (words) =>
    shortened(words)
      .split(/(<https?:\/\/[^\s<>"]+\/[^\s<>"]+>)/)
      .map(named);
  return sentence.split("`").map((part, at) => (at % 2 ? h("code", part) : plain(part)));
}

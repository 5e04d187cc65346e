// The report's own search among the cases that it lists.

// In each meeting, two sources conflict if their stances differ. 0 is against everyone, and itself.
function meetingsOf(item) {
  if (item.meetings) return item.meetings.map((each) => new Map(Object.entries(each)));
  const stances = new Map();
  item.sides.forEach((side, at) => {
    for (const { source } of originsOf(side.claims))
      stances.set(source, (stances.get(source) ?? at + 1) === at + 1 ? at + 1 : 0);
  });
  return [stances];
}

function opposes(item, one, other) {
  return meetingsOf(item).some((stances) => {
    if (!stances.has(one) || !stances.has(other ?? one)) return false;
    return other == null || !stances.get(one) || stances.get(one) !== stances.get(other);
  });
}

function haystack(item) {
  if (item.haystack) return item.haystack;
  const said = item.claims
    .flatMap((claim) => claim.spellings)
    .map((each) => [each.names, each.labels, each.contrast?.slice(0, 3).join("")]);
  const unshown = item.unshown?.map(([, , , triple]) => triple);
  const sources = meetingsOf(item).map((stances) => [...stances.keys()]);
  const decided = item.claims.map((claim) => claim.decided?.reason);
  const words = [
    item.name,
    item.iri,
    item.label,
    item.kind,
    KINDS[item.kind],
    item.axiom.words,
    item.axiom.text,
    said,
    unshown,
    sources,
    decided,
  ];
  return (item.haystack = folded(words.flat(9).join(" ")));
}

// A few characters would match some id by chance.
function hasId(item, start) {
  if (start.length < 6) return false;
  const origins = [...originsOf(item.claims), ...(item.merges ?? []).flatMap((merge) => merge.grounds ?? [])];
  return (
    origins.some((origin) => origin.id.startsWith(start)) ||
    item.unshown?.some(([id]) => id.startsWith(start))
  );
}

function passes(item, { q = "", doubtful, cause, source, other, key, assertion, axiom, kind, thing }) {
  return (
    (!cause || item.ranks.includes(Number(cause))) &&
    (!key || item.key.startsWith(key)) &&
    (!axiom || item.axiom.id === axiom) &&
    (!kind || item.kind === kind) &&
    (!thing || item.iri === thing) &&
    (!doubtful || isDoubtful(item)) &&
    (!source || opposes(item, source, other)) &&
    (!assertion || hasId(item, assertion)) &&
    folded(q)
      .split(/\s+/)
      .filter(Boolean)
      .every((word) => haystack(item).includes(word) || hasId(item, word))
  );
}

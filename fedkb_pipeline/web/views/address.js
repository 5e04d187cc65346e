// All that a person has chosen is in the address, as `#cases?cause=2&q=paris`.

function address() {
  const [page, query] = location.hash.slice(1).split(/\?(.*)/s);
  return { page, params: Object.fromEntries(new URLSearchParams(query)) };
}

function queryOf(params) {
  const given = Object.entries(params).filter(
    ([, value]) => value != null && value !== "" && value !== false,
  );
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

const href = (page, params = {}) => `#${page}${queryOf(params)}`;
const link = (page, params, ...content) => h("a", { href: href(page, params) }, content);

// Changes the address without a step in the history. The report also notes in which section that was.
function remember(changes, section) {
  const { page, params } = address();
  history.replaceState(history.state, "", href(host.isOnePage ? section : page, { ...params, ...changes }));
}

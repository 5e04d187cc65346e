// Asking the server. Its addresses are relative, so that a proxy may put the workbench under a path.

// As the server last gave them.
const known = { status: null, decisions: { pending: 0, pendingIds: {}, entries: [], count: 0 } };

class Refused extends Error {}

async function ask(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Refused("The workbench does not answer. Is `fedkb serve` still running?");
  });
  const answer = await response
    .json()
    .catch(() => ({ error: `The server answered with the status ${response.status}, and no data.` }));
  if (!response.ok || (answer.error && !answer.state))
    throw Object.assign(new Refused(answer.error), answer, { status: response.status });
  return answer;
}

const get = (path, params = {}) => ask(`api/${path}${queryOf(params)}`);
const post = (path, body = {}) =>
  ask(`api/${path}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

const failure = (error) => h("p.failure", { role: "alert" }, withCode(error.message));
const waiting = (words) => h("p.waiting", { role: "status" }, words);

// A part of a page that may take longer than the rest.
function later(words, promise) {
  const place = h("div", waiting(words));
  promise.then(
    (content) => put(place, content),
    (error) => put(place, failure(error)),
  );
  return place;
}

function whenTyped(act) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(act, 180);
  };
}

const partlySearched = ({ indexed }) =>
  indexed < 1 && `Only ${percent(indexed)} of the result has been searched so far.`;

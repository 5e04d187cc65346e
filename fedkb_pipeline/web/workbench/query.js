// SPARQL over the result. The query and its options are in the address.

const OPTION_WORDS = {
  repaired: "what the repair keeps",
  cautious: "what is in no conflict",
  brave: "what some repair keeps",
  "every-repair": "what holds in every repair",
  known: "those on record",
  "at-least": "how many there must be",
  "certain-range": "how many different things",
  "possible-range": "how many could be",
  "repair-range": "least and most over all repairs",
};

function answerCell(cell) {
  if (!cell) return h("td");
  return h("td", { title: cell.datatype }, cell.iri ? host.thingLink(cell, cell.text) : cell.text);
}

function answerOf(answer, asked, formats) {
  const { variables, rows, size, boolean, warnings, explanation, sql, seconds } = answer;
  const body = h("tbody");
  const options = { query: asked.query, over: asked.over, count: asked.count, "min-trust": asked.minTrust };
  const download = (format) =>
    h(
      "a.button",
      {
        download: `answer.${format}`,
        href: `sparql${queryOf({ ...options, format, "spreadsheet-safe": format === "csv" })}`,
      },
      format.toUpperCase(),
    );
  const counts = `${counted(size, "row")} in ${seconds.toFixed(2)} s${size > rows.length ? `; the first ${grouped(rows.length)} are here` : ""}`;
  return [
    warnings.map((warning) => h("p.left-out", withCode(warning))),
    boolean != null
      ? h("p.nothing.card", { role: "status" }, h("strong", boolean ? "Yes" : "No"))
      : [
          h(
            "div.actions.found",
            h("span.aside", { role: "status" }, counts),
            h("span.places", "Download:"),
            formats.filter((each) => ["csv", "json"].includes(each)).map(download),
          ),
          plainTable("The answer", variables, body),
          paged(body, rows, (row) => h("tr", row.map(answerCell)), 100, 300, "row"),
        ],
    explanation.length &&
      h("div.panel.about", h("h2", "How it was answered"), h("pre", explanation.join("\n"))),
    sql && h("details.rest", h("summary", "The SQL"), h("pre", sql)),
  ];
}

// Puts the cursor where the parser stopped.
function pointAt(editor, { line, column }) {
  if (!line) return;
  const at = sum(editor.value.split("\n").slice(0, line - 1), (text) => text.length + 1) + (column ?? 1) - 1;
  editor.focus();
  editor.setSelectionRange(at, at + 1);
}

async function queryPage(params) {
  const { over, count, formats, prefixes, examples, timeout } = await get("query");
  const editor = h("textarea", { rows: 7, spellcheck: "false", "aria-label": "The query" });
  editor.value = params.query ?? examples[0]?.query ?? "";
  const choice = (names, chosen) =>
    h(
      "select",
      names.map((name) =>
        h(
          "option",
          { value: name, selected: name === chosen },
          name,
          OPTION_WORDS[name] && `: ${OPTION_WORDS[name]}`,
        ),
      ),
    );
  const fields = {
    over: choice(over, params.over),
    count: choice(count, params.count),
    minTrust: h("input", {
      type: "number",
      min: 0,
      max: 1,
      step: "any",
      value: params.minTrust,
      placeholder: "any",
    }),
  };
  const explain = h("input", { type: "checkbox", checked: Boolean(params.explain) });
  const [answer, submit] = [h("div.answer"), h("button.primary", "Answer", keyHint("Ctrl ↵"))];

  async function onsubmit(event) {
    event?.preventDefault();
    if (submit.disabled) return;
    const asked = {
      query: editor.value,
      over: fields.over.value,
      count: fields.count.value,
      minTrust: fields.minTrust.value ? Number(fields.minTrust.value) : null,
    };
    remember({ ...asked, explain: explain.checked && 1 });
    submit.disabled = true;
    put(answer, waiting(`Answering, for ${timeout} seconds at most…`));
    try {
      put(answer, answerOf(await post("query", { ...asked, explain: explain.checked }), asked, formats));
    } catch (error) {
      put(answer, failure(error));
      pointAt(editor, error);
    }
    submit.disabled = false;
  }

  const onkeydown = (event) =>
    event.key === "Enter" && (event.ctrlKey || event.metaKey) && event.currentTarget.requestSubmit();
  const example = ({ title, query }) =>
    h("button.chip", { type: "button", onclick: () => ((editor.value = query), onsubmit()) }, title);
  if (params.query) onsubmit();
  return [
    heading("Query", [
      "SPARQL, answered through the ontology. Programs can ask the same at ",
      h("code", new URL("sparql", location).href),
      ".",
    ]),
    h(
      "form.query",
      { onsubmit, onkeydown },
      h("div.chips", examples.map(example)),
      editor,
      h(
        "div.options",
        h("label.field", "Over", fields.over),
        h("label.field", "Count", fields.count),
        h("label.field", "Least trust", fields.minTrust),
        h("label", explain, " Explain"),
        submit,
      ),
      h(
        "details.rest",
        h("summary", "The prefixes that need no declaration"),
        h(
          "pre",
          Object.entries(prefixes)
            .map(([prefix, iri]) => `${prefix}: <${iri}>`)
            .join("\n"),
        ),
      ),
    ),
    answer,
  ];
}

"""The query page: the first rows of an answer, as people read them, and queries to start from."""

import time
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, get_args

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from fedkb_pipeline.project.queries import Count, Over
from fedkb_pipeline.wording.text import cut
from fedkb_pipeline.workbench.calls import (
    RESULT_HEADER,
    Call,
    Data,
    Refusal,
    error_response,
    get,
    json_body,
    json_response,
)
from fedkb_pipeline.workbench.editions import Edition
from fedkb_pipeline.workbench.queries import Question, Turn, ask

if TYPE_CHECKING:
    from fedkb_pipeline.query.rows import Answer

_ROWS, _LONGEST_CELL = 1_000, 2_000
_FORMATS = ("csv", "tsv", "json", "xml")
# The terms with most assertions in conflict, or else with most assertions.
_NOTABLE = """
    SELECT shape = 0, arg_max(signature, (coalesce(disputed, 0), size, signature))
    FROM (SELECT shape, signature, sum(assertions) AS size FROM term_usage GROUP BY ALL)
    LEFT JOIN (SELECT shape, signature, sum(assertions) AS disputed FROM claims GROUP BY ALL)
    USING (shape, signature) GROUP BY 1"""


def options(call: Call) -> Data:
    return {
        "over": get_args(Over),
        "count": get_args(Count),
        "formats": _FORMATS,
        "prefixes": call.tbox.prefixes,
        "timeout": call.bench.options.timeout,
        "examples": call.edition.once("examples", partial(_examples, call)),
    }


def _examples(call: Call) -> list[Data]:
    terms = {is_class: call.tbox.shorten(iri) for is_class, iri in call.db.execute(_NOTABLE).fetchall()}
    examples = {}
    if prop := terms.get(False):
        examples[f"Values of {prop}"] = f"SELECT ?thing ?value {{\n  ?thing {prop} ?value\n}} LIMIT 100"
        examples[f"The commonest values of {prop}"] = (
            f"SELECT ?value (COUNT(?thing) AS ?things) {{\n  ?thing {prop} ?value\n}} "
            "GROUP BY ?value ORDER BY DESC(?things) LIMIT 20"
        )
    if kind := terms.get(True):
        examples[f"Count the members of {kind}"] = (
            f"SELECT (COUNT(?thing) AS ?things) {{\n  ?thing a {kind}\n}}"
        )
    examples["Some facts"] = "SELECT * { ?thing ?property ?value } LIMIT 100"
    return [{"title": title, "query": query} for title, query in examples.items()]


async def query(request: Request) -> Response:
    try:
        question = _question(await json_body(request))
        return await ask(request, question, partial(_response, question))
    except Exception as error:
        return error_response(request, error)


def _question(body: Data) -> Question:
    texts = body.get("query"), body.get("over") or "repaired", body.get("count") or "known"
    numbers = body.get("minTrust"), body.get("timeout")
    if not all(isinstance(each, str) for each in texts):
        raise Refusal(400, "`query`, `over` and `count` must be text.")
    if not all(each is None or type(each) in (int, float) for each in numbers):
        raise Refusal(400, "`minTrust` and `timeout` must be numbers.")
    return Question._make((*texts, *numbers, bool(body.get("explain")), (), ()))


def _response(question: Question, found: "Answer", edition: Edition, turn: Turn) -> Response:
    def cell(text: str | None, datatype: str | None, language: str | None) -> Data | None:
        if text is None:
            return None
        shown = cut(text if datatype else edition.tbox.shorten(text), _LONGEST_CELL)
        return {"text": shown, "iri": None if datatype else text, "datatype": datatype, "language": language}

    rows = [] if found.ask else islice(chain.from_iterable(found.cells()), _ROWS)
    data = {
        "variables": found.variables,
        "rows": [[cell(*row[at : at + 3]) for at in range(0, 3 * len(found.variables), 3)] for row in rows],
        "size": len(found),
        "boolean": found.boolean,
        "graph": found.graph,
        "warnings": found.warnings,
        "explanation": found.explanation,
        "sql": found.sql if question.explain else None,
        "seconds": round(time.monotonic() - turn.began, 3),
    }
    return json_response(data, headers={RESULT_HEADER: str(edition.number)})


ROUTES = [get("/api/query", options), Route("/api/query", query, methods=["POST"])]

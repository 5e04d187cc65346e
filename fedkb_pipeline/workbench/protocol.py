"""The SPARQL 1.1 Protocol, for queries only."""

import re
from collections.abc import Iterator
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, TYPE_CHECKING
from urllib.parse import parse_qsl

from starlette.datastructures import MultiDict
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.wording.text import printable
from fedkb_pipeline.workbench.calls import RESULT_HEADER, Refusal, explained, media_type, whole_body
from fedkb_pipeline.workbench.editions import Edition
from fedkb_pipeline.workbench.negotiation import choose_format
from fedkb_pipeline.workbench.queries import Question, Turn, ask

if TYPE_CHECKING:
    from fedkb_pipeline.query.rows import Answer

_FORM, _QUERY, _UPDATE = (
    "application/x-www-form-urlencoded",
    "application/sparql-query",
    "application/sparql-update",
)
_SINGLE = ("query", "over", "count", "min-trust", "timeout", "explain", "spreadsheet-safe")
# SPARQLWrapper repeats `format` as `output` and `results`.
_KNOWN = (*_SINGLE, "default-graph-uri", "named-graph-uri", "format", "output", "results")
# rdflib sends this for the default graph of a Dataset.
_RDFLIBS_DEFAULT = "urn:x-rdflib:default"
_IN_MEMORY, _CHUNK = 8 * 2**20, 2**18
# Proxies refuse an answer whose headers pass 4 KB.
_WARNINGS, _WARNING_WIDTH = 5, 600

_DESCRIPTION = """@prefix sd: <http://www.w3.org/ns/sparql-service-description#> .
@prefix formats: <http://www.w3.org/ns/formats/> .

[] a sd:Service ;
    sd:endpoint <> ;
    sd:supportedLanguage sd:SPARQL11Query ;
    sd:feature sd:UnionDefaultGraph ;
    sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML, formats:SPARQL_Results_CSV,
        formats:SPARQL_Results_TSV, formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:JSON-LD .
"""


async def sparql(request: Request) -> Response:
    try:
        given = await _parameters(request)
        if not given and request.method != "POST":
            is_for_reading = "text/html" in request.headers.get("accept", "")
            return Response(_DESCRIPTION, media_type="text/plain" if is_for_reading else "text/turtle")
        return await ask(request, _question(given), partial(_response, request, given))
    except Exception as error:
        status, plain = explained(request, error)
        return PlainTextResponse(f"{plain}\n", status, {"Retry-After": "5"} if status == 503 else None)


async def _parameters(request: Request) -> MultiDict:
    pairs, kind = _decoded(request.scope["query_string"]), media_type(request)
    if request.method == "POST":
        if kind not in (_FORM, _QUERY, _UPDATE):
            raise Refusal(415, f"send the query as {_QUERY}, or as `query` in {_FORM}.")
        charset = re.search(r'charset="?([\w-]+)', request.headers["content-type"].lower())
        if charset and charset[1] not in ("utf-8", "utf8", "us-ascii"):
            raise Refusal(415, "send the query in UTF-8.")
        body = await whole_body(request)
        pairs += _decoded(body) if kind == _FORM else [("query" if kind == _QUERY else "update", _text(body))]
    given = MultiDict([(name.replace("_", "-"), value) for name, value in pairs])
    if "update" in given:
        raise Refusal(403, "this endpoint is read-only. fedkb never changes a source.")
    return given


def _decoded(form: bytes) -> list[tuple[str, str]]:
    pairs = parse_qsl(form.decode("latin-1"), keep_blank_values=True, encoding="latin-1")
    return [(_text(name.encode("latin-1")), _text(value.encode("latin-1"))) for name, value in pairs]


def _text(raw: bytes) -> str:
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise Refusal(400, "the request is not in UTF-8.") from None


def _question(given: MultiDict) -> Question:
    for name in given:
        # Clients add parameters of their own. But a slip in one of ours would change the answer unseen.
        if name not in _KNOWN and (hint := did_you_mean(name.lower(), _KNOWN)):
            raise Refusal(400, f"there is no parameter '{name}'.{hint}")
        if name in _SINGLE and len(given.getlist(name)) > 1:
            raise Refusal(400, f"give `{name}` only once.")
    if not given.get("query"):
        raise Refusal(400, "give a query, as in /sparql?query=ASK%7B%7D.")
    return Question(
        given["query"],
        given.get("over") or "repaired",
        given.get("count") or "known",
        _number(given, "min-trust"),
        _number(given, "timeout"),
        _flag(given, "explain"),
        tuple(iri for iri in given.getlist("default-graph-uri") if iri not in ("", _RDFLIBS_DEFAULT)),
        tuple(filter(None, given.getlist("named-graph-uri"))),
    )


def _number(given: MultiDict, name: str) -> float | None:
    try:
        return float(given[name]) if given.get(name) else None
    except ValueError:
        raise Refusal(400, f"`{name}` must be a number, not '{given[name]}'.") from None


def _flag(given: MultiDict, name: str) -> bool:
    text = given.get(name, "false").lower()
    if text not in ("true", "1", "", "false", "0"):
        raise Refusal(400, f"`{name}` must be true or false, not '{text}'.")
    return text not in ("false", "0")


def _response(request: Request, given: MultiDict, found: "Answer", edition: Edition, turn: Turn) -> Response:
    """The answer is written whole first. So an error has its status, and a slow client holds no place."""
    from fedkb_pipeline.query.formats import WRITERS, media_types
    from fedkb_pipeline.query.spreadsheets import Formulas

    formulas, headers = Formulas(_flag(given, "spreadsheet-safe")), {RESULT_HEADER: str(edition.number)}
    if _flag(given, "explain"):
        kind, texts = "text/plain", _explanation(found)
    else:
        kind, name = choose_format(
            media_types(found), given.getlist("format"), request.headers.get("accept", "")
        )
        texts = WRITERS[name](found, formulas)
        if name in ("csv", "tsv"):
            headers["Content-Disposition"] = f'attachment; filename="answer.{name}"'
    file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (the response closes it)
    for text in texts:
        turn.check()
        file.write(text.encode())
    headers |= {"Content-Length": str(file.tell()), "Vary": "Accept"}
    response = StreamingResponse(_chunks(file), headers=headers, media_type=kind)
    for warning in _fitting([*found.warnings, *formulas.warnings("spreadsheet-safe=true")]):
        response.headers.append("Fedkb-Warning", warning)
    return response


def _explanation(found: "Answer") -> Iterator[str]:
    yield from (f"-- {printable(line)}\n" for line in found.explanation)
    yield f"{found.sql};\n"


def _fitting(warnings: list[str]) -> list[str]:
    rest = [f"and {len(warnings) - _WARNINGS} more: see `fedkb query`."] if warnings[_WARNINGS:] else []
    spelled = (printable(each).encode("ascii", "backslashreplace").decode() for each in warnings[:_WARNINGS])
    return [each[:_WARNING_WIDTH].strip() for each in (*spelled, *rest)]


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, _CHUNK), b"")


ROUTES = [Route("/sparql", sparql, methods=["GET", "POST"])]

"""The W3C result formats, and RDF. Each writer gives its text bit by bit, so that no answer is held whole."""

import codecs
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import sha1
from html import escape
from pathlib import Path

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.rows import Answer
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.terms.spelling import NOT_IN_AN_IRI, NOT_IN_XML
from fedkb_pipeline.terms.vocabulary import STRING

_FOR_ROWS = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
}
_FOR_GRAPHS = {
    "text/turtle": "turtle",
    "application/n-triples": "ntriples",
    "application/rdf+xml": "rdfxml",
    "application/ld+json": "jsonld",
    "application/n-quads": "nquads",
    "application/trig": "trig",
}
_BYTES_AT_ONCE = 2**20

Cell = Callable[[str, str, str | None, str | None], str]

_NEEDS_QUOTES = re.compile('[",\r\n]')
_TURTLE_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def _rows(answer: Answer, cell: Cell) -> Iterator[list[list[str]]]:
    """Batches of rows of written terms. `cell` takes a variable and its text, datatype and language."""
    places = [(3 * at, name) for at, name in enumerate(answer.variables)]
    for batch in answer.cells():
        yield [
            [
                "" if (text := row[at]) is None else cell(name, text, row[at + 1], row[at + 2])
                for at, name in places
            ]
            for row in batch
        ]


def _label(blank: str) -> str:
    """A blank node's name holds that of its file, which Turtle may not allow."""
    name = blank[2:]
    return name if re.fullmatch(r"\w[\w-]*", name, re.ASCII) else "b" + sha1(name.encode()).hexdigest()[:20]


def turtle(text: str, datatype: str | None, language: str | None) -> str:
    if datatype is None and text.startswith("_:"):
        return "_:" + _label(text)
    if datatype is None:
        return "<" + NOT_IN_AN_IRI.sub(lambda found: f"\\u{ord(found[0]):04X}", text) + ">"
    ending = f"@{language}" if language else "" if datatype == STRING else "^^" + turtle(datatype, None, None)
    return f'"{text.translate(_TURTLE_ESCAPES)}"{ending}'


def _lines(
    answer: Answer, header: list[str], cell: Cell, between: str, end: str, empty: str
) -> Iterator[str]:
    yield (json.dumps(answer.boolean) if answer.ask else between.join(header)) + end
    for rows in () if answer.ask else _rows(answer, cell):
        yield "".join((between.join(row) or empty) + end for row in rows)


def write_csv(answer: Answer, formulas: Formulas) -> Iterator[str]:
    def cell(_: str, text: str, datatype: str | None, language: str | None) -> str:
        if datatype is None and text.startswith("_:"):
            return "_:" + _label(text)
        text = formulas.cell(text)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    # Readers skip a blank line, so a row of one empty field is quoted.
    return _lines(answer, answer.variables, cell, ",", "\r\n", '""' * (len(answer.variables) == 1))


def write_tsv(answer: Answer, formulas: Formulas) -> Iterator[str]:
    def cell(_: str, text: str, datatype: str | None, language: str | None) -> str:
        # A spreadsheet drops the quotes around a literal.
        return turtle(formulas.cell(text) if datatype else text, datatype, language)

    return _lines(answer, ["?" + name for name in answer.variables], cell, "\t", "\n", "")


def _described(text: str, datatype: str | None, language: str | None) -> tuple[str, str, dict[str, str]]:
    """The type, the value and the attributes that JSON and XML give a term."""
    if datatype is None:
        return ("bnode", _label(text), {}) if text.startswith("_:") else ("uri", text, {})
    attributes = {"xml:lang": language} if language else {} if datatype == STRING else {"datatype": datatype}
    return "literal", text, attributes


def write_json(answer: Answer) -> Iterator[str]:
    def cell(name: str, text: str, datatype: str | None, language: str | None) -> str:
        kind, value, attributes = _described(text, datatype, language)
        return json.dumps({name: {"type": kind, "value": value, **attributes}})[1:-1]

    if answer.ask:
        yield json.dumps({"head": {}, "boolean": answer.boolean}) + "\n"
        return
    yield f'{{"head": {json.dumps({"vars": answer.variables})}, "results": {{"bindings": ['
    for at, rows in enumerate(_rows(answer, cell)):
        yield "," * (at > 0) + ",".join("\n{" + ", ".join(filter(None, row)) + "}" for row in rows)
    yield "\n]}}\n"


def write_xml(answer: Answer) -> Iterator[str]:
    def cell(name: str, text: str, datatype: str | None, language: str | None) -> str:
        kind, value, attributes = _described(text, datatype, language)
        if NOT_IN_XML.search(value):
            raise QueryError(f"a value of ?{name} holds a control character that XML cannot carry. Use JSON.")
        written = "".join(f' {key}="{escape(each)}"' for key, each in attributes.items())
        content = escape(value).replace("\r", "&#13;")
        return f'<binding name="{name}"><{kind}{written}>{content}</{kind}></binding>'

    head = "".join(f'<variable name="{name}"/>' for name in answer.variables)
    yield f'<?xml version="1.0"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n<head>{head}</head>\n'
    if answer.ask:
        yield f"<boolean>{json.dumps(answer.boolean)}</boolean>\n</sparql>\n"
        return
    yield "<results>\n"
    for rows in _rows(answer, cell):
        yield "".join(f"<result>{''.join(row)}</result>\n" for row in rows)
    yield "</results>\n</sparql>\n"


def write_rdf(syntax: str, answer: Answer, _: Formulas) -> Iterator[str]:
    if not answer.graph:
        raise QueryError(
            f"only CONSTRUCT and DESCRIBE can be written as {syntax}. Choose csv, tsv, json or xml."
        )
    rows = _rows(answer, lambda _, *term: turtle(*term))
    lines = ("".join(f"{' '.join(row)} .\n" for row in batch) for batch in rows)
    return lines if syntax in ("ntriples", "nquads") else _converted(lines, syntax, answer.prefixes)


def _converted(lines: Iterator[str], syntax: str, prefixes: dict[str, str]) -> Iterator[str]:
    """By way of files, since only the prefixes in use are declared, and a triple may be refused."""
    from fedkb_pipeline.syntax.writing import UnfitForXmlError, convert

    used: dict[str, str] = {}
    with tempfile.NamedTemporaryFile() as plain, tempfile.TemporaryFile() as written:
        for some in lines:
            plain.write(some.encode())
            used |= {name: iri for name, iri in prefixes.items() if name not in used and f"<{iri}" in some}
        plain.flush()
        try:
            convert(Path(plain.name), syntax, used, written)
        except UnfitForXmlError as error:
            raise QueryError(f"{error} Choose Turtle or N-Triples.") from None
        written.seek(0)
        yield from codecs.iterdecode(iter(partial(written.read, _BYTES_AT_ONCE), b""), "utf-8")
    yield "\n" * (syntax in ("rdfxml", "jsonld"))


def media_types(answer: Answer) -> dict[str, str]:
    """Those that suit the answer, the usual one first, each with its name among the `WRITERS`."""
    return _FOR_GRAPHS if answer.graph else _FOR_ROWS


WRITERS: dict[str, Callable[[Answer, Formulas], Iterator[str]]] = {
    "csv": write_csv,
    "tsv": write_tsv,
    "json": lambda answer, formulas: (
        write_rdf("jsonld", answer, formulas) if answer.graph else write_json(answer)
    ),
    "xml": lambda answer, formulas: (
        write_rdf("rdfxml", answer, formulas) if answer.graph else write_xml(answer)
    ),
    **{syntax: partial(write_rdf, syntax) for syntax in _FOR_GRAPHS.values()},
}

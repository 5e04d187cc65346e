"""Statements in any RDF syntax. DuckDB spells and sorts them; Python only passes buffers on."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.syntax.formats import RDF_SUFFIXES, suffix_of
from fedkb_pipeline.syntax.writing import UnfitForXmlError, convert, usable_prefixes
from fedkb_pipeline.terms.vocabulary import RDF, STRING, TYPE, XSD

FEDKB = "urn:fedkb:vocabulary#"
QUAD_SYNTAXES = ("nquads", "trig", "jsonld")
_BATCH = 50_000
_UNSAFE = r"[\x00-\x1f\x7f-\x9f\x{2028}-\x{202e}\x{2066}-\x{2069}]"

# SPARQL reads \uXXXX before it parses, even after an escaped backslash. So a `u` there is escaped too.
_MACROS = rf"""
    CREATE OR REPLACE TEMP MACRO escaped(text) AS
        replace(replace(replace(replace(replace(replace(replace(text,
            '\', '\\'), '\U', '\\U00000055'), '\u', '\\U00000075'), '"', '\"'),
            chr(10), '\n'), chr(13), '\r'), chr(9), '\t');
    CREATE OR REPLACE TEMP MACRO harmless(text) AS
        CASE WHEN regexp_matches(text, '{_UNSAFE}') THEN array_to_string(list_transform(
            regexp_extract_all(text, '(?s).'),
            lambda c: if(regexp_matches(c, '{_UNSAFE}'), printf('\U%08X', unicode(c)), c)), '')
        ELSE text END;
    CREATE OR REPLACE TEMP MACRO quoted(text) AS
        '"' || CASE WHEN regexp_matches(text, '["\\]|{_UNSAFE}')
                    THEN harmless(escaped(text)) ELSE text END || '"';
    CREATE OR REPLACE TEMP MACRO node(name) AS if(starts_with(name, '_:'), name, '<' || name || '>');
    CREATE OR REPLACE TEMP MACRO term(object, datatype, language) AS
        CASE WHEN datatype ISNULL THEN node(object)
             WHEN language NOTNULL THEN quoted(object) || '@' || language
             WHEN datatype = '{STRING}' THEN quoted(object)
             ELSE quoted(object) || '^^<' || datatype || '>' END;
    CREATE OR REPLACE TEMP MACRO typed(value, xsd) AS '"' || value::VARCHAR || '"^^<{XSD}' || xsd || '>'"""

# An IRI at the end of a term is the term itself, or its datatype.
_SHORT = r"""
    CREATE OR REPLACE TEMP MACRO namespace(spelled) AS
        regexp_extract(spelled, '<([^<>"]*[/#])[A-Za-z_][A-Za-z0-9_-]*>$', 1);
    CREATE OR REPLACE TEMP MACRO short(spelled) AS coalesce(
        regexp_replace(spelled, '<[^<>"]*[/#]([^<>"/#]*)>$', '')
        || {prefixes}[namespace(spelled)] || regexp_extract(spelled, '([^/#]*)>$', 1), spelled)"""

_LINES = {
    "ntriples": "concat_ws(' ', s, p, o, '.')",
    "nquads": "concat_ws(' ', s, p, o, g, '.')",
    "turtle": "concat_ws(' ', short(s), if(p = '<{type}>', 'a', short(p)), short(o), '.')",
    "trig": "concat_ws(' ', g, '{{', short(s), if(p = '<{type}>', 'a', short(p)), short(o), '}}')",
}


def define_spelling(db: Connection) -> None:
    """The macros `node`, `term`, `quoted` and `typed`, which spell as N-Triples and SPARQL do."""
    db.execute(_MACROS)


def described(table: str, subject: str, properties: Mapping[str, str], graph: str = "NULL") -> str:
    """SQL for `(s, p, o, g)`: for each row, one statement per property whose object is not NULL."""
    predicates = ", ".join(sql_text(f"<{iri}>") for iri in properties)
    objects = ", ".join(properties.values())
    return f"""FROM (SELECT {subject} AS s, unnest([{predicates}]) AS p, unnest([{objects}]) AS o,
                            {graph}::VARCHAR AS g FROM {table}) WHERE o NOTNULL"""


def reified() -> dict[str, str]:
    """The properties that say which triple a row of `triples` is, and where it is from."""
    return {
        TYPE: f"'<{RDF}Statement>'",
        f"{RDF}subject": "node(subject)",
        f"{RDF}predicate": "node(predicate)",
        f"{RDF}object": "term(object, datatype, language)",
        f"{FEDKB}source": "quoted(source)",
    }


def syntax_of(job: Job, default: str | None = None) -> str:
    syntax = RDF_SUFFIXES.get(suffix_of(job.path.name), default)
    if syntax is None:
        cure = (
            "End it in .nt, .nq, .ttl, .trig, .rdf or .jsonld, and then .gz, .zst, .bz2 or .xz if you like."
        )
        raise ConfigError(f"the name does not say which RDF syntax to write. {cure}", str(job.path))
    return syntax


def write_statements(job: Job, select: str, syntax: str, prefixes: Mapping[str, str]) -> None:
    """Write the distinct rows of `(s, p, o, g)`, sorted. A syntax without graphs leaves `g` out."""
    usable = usable_prefixes(prefixes)
    with job.destination.stream() as stream:
        if syntax in ("rdfxml", "jsonld"):
            _write_converted(job, select, syntax, usable, stream)
            return
        if syntax in ("turtle", "trig"):
            stream.write(
                "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in usable.items()).encode() + b"\n"
            )
            by_namespace = {iri: name for name, iri in reversed(usable.items())}
            pairs = ", ".join(
                f"{sql_text(iri)}: {sql_text(f'{name}:')}" for iri, name in by_namespace.items()
            )
            job.db.execute(_SHORT.replace("{prefixes}", f"(MAP {{{pairs}}})"))
        _write_lines(job.db, select, syntax, stream)


def _write_lines(db: Connection, select: str, syntax: str, stream: IO[bytes]) -> None:
    line = _LINES[syntax].format(type=TYPE)
    lines = db.sql(
        f"SELECT DISTINCT {line} || chr(10) AS line FROM ({select}) AS statements(s, p, o, g) ORDER BY 1"
    )
    for batch in lines.to_arrow_reader(_BATCH):
        column = batch.column(0).cast(pa.large_string())
        _, offsets, text = column.buffers()
        start, end = np.frombuffer(offsets, np.int64)[[column.offset, column.offset + len(column)]]
        stream.write(memoryview(text)[start:end])


def _write_converted(job: Job, select: str, syntax: str, prefixes: dict[str, str], stream: IO[bytes]) -> None:
    with tempfile.TemporaryDirectory(dir=job.path.resolve().parent, prefix=".fedkb-") as scratch:
        lines = Path(scratch) / "lines.nq"
        with lines.open("wb") as file:
            _write_lines(job.db, select, "nquads" if syntax == "jsonld" else "ntriples", file)
        try:
            convert(lines, syntax, prefixes, stream)
        except UnfitForXmlError as error:
            raise ConfigError(f"{error} Write .ttl or .nt instead.", str(job.path)) from None

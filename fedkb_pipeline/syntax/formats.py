"""Which syntax a file is in. Its content counts for more than its name."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.compression import COMPRESSION_SUFFIXES, open_bytes, open_utf8
from fedkb_pipeline.syntax.quads import Quad, RdfFile
from fedkb_pipeline.syntax.readers.jsonld import read_jsonld
from fedkb_pipeline.syntax.readers.lines import LINE_FORMATS, read_lines
from fedkb_pipeline.syntax.readers.rdfxml import read_rdfxml
from fedkb_pipeline.syntax.readers.turtle import read_turtle


class RdfFormat(NamedTuple):
    read: Callable[[RdfFile], Iterator[Quad]]
    suffixes: tuple[str, ...]
    start: bytes | None = None  # a pattern by which a file's first bytes tell the format


_XML = rb"\s*<(?:\?xml|!DOCTYPE|!--|[\w:.-]+\s+[\w:.-]+\s*=)"
# Also after a comment or a code fence, so that the error is one of JSON.
_JSON = rb'(?:\s*(?://|```).*+)*+\s*(?:\[\s*)?\{\s*"|\s*(?:\[\s*\]|\{\s*\})\s*$'
RDF_FORMATS = {
    "ntriples": RdfFormat(read_lines, (".nt", ".ntriples")),
    "nquads": RdfFormat(read_lines, (".nq", ".nquads")),
    "turtle": RdfFormat(read_turtle, (".ttl", ".turtle", ".n3")),
    "trig": RdfFormat(read_turtle, (".trig",)),
    "rdfxml": RdfFormat(read_rdfxml, (".rdf", ".rdfs", ".owl", ".xml"), _XML),
    "jsonld": RdfFormat(read_jsonld, (".jsonld", ".json"), _JSON),
}
RDF_SUFFIXES = {suffix: syntax for syntax, each in RDF_FORMATS.items() for suffix in each.suffixes}
PLAIN_TABLES = (".csv", ".tsv", ".tab", ".parquet", ".pq")
OTHER_TABLES = {
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "json": (".json", ".jsonl", ".ndjson"),
    "sqlite": (".sqlite", ".sqlite3", ".db"),
    "duckdb": (".duckdb",),
}
TABLE_SUFFIXES = (
    *PLAIN_TABLES,
    *(each for suffixes in OTHER_TABLES.values() for each in suffixes if each not in RDF_SUFFIXES),
)

_HEAD_BYTES = 2**16
_SAMPLE_LINES = 200
_NODE = rb"(?:<[^>]*>|_:[^\s<]+)"
_OBJECT = rb"(?:" + _NODE + rb'|"(?:[^"\\]|\\.)*+"(?:@[\w-]*|\^\^<[^>]*>)?)'
# The outline of a line format's statement, however wrong its terms are. Group 1 is the graph.
STATEMENT = re.compile(rb"\s*%s\s*<[^>]*>\s*%s\s*(%s)?\s*\.\s*(?:#.*)?" % (_NODE, _OBJECT, _NODE))
_DIRECTIVE = re.compile(rb"(?i)\s*@?(?:prefix\s+\S*:|base)\s*<")
_WEB_PAGE = rb"(?is)\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+)?html[\s>]"
_MAP = "Give the source a `table` mapping"
_CONVERT = "Export it as CSV, Parquet or RDF"
# Neither RDF nor a table, whatever else the file holds.
_FOREIGN = {
    _WEB_PAGE: "a web page (HTML). Name the data itself",
    rb"PK\x03\x04": "a ZIP archive. Unpack it",
    rb"(?s).{257}ustar(?:\0|  \0)": "a tar archive. Unpack it",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it",
    rb"\$HDT": "an HDT file. Convert it to N-Triples",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
    rb"ARROW1\0": f"an Arrow (Feather) file. {_CONVERT}",
    rb"Obj\x01": f"an Avro file. {_CONVERT}",
    rb"%PDF-": "a PDF document. Name the data itself",
}
# The first bytes that tell a table's format, whatever `format` says.
_TABLE_STARTS = {
    rb"PAR1": "parquet",
    rb"(?s)PK\x03\x04.*(?:xl/|opendocument\.spreadsheet)|\xd0\xcf\x11\xe0": "excel",
    rb"SQLite format 3\0": "sqlite",
    rb"(?s).{8}DUCK..\0\0": "duckdb",
}
_TABLE_KINDS = {
    "parquet": "a Parquet table",
    "excel": "an Excel or similar spreadsheet",
    "sqlite": "an SQLite database",
    "duckdb": "a DuckDB database",
}
_JSON_LD = rb'(?s)\s*[\[{].*"@(?:context|id|graph)"\s*:'
# Not "[2026] Stock", nor a header such as [id],[name].
_JSON_RECORDS = rb'\s*(?:\{\s*(?:"(?:[^"\\]|\\.)*+"\s*:|\})|\[\s*(?:\[|\{\s*["}]|\]\s*$))'
_AS_TABLE = "Convert it to CSV or Parquet"
_AS_RDF = "Remove the source's `table`, as RDF needs no mapping"
_MARKUP = rb"(?s)\s*<(?:\?xml|!DOCTYPE|!--|[\w:.-]++[^<>]*+>.*(?:</|/>))"
_TEXT_BUT_NO_TABLE = {
    _JSON_LD: f"JSON-LD. {_AS_RDF}",
    rb'\s*(?:\{\s*["}]|\[\s*[\[\]{"0-9])': f"JSON with no records. {_AS_TABLE}",
    rb"(?s)\s*(?=<).*<(?:\w+:)?RDF\s": f"RDF/XML. {_AS_RDF}",
    rb"(?is)\s*<(?:table|head|body|meta|div)[\s>]": f"a web page (HTML). {_AS_TABLE}",
    _MARKUP: f"XML. {_AS_TABLE}",
}


def suffix_of(name: str) -> str:
    """The suffix that names the format, under that of a compression."""
    path = PurePosixPath(name.lower().partition("?")[0] if "://" in name else name.lower())
    return (path.with_suffix("") if path.suffix in COMPRESSION_SUFFIXES else path).suffix


def read_head(path: Path, name: str) -> bytes:
    with open_utf8(path, name) as stream:
        return stream.read(_HEAD_BYTES)


def detect_format(path: Path, name: str) -> str:
    """One of RDF_FORMATS. Turtle is given as TriG, which includes it."""
    head = read_head(path, name)
    named = RDF_SUFFIXES.get(suffix_of(name))
    lines = _sample(head)
    statements = [match for line in lines if (match := STATEMENT.fullmatch(line))]
    quads = sum(match[1] is not None for match in statements)
    if lines and _DIRECTIVE.match(lines[0]):
        return "trig"
    if 2 * len(statements) > len(lines):
        if named == "nquads" or 2 * quads > len(statements):
            return "nquads"
        if named == "ntriples":
            return named
        return "nquads" if quads or (named is None and len(statements) == len(lines)) else "trig"
    if stored := _first_match(_TABLE_STARTS, head):
        raise InputError(f"this is not RDF but {_TABLE_KINDS[stored]}. {_MAP}.", name)
    if what := _first_match(_FOREIGN, head):
        raise InputError(f"this is not RDF but {what}.", name)
    starts = {each.start: syntax for syntax, each in RDF_FORMATS.items() if each.start}
    if syntax := _first_match(starts, head):
        return syntax
    if suffix_of(name) in TABLE_SUFFIXES:
        cure = "Give the source `format: sssom`" if is_sssom(head) else _MAP
        raise InputError(f"this is a table. {cure}.", name)
    if named in LINE_FORMATS and not any(map(_DIRECTIVE.match, lines)):
        if not statements and len(lines) == _SAMPLE_LINES:
            fault = f"none of its first {len(lines)} lines is {LINE_FORMATS[named].name}"
            raise InputError(f"{fault}. Set `format` to its syntax.", name)
        return named
    return named if named and RDF_FORMATS[named].start and not head.strip() else "trig"


def table_format(path: Path, name: str, given: str | None = None) -> str:
    """Raises InputError if the first bytes leave no doubt that the file is no table."""
    with open_bytes(path, name) as stream:
        head = stream.read(_HEAD_BYTES)
    if stored := _first_match(_TABLE_STARTS, head):
        return stored
    if head.startswith(b"PK") and (given == "excel" or suffix_of(name) in OTHER_TABLES["excel"]):
        return "excel"
    if what := _first_match(_FOREIGN, head):
        raise InputError(f"this is not a table but {what}.", name)
    if given:
        return given
    head = read_head(path, name)
    is_named = suffix_of(name) in OTHER_TABLES["json"] and re.match(rb"\s*(?:[\[{]|//|```|$)", head)
    is_title = re.match(rb'\s*\{[^\n]*\}\s*\n\s*[^\s{}\],"]', head)
    if is_named or (re.match(_JSON_RECORDS, head) and not (is_title or re.match(_JSON_LD, head))):
        return "json"
    if suffix_of(name) in RDF_SUFFIXES:
        refuse_other_text(path, name)
    return "csv"


def is_sssom(head: bytes) -> bool:
    header = next(iter(_sample(head.replace(b'"#', b"#"))), b"")
    return all(name in header for name in (b"subject_id", b"predicate_id", b"object_id"))


def is_table(path: Path) -> bool:
    """Whether the file is to be read with a `table` mapping, and not as RDF."""
    name = str(path)
    with open_bytes(path, name) as stream:
        if _first_match(_TABLE_STARTS, stream.read(_HEAD_BYTES)):
            return True
    other = _other_text(head := read_head(path, name)) or ""
    if re.match(_JSON_RECORDS, head):
        return not other.endswith(_AS_RDF)
    return not other.endswith(_AS_RDF) and suffix_of(name) not in (*RDF_SUFFIXES, ".obo", ".ofn", ".owx")


def refuse_other_text(path: Path, name: str) -> None:
    """Raises InputError if the file starts as JSON, XML or RDF does. A table's title could, too."""
    if what := _other_text(read_head(path, name)):
        raise InputError(f"this is not a table but {what}.", name)


def _other_text(head: bytes) -> str | None:
    lines = _sample(head)
    if lines and _DIRECTIVE.match(lines[0]):
        return f"RDF in Turtle. {_AS_RDF}"
    if 2 * sum(bool(STATEMENT.fullmatch(line)) for line in lines) > len(lines):
        return f"RDF in N-Triples or N-Quads. {_AS_RDF}"
    return _first_match(_TEXT_BUT_NO_TABLE, head)


def _first_match(kinds: dict[bytes, str], head: bytes) -> str | None:
    return next((what for pattern, what in kinds.items() if re.match(pattern, head)), None)


def starts_as_ntriples(path: Path, name: str) -> bool:
    """Many large dumps are called Turtle and use nothing of it but N-Triples."""
    lines = _sample(read_head(path, name))
    return bool(lines) and all(map(STATEMENT.fullmatch, lines))


def _sample(head: bytes) -> list[bytes]:
    lines = head.splitlines()[: -1 if len(head) == _HEAD_BYTES else None]
    return [line for line in lines if line.strip() and not line.lstrip().startswith(b"#")][:_SAMPLE_LINES]

"""SSSOM/TSV: a table of mappings under a header of YAML, which says what its prefixes mean."""

import csv
import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace

import polars as pl
import yaml

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables import delimited
from fedkb_pipeline.sources.tables.file import TableFile
from fedkb_pipeline.sources.writer import SKIPPED_LINE
from fedkb_pipeline.terms.vocabulary import OWL, SSSOM_PREFIXES

_TERMS = ("subject_id", "predicate_id", "object_id")
_HEADER = re.compile(r'(?i)(?!\s*"?#).*predicate[ _-]?id')
_MODIFIER = "predicate_modifier"
_NO_TERM = SSSOM_PREFIXES["sssom"] + "NoTermFound"
_OPPOSITES = {OWL + "sameAs": OWL + "differentFrom"}
_UNMAPPED = "the row says that no term was found, and so asserts nothing"
_DENIED = "the row denies a mapping, which is not checked against the rows that assert it"


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    comments = delimited.lines_before(_HEADER, file)
    prefixes = _curie_map(comments, file.name) | SSSOM_PREFIXES
    further = [name for name in (*_TERMS, _MODIFIER) if name not in file.columns]
    rows = replace(
        file,
        table=file.table.model_copy(update={"header_line": file.table.header_line or len(comments) + 1}),
        columns=file.columns | {name: name for name in further},
        optional=(_MODIFIER, *{"confidence"} & file.columns.keys()),
    )
    terms, seen = [rows.columns[name] for name in _TERMS], list[pl.DataFrame]()
    for frame in delimited.read_cells(rows):
        file.delimiter = rows.delimiter
        frame = frame.with_columns(
            _expanded(pl.col(term).str.strip_chars(), prefixes).alias(term) for term in terms
        )
        frame = _asserting(frame.filter(pl.any_horizontal(pl.col(terms) != "")), rows)
        seen.append(frame.select("line", mapping=pl.struct(terms).hash()))
        yield frame.drop(further)
    # Editors strip the tabs at the end of a line, and a row that lacks an id has its own notice.
    file.reading.remarks[:] = [each for each in file.reading.remarks if each.kind != "short-rows"]
    if seen and len(repeated := pl.concat(seen).filter(~pl.col("mapping").is_first_distinct())):
        message = f"Rows that repeat an earlier mapping, from here on: {len(repeated):,}. Each counts once."
        file.reading.remark(
            "repeated-mappings", message, file.name, line=repeated["line"][0], unchecked=False
        )


def _curie_map(comments: list[str], name: str) -> dict[str, str]:
    """Only this entry is parsed, as a slip in a description should not stop the run."""
    lines = [next(csv.reader([line]))[0] if line.startswith('"') else line for line in comments]
    lines = [line.lstrip()[1:].rstrip("\t,; \r\n") if line.lstrip()[:1] == "#" else "" for line in lines]
    start = next((at for at, line in enumerate(lines) if re.match(r"\s*curie_map\s*:", line)), None)
    if start is None:
        return {}
    depth, end = len(lines[start]) - len(lines[start].lstrip()), start + 1
    while end < len(lines) and lines[end][: depth + 1].strip() in ("", "}", "#"):
        end += 1
    try:
        found = yaml.load(textwrap.dedent("\n".join(lines[start:end])), yaml.BaseLoader)["curie_map"] or {}
    except (yaml.YAMLError, RecursionError, TypeError, KeyError):
        found = None
    if not isinstance(found, dict) or not all(isinstance(each, str) for each in found.values()):
        fault = (
            "the `curie_map` cannot be read. Give each prefix a line such as '#  ex: http://example.org/'."
        )
        raise InputError(fault, name, start + 1)
    for prefix in found.keys() & SSSOM_PREFIXES.keys():
        if found[prefix] != SSSOM_PREFIXES[prefix]:
            fault = (
                f"SSSOM fixes the prefix '{prefix}' as <{SSSOM_PREFIXES[prefix]}>. Correct the `curie_map`."
            )
            raise InputError(fault, name, start + 1)
    return found


def _expanded(cell: pl.Expr, prefixes: dict[str, str]) -> pl.Expr:
    """A prefix that the file does not declare is left for those of the project."""
    prefix, local = cell.str.splitn(":", 2).struct[0], cell.str.splitn(":", 2).struct[1]
    iri = prefix.replace_strict(prefixes, default=None, return_dtype=pl.String) + local
    spelled = pl.when(iri.str.contains("^https?://")).then(iri).otherwise("<" + iri + ">")
    return pl.when(local.str.starts_with("//") | iri.is_null()).then(cell).otherwise(spelled)


def _asserting(frame: pl.DataFrame, file: TableFile) -> pl.DataFrame:
    """The rows that state a triple. Each other one gets a notice."""
    subject, predicate, target = (pl.col(file.columns[name]) for name in _TERMS)
    is_denied = pl.col(file.columns[_MODIFIER]).str.strip_chars().fill_null("") != ""
    for test, kind, words in (
        ((subject == _NO_TERM) | (target == _NO_TERM), "no-term-found", _UNMAPPED),
        (
            (subject == "") | (predicate == "") | (target == ""),
            SKIPPED_LINE,
            "the row lacks one of its three ids",
        ),
        (is_denied & ~predicate.is_in([*_OPPOSITES]), SKIPPED_LINE, _DENIED),
    ):
        for line in frame.filter(test)["line"]:
            file.reading.remark(kind, words, file.name, line=line, unchecked=kind == SKIPPED_LINE)
        frame = frame.filter(~test)
    return frame.with_columns(pl.when(is_denied).then(predicate.replace(_OPPOSITES)).otherwise(predicate))

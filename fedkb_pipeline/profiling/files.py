"""The files that a project is started from, as sheets."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from fedkb_pipeline.errors import ConfigError, InputError, did_you_mean
from fedkb_pipeline.profiling.cells import (
    Reading,
    borne_out,
    days_of,
    decimal_mark,
    in_either_order,
    read_column,
)
from fedkb_pipeline.profiling.columns import MOST_RECORDS, Column, Sheet, column_of
from fedkb_pipeline.sources.tables.file import LIST_SEPARATOR
from fedkb_pipeline.sources.tables.opening import OpenedTable, is_table, open_tables
from fedkb_pipeline.syntax.formats import RDF_SUFFIXES, TABLE_SUFFIXES, suffix_of
from fedkb_pipeline.syntax.quads import Quad
from fedkb_pipeline.syntax.read import read_quads
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import OWL, RDFS, STANDARD_PREFIXES, TYPE
from fedkb_pipeline.wording.text import listed

MOST_STATEMENTS = 500_000
MOST_COLUMNS = 500
_RESERVED = ("ontology", "matches")
_ONTOLOGY_SUFFIXES = (".obo", ".ofn", ".owx")
_SCHEMA = tuple(STANDARD_PREFIXES[prefix] for prefix in ("rdf", "rdfs", "owl"))
_NO_SCHEMA = (OWL + "Thing", OWL + "NamedIndividual", OWL + "AllDifferent")
_AXIOMS = [RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")]
_AXIOMS += [OWL + name for name in ("equivalentClass", "equivalentProperty", "disjointWith", "inverseOf")]
_SHACL = "http://www.w3.org/ns/shacl#"


@dataclass
class Entry:
    """What becomes an entry of `sources`."""

    sheet: Sheet
    path: str  # from the project's folder
    table: OpenedTable | None = None
    readings: dict[Column, Reading] = field(default_factory=dict)
    statements: pl.DataFrame | None = None  # of RDF, each with the `record` of its subject
    is_whole: bool = True
    remarks: list[str] = field(default_factory=list)


@dataclass
class Files:
    entries: list[Entry] = field(default_factory=list)
    mappings: dict[str, str] = field(default_factory=dict)  # the SSSOM files, by their sources' names
    ontology: list[str] = field(default_factory=list)
    shapes: list[str] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def new_name(self, wanted: str) -> str:
        taken = {*_RESERVED, *self.mappings, *(entry.sheet.name for entry in self.entries)}
        name = re.sub(r"[\W_]+", lambda gap: "-" if gap[0] == "-" else "_", wanted).strip("_-") or "source"
        return next(
            each for at in range(1, len(taken) + 2) if (each := name + f"_{at}" * (at > 1)) not in taken
        )

    @property
    def records(self) -> int:
        return sum(entry.sheet.size for entry in self.entries)


def open_files(given: Sequence[str], folder: Path) -> Files:
    files = Files()
    for path in dict.fromkeys(_located(given, folder, files.remarks)):
        relative, name = _path_from(folder, path), _path_from(Path.cwd(), path)
        if suffix_of(path.name) in _ONTOLOGY_SUFFIXES:
            files.ontology.append(relative)
        elif is_table(path):
            _add_tables(files, path, relative, name)
        else:
            _add_rdf(files, path, relative, name)
    if not (files.entries or files.mappings):
        raise ConfigError("none of these files holds data. Name at least one table, or RDF with facts in it.")
    _settle_dates(files.entries)
    return files


def _settle_dates(entries: Sequence[Entry]) -> None:
    """A short list may not show whether the day comes first, while another column has the same dates."""
    readings = [(entry, *each) for entry in entries for each in entry.readings.items()]
    clear = [reading for _, _, reading in readings if reading.datatype in ("date", "dateTime")]
    for entry, column, reading in readings:
        orders = list(in_either_order(reading)) if reading.doubt and clear else []
        if len(orders) == 2 and (found := borne_out(orders, pl.concat(map(days_of, clear)))):
            dated = column_of(column.name, found.values("date"), column.is_named)
            entry.sheet.columns[entry.sheet.columns.index(column)] = dated
            entry.readings[dated] = found
            entry.readings = {each: entry.readings[each] for each in entry.sheet.columns}


def _located(given: Sequence[str], folder: Path, remarks: list[str]) -> Iterator[Path]:
    for name in given:
        path = Path(name).expanduser()
        path = path if path.exists() or not (folder / path).exists() else folder / path
        if "://" in name and not path.exists():
            raise ConfigError("is an address, and `--from` takes files. Download it first.", name)
        if not path.exists():
            near = os.listdir(path.parent) if path.parent.is_dir() else []
            raise ConfigError(f"does not exist.{did_you_mean(path.name, near)}", name)
        inside = _files_in(path, remarks) if path.is_dir() else [path]
        yield from (Path(os.path.abspath(each)) for each in inside)


def _files_in(folder: Path, remarks: list[str]) -> list[Path]:
    known = (*TABLE_SUFFIXES, *RDF_SUFFIXES, *_ONTOLOGY_SUFFIXES)
    entries = sorted(each for each in folder.iterdir() if not each.name.startswith((".", "~$")))
    data = [each for each in entries if each.is_file() and suffix_of(each.name) in known]
    if not data:
        raise ConfigError("is a folder with no table or RDF file in it. Name the files.", str(folder))
    if others := [each.name for each in entries if each not in data]:
        remarks.append(f"Passed over in {folder}, unless you named them: {listed(others, 6)}.")
    return data


def _path_from(folder: Path, path: Path) -> str:
    """Relative if the two are likely to be moved together."""
    relative = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    if Path(relative).parts.count("..") > 2:
        return str(path)
    return f"./{relative}" if relative.startswith("~") else relative


def _stem(path: Path) -> str:
    return (
        path.name[: path.name.lower().rfind(suffix_of(path.name)) or None]
        if suffix_of(path.name)
        else path.stem
    )


def _add_tables(files: Files, path: Path, relative: str, name: str) -> None:
    tables = open_tables(path, name, MOST_RECORDS + 1)
    if not tables:
        files.remarks.append(f"{name} has no rows.")
    for table in tables:
        source = files.new_name(f"{_stem(path)}_{table.title}" if len(tables) > 1 else _stem(path))
        if table.is_sssom:
            files.mappings[source] = relative
            continue
        if table.cells.width > MOST_COLUMNS:
            fault = (
                f"it has {table.cells.width:,} columns, and `init --from` profiles {MOST_COLUMNS} at most."
            )
            raise InputError(f"{fault} Map the ones that you need in fedkb.yaml.", name)
        sheet = Sheet(source, files.records, min(len(table.cells), MOST_RECORDS))
        entry = Entry(sheet, relative, table, is_whole=len(table.cells) == sheet.size, remarks=table.remarks)
        _read_columns(entry, table)
        if sheet.columns:
            files.entries.append(entry)
        else:
            files.remarks.append(f"{source} has no values.")


def _read_columns(entry: Entry, table: OpenedTable) -> None:
    sheet = entry.sheet
    marks = {decimal_mark(cells.drop_nulls()) for cells in table.cells if cells.name not in table.numeric} - {
        None
    }
    assumed = (
        marks.pop() if len(marks) == 1 else None if marks or table.settings.get("delimiter") == ";" else "."
    )
    for given in table.cells.head(sheet.size):
        cells = given.to_frame("cell").with_row_index("record", sheet.first).drop_nulls()
        if given.name in table.lists:
            cells = (
                cells.with_columns(pl.col("cell").str.split(LIST_SEPARATOR))
                .explode("cell")
                .filter(pl.col("cell") != "")
            )
        reading = read_column(given.name, cells, "." if given.name in table.numeric else assumed)
        if len(reading.cells):
            column = column_of(given.name, reading.values(reading.datatype), table.has_header)
            column.is_ambiguous = bool(reading.doubt)
            if "from" in table.settings:  # a database keeps its numbers
                column.counts_the_rows = False
            sheet.columns.append(column)
            entry.readings[column] = reading
        else:
            entry.remarks.append(f"The column {given.name} has no values.")


def _add_rdf(files: Files, path: Path, relative: str, name: str) -> None:
    skipped, prefixes = Counter[str](), dict[str, str]()

    def skip(*_: Any) -> None:
        skipped["lines"] += 1

    quads = list(islice(read_quads(path, name, skip, prefixes=prefixes), MOST_STATEMENTS + 1))
    roles = _roles(quads)
    files.ontology += [relative] * ("ontology" in roles)
    files.shapes += [relative] * ("shapes" in roles)
    files.prefixes = prefixes | files.prefixes
    if not quads:
        files.remarks.append(f"{name} has no statements.")
    if roles or not quads:
        return
    rows = [
        (*quad[:3], value_key(*quad[2:5]) if quad.datatype else quad.object, quad.datatype, quad.language)
        for quad in quads
    ]
    columns = dict.fromkeys(("subject", "predicate", "text", "value", "datatype", "language"), pl.String)
    sheet, statements = _sheet_of(
        files.new_name(_stem(path)), files.records, pl.DataFrame(rows, columns, orient="row")
    )
    remarks = [f"Statements that are skipped: {skipped.total():,}."] if skipped else []
    files.entries.append(Entry(sheet, relative, None, {}, statements, len(quads) <= MOST_STATEMENTS, remarks))


def _sheet_of(name: str, first: int, statements: pl.DataFrame) -> tuple[Sheet, pl.DataFrame]:
    """A record for each `subject`, and a column for each `predicate`. Each statement gets its `record`."""
    statements = statements.with_columns(record=pl.col("subject").rank("dense").cast(pl.Int64) + first - 1)
    by_predicate = sorted(
        statements.partition_by("predicate"), key=lambda own: (-len(own), own["predicate"][0])
    )
    columns = [column_of(own["predicate"][0], own) for own in by_predicate[:MOST_COLUMNS]]
    return Sheet(name, first, statements["subject"].n_unique(), columns, is_table=False), statements


def _roles(quads: Sequence[Quad]) -> set[str]:
    """A file is an ontology if it has axioms or shapes, and most of its subjects are not individuals."""
    terms, shapes = set(), set()
    for quad in quads:
        declares = (
            quad.predicate == TYPE and quad.object.startswith(_SCHEMA) and quad.object not in _NO_SCHEMA
        )
        if declares or quad.predicate in _AXIOMS:
            terms.add(quad.subject)
        elif quad.predicate.startswith(_SHACL):
            shapes.add(quad.subject)
    named = {quad.subject for quad in quads if not quad.subject.startswith("_:")}
    if 2 * len((terms | shapes) & named) < len(named):
        return set()
    return {role for role, subjects in (("ontology", terms), ("shapes", shapes)) if subjects}

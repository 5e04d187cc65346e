"""The tables of a file that has no mapping yet, read as a run would read them."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.tables.cells import frames_in, reader_of, refuse_mostly_skipped
from fedkb_pipeline.sources.tables.file import LIST_SEPARATOR, Found, TableFile
from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.syntax.formats import is_sssom, is_table, read_head, refuse_other_text, table_format

__all__ = ["OpenedTable", "is_table", "open_tables"]


@dataclass
class OpenedTable:
    title: str  # of the sheet, or the like
    settings: dict[str, Any]  # the keys of `table` that are needed to read it
    cells: pl.DataFrame  # trimmed text, NULL if empty, under the names that a mapping must use
    lines: pl.Series
    numeric: set[str]  # the columns that are stored as numbers
    lists: set[str]  # those with cells of several values, joined by LIST_SEPARATOR
    remarks: list[str]
    is_sssom: bool = False

    @property
    def has_header(self) -> bool:
        return self.settings.get("header", True) is True


def open_tables(path: Path, name: str | None = None, most_rows: int | None = None) -> list[OpenedTable]:
    """Each sheet, list of records or table of a database that has rows. Raises InputError."""
    name = name or str(path)
    syntax = table_format(path, name)
    if syntax == "csv":
        refuse_other_text(path, name)
    maps = syntax == "csv" and is_sssom(read_head(path, name))
    with tempfile.TemporaryDirectory() as folder:
        target = Target.create(Path(folder), Path(folder), Entry(name), Config(sources=()))
        whole = TableFile(path, name, Table.model_construct(), {}, Reading(target, "all"))
        found = [each for each in reader_of(syntax).find_tables(whole) if each.columns]
        tables = [table for each in found if (table := _read(whole, syntax, each, most_rows))]
    for table in tables[:1]:
        table.is_sssom = maps
        table.remarks += [notice.message for notice in whole.reading.remarks]
    return tables


def _read(whole: TableFile, syntax: str, found: Found, most_rows: int | None) -> OpenedTable | None:
    columns = {name: f"c{at}" for at, name in enumerate(found.columns)}
    table = Table.model_validate({"columns": dict.fromkeys(columns, "rdf:value"), **found.settings})
    file = TableFile(whole.path, whole.name, table, columns, Reading(whole.reading.target, "one"))
    frames, tally = [], file.reading.tallies[file.name]
    for frame in frames_in(file, syntax):
        frames.append(frame)
        tally.good += len(frame)
        if most_rows and tally.good >= most_rows:
            break
    refuse_mostly_skipped(file)
    if not frames:
        return None
    rows = pl.concat(frames).slice(0, most_rows)
    cells = pl.DataFrame({name: rows[stored] for name, stored in columns.items()})
    remarks = [(f"Line {each.line:,}: " if each.line else "") + each.message for each in file.reading.remarks]
    if tally.bad:
        line, reason = tally.first_bad
        remarks.append(f"Rows that are skipped: {tally.bad:,}. The first is at line {line or 0:,}: {reason}.")
    numeric = {name for name, stored in columns.items() if stored in file.numeric}
    lists = {each.name for each in cells if each.str.contains(LIST_SEPARATOR, literal=True).any()}
    return OpenedTable(
        found.title, found.settings, cells, rows["line"], numeric, set() if file.delimiter else lists, remarks
    )

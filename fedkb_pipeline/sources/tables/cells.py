"""A table's snapshot: the cells that the mapping uses, as text.

Each part has the columns c0, c1, … in the order of `cell_columns`, and `line`. Its metadata holds an Origin.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import pyarrow.parquet as pq

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.sources import Source, marking_columns
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.parts import Census, Part
from fedkb_pipeline.sources.tables import delimited, parquet
from fedkb_pipeline.sources.tables.file import TableFile
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.work.tasks import run_tasks
from fedkb_pipeline.syntax.compression import open_bytes
from fedkb_pipeline.syntax.defects import Defect
from fedkb_pipeline.syntax.formats import RDF_SUFFIXES, refuse_foreign_table, refuse_other_text, suffix_of

_READERS: dict[str, Callable[[TableFile], Iterator[pl.DataFrame]]] = {
    "csv": delimited.read_cells,
    "tsv": partial(delimited.read_cells, delimiters="\t"),
    "parquet": parquet.read_cells,
}
_STARTS = {b"PAR1": "parquet"}  # the first bytes that tell a format, whatever `format` says
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum:?|summe:?|gesamt:?")
_HEAD_BYTES = 2**16


class Origin(NamedTuple):
    """What the mapping needs to know about the file that a part came from."""

    file: str
    delimiter: str | None
    numeric: list[str]  # the columns that were stored as numbers
    exact_below: dict[str, int]  # for those stored as floats, where whole numbers start to be rounded


def cell_columns(source: Source, further: Iterable[str] = ()) -> dict[str, str]:
    """The column of a part for each name in the mapping, and then for the further ones.

    Sorted, as the mapping's order has no effect.
    """
    assert source.table
    split = [source.split.column] if source.split and source.split.column else []
    mapped = {*source.table.used_columns(), *split}
    return {name: f"c{number}" for number, name in enumerate(sorted(mapped) + sorted({*further} - mapped))}


def origin_of(part: Path) -> Origin:
    return Origin(*json.loads(pq.read_metadata(part).metadata[b"origin"]))


def read_tables(source: Source, paths: Mapping[str, Path], total: Reading) -> None:
    read = partial(_read_file, source, total.target)
    total.add(*run_tasks(total.target.scheduler, read, range(len(paths)), paths, paths.values()))


def _read_file(source: Source, target: Target, number: int, name: str, path: Path) -> Reading:
    assert source.table
    with open_bytes(path, name) as stream:
        head = stream.read(_HEAD_BYTES)
    refuse_foreign_table(head, name)
    told = next((syntax for start, syntax in _STARTS.items() if head.startswith(start)), None)
    if suffix_of(name) in RDF_SUFFIXES and not (told or source.format):
        refuse_other_text(path, name)
    columns = cell_columns(source, marking_columns(source).values())
    file = TableFile(path, name, source.table, columns, Reading(target, f"{number:06}"))
    try:
        _write_cells(file, _usable(_READERS[told or source.format or "csv"](file), file))
    except InputError:
        refuse_other_text(path, name)
        raise
    return file.reading.flushed()


def _write_cells(file: TableFile, frames: Iterator[pl.DataFrame]) -> None:
    reading, tally = file.reading, file.reading.tallies[file.name]
    for index, frame in enumerate(frames):
        part = Part(reading.target.folder / f"{reading.name}-{index:05}.parquet", len(frame), Census())
        floats = {column: limit for column, limit in file.numeric.items() if limit}
        origin = json.dumps(Origin(file.name, file.delimiter, sorted(file.numeric), floats))
        with replacing(part.path) as draft, draft.open("wb") as to:
            pq.write_table(frame.to_arrow().replace_schema_metadata({"origin": origin}), to)
        reading.parts.append(part)
        tally.good += len(frame)
    if tally.bad > tally.good:
        line, reason = tally.first_bad
        message = f"{reason}. {tally.bad:,} of {tally.bad + tally.good:,} rows cannot be used."
        cure = "" if reason.defect is Defect.QUOTE else " Check `subject`, `delimiter` and `header_line`."
        raise InputError(message + cure, file.name, line)


def _usable(frames: Iterator[pl.DataFrame], file: TableFile) -> Iterator[pl.DataFrame]:
    """Cells are trimmed, and NULL if empty or `missing`. A row needs all the cells of its subject."""
    table, columns = file.table, file.columns
    trimmed = pl.col(*columns.values()).str.strip_chars()
    is_empty = pl.all_horizontal(pl.col(*columns.values()).is_null())
    for frame, following in pairwise(chain(frames, [None])):
        assert frame is not None
        frame = frame.with_columns(trimmed.replace(list({"", *table.missing}), None)).filter(~is_empty)
        if following is None and len(frame) and _is_total(frame.row(-1, named=True), table, columns):
            words = "the last row is taken for a total; if it is data, move it up"
            file.skip(frame["line"][-1], words, Defect.TOTAL)
            frame = frame.head(-1)
        for name in table.key_columns():
            words = f"the row has no subject, as its cell in the column '{name}' is empty"
            for line in frame.filter(pl.col(columns[name]).is_null())["line"]:
                file.skip(line, words, Defect.NO_SUBJECT)
            frame = frame.drop_nulls(columns[name])
        if len(frame):
            yield frame


def _is_total(row: dict[str, Any], table: Table, columns: dict[str, str]) -> bool:
    """A spreadsheet's last row, which is called Total and leaves some mapped cell empty."""
    label = row[columns[table.key_columns()[0]]] or ""
    return row["line"] is not None and bool(_TOTAL.fullmatch(label)) and None in row.values()

"""A table's snapshot: the cells that the mapping uses, as text.

Each part has the `cell_columns`, and `line`. Its metadata holds an Origin.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from importlib import import_module
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import pyarrow.parquet as pq
from xxhash import xxh3_128_hexdigest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.sources import Source, marking_columns
from fedkb_pipeline.project.tables import CONTENT, Table
from fedkb_pipeline.sources.parts import Census, Part
from fedkb_pipeline.sources.tables.file import TableFile
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.work.tasks import run_tasks
from fedkb_pipeline.syntax.defects import Defect
from fedkb_pipeline.syntax.formats import refuse_other_text, table_format

# Each format's module, unless it has the format's name. It has `read_cells`, and for a file `find_tables`.
_READERS = {"csv": "delimited", "tsv": "delimited", "excel": "workbook", "json": "records", "duckdb": "duck"}
# The keys of `table` that only some formats have.
_ONLY_FOR = {
    "sheet": ("excel",),
    "records": ("json",),
    "from": ("sqlite", "duckdb", "postgresql"),
    "query": ("sqlite", "duckdb", "postgresql"),
    "header": ("csv", "tsv", "excel"),
}
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum:?|summe:?|gesamt:?")
_NAME_DIGITS = 20  # two of a billion rows share a name once in two million times


class Origin(NamedTuple):
    """What the mapping needs to know about the file that a part came from."""

    file: str
    delimiter: str | None
    numeric: list[str]  # the columns that were stored as numbers
    exact_below: dict[str, int]  # for those stored as floats, where whole numbers start to be rounded
    ambiguous: Mapping[str, tuple[str, int]] = {}  # see TableFile


def cell_columns(source: Source, further: Iterable[str] = ()) -> dict[str, str]:
    """The column of a part for each name in the mapping, and then for the further ones.

    Sorted, as the mapping's order has no effect.
    """
    assert source.table
    split = [source.split.column] if source.split and source.split.column else []
    mapped = {*source.table.used_columns(), *split}
    columns = {name: f"c{at}" for at, name in enumerate(sorted(mapped) + sorted({*further} - mapped))}
    return columns | ({CONTENT: "content"} if source.table.content_columns() else {})


def origin_of(part: Path) -> Origin:
    return Origin(*json.loads(pq.read_metadata(part).metadata[b"origin"]))


def read_tables(source: Source, paths: Mapping[str, Path], total: Reading) -> None:
    read = partial(_read_file, source, total.target)
    total.add(*run_tasks(total.target.scheduler, read, range(len(paths)), paths, paths.values()))


def read_database(source: Source, total: Reading) -> None:
    name = str(source.database).partition("?")[0]
    file = _table_file(source, Path(), name, Reading(total.target, "database"))
    file.source = source
    _write_cells(file, frames_in(file, "postgresql"))
    total.add(file.reading.flushed())


def _table_file(source: Source, path: Path, name: str, reading: Reading) -> TableFile:
    assert source.table
    columns = cell_columns(source, marking_columns(source).values())
    columns.pop(CONTENT, None)
    return TableFile(path, name, source.table, columns, reading)


def reader_of(syntax: str) -> Any:
    return import_module(f"{__package__}.{_READERS.get(syntax, syntax)}")


def frames_in(file: TableFile, syntax: str) -> Iterator[pl.DataFrame]:
    """The rows that can be used."""
    given = file.table.model_dump(by_alias=True, exclude_defaults=True)
    for key in _ONLY_FOR.keys() & given.keys():
        if syntax not in _ONLY_FOR[key]:
            fault = f"this is read as {syntax}, and `{key}` is for {', '.join(_ONLY_FOR[key])}."
            raise InputError(f"{fault} Remove it from `table`, or name another file.", file.name)
    if syntax == "tsv" and not file.table.delimiter:
        file.table = file.table.model_copy(update={"delimiter": "\t"})
    return _usable(reader_of(syntax).read_cells(file), file)


def _read_file(source: Source, target: Target, number: int, name: str, path: Path) -> Reading:
    syntax = table_format(path, name, source.format)
    file = _table_file(source, path, name, Reading(target, f"{number:06}"))
    try:
        _write_cells(file, frames_in(file, syntax))
    except InputError:
        if syntax in ("csv", "tsv"):
            refuse_other_text(path, name)
        raise
    return file.reading.flushed()


def _write_cells(file: TableFile, frames: Iterator[pl.DataFrame]) -> None:
    reading, tally = file.reading, file.reading.tallies[file.name]
    for index, frame in enumerate(frames):
        part = Part(reading.target.folder / f"{reading.name}-{index:05}.parquet", len(frame), Census())
        floats = {column: limit for column, limit in file.numeric.items() if limit}
        origin = json.dumps(Origin(file.name, file.delimiter, sorted(file.numeric), floats, file.ambiguous))
        with replacing(part.path) as draft, draft.open("wb") as to:
            cells = frame.to_arrow().replace_schema_metadata({"origin": origin})
            pq.write_table(cells, to, compression="lz4", use_dictionary=False, write_statistics=False)
        reading.parts.append(part)
        tally.good += len(frame)
    refuse_mostly_skipped(file)


def refuse_mostly_skipped(file: TableFile) -> None:
    tally = file.reading.tallies[file.name]
    if tally.bad > tally.good:
        line, reason = tally.first_bad
        message = f"{reason}. {tally.bad:,} of {tally.bad + tally.good:,} rows cannot be used."
        keys = "`subject`, `delimiter` and `header_line`" if file.delimiter else "the mapping"
        cure = f" Check {keys}." if reason.defect in (Defect.NO_SUBJECT, Defect.EXTRA_CELLS) else ""
        raise InputError(message + cure, file.name, line)


def _usable(frames: Iterator[pl.DataFrame], file: TableFile) -> Iterator[pl.DataFrame]:
    """Cells are trimmed, and NULL if empty or `missing`. A row needs all the cells of its subject."""
    table, columns = file.table, file.columns
    trimmed = pl.col(*columns.values()).str.strip_chars()
    is_empty = pl.all_horizontal(pl.col(*columns.values()).is_null())
    for frame, following in pairwise(chain(frames, [None])):
        assert frame is not None
        frame = frame.with_columns(trimmed.replace("", None))
        if naming := table.content_columns():
            frame = frame.with_columns(content=_digests(frame, {name: columns[name] for name in naming}))
        frame = frame.with_columns(pl.col(*columns.values()).replace(table.missing, None)).filter(~is_empty)
        if following is None and len(frame) and _is_total(frame.row(-1, named=True), table, columns):
            words = "the last row is taken for a total; if it is data, move it up"
            file.skip(frame["line"][-1], words, Defect.TOTAL)
            frame = frame.head(-1)
        if table.named_by:
            for line in frame.filter(pl.col("content").is_null())["line"]:
                file.skip(
                    line, "the row has no subject, as its cells in `named_by` are empty", Defect.NO_SUBJECT
                )
            frame = frame.drop_nulls("content")
        for name in table.key_columns():
            words = f"the row has no subject, as its cell in the column '{name}' is empty"
            for line in frame.filter(pl.col(columns[name]).is_null())["line"]:
                file.skip(line, words, Defect.NO_SUBJECT)
            frame = frame.drop_nulls(columns[name])
        if len(frame):
            yield frame


def _digests(frame: pl.DataFrame, columns: dict[str, str]) -> pl.Series:
    """Of each row's filled cells, so that neither the order of rows and columns nor `missing` matters."""
    cells = (pl.lit(f"{name}\0") + pl.col(columns[name]) for name in sorted(columns))
    texts = frame.select(pl.concat_str(cells, separator="\0", ignore_nulls=True)).to_series()
    digests = [xxh3_128_hexdigest(text)[:_NAME_DIGITS] if text else None for text in texts.cast(pl.Binary)]
    return pl.Series(digests, dtype=pl.String)


def _is_total(row: dict[str, Any], table: Table, columns: dict[str, str]) -> bool:
    """A spreadsheet's last row, which is called Total and leaves some mapped cell empty."""
    cells = [row[column] or "" for column in columns.values()]
    labels = [row[columns[name]] or "" for name in table.key_columns()[:1]]
    label = " ".join(labels or (cell for cell in cells if any(map(str.isalpha, cell))))
    return row["line"] is not None and bool(_TOTAL.fullmatch(label)) and None in row.values()

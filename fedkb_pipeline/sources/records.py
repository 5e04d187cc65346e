"""The table `records`. A row that repeats another leaves no assertion of its own, but is listed here."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.syntax.statements import constant, recoded

if TYPE_CHECKING:
    import polars as pl

Recorder = Callable[[Entry, str, "pl.DataFrame"], None]

_RECORDS = pa.schema({"source": pa.string(), "file": pa.string(), "line": pa.int64(), "subject": pa.string()})


@contextmanager
def recording(path: Path) -> Iterator[Recorder]:
    def record(entry: Entry, file: str, rows: "pl.DataFrame") -> None:
        graph, line, subject = (rows[name].rechunk().to_arrow() for name in ("graph", "line", "subject"))
        source = constant(entry.name, len(rows))
        if entry.split:
            source = recoded(graph.cast(pa.string()).dictionary_encode(), entry.source_of)
        columns = [source, constant(file, len(rows)), line, subject]
        writer.write_table(pa.table(columns, _RECORDS.names).cast(_RECORDS))

    with _writing(path) as writer:
        yield record


def join_records(recorded: Iterable[Path], output: Path) -> None:
    with _writing(output / "records.parquet") as writer:
        for path in recorded:
            with pq.ParquetFile(path) as file:
                for rows in file.iter_batches(use_threads=False):
                    writer.write_batch(rows)


@contextmanager
def _writing(path: Path) -> Iterator[pq.ParquetWriter]:
    with (
        pa.OSFile(os.fsencode(path), "wb") as sink,
        pq.ParquetWriter(sink, _RECORDS, compression="lz4", store_schema=False) as writer,
    ):
        yield writer

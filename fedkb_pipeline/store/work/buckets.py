"""A shuffle through files: each task deals its rows into buckets, and each bucket is read by one task."""

import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.store.layout import replacing

_WORD = 8  # bytes


def write_buckets(rows: pa.Table, bucket: Ints, buckets: int, path: Path, codec: str | None = None) -> Path:
    """Within a bucket the rows keep their order."""
    columns = [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in rows.columns
    ]
    whole = pa.record_batch(columns, rows.schema)
    if buckets > 1:
        whole = whole.take(np.argsort(bucket.astype(np.min_scalar_type(buckets)), kind="stable"))
    options = pa.ipc.IpcWriteOptions(compression=codec, use_threads=False)
    with (
        replacing(path) as draft,
        pa.OSFile(os.fsencode(draft), "wb") as file,
        pa.ipc.new_file(file, rows.schema, options=options) as writer,
    ):
        for start, stop in pairwise(starts_of(bucket, buckets).tolist()):
            writer.write_batch(whole.slice(start, stop - start))
    return path


def read_bucket(paths: Sequence[Path], bucket: int) -> pa.Table:
    """In the order of the files."""
    parts = []
    for path in paths:
        with pa.OSFile(os.fsencode(path)) as file:
            parts.append(pa.ipc.open_file(file).get_batch(bucket))
    return pa.Table.from_batches(parts)


def save_rows(rows: pa.Table, path: Path) -> Path:
    return write_buckets(rows, np.zeros(len(rows), np.int64), 1, path)


def load_rows(path: Path) -> pa.Table:
    return read_bucket([path], 0)


def save_columns(path: Path, row_ids: Ints, *columns: NDArray[Any]) -> None:
    """Rows of integers, which are in the order of their files of triples.

    Before them come the number of those files, and the byte at which each one's rows start.
    """
    starts = np.searchsorted(row_ids, np.arange((row_ids.max(initial=0) >> FILE_SHIFT) + 2) << FILE_SHIFT)
    places = (1 + len(starts) + starts * (1 + len(columns))) * _WORD
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(np.append(len(places) - 1, places).data)
        file.write(np.stack((row_ids, *columns), 1, dtype=np.int64).tobytes())


def load_between(paths: Sequence[Path], width: int, least: int, stop: int) -> Ints:
    """The columns of the rows whose ids are in this range."""
    wanted, found = (int(least) >> FILE_SHIFT, (int(stop) - 1 >> FILE_SHIFT) + 1), []
    for path in paths:
        with open(path, "rb", buffering=0) as file:
            files = _word_at(file.fileno(), 0)
            start, end = (_word_at(file.fileno(), 1 + min(number, files)) for number in wanted)
            found.append(os.pread(file.fileno(), end - start, start))
    rows = np.frombuffer(b"".join(found), np.int64).reshape(-1, width)
    return np.ascontiguousarray(rows[(least <= rows[:, 0]) & (rows[:, 0] < stop)].T)


def _word_at(descriptor: int, place: int) -> int:
    return int.from_bytes(os.pread(descriptor, _WORD, place * _WORD), sys.byteorder)

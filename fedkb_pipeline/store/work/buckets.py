"""A shuffle through files: each task deals its rows into buckets, and each bucket is read by one task."""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.store.layout import replacing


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


def save_columns(path: Path, *columns: NDArray[Any]) -> None:
    """Of integers, in the order of the first."""
    with replacing(path) as draft:
        np.array(columns, np.int64).tofile(draft)


def load_between(paths: Sequence[Path], width: int, least: int, stop: int) -> Ints:
    """The rows whose first column is in this range. No other page of the files is read."""
    found = [np.zeros((width, 0), np.int64)]
    for path in paths:
        if os.path.getsize(path):
            columns = np.asarray(np.memmap(os.fsencode(path), np.int64, "r")).reshape(width, -1)
            found.append(columns[:, slice(*np.searchsorted(columns[0], (least, stop)))].copy())
    return np.concatenate(found, axis=1)

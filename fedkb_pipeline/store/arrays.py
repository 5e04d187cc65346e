"""Columns between DuckDB and numpy, by way of Arrow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.store.database import Connection

_ARROW = {"text": pa.string(), "int": pa.int64(), "bits": pa.uint64(), "flag": pa.bool_()}


def fetch_arrays(db: Connection, select: str) -> list[NDArray[Any]]:
    """A query's columns, which hold no NULL. Integers are widened, so that kernels compile once."""
    columns = db.execute(select).fetchnumpy().values()
    return [np.array(column, np.int64 if column.dtype.kind == "i" else None) for column in columns]


def arrays_table(**columns: NDArray[Any]) -> pa.Table:
    return pa.table(columns)


def rows_table(columns: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """A small table from Python rows. Each column is `text`, `int`, `bits` or `flag`."""
    typed = enumerate(columns.items())
    return pa.table({name: pa.array([row[at] for row in rows], _ARROW[kind]) for at, (name, kind) in typed})

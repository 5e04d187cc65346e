"""Columns between DuckDB, Parquet and numpy, by way of Arrow."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.layout import replacing

_ROW_GROUP, _BATCH = 2**18, 2**13
_ARROW = {"text": pa.string(), "int": pa.int64(), "bits": pa.uint64(), "flag": pa.bool_()}
_DECLARED = {"VARCHAR": pa.string(), "BIGINT": pa.int64(), "DOUBLE": pa.float64(), "BOOLEAN": pa.bool_()}
_DECLARED |= {"TINYINT": pa.int8(), "INTEGER": pa.int32()}
_DECLARED |= {f"{name}[]": pa.list_(kind) for name, kind in _DECLARED.items()}


def fetch_arrays(db: Connection, select: str) -> list[NDArray[Any]]:
    """A query's columns, which hold no NULL. Integers are widened, so that kernels compile once."""
    return list(map(_widened, db.execute(select).fetchnumpy().values()))


def read_arrays(path: Path, *columns: str) -> list[NDArray[Any]]:
    """As `fetch_arrays`, from a Parquet file, in its order."""
    return [_widened(column.to_numpy()) for column in read_arrow(path, *columns).columns]


def _widened(column: Any) -> NDArray[Any]:
    kind = np.dtype(np.int64 if column.dtype.kind == "i" else column.dtype)
    return np.require(np.asarray(column), kind, ["C", "W"])


def read_arrow(path: Path, *columns: str) -> pa.Table:
    with pa.OSFile(os.fsencode(path)) as source, pq.ParquetFile(source) as file:
        return file.read(columns, use_threads=False)


def write_arrow(
    table: pa.Table,
    path: Path,
    coded: Collection[str] = (),
    summarised: Collection[str] = (),
    rising: Collection[str] = (),
    looked_up: Collection[str] = (),
) -> None:
    """Write Parquet. The columns named have few values, are worth statistics, or go up in small steps.

    Those that are `looked_up` get a Bloom filter, by which DuckDB skips the file for `=`, IN and small joins.
    """
    bloom = {"ndv": min(max(len(table), 1), _ROW_GROUP), "fpp": 0.01}
    names = table.column_names
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as draft, pa.OSFile(os.fsencode(draft), "wb") as file:
        pq.write_table(
            table,
            file,
            _ROW_GROUP,
            compression="lz4",
            use_dictionary=[name for name in names if name in coded],
            write_statistics=[name for name in names if name in summarised],
            column_encoding={name: "DELTA_BINARY_PACKED" for name in names if name in rising} or None,
            bloom_filter_options=dict.fromkeys(looked_up, bloom) or None,
            store_schema=False,
            write_batch_size=_BATCH,
        )


def arrays_table(**columns: NDArray[Any]) -> pa.Table:
    return pa.table(columns)


def rows_table(columns: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """A small table from Python rows. Each column is `text`, `int`, `bits` or `flag`."""
    typed = enumerate(columns.items())
    return pa.table({name: pa.array([row[at] for row in rows], _ARROW[kind]) for at, (name, kind) in typed})


def register_list(db: Connection, table: str, texts: Iterable[str], column: str = "text") -> None:
    """Values reach SQL as a table of one column."""
    db.register(table, pa.table({column: pa.array(list(texts), pa.string())}))


def write_declared(table: str, rows: Iterable[Mapping[str, Any]], folder: Path) -> None:
    """Write a small table from Python rows, in the types that it is declared with."""
    schema = pa.schema({name: _DECLARED[kind] for name, kind in TABLES[table].columns.items()})
    write_arrow(pa.Table.from_pylist(list(rows), schema), folder / f"{table}.parquet")

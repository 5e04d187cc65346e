"""DuckDB connections over folders of Parquet tables."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from fedkb_pipeline.terms.spelling import sql_text as sql_text

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa

Connection = duckdb.DuckDBPyConnection

# A row's id is its file's number, shifted by this many bits, plus its place in the file.
FILE_SHIFT = 32

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def parquet_files(table: Path) -> list[Path]:
    """A table is one Parquet file, or a folder of them."""
    return sorted(table.rglob("*.parquet")) if table.is_dir() else [table]


def scan(files: Sequence[Path | str]) -> str:
    """SQL that reads these files. A path is never taken for a pattern or a Hive partition."""
    escape = str.maketrans({"[": "[[]", "*": "[*]", "?": "[?]"})
    paths = ", ".join(sql_text(str(file).translate(escape)) for file in files)
    return f"read_parquet([{paths}], hive_partitioning = false)"


def select_triples(files: Sequence[Path | str]) -> str:
    """SQL for `triples` with `row_id`: a row's place in this result, which other tables refer to."""
    row_id = f"(file_index::BIGINT << {FILE_SHIFT}) + file_row_number"
    return f"SELECT {row_id} AS row_id, * FROM {scan(files)}"


def select_table(name: str, files: Sequence[Path | str]) -> str:
    return select_triples(files) if name == "triples" else f"SELECT * FROM {scan(files)}"


def create_view(db: Connection, name: str, files: Sequence[Path]) -> None:
    define_view(db, name, select_table(name, files))


def define_view(db: Connection, name: str, select: str) -> None:
    """Its files are not opened until it is used, which most views of a connection never are."""
    db.execute(f'CREATE OR REPLACE VIEW "{name}" WITH (DEFER_BINDING) AS {select}')


def tables_in(folder: Path) -> dict[str, Path]:
    """The tables that a stage wrote. `notices` is left out, as every stage may have one."""
    found = (path for path in sorted(folder.iterdir()) if path.suffix == ".parquet" or path.is_dir())
    return {path.stem: path for path in found if path.stem != "notices" and not path.name.startswith(".")}


@contextmanager
def connect(tables: Mapping[str, Path], scratch: Path, memory: int) -> Iterator[Connection]:
    """An in-memory database with a view per table, which spills into `scratch` beyond `memory` bytes."""
    scratch.mkdir(parents=True, exist_ok=True)
    spill = tempfile.mkdtemp(dir=scratch)
    settings: dict[str, Any] = {
        "memory_limit": f"{memory}B",
        "temp_directory": spill,
        "preserve_insertion_order": False,
        # What DuckDB has freed but kept is outside its limit.
        "allocator_flush_threshold": f"{memory // 16}B",
        "allocator_bulk_deallocation_flush_threshold": f"{memory // 4}B",
    }
    try:
        with duckdb.connect(config=OFFLINE | settings) as db:
            db.execute("SET enable_progress_bar = false; SET enable_external_file_cache = false")
            for name, path in tables.items():
                create_view(db, name, parquet_files(path))
            yield db
    finally:
        shutil.rmtree(spill, ignore_errors=True)


class TaskDatabases:
    """Gives each task a database of its own.

    In this process these are schemas of a shared one, as DuckDB is slow to start and has one memory limit.
    """

    def __init__(self, scratch: Path, memory: int, shared: Connection | None = None) -> None:
        self._scratch, self._memory, self._shared = scratch, memory, shared

    def __reduce__(self) -> tuple[Any, ...]:
        return TaskDatabases, (self._scratch, self._memory)

    @contextmanager
    def connect(self, tables: Mapping[str, Path]) -> Iterator[Connection]:
        if self._shared is None:
            with connect(tables, self._scratch, self._memory) as db:
                yield db
            return
        schema = f"task_{secrets.token_hex(8)}"
        with self._shared.cursor() as db:
            db.execute(f"SET enable_progress_bar = false; CREATE SCHEMA {schema}; USE {schema}")
            for name, path in tables.items():
                create_view(db, name, parquet_files(path))
            try:
                yield db
            finally:
                with suppress(duckdb.Error):  # which would hide the task's own
                    db.execute(f"USE main; DROP SCHEMA {schema} CASCADE")


def write_parquet(db: Connection, select: str, path: Path, parameters: Any = None) -> int:
    """Write a query's rows, and return how many there were."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return int(one(db, f"COPY ({select}) TO {sql_text(path)} (FORMAT parquet, COMPRESSION lz4)", parameters))


def one(db: Connection, select: str, parameters: Any = None) -> Any:
    """The single value that a query gives."""
    return db.execute(select, parameters).fetchall()[0][0]


def records(db: Connection, select: str, parameters: Any = None) -> list[dict[str, Any]]:
    cursor = db.execute(select, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


@cache
def _calculator() -> Connection:
    return duckdb.connect(config=OFFLINE | {"threads": 1})


def evaluate(expression: str, keys: "pl.Series") -> "pl.Series":
    """The value of an SQL expression over `key` for each of these."""
    import polars as pl

    return pl.Series(calculate(expression, keys.alias("key").to_frame().to_arrow()))


def calculate(expression: str, rows: "pa.Table") -> "pa.ChunkedArray":
    """The value of an SQL expression for each row, without the cost of a new database."""
    with _calculator().cursor() as db:
        db.register("given", rows)
        return db.sql(f"SELECT {expression} FROM given").to_arrow_table().column(0)

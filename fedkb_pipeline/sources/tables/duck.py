"""A table or a query in a file of DuckDB. The query can reach nothing but that file, and only read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from fedkb_pipeline.sources.tables.file import Found, TableFile
from fedkb_pipeline.sources.tables.header import locate
from fedkb_pipeline.sources.tables.parquet import cells_of, flat_columns
from fedkb_pipeline.sources.tables.relations import quoted, subquery, titles_of, unreadable
from fedkb_pipeline.store.database import sql_text

_CHUNK_ROWS = 100_000
_TABLES = "SELECT schema_name, table_name, schema_name = 'main' FROM duckdb_tables() ORDER BY ALL"
_VIEWS = "SELECT schema_name, view_name, schema_name = 'main' FROM duckdb_views() WHERE NOT internal"
_LOCKED = "Close the program that is writing to it, or name a copy."


def find_tables(file: TableFile) -> list[Found]:
    with _opened(file) as db:
        tables = db.execute(_TABLES).fetchall()
        return [
            Found(
                title,
                {"from": title},
                flat_columns(db.sql(f"FROM {quoted(*each)} LIMIT 0").to_arrow_table().schema, file),
            )
            for title, each in titles_of(tables).items()
        ]


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    with _opened(file) as db:
        relations = titles_of(db.execute(_TABLES).fetchall() + db.execute(_VIEWS).fetchall())
        rows = db.sql(f"FROM {subquery(file.table, relations, file.name)}")
        stored = [rows.columns[at] for at in locate(file.columns, rows.columns, file.name, None)]
        # Arrow has no type for these, or one that polars lacks.
        is_odd = {
            name: kind.id in ("interval", "hugeint", "uhugeint")
            for name, kind in zip(rows.columns, rows.types, strict=True)
        }
        chosen = (
            f"{quoted(name)}{'::VARCHAR' * is_odd[name]} AS {quoted(name)}" for name in dict.fromkeys(stored)
        )
        first = 1
        for chunk in rows.project(", ".join(chosen)).to_arrow_reader(_CHUNK_ROWS):
            yield cells_of(chunk, stored, file).with_columns(line=pl.int_range(first, first + len(chunk)))
            first += len(chunk)


@contextmanager
def _opened(file: TableFile) -> Iterator[duckdb.DuckDBPyConnection]:
    """Attached to a database of its own, so that other readers of the file in this process do not matter."""
    target = file.reading.target
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    settings |= {
        "memory_limit": f"{target.memory // 2}B",
        "temp_directory": str(target.scratch / f"spill-{file.reading.name}"),
    }
    try:
        with duckdb.connect(config=settings) as db:
            db.execute(f"ATTACH {sql_text(file.path.absolute())} AS given (READ_ONLY); USE given")
            db.execute("SET TimeZone = 'UTC'; SET python_enable_replacements = false")
            db.execute("SET enable_external_access = false; SET lock_configuration = true")
            yield db
    except (duckdb.Error, pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
        raise unreadable("DuckDB", error, file.name, _LOCKED * ("lock" in str(error))) from None

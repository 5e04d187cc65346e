"""A table or a query in a file of SQLite, which is opened for reading only."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

import polars as pl

from fedkb_pipeline.sources.tables.file import Found, TableFile
from fedkb_pipeline.sources.tables.header import locate
from fedkb_pipeline.sources.tables.relations import Relation, quoted, subquery, unreadable
from fedkb_pipeline.sources.tables.stored import frames_of


def find_tables(file: TableFile) -> list[Found]:
    found = []
    with _opened(file) as db:
        for title in _relations(db, "table"):
            names = [each[0] for each in db.execute(f"SELECT * FROM {quoted(title)} LIMIT 0").description]
            blobs = ", ".join(f"max(typeof({quoted(name)}) = 'blob')" for name in names)
            flags = db.execute(f"SELECT {blobs} FROM {quoted(title)}").fetchone()
            binary = [name for name, has_blobs in zip(names, flags, strict=True) if has_blobs]
            for name in binary:
                file.leave_out(name)
            found.append(Found(title, {"from": title}, [name for name in names if name not in binary]))
    return found


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    with _opened(file) as db:
        rows = db.execute(f"SELECT * FROM {subquery(file.table, _relations(db, 'view'), file.name)}")
        places = locate(file.columns, [each[0] for each in rows.description], file.name, None)
        yield from frames_of(enumerate(([row[at] for at in places] for row in rows), 1), file)


def _relations(db: sqlite3.Connection, also: str) -> dict[str, Relation]:
    listed = "SELECT name FROM sqlite_master WHERE type IN ('table', ?) AND name NOT GLOB 'sqlite_*'"
    return {name: (name,) for (name,) in db.execute(listed, [also])}


@contextmanager
def _opened(file: TableFile) -> Iterator[sqlite3.Connection]:
    path = file.path.resolve()
    # A reader of a database with a write-ahead log must create files beside it, unless told it cannot change.
    is_fixed = not os.access(path.parent, os.W_OK) and not os.path.exists(f"{path}-wal")
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable={is_fixed:d}", 30, uri=True)) as db:
            yield db
    except (sqlite3.Error, ValueError) as error:
        raise unreadable("SQLite", error, file.name) from None

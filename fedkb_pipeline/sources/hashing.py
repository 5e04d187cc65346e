"""A digest of what a server sent, by which a source that has not changed is known."""

from collections.abc import Iterable
from pathlib import Path


def content_digest(files: Iterable[Path]) -> str:
    """Of the rows in these Parquet files, in any order. A server need not repeat its order."""
    import duckdb

    from fedkb_pipeline.store import database

    halves = f"SELECT sum((digest >> 64)::UBIGINT), sum((digest & {2**64 - 1})::UBIGINT)"
    digests = (f"SELECT md5_number(to_json(r)) AS digest FROM {database.scan([file])} AS r" for file in files)
    with duckdb.connect(config=database.OFFLINE) as db:
        sums = [db.sql(f"{halves} FROM ({each})").fetchall() for each in digests]
    return f"{sum(((high or 0) << 64) + (low or 0) for [(high, low)] in sums) % 2**128:032x}"

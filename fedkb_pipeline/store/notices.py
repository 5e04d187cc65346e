"""Notices: all that was left out or is doubtful."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Notice(NamedTuple):
    kind: str
    message: str
    source: str | None = None
    file: str | None = None
    line: int | None = None
    # True if a conflict may have been missed because of it: `check --strict` then exits 3.
    unchecked: bool = True


def write_notices(folder: Path, notices: Iterable[Notice]) -> None:
    """Write a stage's or a snapshot's `notices.parquet`. The published table is the union of them all."""
    import polars as pl

    schema = {**dict.fromkeys(Notice._fields, pl.String), "line": pl.Int64, "unchecked": pl.Boolean}
    frame = pl.DataFrame([tuple(notice) for notice in notices], schema=schema, orient="row")
    frame.write_parquet(folder / "notices.parquet")

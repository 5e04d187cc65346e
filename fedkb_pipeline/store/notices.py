"""Notices: all that was left out or is doubtful."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

NO_CONSTRAINT = "no-constraint"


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
    from fedkb_pipeline.store.arrays import write_declared

    write_declared("notices", (notice._asdict() for notice in notices), folder)

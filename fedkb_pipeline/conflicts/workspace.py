"""What a detection task needs, on this machine or another."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.store.database import Connection, connect


class Batch(NamedTuple):
    """Consecutive files of `triples`."""

    first: int
    files: Sequence[Path]


@dataclass(frozen=True)
class Workspace:
    rules: Rules
    same_as: list[Path]  # empty if no names were merged
    tables: dict[str, Path]
    scratch: Path
    memory: int  # for each task
    shards: int

    @contextmanager
    def connect(self, *rules: str) -> Iterator[Connection]:
        """A database with these tables of the rules."""
        with connect(self.tables, self.scratch, self.memory) as db:
            for name in rules:
                db.from_arrow(self.rules.tables[name]).to_table(name)
            yield db

    def new_folder(self) -> Path:
        """A folder of its own for each attempt at a task, so that a second attempt harms nothing."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def canonical(self, names: pl.Series) -> pl.Series:
        if not self.same_as:
            return names
        wanted = names.alias("name").to_frame().lazy()
        merged = pl.scan_parquet(self.same_as, glob=False).join(wanted, "name", "semi")
        named = wanted.join(merged, "name", "left", maintain_order="left")
        return named.select(pl.coalesce("canonical", "name")).collect().to_series()

"""What a detection task needs, on this machine or another."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.store.database import Connection, TaskDatabases

# Consecutive files of `triples`, by their numbers.
Files = dict[int, Path]


@dataclass(frozen=True)
class Workspace:
    rules: Rules
    same_as: list[Path]  # empty if no names were merged
    tables: dict[str, Path]
    scratch: Path
    databases: TaskDatabases
    shards: int

    @contextmanager
    def connect(self, *rules: str) -> Iterator[Connection]:
        """A database with these tables of the rules."""
        with self.databases.connect(self.tables) as db:
            for name in rules:
                db.from_arrow(self.rules.tables[name]).to_table(name)
            yield db

    def new_folder(self) -> Path:
        """A folder of its own for each attempt at a task, so that a second attempt harms nothing."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def merged_into(self, names: pl.Series) -> pl.Series:
        """The canonical name of each that is in a cluster, and else null."""
        if not self.same_as:
            return names.clear(len(names))
        wanted = names.alias("name").to_frame().lazy()
        merged = pl.scan_parquet(self.same_as, glob=False).join(wanted, "name", "semi")
        return wanted.join(merged, "name", "left", maintain_order="left").collect()["canonical"]

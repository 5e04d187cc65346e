"""What a detection task needs, on this machine or another."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.store.database import Connection, connect, one, select_triples
from fedkb_pipeline.terms.triples import OBJECT_KEY


class Batch(NamedTuple):
    """Consecutive files of `triples`."""

    first: int
    files: Sequence[Path]


@dataclass(frozen=True)
class Workspace:
    rules: Rules
    tables: dict[str, Path]
    scratch: Path
    memory: int
    shards: int

    @contextmanager
    def connect(self, batch: Batch | None = None) -> Iterator[Connection]:
        """A database with the rules, and with a batch's triples as `rows`, their names made canonical."""
        with connect(self.tables, self.scratch, self.memory) as db:
            for name, table in self.rules.tables.items():
                db.from_arrow(table).to_table(name)
            if batch:
                triples = select_triples(batch.files, batch.first)
                db.execute(f"CREATE VIEW batch AS SELECT *, {OBJECT_KEY} AS object_key FROM ({triples})")
                db.execute(f"CREATE VIEW rows AS {with_canonical_names(db, 'batch')}")
            yield db

    def new_folder(self) -> Path:
        """A folder of its own for each attempt at a task, so that a second attempt harms nothing."""
        return Path(tempfile.mkdtemp(dir=self.scratch))


def with_canonical_names(db: Connection, table: str) -> str:
    """SQL for a table of triples, with the subject as `left_key` and the object as `right_key`."""
    if not one(db, "SELECT count(*) FROM same_as"):
        return f"SELECT *, subject AS left_key, object_key AS right_key FROM {table}"
    return f"""
        SELECT t.*, coalesce(s.canonical, t.subject) AS left_key,
               coalesce(o.canonical, t.object_key) AS right_key
        FROM {table} t
        LEFT JOIN same_as s ON s.name = t.subject
        LEFT JOIN same_as o ON o.name = CASE WHEN t.shape = 1 THEN t.object END"""

"""What a detection task needs, on this machine or another."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.merges import Merges
from fedkb_pipeline.store.database import Connection, TaskDatabases
from fedkb_pipeline.terms.triples import Shape


@dataclass(frozen=True)
class Workspace:
    constraints: Constraints
    merges: Merges | None
    tables: dict[str, Path]
    scratch: Path
    databases: TaskDatabases

    @contextmanager
    def connect(self, *constraints: str) -> Iterator[Connection]:
        """A database with these tables of the constraints."""
        with self.databases.connect(self.tables) as db:
            for name in constraints:
                db.from_arrow(self.constraints.tables[name]).to_table(name)
            yield db

    def new_folder(self) -> Path:
        """A folder of its own for each attempt at a task, so that a second attempt harms nothing."""
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def merged_ends(self, rows: pa.Table) -> list[pa.ChunkedArray]:
        """The canonical names of the subjects, and of the objects. Null for what is in no cluster."""
        if self.merges is None or not len(rows):
            return [pa.chunked_array([pa.nulls(len(rows), pa.large_string())])] * 2
        links = pc.equal(rows["shape"], Shape.LINK.value).to_numpy()
        merged = self.merges.canonical_names(
            pa.chunked_array(
                rows["subject"].chunks + rows["object"].filter(links).chunks, rows["subject"].type
            )
        )
        return [merged[: len(rows)], merged[len(rows) :].take(pa.array(np.cumsum(links) - 1, mask=~links))]

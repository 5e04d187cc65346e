"""What a stage is given. A stage is a plain function `(Stage) -> None` that writes tables to `output`."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store import database, tasks
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.memory import memory_budget, release_freed_memory
from fedkb_pipeline.store.shelf import Shelf

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Stage:
    project: Project
    output: Path
    # The folders of all stages upstream, by name, and of the sources' snapshots, by entry.
    inputs: Mapping[str, Path] = field(default_factory=dict)
    snapshots: Mapping[str, Path] = field(default_factory=dict)
    decisions: Decisions = field(default_factory=Decisions)
    # The stage's last build, unless the run was told to reuse nothing.
    previous: Path | None = None
    # The run's own, which spares each stage the start of DuckDB.
    shared: Connection | None = None
    # For what concerns this run and not its result, and so is no notice.
    warn: Callable[[str], None] = warnings.warn

    @property
    def config(self) -> Config:
        return self.project.config

    @property
    def scratch(self) -> Path:
        """For files that the stage does not keep. Whoever runs the stage removes it."""
        return self.output / ".scratch"

    @property
    def memory(self) -> int:
        """The bytes that a stage may fill with data."""
        return memory_budget(self.config)

    def tables(self) -> dict[str, Path]:
        return {name: path for at in self.inputs.values() for name, path in database.tables_in(at).items()}

    def connect(self, *tables: str) -> AbstractContextManager[Connection]:
        """A database with a view for each of these upstream tables."""
        release_freed_memory()
        known = self.tables()
        return self.task_databases(self.shared).connect({name: known[name] for name in tables})

    def task_databases(self, db: Connection | None) -> database.TaskDatabases:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return database.TaskDatabases(self.scratch, self.memory, db)

    def shelf(self) -> Shelf:
        self.scratch.mkdir(exist_ok=True)
        return Shelf(self.scratch, self.memory // 2)

    def write(self, db: Connection, table: str, select: str, parameters: Any = None) -> int:
        """Write a table of this stage, which the connection can read from then on. Returns its size."""
        path = self.output / f"{table}.parquet"
        rows = database.write_parquet(db, select, path, parameters)
        database.create_view(db, table, [path])
        return rows

    def write_arrays(self, db: Connection, table: str, **columns: Any) -> None:
        """As `write`, from numpy arrays."""
        from fedkb_pipeline.store.arrays import arrays_table, write_arrow

        path = self.output / f"{table}.parquet"
        write_arrow(arrays_table(**columns), path)
        database.create_view(db, table, [path])

    def map(self, task: Callable[..., Outcome], *arguments: Iterable[Any], threads: int = 1) -> list[Outcome]:
        """Run tasks in this many threads, or on the cluster. A task must pickle, and may run twice."""
        return tasks.run_tasks(self.config.scheduler, task, *arguments, threads=threads)

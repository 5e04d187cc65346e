"""What a stage is given. A stage is a plain function `(Stage) -> None` that writes tables to `output`."""

import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.section import Section
from fedkb_pipeline.schema.stages import SNAPSHOTS, STAGES, WRITER, StageSpec
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store import database
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work import tasks
from fedkb_pipeline.store.work.memory import memory_budget, release_freed_memory, room_to_spare
from fedkb_pipeline.store.work.shelf import Shelf

Outcome = TypeVar("Outcome")


class UndeclaredError(LookupError):
    """A fault in fedkb: `schema/stages.py` does not let the stage do this."""


class Stage:
    """Holds only what its declaration names."""

    def __init__(
        self,
        name: str,
        project: Project,
        output: Path,
        folders: Mapping[str, Path],
        snapshots: Mapping[str, Path] | None = None,
        decisions: Decisions | None = None,
        previous: Path | None = None,
        shared: Connection | None = None,
        warn: Callable[[str], None] = warnings.warn,
    ) -> None:
        """`folders` are those of the stages upstream, and `snapshots` those of the sources' entries."""
        self.spec, self.output = STAGES[name], output
        self.project = Project(project.root, _declared_settings(project.config, self.spec))
        self.inputs = locate(folders, [each for each in self.spec.reads if each != SNAPSHOTS])
        if SNAPSHOTS in self.spec.reads:
            self.snapshots = snapshots or {}
        self._decisions = (decisions or Decisions()).only(self.spec.decisions)
        self.previous = previous  # the stage's last build, unless nothing of it may be reused
        self._shared = shared  # the run's database, which spares each stage the start of DuckDB
        self.warn = warn  # for what concerns this run and not its result, and so is no notice

    @property
    def config(self) -> Config:
        return self.project.config

    @property
    def scratch(self) -> Path:
        """For files that the stage does not keep. Whoever runs the stage removes it."""
        return self.output / ".scratch"

    def new_scratch(self) -> Path:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=self.scratch))

    @property
    def memory(self) -> int:
        """The bytes that a stage may fill with data."""
        return memory_budget(self.config)

    def decided(self, *kinds: str) -> Decisions:
        if undeclared := set(kinds).difference(self.spec.decisions):
            raise UndeclaredError(f"{self.spec.name} does not declare the decisions {undeclared}")
        return self._decisions.only(kinds)

    def connect(self, *tables: str) -> AbstractContextManager[Connection]:
        """A database with a view for each of these tables, or else for all that the stage reads."""
        release_freed_memory(self.config)
        names = tables or (name for name in self.inputs if name in TABLES)
        return self.task_databases(self._shared).connect({name: self.inputs[name] for name in names})

    def task_databases(self, db: Connection | None) -> database.TaskDatabases:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return database.TaskDatabases(self.scratch, self.memory, db)

    def shelf(self) -> Shelf:
        self.scratch.mkdir(exist_ok=True)
        return Shelf(self.scratch, room_to_spare(self.config))

    def write(self, db: Connection, table: str, select: str, parameters: Any = None) -> int:
        """Write a table of this stage, which the connection can read from then on. Returns its size."""
        path = self.output / f"{table}.parquet"
        rows = database.write_parquet(db, select, path, parameters)
        database.create_view(db, table, [path])
        return rows

    def write_rows(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        from fedkb_pipeline.store.arrays import write_declared

        write_declared(table, rows, self.output)

    def write_empty(self, *tables: str) -> None:
        for table in tables:
            self.write_rows(table, [])

    def check_output(self) -> None:
        written = database.tables_in(self.output)
        if differing := written.keys() ^ (TABLES.keys() & self.spec.writes):
            raise UndeclaredError(f"{self.spec.name} does not write what it declares: {sorted(differing)}")

    def map(self, task: Callable[..., Outcome], *arguments: Iterable[Any], threads: int = 1) -> list[Outcome]:
        """Run tasks in this many threads, or on the cluster. A task must pickle, and may run twice."""
        release_freed_memory(self.config)
        outcomes = tasks.run_tasks(self.config.scheduler, task, *arguments, threads=threads)
        release_freed_memory(self.config)
        return outcomes


def locate(folders: Mapping[str, Path], names: Iterable[str]) -> dict[str, Path]:
    """The path of each table among these stages' folders. Other files are given by their folder."""
    tables = cache(lambda stage: database.tables_in(folders[stage]))
    return {name: tables(WRITER[name])[name] if name in TABLES else folders[WRITER[name]] for name in names}


def _declared_settings(config: Config, spec: StageSpec) -> Config:
    """Any other key is no attribute of it. How a stage is run changes no result, so all may read that."""

    def only(section: Section, keys: Iterable[str]) -> SimpleNamespace:
        found = SimpleNamespace()
        for key, _, inner in (key.partition(".") for key in keys):
            setattr(found, key, only(getattr(section, key), [inner]) if inner else getattr(section, key))
        return found

    declared = only(config, (*spec.settings, "memory_limit", "scheduler"))
    if spec.source_settings:
        declared.sources = tuple(only(source, spec.source_settings) for source in config.sources)
    return cast(Config, declared)

"""Where a task puts what it reads: triples into parts, and skipped lines into notices."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa

from fedkb_pipeline.project.config import Config
from fedkb_pipeline.sources.distinct import Mapper, merge_across, write_distinct
from fedkb_pipeline.sources.parts import Part, gathered_tables
from fedkb_pipeline.sources.triples import Entry, to_triples
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.memory import memory_budget, usable_cores
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import run_in_turns, run_tasks
from fedkb_pipeline.syntax.defects import Defect, Reason, Tally
from fedkb_pipeline.syntax.statements import joined

SKIPPED_LINE = "skipped-line"

_BYTES_PER_THREAD = 250 * 10**6
_MOST_THREADS = 8
_NOTICES_HELD = 50_000


class Target(NamedTuple):
    """Where one entry's triples go. It pickles, so a task on another machine can be given it."""

    folder: Path
    scratch: Path
    entry: Entry
    memory: int
    scheduler: str | None
    previous: Path | None = None  # the same folder in the last snapshot, if its parts may be reused

    @classmethod
    def create(cls, folder: Path, scratch: Path, entry: Entry, config: Config) -> "Target":
        folder.mkdir(parents=True, exist_ok=True)
        scratch.mkdir(parents=True, exist_ok=True)
        return cls(folder, scratch, entry, memory_budget(config), config.scheduler)

    @property
    def threads(self) -> int:
        most = 1 if self.scheduler else _MOST_THREADS
        return max(1, min(usable_cores(), most, self.memory // _BYTES_PER_THREAD))

    def part_path(self, name: str, number: int) -> Path:
        return self.folder / f"{name}-{number:05}.parquet"

    def write(self, statements: pa.Table, name: str, number: int = 0) -> Part:
        return write_distinct(to_triples(statements, self.entry), self.part_path(name, number), self.scratch)

    def write_all(self, tables: Iterable[pa.Table], name: str, threads: int = 1) -> list[Part]:
        """Small tables share a part."""

        def write(number: int, shared: list[pa.Table]) -> Part:
            return self.write(joined(shared), name, number)

        return run_in_turns(write, gathered_tables(tables), threads)

    def finish(self, parts: list[Part]) -> list[Part]:
        """Make the rows distinct across the parts, and drop the parts that are empty."""
        run: Mapper = partial(run_tasks, self.scheduler, threads=self.threads)
        parts = merge_across(parts, self.scratch, self.memory // self.threads, run)
        for part in parts:
            if not part.rows:
                part.remove()
        return sorted((part for part in parts if part.rows), key=lambda part: part.path)


def write_entry(
    stage: Stage, entry: Entry, statements: Iterable[pa.Table], folder: Path | None = None
) -> list[Part]:
    """Of statements that a stage makes. Without a folder, they last as long as its scratch does."""
    scratch = stage.new_scratch()
    target = Target.create(folder or scratch, scratch, entry, stage.config)._replace(scheduler=None)
    return target.finish(target.write_all(statements, "typed", target.threads))


class Reading:
    """What a task has read, before the rows are made distinct across parts."""

    def __init__(self, target: Target, name: str) -> None:
        self.target, self.name = target, name
        self.parts: list[Part] = []
        self.remarks: list[Notice] = []
        self.tallies: dict[str, Tally] = defaultdict(Tally)  # by file
        self.defects = Counter[Defect]()
        self.skipped: list[Path] = []  # the notices of skipped lines, as there may be millions
        self._held: list[Notice] = []
        self.turtle: set[str] = set()  # the files that were taken for N-Triples, and need more

    def remark(self, kind: str, message: str, file: str | None = None, **details: Any) -> None:
        self.remarks.append(Notice(kind, message, self.target.entry.name, file, **details))

    def skip(self, file: str, line: int | None, reason: Reason) -> None:
        self.tallies[file].count_bad(line, reason)
        self.defects[reason.defect] += 1
        self._held.append(Notice(SKIPPED_LINE, reason, self.target.entry.name, file, line))
        if len(self._held) >= _NOTICES_HELD:
            self.flushed()

    def flushed(self) -> Self:
        """With all its notices of skipped lines on disk, as it must be when its task ends."""
        if self._held:
            folder = self.target.scratch / f"skipped-{self.name}-{len(self.skipped):05}"
            folder.mkdir(exist_ok=True)
            write_notices(folder, self._held)
            self._held = []
            self.skipped.append(folder / "notices.parquet")
        return self

    def add(self, *others: Self) -> None:
        for other in others:
            self.parts += other.parts
            self.remarks += other.remarks
            self.defects += other.defects
            self.skipped += other.skipped
            self.turtle |= other.turtle
            for name, tally in other.tallies.items():
                self.tallies[name].add(tally)

    def discard(self) -> None:
        for part in self.parts:
            part.remove()

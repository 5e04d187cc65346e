"""Files made from the published result. Each is written again only when it is stale, edited or missing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.queries import SavedQuery
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import Store, read_json, write_json
from fedkb_pipeline.store.result import Result


class Outcome(Protocol):
    @property
    def path(self) -> Path: ...  # a file or a folder

    @property
    def warnings(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class Output:
    group: str  # in Dagster
    name: str | None  # None for the only one of its group
    description: str
    settings: Any  # what it depends on besides the result and `files`, as JSON
    write: Callable[[Result], Outcome]
    files: Callable[[], list[Path]] = list

    @property
    def step(self) -> str:
        return self.group if self.name is None else f"{self.group} {self.name}"


def outputs_of(project: Project) -> list[Output]:
    return [_saved_query(project, saved) for saved in project.config.queries]


def _saved_query(project: Project, saved: SavedQuery) -> Output:
    def write(result: Result) -> Outcome:
        from fedkb_pipeline.query.saved import run_saved_query

        return run_saved_query(result, saved)

    def files() -> list[Path]:
        from fedkb_pipeline.query.saved import saved_query_files

        return saved_query_files(project.root, saved)

    description = f"The answers to the saved query {saved.name}, over the {saved.over} data."
    return Output("queries", saved.name, description, saved.model_dump(mode="json"), write, files)


class Written:
    """What each output was last made from, and where it went."""

    def __init__(self, store: Store) -> None:
        self._root, self._path = store.root, store.folder / "outputs.json"
        self._records: dict[str, Any] = read_json(self._path) or {}

    def inputs(self, step: str) -> dict[str, str] | None:
        """None unless the output is still as it was written."""
        record = self._records.get(step)
        return record["inputs"] if record and record["stamp"] == _stamp(self.path(step)) else None

    def path(self, step: str) -> Path:
        return self._root / self._records[step]["path"]

    def record(self, step: str, inputs: dict[str, str], path: Path) -> None:
        place = path.relative_to(self._root) if path.is_relative_to(self._root) else path
        self._records[step] = {"inputs": inputs, "path": str(place), "stamp": _stamp(path)}
        write_json(self._path, self._records)


def _stamp(path: Path) -> str | None:
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return digest_of([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files])
    except OSError:
        return None

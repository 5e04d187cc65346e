"""Where things are in `.fedkb/`. No path in it is absolute unless a run can mend it, so it can move."""

import json
import os
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fedkb_pipeline.errors import StoreError

FORMAT_VERSION = 1
_FLUSHED_AT_ONCE = 16  # as waits for the disk that overlap are served together
_MARKS = {".gitignore": "*\n", "store.json": json.dumps({"format": FORMAT_VERSION})}


@dataclass(frozen=True)
class Store:
    root: Path  # the project's folder

    @property
    def folder(self) -> Path:
        return self.root / ".fedkb"

    @property
    def builds(self) -> Path:
        """One immutable folder for each snapshot and stage."""
        return self.folder / "builds"

    @property
    def records(self) -> Path:
        """For each snapshot and stage: which build is the latest, and what it was made from."""
        return self.folder / "records"

    @property
    def results(self) -> Path:
        return self.folder / "results"

    @property
    def current(self) -> Path:
        """A relative link to the published result."""
        return self.folder / "current"

    @property
    def history(self) -> Path:
        return self.folder / "history"

    @property
    def probes(self) -> Path:
        """What the sensor last heard from each remote source."""
        return self.folder / "probes.json"

    @property
    def failures(self) -> Path:
        """The last error of each step that has not succeeded since."""
        return self.folder / "failures.json"

    @property
    def dagster(self) -> Path:
        return self.folder / "dagster"

    @property
    def ui_lock(self) -> Path:
        return self.folder / "ui.lock"

    def check_format(self) -> None:
        """Refuses a store that this fedkb cannot use."""
        readable = os.fsencode(self.root).decode(errors="backslashreplace")
        if readable != str(self.root):
            cure = "Rename the folder whose name shows a \\x here, or move the project."
            raise StoreError(f"DuckDB cannot open a path that is not UTF-8. {cure}", readable)
        if (found := self._format()) > FORMAT_VERSION:
            raise StoreError(
                f"was written by a newer fedkb (store format {found}; this one reads {FORMAT_VERSION}). "
                "Upgrade fedkb, or delete that folder and run again.",
                str(self.folder),
            )

    def create(self) -> None:
        self.check_format()
        for folder in (self.builds, self.records, self.results, self.history):
            folder.mkdir(parents=True, exist_ok=True)
        for file in self.damaged_marks():
            write_whole(file, _MARKS[file.name])

    def damaged_marks(self) -> list[Path]:
        """Of the files that tell fedkb and git what this folder is."""
        ignore = self.folder / ".gitignore"
        whole = {
            ignore: ignore.exists() and b"*" in ignore.read_bytes().split(),
            self.folder / "store.json": self._format() > 0,
        }
        return [file for file in whole if not whole[file]]

    def _format(self) -> int:
        match read_json(self.folder / "store.json"):
            case {"format": int(found)}:
                return found
        return 0


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fedkb"


def read_json(path: Path) -> Any:
    """None if the file is missing or was cut short."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content))


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write. The file appears whole or not at all, also when two write it at once."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def flush(*paths: Path) -> None:
    """Wait until these files, or folders' entries, are on the disk."""
    with ThreadPoolExecutor(_FLUSHED_AT_ONCE) as pool:
        list(pool.map(_flush, paths))


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""Whether the store's files are as they were written. One is read only if it has been touched since."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from fedkb_pipeline.store.digests import digest_of_file
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import is_being_written
from fedkb_pipeline.store.records import read_record, write_record
from fedkb_pipeline.store.work.memory import usable_cores
from fedkb_pipeline.store.work.tasks import run_tasks

_LARGE = 2**20


class Integrity:
    """Remembers files by inode, since builds, results and history are hard links to the same ones."""

    def __init__(self, store: Store, holds_lock: bool = False) -> None:
        self._store, self._holds_lock, self._path = store, holds_lock, store.folder / "verified.json"
        # Size, modification time, change time, and what was found in the file.
        self._known: dict[str, list[Any]] = read_record(self._path) or {}
        self._saved = dict(self._known)
        self._seen: set[str] = set()

    def contents(self, folder: Path, scheduler: str | None = None) -> dict[str, Any]:
        """The `sizes` and `digests` of the folder's files, to be recorded with it. Large ones are tasks."""
        files = {str(file.relative_to(folder)): file for file in _files(folder)}
        statuses = {file: file.stat() for file in files.values()}
        large = [file for file, each in statuses.items() if each.st_size > _LARGE and not self._knows(each)]
        found = dict(
            zip(large, run_tasks(scheduler, digest_of_file, large, threads=usable_cores()), strict=True)
        )

        def digest(file: Path) -> str:
            return found.get(file) or digest_of_file(file)

        return {
            "sizes": {name: statuses[file].st_size for name, file in files.items()},
            "digests": {name: self.examine(file, digest) for name, file in files.items()},
        }

    def damaged_file(self, folder: Path, contents: Mapping[str, Any], but: str | None = None) -> str | None:
        """The first that is lost or differs. Of a folder from before digests, only the sizes are known."""
        digests = contents.get("digests", {})
        for name, size in contents["sizes"].items():
            try:
                if name != but and (
                    (folder / name).stat().st_size != size
                    or (name in digests and self.examine(folder / name, digest_of_file) != digests[name])
                ):
                    return str(name)
            except PermissionError:
                raise
            except OSError:
                return str(name)
        return None

    def examine(self, file: Path, look: Callable[[Path], Any]) -> Any:
        """What `look` finds in the file, which is remembered until the file changes."""
        status = file.stat()
        inode = str(status.st_ino)
        if not self._knows(status):
            self._known[inode] = [*_stamp(status), look(file)]
        self._seen.add(inode)
        return self._known[inode][3]

    def _knows(self, status: os.stat_result) -> bool:
        inode, stamp = str(status.st_ino), _stamp(status)
        known = self._known.get(inode, [])
        # A run's linking moves the change time, and the run answers for the files meanwhile.
        return known[:2] == stamp[:2] and (known[2] == stamp[2] or inode in self._seen or self._run_under_way)

    @cached_property
    def _run_under_way(self) -> bool:
        return not self._holds_lock and is_being_written(self._store)

    def forget(self) -> None:
        self._known, self._seen = {}, set()

    def settle(self) -> None:
        """At the end of a run: accept the change times that its links moved, and drop the files that went."""
        store, kept = self._store, {}
        for file in _files(store.builds, store.results, store.history, store.dagster):
            with suppress(OSError):
                status = file.stat()
                if known := self._known.get(inode := str(status.st_ino)):
                    only_linked = inode in self._seen and known[:2] == _stamp(status)[:2]
                    kept[inode] = [*_stamp(status), known[3]] if only_linked else known
        self._known = kept
        self.save()

    def save(self) -> None:
        """It is only a cache: anyone may write it without the lock, and failing to is harmless."""
        if self._known != self._saved and not self._run_under_way:
            with suppress(OSError):
                write_record(self._path, self._known)
            self._saved = dict(self._known)


def _files(*folders: Path) -> Iterator[Path]:
    return (Path(at, name) for folder in folders for at, _, names in os.walk(folder) for name in names)


def _stamp(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]

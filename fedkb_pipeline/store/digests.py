"""Digests of files' contents. A file is read again only when the file system says it may have changed."""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISREG
from threading import Event
from typing import Any

import xxhash

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.records import read_record, write_record
from fedkb_pipeline.store.work.tasks import run_tasks

_BLOCK, _LARGE = 1 << 20, 1 << 24
_AT_ONCE_ON_A_CLUSTER = 32


def digest_of(value: Any) -> str:
    """Of anything that JSON can hold."""
    return xxhash.xxh3_128_hexdigest(json.dumps(value, sort_keys=True).encode())


def digest_of_file(path: Path, stop: Event | None = None) -> str:
    hasher, block = xxhash.xxh3_128(), memoryview(bytearray(_BLOCK))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            if stop and stop.is_set():
                raise InterruptedError
            hasher.update(block[:size])
    return hasher.hexdigest()


class FileDigests:
    def __init__(self, store: Store) -> None:
        self._root, self._path = store.root, store.folder / "digests.json"
        self._known: dict[str, list[Any]] = read_record(self._path) or {}
        self._changed, self._stop = False, Event()
        self._ahead: ThreadPoolExecutor | None = None
        self._scheduler: str | None = None

    def name(self, path: Path) -> str:
        """Relative to the project where the file is inside it."""
        return str(path).removeprefix(f"{self._root}{os.sep}")

    @contextmanager
    def reading_ahead(self, scheduler: str | None = None) -> Iterator[None]:
        """Meanwhile, a large file that is promised is digested by another thread, or on the cluster."""
        self._scheduler = scheduler
        with ThreadPoolExecutor(_AT_ONCE_ON_A_CLUSTER if scheduler else 1) as self._ahead:
            try:
                yield
            finally:
                self._stop.set()

    def promise(self, path: Path) -> Callable[[], str]:
        """Will give the digest of the file as it is now. If it changes first, that equals no other digest."""
        name = self.name(path)
        with _readable(name):
            status = path.stat()
            if not S_ISREG(status.st_mode):
                raise InputError("is not a regular file. Save its content to a file, and name that.", name)
            known = self._known.get(name, [])
            if known[:-1] == _stamp(status):
                digest = str(known[-1])
            elif not _has_settled(status):
                digest = digest_of_file(path)
            elif self._ahead and status.st_size >= _LARGE and not self._stop.is_set():
                path.open("rb").close()  # to fail now, if it is going to
                return self._ahead.submit(self._learn, path, status, self._stop).result
            else:
                digest = self._learn(path, status)
        return lambda: digest

    def _learn(self, path: Path, status: os.stat_result, stop: Event | None = None) -> str:
        with _readable(self.name(path)):
            if self._scheduler and stop and not stop.is_set():
                [digest] = run_tasks(self._scheduler, digest_of_file, [path])
            else:
                digest = digest_of_file(path, stop)
            if _stamp(path.stat()) != _stamp(status):
                return f"changing {secrets.token_hex(8)}"
        self._known[self.name(path)], self._changed = [*_stamp(status), digest], True
        return digest

    def forget(self) -> None:
        self._known = {}

    def save(self) -> None:
        """It is only a cache: anyone may write it without the lock, and failing to is harmless."""
        if self._changed:
            with suppress(OSError):
                kept = {name: entry for name, entry in self._known.items() if (self._root / name).exists()}
                write_record(self._path, kept)
            self._changed = False


def _stamp(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", name) from None


def _has_settled(status: os.stat_result) -> bool:
    """Whether another write would change the timestamp: one within the same clock tick does not."""
    whole_seconds = status.st_ctime_ns % 10**9 == 0
    return time.time_ns() - status.st_ctime_ns > (2 * 10**9 if whole_seconds else 20 * 10**6)

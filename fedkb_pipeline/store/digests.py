"""Digests of files' contents. A file is read again only when the file system says it may have changed."""

import json
import os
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
from fedkb_pipeline.store.layout import Store, read_json, write_json

_BLOCK, _LARGE = 1 << 20, 1 << 24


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
        self._known: dict[str, list[Any]] = read_json(self._path) or {}
        self._changed, self._stop = False, Event()
        self._ahead: ThreadPoolExecutor | None = None

    def name(self, path: Path) -> str:
        """Relative to the project where the file is inside it."""
        return str(path).removeprefix(f"{self._root}{os.sep}")

    @contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Meanwhile, a large file that is promised is digested by another thread."""
        with ThreadPoolExecutor(1) as self._ahead:
            try:
                yield
            finally:
                self._stop.set()

    def promise(self, path: Path) -> Callable[[], str]:
        """Will give the digest of the file as it is now. That is empty if it changes in the meantime."""
        name = self.name(path)
        with _readable(name):
            status = path.stat()
            if not S_ISREG(status.st_mode):
                raise InputError("is not a regular file. Save its content to a file, and name that.", name)
            stamp, known = _stamp(status), self._known.get(name, [])
            if known[:-1] == stamp:
                return lambda: str(known[-1])
            if not _has_settled(status):
                digest = digest_of_file(path)
                return lambda: digest
            path.open("rb").close()  # to fail now, if it is going to

        def take() -> str:
            with _readable(name):
                digest = digest_of_file(path, self._stop if ahead else None)
                if _stamp(path.stat()) != stamp:
                    return ""
            self._known[name], self._changed = [*stamp, digest], True
            return digest

        ahead = self._ahead if status.st_size >= _LARGE and not self._stop.is_set() else None
        if ahead:
            return ahead.submit(take).result
        digest = take() or self.promise(path)()
        return lambda: digest

    def forget(self) -> None:
        self._known = {}

    def save(self) -> None:
        """It is only a cache: anyone may write it without the lock, and failing to is harmless."""
        if self._changed:
            with suppress(OSError):
                kept = {name: entry for name, entry in self._known.items() if (self._root / name).exists()}
                write_json(self._path, kept)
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

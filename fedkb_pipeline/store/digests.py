"""Digests of files' contents. A file is read again only when the file system says it may have changed."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import Any

import xxhash

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.store.layout import Store, read_json, write_json

_BLOCK = 1 << 20


def digest_of(value: Any) -> str:
    """Of anything that JSON can hold."""
    return xxhash.xxh3_128_hexdigest(json.dumps(value, sort_keys=True).encode())


def digest_of_file(path: Path) -> str:
    hasher, block = xxhash.xxh3_128(), memoryview(bytearray(_BLOCK))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            hasher.update(block[:size])
    return hasher.hexdigest()


class FileDigests:
    def __init__(self, store: Store) -> None:
        self._root, self._path = store.root, store.folder / "digests.json"
        self._known: dict[str, list[Any]] = read_json(self._path) or {}
        self._changed = False

    def name(self, path: Path) -> str:
        """Relative to the project where the file is inside it."""
        return str(path).removeprefix(f"{self._root}{os.sep}")

    def of(self, path: Path) -> str:
        name = self.name(path)
        try:
            status = path.stat()
            if not S_ISREG(status.st_mode):
                raise InputError("is not a regular file. Save its content to a file, and name that.", name)
            stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
            if self._known.get(name, [])[:-1] == stamp:
                return str(self._known[name][-1])
            settled = _has_settled(status)
            digest = digest_of_file(path)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.", name) from None
        if settled:
            self._known[name], self._changed = [*stamp, digest], True
        return digest

    def forget(self) -> None:
        self._known = {}

    def save(self) -> None:
        """It is only a cache: anyone may write it without the lock, and failing to is harmless."""
        if self._changed:
            with suppress(OSError):
                kept = {name: entry for name, entry in self._known.items() if (self._root / name).exists()}
                write_json(self._path, kept)
            self._changed = False


def _has_settled(status: os.stat_result) -> bool:
    """Whether another write would change the timestamp: one within the same clock tick does not."""
    whole_seconds = status.st_ctime_ns % 10**9 == 0
    return time.time_ns() - status.st_ctime_ns > (2 * 10**9 if whole_seconds else 20 * 10**6)

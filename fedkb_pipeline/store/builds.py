"""Builds: the immutable output of one snapshot or stage. A build counts only once a record names it."""

import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import Store, read_json, write_json


@dataclass(frozen=True)
class Build:
    step: str
    # Never reused: two builds from the same inputs may order their rows differently, and later stages
    # refer to rows by their place.
    id: str
    inputs: dict[str, str]
    sizes: dict[str, int]
    seconds: float
    made_at: float = field(default_factory=time.time)
    # For a remote source: what its probe said before it was read, and the digest of what was read.
    probe: str | None = None
    content: str | None = None


class Builds:
    """The latest build of each step."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._latest: dict[str, Build | None] = {}

    def folder(self, build: Build) -> Path:
        return self._store.builds / build.id

    def record_of(self, step: str) -> Path:
        return self._store.records / f"{digest_of(step)}.json"

    def latest(self, step: str) -> Build | None:
        """None also where some of the build's files are lost or cut short."""
        if step not in self._latest:
            record = read_json(self.record_of(step))
            try:
                build = Build(**record)
            except TypeError:
                self._latest[step] = None
            else:
                self._latest[step] = build if is_whole(self.folder(build), build.sizes) else None
        return self._latest[step]

    @contextmanager
    def new_folder(self) -> Iterator[Path]:
        folder = self._store.builds / secrets.token_hex(8)
        folder.mkdir()
        try:
            yield folder
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def record(self, build: Build) -> None:
        write_json(self.record_of(build.step), asdict(build))
        self._latest[build.step] = build


def file_sizes(folder: Path) -> dict[str, int]:
    return {
        str(path.relative_to(folder)): path.stat().st_size for path in folder.rglob("*") if path.is_file()
    }


def is_whole(folder: Path, sizes: dict[str, int]) -> bool:
    try:
        return folder.is_dir() and all((folder / name).stat().st_size == size for name, size in sizes.items())
    except OSError:
        return False

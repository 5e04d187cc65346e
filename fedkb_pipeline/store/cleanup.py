"""Remove what no run and no reader needs: old builds, old results, and what a killed run left."""

import fcntl
import os
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from fedkb_pipeline.store.builds import Builds
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import try_lock
from fedkb_pipeline.store.result import DATABASE, MANIFEST


def clean_up(store: Store, builds: Builds, steps: Iterable[str]) -> None:
    """The caller holds the store's lock."""
    latest = [build for step in steps if (build := builds.latest(step))]
    records, folders = {builds.record_of(build.step) for build in latest}, {build.id for build in latest}
    for record in store.records.iterdir():
        if record not in records:
            record.unlink()
    for folder in store.builds.iterdir():
        if folder.name not in folders:
            shutil.rmtree(folder, ignore_errors=True)
    for draft in store.folder.glob(".fedkb-*.partial"):  # of the report
        shutil.rmtree(draft, ignore_errors=True)
    current = store.current.resolve()
    for folder in store.results.iterdir():
        if folder.resolve() != current:
            _remove_unless_read(folder)


def _remove_unless_read(result: Path) -> None:
    with ExitStack() as held:
        with suppress(FileNotFoundError, NotADirectoryError):
            lease = held.enter_context((result / MANIFEST).open("r+b"))
            if not try_lock(lease.fileno(), fcntl.LOCK_EX) or _is_open_in_duckdb(result / DATABASE):
                return
        shutil.rmtree(result, ignore_errors=True)


def _is_open_in_duckdb(file: Path) -> bool:
    # DuckDB's lock is invisible to its own process, and closing any handle on the file would drop it.
    if _is_open_here(file.stat()):
        return True
    try:
        with file.open("r+b") as handle:
            fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return True
    return False


def _is_open_here(status: os.stat_result) -> bool:
    for descriptor in os.listdir("/dev/fd"):
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor)), status):
                return True
    return False

"""Find and clear damage in the files of the project's Dagster instance, without importing Dagster."""

import os
import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

import yaml

from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import is_locked

SETTINGS, HISTORY, SCHEDULES = "dagster.yaml", "history", "schedules"
# The part that must be started afresh if a database is lost. Each run has a database of its own besides.
_PARTS = {"history/runs.db": HISTORY, "history/runs/index.db": HISTORY, "schedules/schedules.db": SCHEDULES}
_DAMAGE = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def damaged_parts(store: Store, integrity: Integrity, in_use: bool) -> list[Path]:
    """While the instance is in use, a run's database may be half made."""
    home = store.dagster
    if not home.exists():
        return []
    parts = [] if _holds_settings(home / SETTINGS) else [home / SETTINGS]
    parts += {home / part for name, part in _PARTS.items() if not _is_whole(home / name, integrity)}
    if not in_use and home / HISTORY not in parts:
        parts += [file for file in home.glob("history/runs/*.db") if not _is_whole(file, integrity)]
    return sorted(parts)


def set_aside(store: Store, parts: Iterable[Path]) -> None:
    """Dagster makes each anew when it is next opened. The caller holds the store's lock."""
    for part in parts:
        if is_locked(store.ui_lock) and part.name != SETTINGS:
            cure = "Stop `fedkb ui` and start it again, which begins a new one."
            raise StoreError(f"Dagster's log is damaged. {cure}", str(part))
        aside = part.with_name(f"{part.name}.damaged")
        shutil.rmtree(aside, ignore_errors=True)
        with suppress(FileNotFoundError):
            part.replace(aside)


def _holds_settings(file: Path) -> bool:
    try:
        settings = yaml.safe_load(file.read_bytes())
    except (FileNotFoundError, yaml.YAMLError):
        return False
    return isinstance(settings, dict) and bool(settings)


def _is_whole(file: Path, integrity: Integrity) -> bool:
    try:
        return bool(integrity.examine(file, _passes_check))
    except FileNotFoundError:
        return False
    except sqlite3.Error:  # busy, or on a disk that is full or read-only, which says nothing of the file
        return True


def _passes_check(file: Path) -> bool:
    try:
        with closing(sqlite3.connect(os.fsencode(file))) as db:
            (tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
            return tables > 0 and db.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except UnicodeDecodeError:
        return False
    except sqlite3.Error as error:
        if shows_damage(error):
            return False
        raise


def shows_damage(error: BaseException) -> bool:
    """Whether an error from reading the log is the fault of its content, and not of the disk or a lock."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _DAMAGE
    if isinstance(error, OSError | MemoryError):
        return False
    return error.__cause__ is None or shows_damage(error.__cause__)

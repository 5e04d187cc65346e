"""Dagster's own event log, in the same files, but with connections that stay open.

For each event Dagster makes a new engine and waits for the disk several times, which was half of a small run.
"""

import os
import sqlite3
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_BUSY_SECONDS = 30


class KeptOpenEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._index_file = Path(base_dir, "index.db")
        self._index = _engine(self._index_file)
        self._runs: dict[str, sqlalchemy.Engine] = {}  # those that were begun here
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        return cls(config_value["base_dir"], inst_data)

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._index.begin()

    def run_connection(self, run_id: str | None = None) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._runs[run_id].begin() if run_id in self._runs else super().run_connection(run_id)

    def has_table(self, table_name: str) -> bool:
        return sqlalchemy.inspect(self._index).has_table(table_name)

    def store_event(self, event: Any) -> None:
        file = Path(self.path_for_shard(event.run_id))
        if not file.exists():
            with suppress(OSError):  # the UI was quicker, and makes it as Dagster does
                _create_like(self._index_file, file)
                self._runs[event.run_id] = _engine(file)
        super().store_event(event)
        # The UI follows a run by watching this file, which SQLite leaves alone while it is open.
        os.utime(file)

    def dispose(self) -> None:
        for engine in (self._index, *self._runs.values()):
            engine.dispose()
        super().dispose()


def _engine(file: Path) -> sqlalchemy.Engine:
    return sqlalchemy.create_engine(
        "sqlite://", creator=lambda: _connect(file), poolclass=sqlalchemy.QueuePool
    )


def _connect(file: Path) -> sqlite3.Connection:
    db = sqlite3.connect(file, _BUSY_SECONDS, check_same_thread=False)
    # A power cut may then lose the last events, which the next run makes good. It damages nothing.
    db.execute("PRAGMA synchronous = NORMAL")
    return db


def _create_like(index: Path, file: Path) -> None:
    """A run's database has the tables and the version of the index."""
    draft = file.with_suffix(".partial")
    try:
        with closing(_connect(index)) as model, closing(_connect(draft)) as db:
            made = model.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' ORDER BY rowid")
            db.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {';'.join(sql for (sql,) in made)}")
            versions = model.execute("SELECT version_num FROM alembic_version")
            db.executemany("INSERT INTO alembic_version VALUES (?)", versions)
            db.commit()
            db.execute("PRAGMA journal_mode = WAL")
        os.link(draft, file)
    finally:
        draft.unlink(missing_ok=True)

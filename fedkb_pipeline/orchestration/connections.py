"""Keep the SQLite files of a Dagster instance open while fedkb writes to them.

Dagster connects anew for each event. Closing the last connection folds SQLite's write-ahead log into the
file, and waits for the disk several times. The files stay Dagster's own, and others may use them meanwhile.
"""

import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

import sqlalchemy


class _Lent(sqlite3.Connection):
    """Closing it makes it as good as new, and gives it back."""

    def __init__(self, file: str, idle: list["_Lent"], **options: Any) -> None:
        options["check_same_thread"] = False
        super().__init__(file, **options)
        self._file, self._idle, self._changes, self._cursors = file, idle, 0, WeakSet[sqlite3.Cursor]()
        # Dagster turns this on only after it has made its tables, each of which would wait for the disk.
        if not os.path.getsize(file):
            self.execute("PRAGMA journal_mode = WAL")
        # A power cut may then lose this run's events. The next run tells Dagster what it lacks.
        self.execute("PRAGMA synchronous = NORMAL")

    def cursor(self, *factory: Any) -> Any:
        self._cursors.add(cursor := super().cursor(*factory))
        return cursor

    def close(self) -> None:
        for cursor in self._cursors:  # one that is half read would not see what others write
            cursor.close()
        self.rollback()
        if self._changes != self.total_changes:
            self._changes = self.total_changes
            with suppress(OSError):
                os.utime(self._file)  # by which the UI follows a run
        self._idle.append(self)


@contextmanager
def kept_open(folder: Path) -> Iterator[None]:
    """For the databases in this folder, and no others of the process."""
    inside, idle = os.path.join(os.path.abspath(folder), ""), defaultdict[str, list[_Lent]](list)

    def lend(dialect: Any, _: Any, arguments: list[Any], options: dict[str, Any]) -> _Lent | None:
        if dialect.driver != "pysqlite" or not (file := str(arguments[0])).startswith(inside):
            return None
        try:
            return idle[file].pop()
        except IndexError:
            return _Lent(file, idle[file], **options)

    sqlalchemy.event.listen(sqlalchemy.Engine, "do_connect", lend)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "do_connect", lend)
        for connections in idle.values():
            while connections:
                sqlite3.Connection.close(connections.pop())

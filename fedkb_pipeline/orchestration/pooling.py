"""Keep Dagster's SQLite connections open for the length of a run.

Dagster makes an engine for each event, so each compiles its SQL anew, parses the schema, and syncs the file.
Over a run's two hundred events, and one more for each source, that costs seconds.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage

Connect = Callable[..., AbstractContextManager[sqlalchemy.Connection]]

_BUSY_SECONDS = 60


@contextmanager
def pooled_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Leaves alone any other storage that the user has configured."""
    with ExitStack() as cleanup:
        for storage, kind, method in (
            (instance.event_log_storage, SqliteEventLogStorage, "_connect"),
            (instance.run_storage, SqliteRunStorage, "connect"),
        ):
            if isinstance(storage, kind) and hasattr(storage, method):
                setattr(storage, method, _pooled(getattr(storage, method), cleanup))
                cleanup.callback(delattr, storage, method)
        yield


def _pooled(connect: Connect, cleanup: ExitStack) -> Connect:
    engines: dict[tuple[str, ...], sqlalchemy.Engine] = {}

    def pooled_connect(*shard: str) -> AbstractContextManager[sqlalchemy.Connection]:
        if shard not in engines:
            with connect(*shard) as first:  # which creates the tables
                engine = sqlalchemy.create_engine(first.engine.url, connect_args={"timeout": _BUSY_SECONDS})
            # With a write-ahead log, a power cut can then lose the last events but not the file.
            sqlalchemy.event.listen(
                engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL")
            )
            cleanup.callback(engine.dispose)
            engines[shard] = engine
        return engines[shard].begin()

    return pooled_connect

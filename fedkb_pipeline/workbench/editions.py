"""The published result, held open for many requests. A request stays with the one that it started on."""

import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from fedkb_pipeline.explain.overview import overview_of
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.result import Result, memory_for_reading, open_result
from fedkb_pipeline.workbench.index import Index

Made = TypeVar("Made")

# What a case and a thing's page are read from, the most used first. In memory they answer thrice as fast.
_HELD = (
    *("same_as", "claims", "clashes", "clash_members", "claim_trust", "conflict_assertions", "removals"),
    *("identity_links", "agreements", "agreement_trust", "things", "records", "matches"),
)
_BYTES_PER_CELL, _SHARE_HELD, _WORTH_HOLDING = 30, 0.5, 20_000
_SECONDS_FOR_THE_FIRST_PAGE = 2


class Edition:
    def __init__(self, root: Path) -> None:
        with ExitStack() as opened:
            self._result = opened.enter_context(open_result(root))
            self.path, self.number, self.manifest = (
                self._result.path,
                self._result.number,
                self._result.manifest,
            )
            self.tbox = load_tbox(self._result.folder("tbox"))
            self.overview = overview_of(self._result, [])
            self._result.db.execute("SET GLOBAL parquet_metadata_cache = true")
            self.index = Index(self._result, self.tbox)
            self._opened = opened.pop_all()
        self._made: dict[Hashable, tuple[object, Any]] = {}
        self._making: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)
        self._preparing = threading.Thread(target=self._prepare, daemon=True)
        self._preparing.start()

    @contextmanager
    def reading(self) -> Iterator[Result]:
        """With a connection of its own, whose temporary tables nobody else sees."""
        with self._result.db.cursor() as db:
            db.execute("SET enable_progress_bar = false")
            yield replace(self._result, db=db)

    def once(self, key: Hashable, make: Callable[[], Made], version: object = None) -> Made:
        """What `make` gave the first time for this version. Whoever asks meanwhile waits for it."""
        with self._making[key]:
            if key not in self._made or self._made[key][0] != version:
                self._made[key] = version, make()
            return self._made[key][1]

    def close(self) -> None:
        while self._preparing.is_alive():  # an interrupt between two statements is lost
            self.index.stop()
            self._preparing.join(0.05)
        self._opened.close()

    def _prepare(self) -> None:
        self.index.wanted.wait(_SECONDS_FOR_THE_FIRST_PAGE)
        with suppress(duckdb.OutOfMemoryException), self.reading() as result:
            _hold_what_fits(result)
        self.index.build()


def _hold_what_fits(result: Result) -> None:
    room = memory_for_reading(result.root) * _SHARE_HELD
    for table in (each for each in _HELD if each in result.manifest["tables"]):
        rows = one(result.db, f"SELECT count(*) FROM {table}")
        size = rows * len(TABLES[table].columns) * _BYTES_PER_CELL
        if rows > _WORTH_HOLDING and size < room:
            room -= size
            result.db.execute(
                f"BEGIN; CREATE TABLE held AS FROM {table}; DROP VIEW {table}; "
                f"ALTER TABLE held RENAME TO {table}; COMMIT"
            )


class Editions:
    """Follows what is published, by whichever process. An earlier result is closed with its last request."""

    def __init__(self, root: Path) -> None:
        self._store, self._lock = Store(root), threading.Lock()
        self._latest: Edition | None = None
        self._readers: dict[Edition, int] = {}

    @contextmanager
    def latest(self) -> Iterator[Edition]:
        with self._lock:
            edition = self._latest
            if edition is None or edition.path != self._store.current.resolve() or edition.index.is_lost():
                edition = self._latest = Edition(self._store.root)
            self._readers[edition] = self._readers.get(edition, 0) + 1
        try:
            yield edition
        finally:
            with self._lock:
                self._readers[edition] -= 1
                for unread in [each for each, readers in self._readers.items() if not readers]:
                    if unread is not self._latest:
                        del self._readers[unread]
                        threading.Thread(target=unread.close).start()

    def close(self) -> None:
        with self._lock:
            unread = [each for each, readers in self._readers.items() if not readers]
            self._latest, self._readers = None, {key: n for key, n in self._readers.items() if n}
        for edition in unread:
            edition.close()

"""Read the published result. It stays whole for as long as it is open, whatever runs meanwhile."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from fedkb_pipeline.errors import ConfigError, StoreError
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import CONFIG_FILE, load_project
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store import database
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.records import read_record
from fedkb_pipeline.store.work.memory import memory_budget

MANIFEST = "manifest.json"
DATABASE = "fedkb.duckdb"
_MANIFEST_KEYS = ("number", "published_at", "inputs", "tables", "views", "sizes", "bound_to")
# A result of an earlier release lacks these, and reads as if they were empty.
ADDED_TABLES = {
    "suspect_merges",
    "suspect_links",
    "cut_clashes",
    "parted",
    "parted_links",
    *("excuses", "excused_clashes"),
    "source_originals",
    "things",
    *("breaches", "gates", "wires", "leaves", "conflict_sets", "set_members", "partial_clashes"),
    *("findings", "shape_results", "gaps", "repair_gaps"),
}


@dataclass(frozen=True)
class Result:
    root: Path  # the project's folder
    path: Path
    db: Connection
    manifest: dict[str, Any]

    @property
    def number(self) -> int:
        """Results of a project count up from 1."""
        return int(self.manifest["number"])

    @property
    def tables(self) -> list[str]:
        return [*self.manifest["tables"], *self.manifest["views"]]

    def folder(self, stage: str) -> Path:
        return self.path / stage


@contextmanager
def open_result(project_root: Path | str) -> Iterator[Result]:
    root = Path(project_root).expanduser().resolve()
    store = Store(root.parent if root.name == CONFIG_FILE and root.is_file() else root)
    store.check_format()
    with _leased(store) as path:
        manifest, integrity = read_record(path / MANIFEST, *_MANIFEST_KEYS), Integrity(store)
        if manifest is None:
            raise damaged_result(path / MANIFEST)
        if damaged := integrity.damaged_file(path, manifest, but=DATABASE):
            raise damaged_result(path / damaged)
        integrity.save()
        with connect_result(store.root, path, manifest) as result:
            if "digests" not in manifest:
                _check_readable(result)
            yield result


def _check_readable(result: Result) -> None:
    """All that can be asked of a result from before digests."""
    try:
        for table in result.manifest["tables"]:
            result.db.execute(f'DESCRIBE "{table}"').fetchall()
    except duckdb.InvalidInputException as error:
        raise damaged_result(result.path) from error


def damaged_result(path: Path) -> StoreError:
    message = "is lost or damaged, so the result cannot be read. Run `fedkb run` to make it again."
    return StoreError(message, str(path))


def no_result(store: Store) -> StoreError:
    if os.path.lexists(store.current) or any(store.results.glob(f"*/{MANIFEST}")):
        return damaged_result(store.current / MANIFEST)
    return StoreError(f"{store.root} has no result yet: run `fedkb run` first.")


@contextmanager
def connect_result(root: Path, path: Path, manifest: dict[str, Any]) -> Iterator[Result]:
    """Reads the Parquet files, not the DuckDB file, which a user's shell may have locked."""
    tables = {name: path / place for name, place in manifest["tables"].items()}
    with database.connect(tables, scratch_in(path), memory_for_reading(root)) as db:
        for name in ADDED_TABLES - tables.keys():
            database.define_view(db, name, select_nothing(name))
        for name, select in manifest["views"].items():
            database.define_view(db, name, select)
        yield Result(root, path, db, manifest)


def select_nothing(table: str) -> str:
    columns = (f'NULL::{kind} AS "{column}"' for column, kind in TABLES[table].columns.items())
    return f"SELECT {', '.join(columns)} LIMIT 0"


def published_manifest(store: Store) -> dict[str, Any] | None:
    return read_record(store.current / MANIFEST, *_MANIFEST_KEYS)


def scratch_in(folder: Path) -> Path:
    """Where a reader's queries spill. It goes with the folder if the reader is killed."""
    return folder / ".scratch" if os.access(folder, os.W_OK) else Path(tempfile.gettempdir())


def memory_for_reading(root: Path) -> int:
    try:
        return memory_budget(load_project(root).config)
    except ConfigError:  # a broken fedkb.yaml must not hide the last good result
        return memory_budget(Config.model_construct(ontology=(), sources=()))


@contextmanager
def _leased(store: Store) -> Iterator[Path]:
    """A shared lock on the manifest keeps clean-up away from a result."""
    while True:
        path = store.current.resolve()
        try:
            lease = (path / MANIFEST).open("rb")
        except (FileNotFoundError, NotADirectoryError):
            if store.current.resolve() != path:
                continue
            if not (store.root / CONFIG_FILE).exists():
                load_project(store.root)
            raise no_result(store) from None
        except OSError as error:
            raise StoreError(f"cannot be read: {error.strerror}.", str(path)) from None
        with lease:
            fcntl.flock(lease, fcntl.LOCK_SH)
            if store.current.resolve() == path:
                yield path
                return

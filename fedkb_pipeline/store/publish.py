"""Assemble a result from builds, and switch it in. A published result is never edited."""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store import database
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store, flush
from fedkb_pipeline.store.records import write_record
from fedkb_pipeline.store.result import DATABASE, MANIFEST, Result, connect_result

# Up to this size a result's DuckDB file holds the tables itself. Beyond it, copying would cost too much.
SELF_CONTAINED_BYTES = 16 * 2**20
_OLDEST_SHELL = "v1.0.0"
# What a stage keeps for its next run is no part of a result.
_HIDDEN = shutil.ignore_patterns(".*")


@contextmanager
def publishing(
    store: Store,
    integrity: Integrity,
    number: int,
    stages: Mapping[str, Path],
    snapshots: Iterable[Path],
    views: Mapping[str, str],
    inputs: Mapping[str, str],
) -> Iterator[Result]:
    """Gives the new result before anyone can see it, and switches to it if the block ends well."""
    path = store.results / f"{number}-{secrets.token_hex(4)}"
    path.mkdir()
    try:
        tables = {"notices": "notices.parquet"}
        for stage, folder in stages.items():
            shutil.copytree(folder, path / stage, copy_function=link_or_copy, ignore=_HIDDEN)
            tables |= {
                name: str(at.relative_to(path)) for name, at in database.tables_in(path / stage).items()
            }
        notices = [each / "notices.parquet" for each in (*snapshots, *stages.values())]
        notices = [file for file in notices if file.exists()]
        size = sum(integrity.contents(path)["sizes"].values()) + sum(file.stat().st_size for file in notices)
        integrity.save()
        manifest: dict[str, Any] = {
            "number": number,
            "published_at": time.time(),
            "inputs": dict(inputs),
            "tables": {name: place for name, place in tables.items() if name not in views},
            "views": dict(views),
            # Where the DuckDB file looks for its Parquet files, if it does.
            "bound_to": None if size <= SELF_CONTAINED_BYTES else str(store.root),
        }
        with connect_result(store.root, path, manifest) as result:
            select = f"SELECT {', '.join(TABLES['notices'].columns)} FROM {database.scan(notices)}"
            database.write_parquet(result.db, select, path / "notices.parquet")
            with (
                _writable_by_duckdb(path / DATABASE) as file,
                result.db.cursor() as db,
                ThreadPoolExecutor(1) as meanwhile,
            ):
                written = meanwhile.submit(_write_database, db, result, file)
                yield result
                written.result()
        write_record(path / MANIFEST, manifest | integrity.contents(path))
        integrity.save()
        flush(*path.rglob("*.*"), *(path / stage for stage in stages), path, store.results)
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)
        raise
    _switch(store, path)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


@contextmanager
def _writable_by_duckdb(file: Path) -> Iterator[Path]:
    """DuckDB takes a question mark for the start of a URL's query, and a backslash for a slash."""
    if not {"?", "\\"} & set(str(file)):
        yield file
        return
    with tempfile.TemporaryDirectory() as elsewhere:
        yield Path(elsewhere, file.name)
        shutil.move(Path(elsewhere, file.name), file)


def _write_database(db: Connection, result: Result, file: Path) -> None:
    """The file for a user's own DuckDB shell or notebook."""
    db.execute("SET enable_progress_bar = false")
    # Trying FSST on each column takes a third of the time, and the texts are mostly repeated names.
    db.execute("SET disabled_compression_methods = 'fsst'")
    db.execute(f"ATTACH {sql_text(file)} AS fedkb (STORAGE_VERSION '{_OLDEST_SHELL}'); USE fedkb; BEGIN")
    kind = "VIEW" if result.manifest["bound_to"] else "TABLE"
    for name, place in result.manifest["tables"].items():
        select = database.select_table(name, database.parquet_files(result.path / place))
        db.execute(f'CREATE {kind} "{name}" AS {select}')
    for name, select in result.manifest["views"].items():
        db.execute(f'CREATE VIEW "{name}" AS {select}')
    db.execute("COMMIT; CHECKPOINT fedkb; USE memory; DETACH fedkb")


def _switch(store: Store, path: Path) -> None:
    link = store.folder / ".current.partial"
    link.unlink(missing_ok=True)
    link.symlink_to(path.relative_to(store.folder))
    if store.current.is_dir() and not store.current.is_symlink():
        # A copy of the project that followed links left a folder here.
        store.current.rename(store.results / f"copied-{secrets.token_hex(4)}")
    os.replace(link, store.current)
    flush(store.folder)

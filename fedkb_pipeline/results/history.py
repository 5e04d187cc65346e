"""The figures and the conflicts of the latest results, under their numbers."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import duckdb

from fedkb_pipeline.errors import ConfigError, StoreError
from fedkb_pipeline.results.figures import Figures, figures_of
from fedkb_pipeline.results.matching import count_new_and_gone
from fedkb_pipeline.store import database
from fedkb_pipeline.store.builds import file_sizes, is_whole
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.layout import Store, read_json, write_json
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.result import Result, memory_for_reading, published_manifest, scratch_in

FIGURES = "figures.json"
_SIZES = "sizes.json"


def numbers(store: Store) -> list[int]:
    """Of the results that are kept, oldest first. An entry is written just before its result shows."""
    newest = (published_manifest(store) or {}).get("number", float("inf"))
    kept = (path.parent.name for path in store.history.glob(f"*/{FIGURES}"))
    return sorted(int(name) for name in kept if name.isdecimal() and int(name) <= newest)


def next_number(store: Store) -> int:
    return max([(published_manifest(store) or {}).get("number", 0), *numbers(store)]) + 1


def figures(store: Store, number: int) -> Figures:
    found = read_json(store.history / str(number) / FIGURES) if number in numbers(store) else None
    if found is None:
        kept = ", ".join(map(str, numbers(store))) or "none"
        raise ConfigError(
            f"result {number} is not kept (kept: {kept}). `history` in fedkb.yaml sets how many."
        )
    return found


def published_figures(store: Store) -> Figures | None:
    return read_json(store.current / FIGURES)


def keep(result: Result, waived: list[str]) -> None:
    """Add a result that is about to be published."""
    store = Store(result.root)
    earlier = [number for number in numbers(store) if number < result.number]
    entry = store.history / str(result.number)
    shutil.rmtree(entry, ignore_errors=True)
    shutil.copytree(result.folder("conflicts"), entry / "conflicts", copy_function=link_or_copy)
    write_json(entry / _SIZES, file_sizes(entry / "conflicts"))
    now = figures_of(result, waived) | {"conflicts_build": result.manifest["inputs"]["conflicts"]}
    before = read_json(store.history / str(earlier[-1]) / FIGURES) if earlier else None
    try:
        now["change"] = change(store, before, now) if before else None
    except StoreError:  # damaged history must not hold up a result
        now["change"] = None
    write_json(result.path / FIGURES, now)
    write_json(entry / FIGURES, now)


def change(store: Store, before: Figures, after: Figures) -> Figures:
    """How many conflicts are new and gone, and how the sources' trust moved, most first."""
    old, new = ({row["source"]: row["trust"] for row in each["sources"]} for each in (before, after))
    moved = [
        {"source": source, "before": old.get(source), "after": new.get(source)}
        for source in sorted(old | new)
        if _rounded(old.get(source)) != _rounded(new.get(source))
    ]
    moved.sort(key=lambda row: 0 if None in row.values() else -abs(row["after"] - row["before"]))
    arrived, gone = _count_new_and_gone(store, before, after)
    return {"since": before["number"], "new": arrived, "gone": gone, "trust": moved}


def trim(store: Store, most: int) -> None:
    kept = {str(number) for number in numbers(store)[-most:]} if store.current.exists() else set()
    for entry in store.history.glob("*/"):
        if entry.name not in kept:
            (entry / FIGURES).unlink(missing_ok=True)
            shutil.rmtree(entry, ignore_errors=True)


def table_sql(store: Store, number: int, table: str) -> str:
    return database.scan(database.parquet_files(database.tables_in(_conflicts(store, number))[table]))


@contextmanager
def connect(store: Store, number: int, with_tables: bool = True) -> Iterator[Connection]:
    """A database with the conflict tables of a kept result."""
    folder = _conflicts(store, number)
    try:
        tables = database.tables_in(folder) if with_tables else {}
        with database.connect(tables, scratch_in(folder), memory_for_reading(store.root)) as db:
            yield db
    except (OSError, KeyError, duckdb.Error) as error:
        raise StoreError(
            f"the conflicts of a kept result cannot be read: {error}", str(store.history)
        ) from error


def _conflicts(store: Store, number: int) -> Path:
    entry = store.history / str(number)
    # A table in several files would still open with one of them gone.
    if not is_whole(entry / "conflicts", read_json(entry / _SIZES) or {}):
        raise StoreError("the conflicts of a kept result cannot be read: files are lost.", str(entry))
    return entry / "conflicts"


def _count_new_and_gone(store: Store, before: Figures, after: Figures) -> tuple[int, int]:
    if before["conflicts_build"] == after["conflicts_build"]:
        return 0, 0
    if not before["conflicts"] or not after["conflicts"]:
        return int(after["conflicts"]), int(before["conflicts"])
    with connect(store, after["number"], with_tables=False) as db:
        return count_new_and_gone(
            db, *(partial(table_sql, store, each["number"]) for each in (before, after))
        )


def _rounded(trust: float | None) -> float | None:
    return None if trust is None else round(trust, 3)

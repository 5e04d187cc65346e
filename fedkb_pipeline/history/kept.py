"""The figures and the conflicts of the latest results, under their numbers."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from fedkb_pipeline.decisions.entries import entries_of, made_and_withdrawn, read_followed, write_followed
from fedkb_pipeline.errors import ConfigError, StoreError
from fedkb_pipeline.history.figures import Figures, figures_of
from fedkb_pipeline.history.gaps import GAP_TABLES, select_gaps, select_new_gaps
from fedkb_pipeline.history.matching import count_new_and_gone
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.store import database
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.records import read_record, write_record
from fedkb_pipeline.store.result import (
    ADDED_TABLES,
    DATABASE,
    Result,
    memory_for_reading,
    published_manifest,
    scratch_in,
    select_nothing,
)

FIGURES = "figures.json"
_KEYS = ("number", "published_at", "conflicts", "sources", "change")
_MOST_DECISIONS = 20


def entry_of(store: Store, number: int) -> Path:
    return store.history / str(number)


def numbers(store: Store) -> list[int]:
    """Of the results that are kept, whole or not. An entry is written just before its result shows."""
    kept = {int(entry.name) for entry in store.history.glob("*/") if entry.name.isdecimal()}
    newest = _published_number(store)
    return sorted({number for number in kept if number < newest} | {newest} if newest else kept)


def _published_number(store: Store) -> int:
    named = store.current.resolve().name.partition("-")[0]
    return int(named if named.isdecimal() else (published_manifest(store) or {}).get("number", 0))


def next_number(store: Store) -> int:
    return max(numbers(store), default=0) + 1


def damaged_numbers(store: Store, integrity: Integrity) -> list[int]:
    return [number for number in numbers(store) if _whole_figures(store, integrity, number) is None]


def figures(store: Store, number: int) -> Figures:
    """Of a result whose entry is whole."""
    if number not in numbers(store):
        kept = ", ".join(map(str, numbers(store))) or "none"
        raise ConfigError(
            f"result {number} is not kept (kept: {kept}). `history` in fedkb.yaml sets how many."
        )
    found = _whole_figures(store, integrity := Integrity(store), number)
    integrity.save()
    if found is None:
        cure = "makes it again" if number == _published_number(store) else "drops it from the history"
        message = f"result {number} is damaged, and cannot be read. `fedkb run` {cure}."
        raise StoreError(message, str(entry_of(store, number)))
    return found


def _whole_figures(store: Store, integrity: Integrity, number: int) -> Figures | None:
    entry = entry_of(store, number)
    found = read_record(entry / FIGURES, *_KEYS)
    if found is None:
        return None
    contents = found.pop("files", None) or {"sizes": read_record(entry / "sizes.json") or {}}
    return None if integrity.damaged_file(entry / "conflicts", contents) else found


def published_figures(store: Store) -> Figures | None:
    return read_record(store.current / FIGURES, *_KEYS)


def keep(result: Result, integrity: Integrity, decisions: Decisions) -> None:
    """Add a result that is about to be published."""
    store = Store(result.root)
    earlier = (_whole_figures(store, integrity, n) for n in reversed(numbers(store)) if n < result.number)
    before = next(filter(None, earlier), None)
    now = figures_of(result, decisions.ids("waive"))
    now["conflicts_build"] = result.manifest["inputs"]["conflicts"]
    write_followed(result.path, entries_of(decisions))
    contents = _link_conflicts(store, integrity, now, result.path)
    try:
        now["change"] = change(store, before, now) if before else None
    except StoreError:  # damaged history must not hold up a result
        now["change"] = None
    write_record(result.path / FIGURES, now)
    write_record(entry_of(store, result.number) / FIGURES, now | {"files": contents})


def restore(store: Store, integrity: Integrity, number: int) -> bool:
    """Make an entry again, which only that of a whole published result can be."""
    manifest, published = published_manifest(store), published_figures(store)
    if not manifest or not published or manifest["number"] != number:
        return False
    if integrity.damaged_file(store.current, manifest, but=DATABASE):
        return False
    contents = _link_conflicts(store, integrity, published, store.current)
    write_record(entry_of(store, number) / FIGURES, published | {"files": contents})
    return True


def _link_conflicts(store: Store, integrity: Integrity, figures: Figures, result: Path) -> dict[str, Any]:
    drop(store, number := figures["number"])
    folder = entry_of(store, number) / "conflicts"
    shutil.copytree(result / "conflicts", folder, copy_function=link_or_copy)
    for name, stage in GAP_TABLES.items() if "gaps" in figures else ():
        link = partial(shutil.copytree, copy_function=link_or_copy)
        table = database.tables_in(result / stage)[name]
        (link if table.is_dir() else link_or_copy)(str(table), str(folder / table.name))
    if (followed := read_followed(result)) is not None:
        write_followed(folder, followed)
    return integrity.contents(folder)


def drop(store: Store, number: int) -> bool:
    """Whether there was such an entry."""
    existed = entry_of(store, number).exists()
    shutil.rmtree(entry_of(store, number), ignore_errors=True)
    return existed


def change(store: Store, before: Figures, after: Figures) -> Figures:
    """How many conflicts are new and gone, how the sources' trust moved, most first, and what was decided."""
    old, new = ({row["source"]: row["trust"] for row in each["sources"]} for each in (before, after))
    moved = [
        {"source": source, "before": old.get(source), "after": new.get(source)}
        for source in sorted(old | new)
        if _rounded(old.get(source)) != _rounded(new.get(source))
    ]
    moved.sort(key=lambda row: 0 if None in row.values() else -abs(row["after"] - row["before"]))
    arrived, gone = _count_new_and_gone(store, before, after)
    found = {"since": before["number"], "new": arrived, "gone": gone, "trust": moved}
    with_gaps = [_conflicts(store, each["number"]) for each in (before, after) if "gaps" in each]
    if with_gaps and all(GAP_TABLES.keys() <= database.tables_in(each).keys() for each in with_gaps):
        sides = {"new": (after, before), "gone": (before, after)}
        found["gaps"] = {side: gaps_only_in(store, *pair, 0)[0] for side, pair in sides.items()}
    return found | _decided_between(store, before["number"], after["number"])


def gaps_only_in(store: Store, own: Figures, other: Figures, limit: int | None) -> tuple[int, list[Figures]]:
    """How many gaps the other result lacks, and the first of them."""
    if "gaps" not in own:
        return 0, []
    with connect(store, own["number"], with_tables=False) as db:
        gaps, known = (select_gaps(table_sql(store, each["number"], "findings")) for each in (own, other))
        numbers = sorted(each["number"] for each in (own, other) if "gaps" in each)
        new = select_new_gaps(gaps, known, [table_sql(store, number, "same_as") for number in numbers])
        db.execute(f"CREATE TABLE new_gaps AS SELECT individual, value, lacks, words, axiom_id FROM ({new})")
        listed = database.records(db, "FROM new_gaps ORDER BY ALL LIMIT ?", [limit])
        return int(database.one(db, "SELECT count(*) FROM new_gaps")), listed


def _decided_between(store: Store, before: int, after: int) -> Figures:
    """Nothing if the two follow the same decisions."""
    old, new = (read_followed(_conflicts(store, number)) for number in (before, after))
    made, withdrawn = made_and_withdrawn(old, new) if new is not None else ([], [])
    decided: Figures = {}
    for name, entries in (("made", made), ("withdrawn", withdrawn)):
        shown = [each.data() | {"words": each.in_full()} for each in entries[:_MOST_DECISIONS]]
        decided |= {name: shown, f"{name}Count": len(entries)}
    return {"decisions": decided} if made or withdrawn else {}


def trim(store: Store, most: int) -> None:
    kept = {str(number) for number in numbers(store)[-most:]}
    for entry in store.history.glob("*/"):
        if entry.name not in kept:
            shutil.rmtree(entry, ignore_errors=True)


def table_sql(store: Store, number: int, table: str) -> str:
    tables = database.tables_in(_conflicts(store, number))
    if table in ADDED_TABLES - tables.keys():
        return f"({select_nothing(table)})"
    return database.scan(database.parquet_files(tables[table]))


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
    return entry_of(store, number) / "conflicts"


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

"""Queries in files, and the entries of `queries`. Cheap to import: a run with nothing to do looks here."""

import codecs
import os
import secrets
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, QueryError, StoreError
from fedkb_pipeline.project.queries import SavedQuery
from fedkb_pipeline.store.database import write_parquet
from fedkb_pipeline.store.result import Result


class SavedAnswer(NamedTuple):
    path: Path
    rows: int
    warnings: list[str]


def decode_query(content: bytes, name: str) -> str:
    """UTF-8, or UTF-16 with its mark, as Windows tools save text."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise QueryError("the query is not UTF-8. Save it in that encoding.", name, line) from None


def read_query(path: Path, name: str) -> str:
    try:
        return decode_query(path.read_bytes(), name)
    except OSError as error:
        raise ConfigError(f"the query cannot be read: {error.strerror}.", name) from None


def saved_query_files(root: Path, saved: SavedQuery) -> list[Path]:
    if saved.file is None:
        return []
    if not (root / saved.file).is_file():
        raise ConfigError(f"there is no such file for the saved query '{saved.name}'.", saved.file)
    return [root / saved.file]


def run_saved_query(result: Result, saved: SavedQuery) -> SavedAnswer:
    """Answer it, and replace its output so that a reader sees the old file or the new."""
    from fedkb_pipeline.query.answer import answer
    from fedkb_pipeline.query.formats import WRITERS

    name = saved.file or f"the saved query '{saved.name}'"
    sparql = read_query(result.root / saved.file, name) if saved.file else saved.sparql or ""
    found = answer(
        result,
        sparql,
        over=saved.over,
        count=saved.count,
        min_trust=saved.min_trust,
        timeout=saved.timeout,
        file=name,
    )
    path = saved.output(result.root)
    partial, ending = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial"), path.suffix.lower()[1:]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w", encoding="utf-8", newline="") as file:
            if ending in WRITERS:
                file.writelines(WRITERS[ending](found))
        if ending not in WRITERS:
            write_parquet(result.db, found.typed_sql(), partial)
        os.replace(partial, path)
    except OSError as error:
        raise StoreError(
            f"the answer to '{saved.name}' cannot be written: {error.strerror}.", str(path)
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    return SavedAnswer(path, len(found), found.warnings)


def write_saved_query(result: Result, saved: SavedQuery) -> Path:
    return run_saved_query(result, saved).path

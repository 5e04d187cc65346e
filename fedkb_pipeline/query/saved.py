"""Queries in files, and the entries of `queries`. Cheap to import: a run with nothing to do looks here."""

from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, QueryError
from fedkb_pipeline.project.queries import ENDINGS, SavedQuery
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.store.database import write_parquet
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.syntax.encodings import encoding_of


class SavedAnswer(NamedTuple):
    path: Path
    rows: int
    warnings: list[str]


def decode_query(content: bytes, name: str) -> str:
    try:
        return content.decode(encoding_of(iter([content]), name))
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


def run_saved_query(result: Result, saved: SavedQuery, draft: Path) -> SavedAnswer:
    """Write the answer to `draft`, which the caller then puts in the output's place."""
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
    path, formulas = saved.output(result.root), Formulas(saved.spreadsheet_safe)
    if writer := WRITERS.get(ENDINGS[path.suffix.lower()]):
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.writelines(writer(found, formulas))
    else:
        write_parquet(result.db, found.typed_sql(), draft)
    return SavedAnswer(path, len(found), found.warnings + formulas.warnings("spreadsheet_safe: true"))

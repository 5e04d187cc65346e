"""Read a file of known truths as if it were a source."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.project.tables import columns_in
from fedkb_pipeline.sources.assertions import collect_assertions
from fedkb_pipeline.sources.snapshot import take_snapshot
from fedkb_pipeline.sources.state import GOLD, data_files, snapshot_summary
from fedkb_pipeline.sources.tables.header import MissingColumnError
from fedkb_pipeline.store.database import parquet_files, scan
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.syntax.formats import TABLE_SUFFIXES, suffix_of


class GoldFile(NamedTuple):
    triples: str  # SQL for a table like `triples`
    skipped: int  # lines
    lacking: list[str]  # the mapped columns that it omits


def read_gold(
    project: Project, paths: tuple[str, ...], like: str | None, tbox: Path, scratch: Path
) -> GoldFile:
    """A table is read through the mapping of the source that it is `like`."""
    source, lacking = _gold_source(project, paths, like), list[str]()
    while True:
        try:
            return GoldFile(*_read(project, source, tbox, scratch), lacking)
        except MissingColumnError as error:
            table, name = source.table, error.header_name
            assert table
            columns = {
                each: column
                for each, column in table.columns.items()
                if name not in (each, *columns_in(column.iri or ""))
            }
            if not columns or name in table.key_columns():
                raise
            lacking.append(name)
            source = source.model_copy(update={"table": table.model_copy(update={"columns": columns})})


def _read(project: Project, source: Source, tbox: Path, scratch: Path) -> tuple[str, int]:
    settings = {key: getattr(project.config, key) for key in ("names", "memory_limit")}
    only_gold = Project(project.root, Config.model_construct(sources=(source,), **settings))
    snapshot, typed = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(2))
    take_snapshot(only_gold, source, snapshot)
    collect_assertions(Stage("assertions", only_gold, typed, {"tbox": tbox}, {GOLD: snapshot}))
    triples = f"(FROM {scan(parquet_files(typed / 'triples'))} WHERE source = '{GOLD}')"
    return triples, snapshot_summary(snapshot)["skipped"]


def _gold_source(project: Project, paths: tuple[str, ...], like: str | None) -> Source:
    source = Source(name=GOLD, path=paths)
    if like is None and not any(suffix_of(name) in TABLE_SUFFIXES for name in data_files(project, source)):
        return source
    tables = {entry.name: entry.table for entry in project.config.sources if entry.table}
    if like is None and len(set(map(repr, tables.values()))) == 1:
        like = next(iter(tables))
    if like not in tables:
        cure = "Name it with --like, or under `gold` with `like`, or give RDF."
        message = f"a table is read through a source's mapping. {cure}{did_you_mean(like or '', tables)}"
        raise ConfigError(message, paths[0])
    return source.model_copy(update={"table": tables[like].model_copy(update={"classes": ()})})

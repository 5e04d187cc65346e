"""A snapshot: one entry of `sources`, read completely into Parquet.

The folder holds `triples/` (for a table, `cells/`), `notices.parquet`, `summary.json`, and
`subclasses.parquet` if the entry has `subclass_predicates`.
"""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.sources import Source, is_url
from fedkb_pipeline.sources import state
from fedkb_pipeline.sources.hashing import content_digest
from fedkb_pipeline.sources.parts import Part, read_part, total_census
from fedkb_pipeline.sources.rdf_files import File, read_rdf_files
from fedkb_pipeline.sources.tables.cells import read_database, read_tables
from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.notices import write_notices
from fedkb_pipeline.syntax.read import default_base
from fedkb_pipeline.syntax.statements import column_of, rows_where
from fedkb_pipeline.terms.triples import Shape

_SUBCLASSES = {"sub": "subject", "super": "object", "source": "source", "file": "file", "line": "line"}
_PREVIEW_ROWS = 10
_EMPTY_SOURCE = "The source holds no assertions. Check that it names the right data."
_EMPTY_FILE = "The file has no bytes. If its download or export failed, fetch it again."
_UNREAD = "The file was not read, as its suffix is not of the kind read here. To read it, list it in `path`."


def take_snapshot(
    project: Project,
    source: Source,
    output: Path,
    tbox: TBox | None = None,
    others: Mapping[str, Path] | None = None,
    previous: Path | None = None,
) -> None:
    """Read the entry into the empty folder `output`, or raise a FedkbError.

    `previous` is a snapshot that the same code made of it.
    """
    typing = tuple(state.expanded(project, source.type_predicates))
    entry = Entry(source.name, source.split.by if source.split else None, typing)
    folder = output / ("cells" if source.table else "triples")
    target = Target.create(folder, output / ".scratch", entry, project.config)
    reading = Reading(target._replace(previous=previous and previous / folder.name), "all")
    try:
        if source.endpoint:
            from fedkb_pipeline.sources.remote.endpoint import read_endpoint

            read_endpoint(project, source, tbox, others or {}, reading)
        elif source.database:
            read_database(source, reading)
        else:
            _read_files(project, source, reading)
        parts = reading.parts if source.table else target.finish(reading.parts)
        if not parts:
            reading.remark("empty-source", _EMPTY_SOURCE)
        _write_notices(reading, output)
    finally:
        shutil.rmtree(target.scratch, ignore_errors=True)
    if source.subclass_predicates:
        _write_subclasses(parts, state.expanded(project, source.subclass_predicates), output)
    summary = {
        "version": state.SNAPSHOT_VERSION,
        "rows": sum(part.rows for part in parts),
        "skipped": reading.defects.total(),
        "parts": {part.path.relative_to(output).as_posix(): part.rows for part in parts},
        "census": sorted([*key, rows] for key, rows in total_census(parts).items()),
        "digest": content_digest([*(part.path for part in parts), output / "notices.parquet"])
        if state.is_remote(source)
        else None,
    }
    (output / state.SUMMARY).write_text(json.dumps(summary))


def preview(folder: Path) -> pl.DataFrame:
    """The first few triples, or a table's first few rows."""
    for name in state.snapshot_summary(folder)["parts"]:
        with pq.ParquetFile(folder / name) as file:
            frame = pl.DataFrame(next(file.iter_batches(_PREVIEW_ROWS)))
        return frame if name.startswith("cells") else frame.drop("shape", "signature", "value")
    return pl.DataFrame(schema=dict.fromkeys(("subject", "predicate", "object"), pl.String))


def _read_files(project: Project, source: Source, reading: Reading) -> None:
    passed_over: list[str] = []
    paths = state.data_files(project, source, passed_over)
    for name in passed_over:
        is_prose = Path(name).suffix.lower() in (".md", ".pdf", ".html", ".yaml", ".yml", ".md5", ".sha256")
        is_prose |= Path(name).stem.upper() in ("README", "LICENSE", "LICENCE", "_SUCCESS")
        reading.remark("unread-file", _UNREAD, name, unchecked=not is_prose)
    bases: dict[str, str] = {}
    for number, url in enumerate(sorted(set(filter(is_url, source.path)))):
        from fedkb_pipeline.sources.remote.download import download
        from fedkb_pipeline.sources.remote.http import public_address

        name = public_address(url)
        name = f"{name}#{number}" if name in paths else name
        paths[name] = reading.target.scratch / f"download-{number}"
        if (address := download(source, url, paths[name])) != public_address(url):
            bases[name] = default_base(address)
    for name, path in paths.items():
        if len(paths) > 1 and path.is_file() and not path.stat().st_size:
            reading.remark("empty-file", _EMPTY_FILE, name, unchecked=False)
    if source.table:
        read_tables(source, paths, reading)
    else:
        syntax, contexts = source.format or "", state.context_files(project, source)
        files = [File(name, paths[name], syntax, source.base or bases.get(name), contexts) for name in paths]
        read_rdf_files(files, reading)


def _write_notices(reading: Reading, output: Path) -> None:
    if reading.defects.total() > 1:
        ranked = sorted((-count, defect.value) for defect, count in reading.defects.items())
        counts = ", ".join(f"{-count:,} with {defect}" for count, defect in ranked)
        # It hides no conflict itself, as each of the lines has its own notice.
        reading.remark("skipped-by-defect", f"Skipped {counts}.", unchecked=False)
    write_notices(reading.target.scratch, reading.remarks)
    files = [reading.target.scratch / "notices.parquet", *reading.skipped]
    pl.scan_parquet(files, glob=False, hive_partitioning=False).sink_parquet(output / "notices.parquet")


def _write_subclasses(parts: Sequence[Part], predicates: Sequence[str], output: Path) -> None:
    schema = pa.schema({**dict.fromkeys(_SUBCLASSES, pa.string()), "line": pa.int64()})
    with pq.ParquetWriter(output / "subclasses.parquet", schema, store_schema=False) as writer:
        for part in parts:
            triples = read_part(part.path)
            is_stated = rows_where(column_of(triples, "predicate"), predicates.__contains__)
            links = triples.filter(is_stated & (triples["shape"].to_numpy() != Shape.LITERAL))
            writer.write_table(pa.table([links[name] for name in _SUBCLASSES.values()], schema=schema))

"""A table's triples, records and notices: those of the last build, unless something in them can differ."""

import shutil
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pydantic_core import to_jsonable_python

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.parts import Part
from fedkb_pipeline.sources.records import recording
from fedkb_pipeline.sources.state import snapshot_summary
from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.sources.writer import write_entry
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import read_json, write_json
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.work.stage import Stage

_KEPT, _INDEX, _RECORDS = ".mapped", "index.json", "records"


class Mapped(NamedTuple):
    parts: list[Part]
    records: Path
    notices: list[Notice]


def mapped_table(stage: Stage, source: Source, tbox: TBox) -> Mapped:
    # The TBox's build is new whenever the ontology or fedkb itself has changed.
    builds = stage.snapshots[source.name].name, stage.inputs["tbox"].name
    place = Path(_KEPT, digest_of([builds, to_jsonable_python(vars(source))]))
    folder = stage.output / place
    if stage.previous and (stage.previous / place).is_dir():
        shutil.copytree(stage.previous / place, folder, copy_function=link_or_copy)
    else:
        _map(stage, source, tbox, folder)
    index = read_json(folder / _INDEX)
    parts = [Part.from_note(folder, each) for each in index["parts"]]
    return Mapped(parts, folder / _RECORDS, [Notice(*each) for each in index["notices"]])


def _map(stage: Stage, source: Source, tbox: TBox, folder: Path) -> None:
    from fedkb_pipeline.sources.tables.mapping import map_table

    entry, notices = Entry(source.name, "column" if source.split else None), list[Notice]()
    snapshot = stage.snapshots[source.name]
    cells = [snapshot / name for name in snapshot_summary(snapshot)["parts"]]
    folder.mkdir(parents=True)
    with recording(folder / _RECORDS) as record:
        on_rows = None if source.format == "sssom" else partial(record, entry)  # a mapping is no thing
        parts = write_entry(stage, entry, map_table(source, cells, tbox, notices, on_rows=on_rows), folder)
    write_json(folder / _INDEX, {"parts": [part.note() for part in parts], "notices": notices})

"""When a source has changed, its unchanged blocks and groups of files keep their parts."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fedkb_pipeline.sources.distinct import adopt_part
from fedkb_pipeline.sources.parts import Part
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import read_json, write_json


def reuse_or_read(target: Target, name: str, content: Any, read: Callable[[Reading], None]) -> Reading:
    """`content` is all that `read` depends on, besides the entry and fedkb's code.

    What had a bad line is read again. So is a part that shared a triple with another: merging replaced it.
    """
    reading, note = Reading(target, name), f".{digest_of([target.entry, content])}.json"
    if not (target.previous and _take_over(target.previous / note, reading)):
        read(reading)
    if not reading.defects:
        good = {file: tally.good for file, tally in reading.tallies.items()}
        write_json(target.folder / note, {"parts": [part.note() for part in reading.parts], "good": good})
    return reading.flushed()


def _take_over(note: Path, reading: Reading) -> bool:
    if not (noted := read_json(note)):
        return False
    parts, target = [Part.from_note(note.parent, each) for each in noted["parts"]], reading.target
    if not all(part.path.exists() for part in parts):
        return False
    for number, part in enumerate(parts):
        adopt_part(part.path, path := target.part_path(reading.name, number), target.scratch)
        reading.parts.append(part._replace(path=path))
    for file, good in noted["good"].items():
        reading.tallies[file].good = good
    return True

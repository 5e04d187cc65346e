"""When a source has changed, its unchanged blocks and groups of files keep their parts."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fedkb_pipeline.sources.distinct import adopt_part
from fedkb_pipeline.sources.parts import Census, Part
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
        parts = [(part.path.name, part.rows, list(part.census.items())) for part in reading.parts]
        good = {file: tally.good for file, tally in reading.tallies.items()}
        write_json(target.folder / note, {"parts": parts, "good": good})
    return reading.flushed()


def _take_over(note: Path, reading: Reading) -> bool:
    noted, target = read_json(note), reading.target
    if not noted or not all(note.with_name(name).exists() for name, _, _ in noted["parts"]):
        return False
    for number, (name, rows, census) in enumerate(noted["parts"]):
        path = target.part_path(reading.name, number)
        adopt_part(note.with_name(name), path, target.scratch)
        reading.parts.append(Part(path, rows, Census({tuple(key): count for key, count in census})))
    for file, good in noted["good"].items():
        reading.tallies[file].good = good
    return True

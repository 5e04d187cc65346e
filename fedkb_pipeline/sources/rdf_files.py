"""Reading a source's RDF files, as tasks: a large file or a range of one, or several small files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, groupby, takewhile
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import xxhash

from fedkb_pipeline.sources.reuse import reuse_or_read
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.digests import digest_of_file
from fedkb_pipeline.store.work.tasks import run_in_turns, run_tasks
from fedkb_pipeline.syntax.bulk import blocks
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.defects import Reason
from fedkb_pipeline.syntax.formats import STATEMENT, detect_format, starts_as_ntriples
from fedkb_pipeline.syntax.quads import RdfFile
from fedkb_pipeline.syntax.read import default_base, read_quads
from fedkb_pipeline.syntax.readers.lines import LINE_FORMATS, QUOTED, refuse_if_mostly_bad
from fedkb_pipeline.syntax.statements import tables_of

# A file of this many bytes on disk has a task and parts of its own.
LARGE_FILE = 4 * 2**20
BLOCKS_PER_TASK = 8
# The lines that pyoxigraph parses in the time that loading the compiled scanner takes.
SCANNER_WORTH_LINES = 60_000
SMALL_TURTLE = 2**13  # bytes, of which the scanner would get little
_BYTES_PER_TURTLE_TRIPLE = 20  # on disk, between plain and compressed
_TURTLE = ("turtle", "trig")

_RELATIVE_IRI = re.compile(rb"<(?![A-Za-z][A-Za-z0-9+.-]*:)")

_lines_seen = 0


class File(NamedTuple):
    name: str
    path: Path
    syntax: str  # empty if the content is to tell
    base: str | None
    contexts: Mapping[str, Path]
    # A Turtle file that is read as N-Triples for as long as it needs nothing else.
    on_trial: bool = False

    def how(self) -> object:
        """What its triples depend on, besides its bytes."""
        contexts = self.contexts.items() if self.syntax == "jsonld" else ()
        return self.name, self.syntax, self.base, {iri: digest_of_file(path) for iri, path in contexts}


class Task(NamedTuple):
    name: str
    files: tuple[File, ...]
    is_large: bool
    first_block: int = 0
    last_block: int | None = None
    first_line: int = 1


def read_rdf_files(files: Sequence[File], total: Reading) -> None:
    target, files = total.target, list(map(_identified, files))
    tasks = list(_plan(files, target))
    # The cores are shared among the tasks if those are many and alike, and else among each one's blocks.
    sizes = [sum(file.path.stat().st_size for file in task.files) for task in tasks]
    across = target.threads if 2 * target.threads * max(sizes) <= sum(sizes) else 1
    read = partial(_read, target, target.threads // across)
    run = partial(run_tasks, target.scheduler, read, threads=across)
    readings, again = run(tasks), []
    turtle = {name for reading in readings for name in reading.turtle}
    for task, reading in zip(tasks, readings, strict=True):
        file = task.files[0]
        if file.name not in turtle:
            total.add(reading)
            continue
        reading.discard()
        if not task.first_block:
            again.append(Task(f"{task.name}-turtle", (file._replace(syntax="trig", on_trial=False),), False))
    total.add(*run(again))
    for file in files:
        if file.syntax in LINE_FORMATS and not file.on_trial:
            refuse_if_mostly_bad(file.name, file.syntax, total.tallies[file.name])


def _identified(file: File) -> File:
    syntax = file.syntax or detect_format(file.path, file.name)
    is_large_turtle = syntax in _TURTLE and file.path.stat().st_size >= LARGE_FILE
    on_trial = is_large_turtle and starts_as_ntriples(file.path, file.name)
    return file._replace(syntax="ntriples" if on_trial else syntax, on_trial=on_trial)


def _plan(files: Sequence[File], target: Target) -> Iterator[Task]:
    sizes = [file.path.stat().st_size for file in files]
    shares = [total // blocks.BLOCK_BYTES for total in accumulate(sizes)]
    large = [size >= LARGE_FILE and at + 1 for at, size in enumerate(sizes)]
    for (_, is_large), run in groupby(range(len(files)), lambda at: (shares[at], large[at])):
        first, *others = run
        is_in_blocks = bool(is_large) and files[first].syntax in LINE_FORMATS
        task = Task(f"{first:06}", tuple(files[at] for at in (first, *others)), is_in_blocks)
        yield from _ranges(task, sizes[first], target) if task.is_large and target.scheduler else [task]


def _ranges(task: Task, size: int, target: Target) -> list[Task]:
    """A plain file is shared out among a cluster's workers, which first count its lines."""
    firsts = range(0, size // blocks.BLOCK_BYTES + 1, BLOCKS_PER_TASK)
    with open_utf8(task.files[0].path, task.files[0].name) as stream:
        if len(firsts) == 1 or not stream.seekable():
            return [task]
    ranges = [task._replace(first_block=first, last_block=first + BLOCKS_PER_TASK - 1) for first in firsts]
    lines = accumulate(run_tasks(target.scheduler, _count_lines, ranges[:-1]), initial=1)
    return [each._replace(first_line=line) for each, line in zip(ranges, lines, strict=True)]


def _blocks(task: Task, file: File) -> Iterator[blocks.Block]:
    with open_utf8(file.path, file.name) as stream:
        yield from blocks.read_blocks(stream, file.name, task.first_block, task.last_block, task.first_line)


def _count_lines(task: Task) -> int:
    return sum(block.lines for block in _blocks(task, task.files[0]))


def _read(target: Target, threads: int, task: Task) -> Reading:
    if task.is_large:
        return _read_large(target, threads, task)

    def read(reading: Reading) -> None:
        tables = (table for file in task.files for table in _tables(task, file, reading))
        reading.parts = target.write_all(tables, task.name, threads)

    return reuse_or_read(
        target, task.name, [(file.how(), digest_of_file(file.path)) for file in task.files], read
    )


def _tables(task: Task, file: File, reading: Reading) -> Iterator[pa.Table]:
    if file.syntax in LINE_FORMATS:
        return (_parse(block, file, reading) for block in _blocks(task, file))
    on_skip = partial(reading.skip, file.name)
    name, path, syntax, base, contexts, _ = file
    size = path.stat().st_size
    if syntax in _TURTLE and size >= SMALL_TURTLE and _is_scanner_worth(size // _BYTES_PER_TURTLE_TRIPLE):
        from fedkb_pipeline.syntax.bulk.turtle.reading import turtle_tables

        return turtle_tables(RdfFile(path, name, syntax, base or default_base(name), on_skip, {}, contexts))
    return tables_of(read_quads(path, name, on_skip, syntax=syntax, base=base, contexts=contexts), name)


def _read_large(target: Target, threads: int, task: Task) -> Reading:
    [file], total = task.files, Reading(target, task.name)

    def parse(block: blocks.Block, reading: Reading) -> None:
        if statements := _parse(block, file, reading):
            reading.parts = [target.write(statements, reading.name)]
        total.turtle |= reading.turtle

    def read_block(number: int, block: blocks.Block) -> Reading:
        content = file.how(), block.first_line, xxhash.xxh3_128_hexdigest(block.text)
        return reuse_or_read(
            target, f"{task.name}-{task.first_block + number:05}", content, partial(parse, block)
        )

    total.add(*run_in_turns(read_block, takewhile(lambda _: not total.turtle, _blocks(task, file)), threads))
    return total


def _is_scanner_worth(more_lines: int) -> bool:
    global _lines_seen
    _lines_seen += more_lines
    return _lines_seen >= SCANNER_WORTH_LINES


def _parse(block: blocks.Block, file: File, reading: Reading) -> pa.Table:
    bad = []

    def skip(line: int | None, reason: Reason) -> None:
        reading.skip(file.name, line, reason)
        bad.append((line or 0) - block.first_line)

    statements = blocks.parse_block(block, file.name, file.syntax, skip, _is_scanner_worth(block.lines))
    reading.tallies[file.name].good += len(statements)
    if file.on_trial and bad:
        lines = block.text.tobytes().split(b"\n")
        if any(_may_be_turtle(lines[at]) for at in bad):
            reading.turtle.add(file.name)
    return statements


def _may_be_turtle(line: bytes) -> bool:
    """False for a line that is a statement of N-Triples but for an invalid term."""
    match = STATEMENT.fullmatch(line.rstrip())
    return not match or match[1] is not None or bool(_RELATIVE_IRI.search(QUOTED.sub(b"", line)))

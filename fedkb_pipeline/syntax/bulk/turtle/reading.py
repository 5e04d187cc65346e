"""A Turtle file as tables. The scanner and pyoxigraph take turns, and hand over between statements."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import pyarrow as pa
import pyoxigraph as ox

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.bulk.turtle.scanning import Scanning
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.defects import Reason
from fedkb_pipeline.syntax.limits import LINE_BYTES
from fedkb_pipeline.syntax.quads import Quad, RdfFile
from fedkb_pipeline.syntax.readers.turtle import Place, read_from
from fedkb_pipeline.syntax.statements import tables_of

# The scanner has at least this much text before it, and never enough for a term that is too long.
AHEAD_BYTES = LINE_BYTES // 16
# A turn of pyoxigraph is about this long, and longer while the scanner's turns are not.
TURN_BYTES = 2**11

_LIKELY_END = re.compile(rb"[.}][ \t\r]*+(?:#.{0,200}+)?\n")
# Added to each turn. It comes out whole only if the turn ends between statements, and shows the graph.
_PROBE = ("probe:subject", "probe:predicate", "probe:object")
_PROBE_TEXT = "<{}> <{}> <{}> .".format(*_PROBE).encode()


class _Window:
    """The part of a file that is being read."""

    def __init__(self, file: RdfFile, stream: BinaryIO) -> None:
        self._file, self._stream, self._has_end = file, stream, False
        self.text, self.at = b"\xff", 0  # the last byte is no part of the file, and stops the scanner
        self._dropped = 0

    @property
    def passed(self) -> int:
        return self._dropped + self.at

    def fill(self, least: int) -> None:
        if len(self.text) - self.at <= least and not self._has_end:
            more = self._stream.read(wanted := least + 3 * AHEAD_BYTES)
            self.text, self._has_end = b"".join([self.text[self.at : -1], more, b"\xff"]), len(more) < wanted
            self._dropped, self.at = self.passed, 0

    def piece(self, least: int) -> bytes | None:
        """At least so many bytes, up to where a statement seems to end."""
        self.fill(2 * least)
        end = _LIKELY_END.search(self.text, self.at + least)
        return self.text[self.at : end.end()] if end else None

    def open_rest(self) -> BinaryIO:
        if self._has_end:
            return io.BytesIO(self.text[self.at : -1])
        stream = open_utf8(self._file.path, self._file.name)
        for at in range(0, self.passed, AHEAD_BYTES):
            stream.read(min(AHEAD_BYTES, self.passed - at))
        return stream


def turtle_tables(file: RdfFile) -> Iterator[pa.Table]:
    """The statements, skipped lines and errors of `read_turtle`."""
    place, scanning, turn = Place(file.base), Scanning(file), TURN_BYTES
    with open_utf8(file.path, file.name) as stream:
        window, last_turn = _Window(file, stream), 0
        while True:
            window.fill(AHEAD_BYTES)
            end, table = scanning.scan(window.text, window.at, place)
            if end > window.at:
                window.at = end
                yield from filter(None, [table])
                continue
            turn = min(2 * turn, AHEAD_BYTES // 4) if window.passed - last_turn < TURN_BYTES else TURN_BYTES
            if not (parsed := _take_turn(file, window, place, turn)):
                break
            (quads, place), last_turn = parsed, window.passed
            scanning.learn(place, quads)
            yield from tables_of(quads, file.name)
    # What is left is the very end, or has a syntax error or a huge statement at its start.
    yield from tables_of(read_from(file, place, window.open_rest), file.name)


def _take_turn(file: RdfFile, window: _Window, place: Place, size: int) -> tuple[list[Quad], Place] | None:
    """Has pyoxigraph read some whole statements."""
    is_open = place.graph is not None
    while size <= 2 * AHEAD_BYTES and (text := window.piece(size)):
        for ends_open in (is_open, not is_open)[: 2 if file.syntax == "trig" else 1]:
            if parsed := _parsed(file, text, place, ends_open):
                window.at += len(text)
                return parsed
        size = 4 * len(text)
    return None


def _parsed(file: RdfFile, text: bytes, start: Place, ends_open: bool) -> tuple[list[Quad], Place] | None:
    """None, and no effect, unless the text ends between statements: within a graph's braces, or outside."""
    place, skipped = replace(start), list[tuple[int | None, Reason]]()
    trial = file._replace(on_skip=lambda *skip: skipped.append(skip))
    try:
        *quads, probe = read_from(trial, place, partial(io.BytesIO, text + _PROBE_TEXT + b"}" * ends_open))
        for iri in (place.base, *place.prefixes.values(), *filter(None, [probe.graph])):
            ox.NamedNode(iri)  # as the next turn could not be told of it
    except (InputError, ValueError):
        return None
    if probe[:3] != _PROBE or probe.line != start.line + text.count(b"\n"):
        return None
    place.line, place.graph = probe.line, (probe.graph or "") if ends_open else None
    for skip in skipped:
        file.on_skip(*skip)
    return quads, place

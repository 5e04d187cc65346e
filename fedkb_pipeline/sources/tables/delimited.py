"""Delimited text as people save it: any common encoding and delimiter, titles, and empty rows."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import polars as pl

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.tables.header import locate, places_of
from fedkb_pipeline.syntax.compression import blocks_of, marked_encoding, open_bytes, open_utf8
from fedkb_pipeline.syntax.limits import LINE_BYTES
from fedkb_pipeline.syntax.lines import line_too_long
from fedkb_pipeline.syntax.quads import OnSkip

WESTERN = "cp1252"

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_BATCH_CELLS = 500_000
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class Layout(NamedTuple):
    encoding: str
    delimiter: str
    header: list[str]
    header_line: int
    body_line: int  # the last line before the body


def find_layout(path: Path, name: str, table: Table, names: Sequence[str], delimiter: str | None) -> Layout:
    """The header is the row that holds most of the mapped columns, under whichever delimiter does that."""
    csv.field_size_limit(max(csv.field_size_limit(), LINE_BYTES))
    encoding = _encoding(path, name, table.encoding)
    skipped = (table.header_line or 1) - 1
    with _open_text(path, name, encoding) as text:
        head = list(islice(_lines(text, name), skipped, skipped + _HEADER_WITHIN))
    best: tuple[tuple[int, int], Layout] | None = None
    if sum(map(len, head)) > LINE_BYTES:  # no cell may outgrow the limit of the csv module
        head = head[:1]
    for each in delimiter or _DELIMITERS:
        reader, line = _reader(iter(head), each, table, strict=False), skipped + 1
        for row in islice(reader, 1 if table.header_line else None):
            # A title may be one of the column names alone, so a wider row wins.
            found = sum(bool(places_of(column, row)) for column in names)
            score = (found, min(sum(bool(cell.strip()) for cell in row), 2))
            if best is None or score > best[0]:
                best = score, Layout(encoding, each, row, line, skipped + reader.line_num)
            if score == (len(names), 2):
                return best[1]
            line = skipped + reader.line_num + 1
    if best is None or best[0] == (0, 0):
        raise InputError("there is no header row. Check that the file is whole, and `header_line`.", name)
    return best[1]


def read_cells(
    path: Path,
    name: str,
    table: Table,
    names: Sequence[str],
    layout: Layout,
    on_skip: OnSkip,
    on_short: Callable[[int], None],
) -> Iterator[pl.DataFrame]:
    """The named columns as c0, c1, …, and the `line` that each row starts on."""
    places = locate(names, layout.header, name, layout.header_line)
    schema = [f"c{number}" for number in range(len(names))]
    with _open_text(path, name, layout.encoding) as text:
        reader = _reader(
            islice(_lines(text, name), layout.body_line, None), layout.delimiter, table, strict=True
        )
        rows = _rows(reader, name, layout, on_skip, on_short)
        while batch := list(islice(rows, _BATCH_CELLS // len(layout.header) + 1)):
            cells = {column: [row[at] for _, row in batch] for column, at in zip(schema, places, strict=True)}
            yield pl.DataFrame(cells | {"line": [line for line, _ in batch]})


def _rows(
    reader: Any, name: str, layout: Layout, on_skip: OnSkip, on_short: Callable[[int], None]
) -> Iterator[tuple[int, list[str]]]:
    header, line = layout.header, layout.body_line + 1
    width = max(at for at, cell in enumerate(header, 1) if cell.strip())
    names = header[:width]
    while True:
        try:
            for row in reader:
                if len(row) == width and row != names:
                    yield line, row
                elif row[:width] == names or not "".join(row).strip().strip("`"):
                    pass  # the header again, where files were joined, an empty row, or a code fence
                elif len(row) < width:
                    on_short(line)
                    yield line, row + [""] * (width - len(row))
                elif "".join(row[len(header) :]).strip():
                    on_skip(
                        line,
                        f"the row has {len(row)} cells and the header {len(header)}; a quote may be missing",
                    )
                else:
                    yield line, row
                line = layout.body_line + reader.line_num + 1
            return
        except csv.Error as error:
            cure = "Double the quotes inside a cell, or set `quoted: false`"
            if layout.body_line + reader.line_num > line or "expected after" not in str(error):
                raise InputError(f"a quote opens here and is not closed. {cure}.", name, line) from None
            on_skip(line, f"text follows a closing quote. {cure}")
            line += 1


def _reader(lines: Iterator[str], delimiter: str, table: Table, strict: bool) -> Any:
    quoting = csv.QUOTE_MINIMAL if table.quoted else csv.QUOTE_NONE
    return csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=strict)  # type: ignore[arg-type]


def _open_text(path: Path, name: str, encoding: str) -> TextIO:
    return io.TextIOWrapper(open_utf8(path, name, encoding), "utf-8")


def _lines(text: TextIO, name: str) -> Iterator[str]:
    number = 0
    while line := text.readline(LINE_BYTES + 1):
        number += 1
        if len(line) > LINE_BYTES:
            raise line_too_long(name, number)
        yield line


def _encoding(path: Path, name: str, given: str | None) -> str:
    """UTF-8 if all of the file is, and else Windows-1252, unless it shows signs of both."""
    with open_bytes(path, name) as stream:
        encoding = marked_encoding(stream.peek(16)[:16]) or given  # type: ignore[attr-defined]
        if encoding and not encoding.startswith("utf-8"):
            return encoding
        decoder, line, bad_line, has_utf8 = codecs.getincrementaldecoder("utf-8")(), 1, 0, False
        for block in chain(blocks_of(stream), [b""]):
            has_utf8 = has_utf8 or (not block.isascii() and bool(_UTF8_LETTER.search(block)))
            try:
                if not bad_line:
                    decoder.decode(block, not block)
            except UnicodeDecodeError as error:
                bad_line = line + error.object.count(b"\n", 0, error.start)
            line += block.count(b"\n")
    if bad_line and (encoding or has_utf8):
        message = "this line is not UTF-8, though the file seems to be. Save it as UTF-8, or set `encoding`."
        raise InputError(message, name, bad_line)
    return WESTERN if bad_line else "utf-8"

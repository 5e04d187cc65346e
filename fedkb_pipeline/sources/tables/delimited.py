"""Delimited text as people save it: any common encoding and delimiter, titles, and empty rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, TextIO

import polars as pl

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.tables.file import Found, TableFile
from fedkb_pipeline.sources.tables.guessing import start_of, usual_length
from fedkb_pipeline.sources.tables.header import fit, locate, named, numbered, places_of
from fedkb_pipeline.sources.tables.lines import QUOTE_CURE, Lines, PlainRows
from fedkb_pipeline.sources.tables.quotes import RowShape
from fedkb_pipeline.syntax.compression import blocks_of, open_bytes, open_utf8
from fedkb_pipeline.syntax.defects import Defect, Tally
from fedkb_pipeline.syntax.encodings import WESTERN, encoding_of
from fedkb_pipeline.syntax.limits import COLUMNS, LINE_BYTES

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_CHUNK_CELLS = 500_000
_SAMPLE_ROWS = 200
_NOT_UTF8 = "The file is not UTF-8, and was read as Windows-1252. If that is wrong, set `encoding`."


class Layout(NamedTuple):
    delimiter: str
    header: list[str]
    header_line: int
    body_line: int  # the last line before the body
    spaced: bool = False  # whether a space follows the delimiters

    @property
    def width(self) -> int:
        return max(at for at, cell in enumerate(self.header, 1) if cell.strip())


# The first and the last line of a row, and its cells.
_Record = tuple[int, int, list[str]]


def find_tables(file: TableFile) -> list[Found]:
    head = _head(file, _encoding(file))
    delimiter, layouts = _evenest(head, _DELIMITERS, file)
    if not (start := start_of([each.header for each in layouts])):
        return []
    first, settings = layouts[start.row], dict[str, Any]()
    if delimiter != ",":
        settings["delimiter"] = "tab" if delimiter == "\t" else delimiter
    if not start.has_header:
        settings["header"] = False
        if start.row:
            settings["header_line"] = first.header_line
        return [Found("", settings, numbered(_widest(layouts[start.row :])))]
    names = named(first.header[: first.width])
    if any(fit(names, each.header) >= fit(names, first.header) for each in layouts[: start.row]):
        settings["header_line"] = first.header_line
    return [Found("", settings, names)]


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    encoding = _encoding(file)
    if encoding == WESTERN and not file.table.encoding:
        file.reading.remark("assumed-encoding", _NOT_UTF8, file.name, unchecked=False)
    layout = _find_layout(file, encoding, file.table.delimiter or _DELIMITERS)
    present = [name for name in file.columns if name not in file.optional or places_of(name, layout.header)]
    places = dict(zip(present, locate(present, layout.header, file.name, layout.header_line), strict=True))
    absent = {file.columns[name]: pl.lit(None, pl.String) for name in file.optional if name not in places}
    file.delimiter, shape, short = layout.delimiter, None, Tally()
    stored = {file.columns[name]: at for name, at in places.items()}
    plain = PlainRows(layout.header, layout.width, layout.delimiter, file.table.quoted is not False)
    with _open_text(file, encoding) as text:
        for records in _chunks(Lines(text, file.name, layout.body_line), layout, plain, file):
            if shape is None and file.table.quoted is None:
                sample = [cells for _, _, cells in records[:_SAMPLE_ROWS] if cells != layout.header]
                shape = RowShape(layout.delimiter, layout.spaced, layout.width, sample)
            frames = [plain.cells(stored)] if plain.count else []
            if rows := list(_rows(records, layout, shape, file, short)):
                cells = {column: [row[at] for _, row in rows] for column, at in stored.items()}
                frames.append(pl.DataFrame(cells | {"line": [line for line, _ in rows]}))
            if frames:
                yield pl.concat(frames).sort("line").with_columns(**absent)
    if short.bad:
        message = f"Rows shorter than the header, from here on: {short.bad:,}. Missing cells count as empty."
        file.reading.remark("short-rows", message, file.name, line=short.first_bad[0])


def _encoding(file: TableFile) -> str:
    csv.field_size_limit(max(csv.field_size_limit(), 2 * LINE_BYTES))
    with open_bytes(file.path, file.name) as stream:
        return encoding_of(blocks_of(stream), file.name, file.table.encoding, is_table=True)


def lines_before(header: re.Pattern[str], file: TableFile) -> list[str]:
    """Those before the first that matches, or none."""
    with _open_text(file, _encoding(file)) as text:
        lines, before = Lines(text, file.name, 0), list[str]()
        for line in lines:
            if header.match(line):
                return before
            if lines.given > LINE_BYTES // 2:
                break
            before.append(line)
    return []


def _head(file: TableFile, encoding: str) -> list[str]:
    """The first lines, from `header_line` on."""
    head = []
    with _open_text(file, encoding) as text:
        lines = Lines(text, file.name, (file.table.header_line or 1) - 1)
        for line in islice(lines, _HEADER_WITHIN):
            head.append(line)
            lines.end_row()
            if lines.given > LINE_BYTES // 2:
                break
    return head


def _evenest(head: list[str], delimiters: str, file: TableFile) -> tuple[str, list[Layout]]:
    """The delimiter that gives most rows one length, and the rows. A comma is likeliest to be mere text."""

    def evenness(delimiter: str) -> tuple[bool, int, bool, int]:
        length, count = usual_length([each.header for each in rows[delimiter]])
        is_even = 2 * count > sum(bool("".join(each.header).strip()) for each in rows[delimiter])
        return is_even, count, bool(count) and delimiter != ",", length

    rows = {each: list(_candidates(head, each, file)) for each in delimiters}
    best = max(delimiters, key=evenness)
    return best, rows[best]


def _widest(rows: list[Layout]) -> int:
    """The width of a table with no header: that of its usual row, or else of its first."""
    length, count = usual_length([each.header for each in rows])
    return length if 2 * count > len(rows) else max(length, len(rows[0].header))


def _without_header(file: TableFile, head: list[str], delimiters: str) -> Layout:
    delimiter, rows = _evenest(head, delimiters, file)
    rows = [each for each in rows if "".join(each.header).strip()]
    first, given = file.table.header_line or 1, file.table.header
    width = _widest(rows) if rows else len(file.columns)
    if isinstance(given, tuple) and rows and len(given) != width:
        ending = max(each.width for each in rows)
        if not ending <= len(given) <= width:
            fault = f"`header` has {len(given)} names, and the rows have {width} cells."
            raise InputError(f"{fault} Name each column, or set `delimiter`.", file.name, first)
    names = list(given) if isinstance(given, tuple) else numbered(width) if rows else [*file.columns]
    return Layout(delimiter, names, first, first - 1, _is_spaced(head[:1], delimiter))


def _is_spaced(lines: Iterable[str], delimiter: str) -> bool:
    spacing = re.compile(f'(?:"[^"]*+")?[^"{re.escape(delimiter)}]*+{re.escape(delimiter)} ')
    return any(map(spacing.match, lines))


def _find_layout(file: TableFile, encoding: str, delimiters: str) -> Layout:
    """The header is the row that holds most of the mapped columns, under whichever delimiter does that."""
    name, table, names = file.name, file.table, file.columns
    skipped, head = (table.header_line or 1) - 1, _head(file, encoding)
    if table.header is not True:
        return _without_header(file, head, delimiters)
    best: tuple[tuple[int, int], Layout] | None = None
    most = 1 if table.header_line else None
    for layout in (layout for each in delimiters for layout in islice(_candidates(head, each, file), most)):
        score = fit(names, layout.header)
        if best is None or score > best[0]:
            best = score, layout
        if score == (len(names), 2):
            break
    if best is None or best[0] == (0, 0):
        raise InputError("there is no header row. Check that the file is whole, and `header_line`.", name)
    layout = best[1]
    after = layout.body_line - skipped
    own = head[layout.header_line - 1 - skipped : after]
    layout = layout._replace(spaced=_is_spaced([own[0], *head[after : after + 1]], layout.delimiter))
    if len(own) > 1 and _swallows_rows(own, layout, table):
        message = f"a quote opens in the header and takes in the rows below. {QUOTE_CURE}."
        raise InputError(message, name, layout.header_line)
    return layout


def _candidates(head: list[str], delimiter: str, file: TableFile) -> Iterator[Layout]:
    """Each row, as if it were the header."""
    skipped = (file.table.header_line or 1) - 1
    reader, line = _reader(head, delimiter, file.table, strict=False), skipped + 1
    for row in reader:
        if len(row) > COLUMNS:
            message = f"the row has more than {COLUMNS:,} cells. Check that the file is a table."
            raise InputError(message, file.name, line)
        yield Layout(delimiter, row, line, skipped + reader.line_num)
        line = skipped + reader.line_num + 1


def _swallows_rows(header_lines: list[str], layout: Layout, table: Table) -> bool:
    try:
        next(_reader(header_lines, layout.delimiter, table, strict=True))
    except csv.Error:
        return True
    shape = RowShape(layout.delimiter, layout.spaced, header_lines[0].count(layout.delimiter) + 1, [])
    has_delimiter = any("\n" in cell and layout.delimiter in cell for cell in layout.header)
    return table.quoted is None and has_delimiter and shape.encloses_rows(layout.header)


def _chunks(lines: Lines, layout: Layout, plain: PlainRows, file: TableFile) -> Iterator[list[_Record]]:
    """The records that are not left in `plain`. The first few never are, as they show the rows' shape."""
    reader = _reader(lines, layout.delimiter, file.table, strict=True)
    most, chunk, start, parsed = _CHUNK_CELLS // len(layout.header) + 1, list[_Record](), 0, 0
    while True:
        try:
            for cells in reader:
                chunk.append((lines.row_line, lines.number, cells))
                lines.end_row()
                if (parsed := parsed + 1) >= _SAMPLE_ROWS:
                    plain.take_from(lines)
                if len(chunk) + plain.count >= most or lines.given - start > LINE_BYTES // 2:
                    yield chunk
                    chunk, start = [], lines.given
            break
        except csv.Error as error:
            if lines.number > lines.row_line or "expected after" not in str(error):
                message = f"a quote opens here and is not closed. {QUOTE_CURE}."
                raise InputError(message, file.name, lines.row_line) from None
            file.skip(lines.row_line, f"text follows a closing quote. {QUOTE_CURE}", Defect.QUOTE)
            lines.end_row()
    yield chunk


def _rows(
    records: list[_Record], layout: Layout, shape: RowShape | None, file: TableFile, short: Tally
) -> Iterator[tuple[int, list[str]]]:
    header, width = layout.header, layout.width
    names = header[:width]
    for line, last, row in records:
        if last > line and shape and row != header and shape.encloses_rows(row):
            words = (
                f"stray quotes seem to join lines {line:,} to {last:,} into one row. {QUOTE_CURE}; "
                "if they are one row, set `quoted: true`"
            )
            file.skip(line, words, Defect.QUOTE)
        elif len(row) == width and row != names:
            yield line, row
        elif row[:width] == names or not "".join(row).strip().strip("`"):
            pass  # the header again, where files were joined, an empty row, or a code fence
        elif len(row) < width:
            short.count_bad(line)
            yield line, row + [""] * (width - len(row))
        elif "".join(row[len(header) :]).strip():
            words = f"the row has {len(row)} cells and the header {len(header)}; a quote may be missing"
            file.skip(line, words, Defect.EXTRA_CELLS)
        else:
            yield line, row


def _reader(lines: Iterable[str], delimiter: str, table: Table, strict: bool) -> Any:
    quoting = csv.QUOTE_NONE if table.quoted is False else csv.QUOTE_MINIMAL
    return csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=strict)  # type: ignore[arg-type]


def _open_text(file: TableFile, encoding: str) -> TextIO:
    return io.TextIOWrapper(open_utf8(file.path, file.name, encoding), "utf-8")

"""The sheets of a workbook: Excel's formats, and OpenDocument."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple

import polars as pl
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.sources.tables.file import Found, TableFile
from fedkb_pipeline.sources.tables.guessing import start_of
from fedkb_pipeline.sources.tables.header import fit, locate, named, numbered
from fedkb_pipeline.sources.tables.stored import frames_of, text_of
from fedkb_pipeline.syntax.compression import open_bytes
from fedkb_pipeline.syntax.defects import Tally
from fedkb_pipeline.syntax.quads import shown

_HEADER_WITHIN = 100
_EXACT_BELOW = 10**15  # a spreadsheet keeps fifteen digits


class _Header(NamedTuple):
    fit: tuple[int, int]
    sheet: CalamineSheet
    cells: list[str]
    body_line: int  # the last line before the body


def find_tables(file: TableFile) -> list[Found]:
    found = []
    with _opened(file) as workbook:
        for title in _titles(workbook, only_visible=True):
            lines, rows = zip(*_head(_sheet(workbook, title), 1) or [(0, [])], strict=True)
            if not (start := start_of(rows)):
                continue
            settings: dict[str, Any] = {"sheet": title}
            names = named(rows[start.row]) if start.has_header else numbered(len(rows[start.row]))
            if not start.has_header:
                settings["header"] = False
            is_hidden = any(fit(names, row) >= fit(names, rows[start.row]) for row in rows[: start.row])
            if start.row and (is_hidden or not start.has_header):
                settings["header_line"] = lines[start.row]
            used = [name for at, name in enumerate(names) if any(row[at] for row in rows[start.row :])]
            found.append(Found(title, settings, used))
        for title in sorted({*_titles(workbook)} - {*_titles(workbook, only_visible=True)}):
            file.reading.remark(
                "other-sheets", f"The sheet '{title}' is hidden, and was not read.", file.name
            )
    return found


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    with _opened(file) as workbook:
        header = _find_header(workbook, file)
        places = locate(
            file.columns, header.cells, file.name, header.body_line or None, "`sheet` and `header_line`"
        )
        yield from frames_of(_body(header, places, file), file, _EXACT_BELOW)


@contextmanager
def _opened(file: TableFile) -> Iterator[CalamineWorkbook]:
    try:
        with open_bytes(file.path, file.name) as stream:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
        with workbook:
            yield workbook
    except PasswordError:
        raise InputError("the workbook has a password. Save a copy without one.", file.name) from None
    except CalamineError as error:
        fault = f"cannot be read as a workbook: {shown(str(error), 200).rstrip('.')}"
        cure = "Save it again as .xlsx, with no password"
        if "Cell limit" in fault:
            cure = "Delete any stray cell far from the table, or save the sheet as CSV"
        raise InputError(f"{fault}. {cure}.", file.name) from None


def _sheet(workbook: CalamineWorkbook, title: str) -> CalamineSheet:
    try:
        return workbook.get_sheet_by_name(title, load_merged_cells=True)
    except MergedCellsNotSupported:
        return workbook.get_sheet_by_name(title, load_merged_cells=False)


def _titles(workbook: CalamineWorkbook, only_visible: bool = False) -> list[str]:
    sheets = (each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet)
    return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible or not only_visible]


def _find_header(workbook: CalamineWorkbook, file: TableFile) -> _Header:
    """Unless `sheet` names one, the sheet is the only one that has the mapped columns."""
    titles, wanted = _titles(workbook), file.table.sheet
    if wanted is not None:
        alike = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
        if not alike:
            fault = f"there is no sheet '{wanted}'. The sheets are: {shown(', '.join(titles), 300)}."
            raise InputError(fault + did_you_mean(wanted, titles), file.name)
        titles = [wanted] if wanted in alike else alike
    headers = [each for title in titles if (each := _header_of(_sheet(workbook, title), file))]
    if not headers:
        raise InputError("there is no header row. Check `sheet` and `header_line`.", file.name)
    best = max(headers, key=lambda header: header.fit)
    if len(whole := [each.sheet.name for each in headers if each.fit[0] == len(file.columns)]) > 1:
        fault = f"the sheets {shown(', '.join(map(repr, whole)), 300)} all have the mapped columns."
        raise InputError(f"{fault} Set `sheet`, and list a source for each one to read.", file.name)
    if others := [each.sheet.name for each in headers if each is not best]:
        message = f"Only the sheet '{best.sheet.name}' was read, as these lack mapped columns: "
        message += f"{shown(', '.join(others), 300)}. Set `sheet` to say so."
        file.reading.remark("other-sheets", message, file.name, unchecked=False)
    return best


def _header_of(sheet: CalamineSheet, file: TableFile) -> _Header | None:
    first, given = file.table.header_line or 1, file.table.header
    if not (head := _head(sheet, first)):
        return None
    if given is True:
        line, cells = max(
            head[: 1 if file.table.header_line else None], key=lambda row: fit(file.columns, row[1])
        )
        return _Header(fit(file.columns, cells), sheet, cells, line)
    if given and len(given) != sheet.width and file.table.sheet:
        fault = f"`header` has {len(given)} names, and the sheet has {sheet.width} columns."
        raise InputError(f"{fault} Name each column.", file.name)
    cells = list(given) if given and len(given) == sheet.width else numbered(sheet.width)
    return _Header(fit(file.columns, cells), sheet, cells, first - 1)


def _head(sheet: CalamineSheet, first: int) -> list[tuple[int, list[str]]]:
    """The first rows from this line on, as text."""
    rows = ((line, row) for line, row in _rows(sheet) if line >= first)
    return [(line, [_heading(cell) for cell in row]) for line, row in islice(rows, _HEADER_WITHIN)]


def _heading(cell: Any) -> str:
    return "" if type(cell) is CellError else text_of(cell)


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    """From the first row and column in use. A merged cell holds for each row that it spans."""
    if sheet.start is None:
        return
    (top, left), starting, spanning = sheet.start, defaultdict(list), dict[int, tuple[int, Any]]()
    with suppress(MergedCellsNotSupported):
        for (first, column), (last, _) in sheet.merged_cell_ranges:
            if last > first and 0 <= column - left < sheet.width:
                starting[first].append((column - left, last))
    rows: Iterator[list[Any]] = sheet.iter_rows(preserve_errors=True)
    for number, row in islice(enumerate(rows), top, None):
        if spanning or number in starting:
            spanning = {at: span for at, span in spanning.items() if span[0] >= number}
            spanning |= {at: (last, row[at]) for at, last in starting[number]}
            for at, (_, value) in spanning.items():
                row[at] = value
        yield number + 1, row


def _body(header: _Header, places: list[int], file: TableFile) -> Iterator[tuple[int, list[Any]]]:
    errors, headings = Tally(), [header.cells[at] for at in places]
    for line, row in _rows(header.sheet):
        cells = [row[at] for at in places]
        if line <= header.body_line or (cells == headings and list(map(_heading, row)) == header.cells):
            continue
        if CellError in map(type, cells):
            errors.count_bad(line)
            cells = [None if type(cell) is CellError else cell for cell in cells]
        yield line, cells
    if errors.bad:
        message = (
            f"Rows with an error such as #N/A, from here on: {errors.bad:,}. Those cells count as empty."
        )
        file.reading.remark("error-cells", message, file.name, line=errors.first_bad[0])

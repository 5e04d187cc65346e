"""The golden record as an Excel workbook. Only a cell's datatype makes it a number or a date."""

import re
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.vocabulary import XSD
from fedkb_pipeline.wording.text import counted

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767  # Excel's own
_MOST_NOTES = 10_000  # it opens slowly with more
_NUMERIC = {XSD + name for name in (*INTEGER_BOUNDS, "decimal", "double", "float")}
# What Excel can show as it is spelled. It keeps 15 digits.
_PLAIN_NUMBER = re.compile(r"-?(?=[0-9.]{1,15}$)(0|[1-9][0-9]*)(?:\.([0-9]+))?").fullmatch
_PLAIN_DATE = re.compile(r"(19(?!00)|[2-9][0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}").fullmatch
_DOUBTFUL = "#FFE699"

_ROWS = """
    SELECT thing, place, value, datatype, doubt, sources, trust, rivals
    FROM ({}) LEFT JOIN (FROM cells JOIN heads USING (property)) USING (thing) ORDER BY thing, place"""


def write_workbook(
    db: Connection, things: str, heads: list[str], details: tuple[str, ...], draft: Path, path: Path
) -> list[str]:
    """From `cells` and `heads`. Returns warnings."""
    if (rows := one(db, f"SELECT count(*) FROM ({things})")) > _MOST_ROWS:
        message = f"cannot hold {rows:,} things, as a sheet has {_MOST_ROWS:,} rows. Write .csv or .parquet."
        raise ConfigError(message, str(path))
    titles = ["thing", *(head + each for head in heads for each in ("", *(f" ({part})" for part in details)))]
    with (
        draft.open("wb") as file,
        Workbook(file, {"constant_memory": True, "tmpdir": str(draft.parent), "use_zip64": True}) as book,
    ):
        sheet = _Sheet(book, titles, rows)
        cursor = db.execute(_ROWS.format(things))
        found = (row for some in iter(lambda: cursor.fetchmany(10_000), []) for row in some)
        for row, (thing, cells) in enumerate(groupby(found, lambda cell: cell[0]), 1):
            sheet.write(row, 0, thing)
            for _, place, value, datatype, doubt, sources, trust, rivals in cells:
                if place is None:
                    continue
                column = 1 + place * (1 + len(details))
                sheet.write(row, column, value, datatype, _note(value, doubt, rivals))
                if details:
                    sheet.write(row, column + 1, sources)
                    sheet.write(row, column + 2, trust if trust is None else f"{trust:.3f}", XSD + "double")
                    sheet.write(row, column + 3, rivals)
    cut = f"a cell holds {_MOST_CHARACTERS:,} characters, which cuts {counted(sheet.cut, 'text')} short."
    return [cut] * bool(sheet.cut)


def _note(value: str | None, doubt: str | None, rivals: str | None) -> str | None:
    if doubt:
        return f"In doubt. Removed: {rivals}. But {DOUBTS[doubt]}."
    return None if value is not None else f"No value stands. Removed: {rivals}."


class _Sheet:
    def __init__(self, book: Workbook, titles: list[str], rows: int) -> None:
        self._book, self._sheet = book, book.add_worksheet("golden")
        self._formats: dict[tuple[str, bool], Any] = {}
        self._notes = self.cut = 0
        self._sheet.freeze_panes(1, 1)
        self._sheet.autofilter(0, 0, rows, len(titles) - 1)
        self._sheet.set_column(0, len(titles) - 1, 20)
        bold = book.add_format({"bold": True})
        for column, title in enumerate(titles):
            self._sheet.write_string(0, column, title, bold)

    def write(
        self, row: int, column: int, text: str | None, datatype: str | None = None, note: str | None = None
    ) -> None:
        """A cell with a note is marked."""
        sheet, marked = self._sheet, note is not None
        if text is None:
            sheet.write_blank(row, column, None, self._format("@", True) if marked else None)
        elif datatype in _NUMERIC and (number := _PLAIN_NUMBER(text)):
            shown = "0" + (f".{'0' * len(number[2])}" if number[2] else "")
            sheet.write_number(row, column, float(text), self._format(shown, marked))
        elif datatype == XSD + "date" and (day := _day(text)):
            sheet.write_datetime(row, column, day, self._format("yyyy-mm-dd", marked))
        else:
            self.cut += len(text) > _MOST_CHARACTERS
            self._write_text(row, column, text[:_MOST_CHARACTERS], self._format("@", marked))
        if note and self._notes < _MOST_NOTES:
            self._notes += 1
            sheet.write_comment(row, column, note[:1000], {"x_scale": 2.5})

    def _write_text(self, row: int, column: int, text: str, form: Any) -> None:
        # XlsxWriter takes a text in such tags for its own markup, and would not escape it.
        if text.startswith("<r>") and text.endswith("</r>"):
            self._sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], form)
        else:
            self._sheet.write_string(row, column, text, form)

    def _format(self, shown: str, marked: bool) -> Any:
        if (shown, marked) not in self._formats:
            fill = {"bg_color": _DOUBTFUL} if marked else {}
            self._formats[shown, marked] = self._book.add_format({"num_format": shown} | fill)
        return self._formats[shown, marked]


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if _PLAIN_DATE(text) else None
    except ValueError:
        return None

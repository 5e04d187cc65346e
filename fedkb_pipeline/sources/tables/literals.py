"""A column's cells as literals of its datatype. What is ambiguous in one cell is settled by the file."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NoReturn

import polars as pl

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables import dates, numbers
from fedkb_pipeline.sources.tables.cells import Origin
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.terms.vocabulary import XSD

# Gives the `cell` column of a frame its XSD spelling.
Speller = Callable[[pl.DataFrame], pl.DataFrame]

CELL = pl.col("cell")

_TRUE = ("true", "yes", "y", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí")
_FALSE = ("false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso")
BOOLEANS = dict.fromkeys(_TRUE, "true") | dict.fromkeys(_FALSE, "false") | {"1.0": "1", "0.0": "0"}
_TWO_NUMBERS = r"^(?:[A-Za-z]+\.?,? )?([0-9]{1,2})[-/. ] ?([0-9]{1,2})[-/. ] ?[0-9]{2}"
_PLAIN_DATES = {
    "date": "{day}",
    "dateTime": "{day}T{clock}Z?",
    "dateTimeStamp": "{day}T{clock}Z",
    "time": "{clock}",
}
_ISO = {"day": r"[0-9]{4}-[0-9]{2}-[0-9]{2}", "clock": r"[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?"}
# A style with this share of the evidence is the column's, and the other cells are slips.
_CLEAR = 0.9


@dataclass
class Typed:
    """One file's column of literals."""

    name: str
    origin: Origin
    datatype: str
    cells: pl.LazyFrame  # cell, line
    decimal: str | None
    date_format: str | None
    century_start: int | None
    # Called with the line and the message, for the first cell whose century is in doubt.
    on_century: Callable[[int | None, str], None] | None
    # If it has cells that were stored as numbers, and so have a decimal point: its name in the parts.
    numeric_as: str | None = None

    def refuse(self, cell: str, line: int | None, doubt: str, setting: str) -> NoReturn:
        fault = f"'{shown(cell)}' in the column '{self.name}' {doubt}"
        raise InputError(f"{fault}. Set {setting} for the table or the column.", self.origin.file, line)

    def doubt_century(self, cell: str, line: int | None, doubt: str) -> None:
        if self.on_century:
            fault = f"'{shown(cell)}' in the column '{self.name}' {doubt}"
            self.on_century(line, f"{fault}. Set {dates.SET_CENTURY}.")
            self.on_century = None


def spellers(columns: Mapping[str, Typed]) -> dict[str, Speller]:
    evidence = {name: _evidence(column) for name, column in columns.items()}
    in_file = sum(evidence.values(), Counter[str]())

    def style(name: str, one: str, other: str) -> Any:
        for seen in (evidence[name], in_file):
            if total := seen[one] + seen[other]:
                return next((each for each in (one, other) if seen[each] >= _CLEAR * total), "mixed")
        return None

    found: dict[str, Speller] = {}
    for name, column in columns.items():
        if column.datatype in numbers.NUMBER_TYPES:
            found[name] = _number_speller(column, style(name, ".", ","))
            if column.datatype == XSD + "gYear":
                found[name] = _in_turn(found[name], _year_speller(column))
        elif column.datatype in dates.DATE_TYPES:
            found[name] = _date_speller(column, style(name, "day-first", "month-first"))
        elif column.datatype == XSD + "boolean":
            found[name] = _by(CELL.str.to_lowercase().replace_strict(BOOLEANS, default=CELL))
    return found


def _by(spelled: pl.Expr) -> Speller:
    return lambda frame: frame.with_columns(cell=spelled)


def _in_turn(first: Speller, second: Speller) -> Speller:
    return lambda frame: second(first(frame))


def _evidence(column: Typed) -> Counter[str]:
    """How many cells can be read in one style only."""
    if column.datatype in numbers.NUMBER_TYPES and not (column.decimal or column.numeric_as):
        styles = {mark: numbers.shows(CELL, mark) for mark in ".,"}
    elif column.datatype in dates.DATE_TYPES and not column.date_format:
        first, second = (CELL.str.extract(_TWO_NUMBERS, at).cast(pl.Int8) for at in (1, 2))
        styles = {
            "day-first": first.is_between(13, 31) & (second <= 12),
            "month-first": second.is_between(13, 31) & (first <= 12),
        }
    else:
        return Counter()
    counts = column.cells.select(**{name: test.sum() for name, test in styles.items()})
    return Counter(counts.collect(engine="streaming").row(0, named=True))


def _number_speller(column: Typed, shown_mark: str | None) -> Speller:
    mark, doubt = column.decimal or shown_mark, "may have a decimal mark or a thousands mark"
    setting = '`decimal: "."` or `decimal: ","`'
    if column.numeric_as and not column.decimal:
        if text := column.origin.ambiguous.get(column.numeric_as):
            column.refuse(*text, doubt, setting)
        mark = "."
    if mark not in (".", ","):
        doubtful = numbers.is_ambiguous(CELL)
        if mark is None and column.origin.delimiter != ";":
            # With no sign of a decimal comma, 1.234 is a decimal as it stands, and 1,234 a whole number.
            doubtful &= CELL.str.contains("[.]" if column.datatype in numbers.WHOLE_TYPES else ",")
        for cell, line in column.cells.filter(doubtful).head(1).collect(engine="streaming").rows():
            column.refuse(cell, line, doubt, setting)
        mark = "."
    return _by(numbers.respelled(CELL, column.datatype, str(mark), only=bool(column.decimal)))


def _date_speller(column: Typed, shown_order: Any) -> Speller:
    order = dates.order_of_format(column.date_format) or (None if shown_order == "mixed" else shown_order)
    plain = _PLAIN_DATES.get(column.datatype.removeprefix(XSD), "[0-9]{{4}}-[0-9]{{2}}").format(**_ISO)
    if not column.date_format:
        serial = r"^0[.,][0-9]{3,}$" if column.datatype == XSD + "time" else r"^[0-9]{5}(?:[.,][0-9]+)?$"
        sample = column.cells.head(100).collect(engine="streaming")
        if 2 * len(serials := sample.filter(CELL.str.contains(serial))) > len(sample):
            (cell, line), doubt = serials.row(0), "may be a spreadsheet's count of days"
            column.refuse(cell, line, doubt, f"`date_format: {dates.SPREADSHEET}`")
    style = dates.Style(order, column.date_format, column.century_start)
    return _cell_by_cell(column, ~CELL.str.contains(f"^{plain}$"), style)


def _year_speller(column: Typed) -> Speller:
    """For the years of two digits; the others are numbers."""
    style = dates.Style(None, "%y" if column.date_format == "%y" else None, column.century_start)
    return _cell_by_cell(column, CELL.str.contains("^['\u2019]?[0-9]{2}$"), style)


def _cell_by_cell(column: Typed, is_odd: pl.Expr, style: dates.Style) -> Speller:
    # Only the notice depends on the clock, and never a value. A kept notice can at worst outlive its cause.
    this_year, datatype = datetime.now(UTC).year, column.datatype

    def spell(frame: pl.DataFrame) -> pl.DataFrame:
        others = frame.filter(is_odd).unique("cell", keep="first", maintain_order=True)
        spellings = {}
        for cell, line in others.select("cell", "line").rows():
            try:
                spellings[cell] = dates.respell(cell, datatype, style)
            except dates.Ambiguous as doubt:
                column.refuse(cell, line, *doubt.args)
            if spellings[cell] == cell:
                if dates.lacks_century(cell, datatype):
                    column.doubt_century(cell, line, "has no century")
            elif datatype != XSD + "time" and (year := dates.guessed_year(cell, style) or 0) > this_year:
                column.doubt_century(cell, line, f"was read as in {year}, the future")
        return frame.with_columns(CELL.replace(spellings)) if spellings else frame

    return spell

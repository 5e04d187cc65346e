"""How a table's column is to be read: its marks for a missing value, and its datatype."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import polars as pl
import pyarrow as pa

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.profiling.headings import names_a_code, names_a_date, names_an_identifier
from fedkb_pipeline.sources.tables import dates, numbers
from fedkb_pipeline.sources.tables.cells import Origin
from fedkb_pipeline.sources.tables.literals import BOOLEANS, CELL, Typed, spellers
from fedkb_pipeline.terms.bulk import value_keys
from fedkb_pipeline.terms.values import DATATYPES, ILL_TYPED
from fedkb_pipeline.terms.vocabulary import XSD

_SPREADSHEET_ERRORS = r"#(div/0|value|ref|num|null)!|#name\?"
_SURE_MARKS = (
    r"(?i)^(\\N|#?n/a|n\.a\.?|<na>|\(null\)|not (available|known)|no data|-{1,3}|\?{1,3}|[.\u2013\u2014]"
    f"|{_SPREADSHEET_ERRORS})$"
)
# NA is also Namibia, NAN an airport, Null a surname, and "none" may be the answer.
_WORD_MARKS = r"(?i)^(na|nan|null|none|nil|unknown|missing|empty|undefined|tbd)$"
_MARKS_AMONG_WORDS = ("NA", "NaN", "nan", "NULL", "null", "unknown", "Unknown", "UNKNOWN", "undefined")
_SENTINELS = r"^-9{2,}(\.0*)?$"
# What is typed into a field that must be filled. One that repeats would join strangers, or beat a true value.
_FILLERS = r"(?i)^(no[-_.]?e?-?mail|none|no|na|unknown)@|^\(?0([-/.() ]*0){7,}$"
_MOSTLY = 0.9
_SAMPLE = 200
_FEWEST_DATES, _LEAD = 3, 4  # that bear out one order of day and month, and how many times those of the other
_HAS_CLOCK = r"(?i)[0-9]:[0-9]{2}|[0-9] ?[ap]\.?m"


@dataclass
class Reading:
    """A column with no `datatype` is text."""

    cells: pl.DataFrame  # record, cell
    missing: list[str] = field(default_factory=list)
    datatype: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    strays: list[str] = field(default_factory=list)  # the cells that are no values of the datatype
    doubt: str | None = None

    def values(self, datatype: str | None) -> pl.DataFrame:
        """As a run reads them: `record`, `text` and `value`. Raises InputError where a run would."""
        cells, iri = self.cells.with_columns(line="record"), XSD + (datatype or "string")
        typed = Typed(
            "", Origin("", None, [], {}), iri, cells.lazy(), self.decimal, self.date_format, None, None
        )
        for spell in spellers({"": typed}).values():
            cells = spell(cells)
        keys = value_keys(cells["cell"].rechunk().to_arrow().cast(pa.string()), iri)
        return cells.select("record", text=CELL, value=pl.Series(keys))


def decimal_mark(cells: pl.Series) -> str | None:
    """The one that the cells leave no doubt about."""
    cells = cells.str.replace_all(r"\s*[\p{Sc}%]\s*", "")
    frame = cells.filter(cells.str.contains(r"^[^\pL]*[.,][^\pL]*$")).head(5000).to_frame("cell")
    if frame.is_empty():
        return None
    seen = {mark: frame.select(numbers.shows(CELL, mark).sum()).item() for mark in ".,"}
    return next((mark for mark in seen if seen[mark] > _MOSTLY * sum(seen.values())), None)


def share_of(cells: pl.Series, pattern: str) -> float:
    return float(cells.str.contains(pattern).sum() / max(len(cells), 1))


def read_column(name: str, cells: pl.DataFrame, mark: str | None) -> Reading:
    """`mark` is the decimal mark to assume where the column shows none."""
    missing = _marks(cells["cell"])
    reading = Reading(cells.filter(~CELL.is_in(missing)), missing)
    sample = reading.cells["cell"].gather_every(len(reading.cells) // _SAMPLE + 1)
    try:
        if len(sample) and (
            datatype := _boolean(sample) or _date(sample, name) or _number(reading, name, mark)
        ):
            values = reading.values(datatype)
            reading.strays = (
                values.filter(pl.col("value").str.starts_with(ILL_TYPED))["text"].sort().to_list()
            )
            reading.datatype = datatype
    except InputError as error:
        reading.doubt = re.sub(" in the column ''|,? for the table or the column", "", error.message)
    return reading


def days_of(reading: Reading) -> pl.Series:
    """The distinct dates of a column of dates, as numbers."""
    texts = reading.values(reading.datatype)["text"].str.head(10)
    return texts.str.to_date("%Y-%m-%d", strict=False).drop_nulls().unique().cast(pl.Int32)


def in_either_order(reading: Reading) -> Iterator[Reading]:
    """Dates such as 03/04/1980 with the day first, and with the month first."""
    for mark in "/-":
        if share_of(reading.cells["cell"], f"^[0-9]{{1,2}}{mark}[0-9]{{1,2}}{mark}[0-9]{{4}}$") == 1:
            for fields in (("%d", "%m", "%Y"), ("%m", "%d", "%Y")):
                either = replace(reading, datatype="date", date_format=mark.join(fields), doubt=None)
                with suppress(InputError):
                    if not either.values("date")["value"].str.starts_with(ILL_TYPED).any():
                        yield either


def borne_out(orders: list[Reading], known: pl.Series) -> Reading | None:
    """The order that gives days which are `known`. Those in a run of days would be met by chance."""
    lone = known.filter(~(known + 1).is_in(known.implode()) & ~(known - 1).is_in(known.implode()))
    these, those = (set(days_of(each)) & set(lone) for each in orders)
    for reading, own, rival in (
        (orders[0], these - those, those - these),
        (orders[1], those - these, these - those),
    ):
        if len(own) >= max(_FEWEST_DATES, _LEAD * len(rival)):
            return reading
    return None


def _marks(cells: pl.Series) -> list[str]:
    distinct = cells.unique().sort()
    sure, words = (distinct.filter(distinct.str.contains(each)) for each in (_SURE_MARKS, _WORD_MARKS))
    others = distinct.filter(~distinct.is_in([*sure, *words]))
    found = [mark for mark in sure if mark != "-" or "+" not in others]
    has_words = share_of(others, r"^[\pL ]+$") > 0.05
    for mark in words:
        # Among codes that are written as it is, it may be one of them.
        form = r"^\p{Lu}{2,4}$" if mark.isupper() else rf"^\p{{Ll}}{{{len(mark)}}}$"
        is_code = len(mark) < 5 and mark != "NULL" and share_of(others, form) > 0.3
        if not has_words or (mark in _MARKS_AMONG_WORDS and not is_code):
            found.append(mark)
    fillers = cells.filter(cells.str.contains(_FILLERS) & ~cells.str.contains(r"^0[.,]0+$"))
    found += fillers.filter(fillers.is_duplicated()).unique().sort().to_list()
    negative = others.filter(others.str.starts_with("-"))
    if len(negative) == 1 and negative.str.contains(_SENTINELS).all() and (cells == negative[0]).sum() > 2:
        found.append(negative[0])
    return found


def _boolean(sample: pl.Series) -> str | None:
    read = sample.str.to_lowercase().replace_strict(BOOLEANS, default=None).drop_nulls()
    return "boolean" if set(read) == {"true", "false"} and len(read) >= _MOSTLY * len(sample) else None


def _date(sample: pl.Series, name: str) -> str | None:
    is_compact = not names_an_identifier(name) and share_of(sample, "^(18|19|20)[0-9]{6}$") >= _MOSTLY
    if share_of(sample, "[0-9]") < _MOSTLY or (
        share_of(sample, r"^-?[0-9]+([.,][0-9]*)?$") > 0.5 and not is_compact
    ):
        return None
    for datatype in ("dateTime", "time") if share_of(sample, _HAS_CLOCK) else ("date",):
        if sum(_may_be(cell, XSD + datatype) for cell in sample) >= _MOSTLY * len(sample):
            return datatype
    return None


def _may_be(cell: str, datatype: str) -> bool:
    try:
        return bool(DATATYPES[datatype].canonical(dates.respell(cell, datatype, dates.Style())))
    except dates.Ambiguous:
        return True


def _number(reading: Reading, name: str, assumed: str | None) -> str | None:
    cells = reading.cells["cell"]
    if share_of(cells, r"^[^\pL]+([eE][-+]?[0-9]+)?$") < _MOSTLY:
        return None
    mark = (shown := decimal_mark(cells)) or assumed
    point = mark or "."
    fitting = reading.cells.filter(numbers.fits(CELL, point))["cell"]
    is_whole = share_of(fitting, f"^[^{point}eE]*([{point}]0*)?$") == 1
    # Leading zeros, a telephone's plus, many digits and an E among them belong to a code.
    is_code = share_of(fitting, r"^(0[0-9]|\+[0-9 ]{7}|[0-9]{16})|[0-9][eE]\+?[0-9]") > 0
    if len(fitting) < _MOSTLY * len(cells) or (is_code and (is_whole or names_a_code(name))):
        return None
    if names_a_date(name) and share_of(cells, r"^[1-5][0-9]{4}([.,][0-9]+)?$") >= _MOSTLY:
        raise InputError(
            f"it may be a spreadsheet's count of days. If so, set `date_format: {dates.SPREADSHEET}`."
        )
    if not shown and reading.cells.select(numbers.is_ambiguous(CELL).any()).item():
        reading.decimal = mark
        if not mark:
            raise InputError("it may have decimal marks or thousands marks. Set `decimal`.")
    return "integer" if is_whole else "decimal"

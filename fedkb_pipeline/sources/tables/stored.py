"""The cells of a format that stores numbers, dates and lists, as text in the spellings of XSD."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

import polars as pl

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables.file import LIST_SEPARATOR, TableFile
from fedkb_pipeline.syntax.limits import LINE_BYTES, too_long

_CHUNK_CELLS = 200_000
_AMBIGUOUS = re.compile(r"\s*[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}\s*").fullmatch


class Numeral(str):
    """A number, as its file spells it."""


def text_of(value: Any) -> str:
    if value is None or type(value) is str:
        return value or ""
    if isinstance(value, Numeral):
        return value.removesuffix(".0")  # as pandas writes whole numbers with gaps
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0").replace("inf", "INF")
    if isinstance(value, Decimal):
        return format(value, "f").replace("NaN", "")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        seconds = f"{abs(value).total_seconds():f}".rstrip("0").rstrip(".")
        return f"{'-' * (value.days < 0)}PT{seconds}S"
    if isinstance(value, list):
        return LIST_SEPARATOR.join(filter(None, map(text_of, value)))
    return str(value)


def frames_of(
    rows: Iterable[tuple[int, Sequence[Any]]], file: TableFile, exact_below: int = 2**53
) -> Iterator[pl.DataFrame]:
    """Each row has its line and a value for each of the file's columns."""
    rows = iter(rows)
    while chunk := list(islice(rows, _CHUNK_CELLS // len(file.columns) + 1)):
        lines, cells = zip(*chunk, strict=True)
        columns = zip(file.columns, zip(*cells, strict=True), strict=True)
        texts = [_column(name, values, lines, file, exact_below) for name, values in columns]
        yield pl.DataFrame([*texts, pl.Series("line", lines, pl.Int64)])


def _column(
    name: str, values: Sequence[Any], lines: Sequence[int], file: TableFile, exact_below: int
) -> pl.Series:
    """If the text in a column has a decimal comma, its stored numbers are given one too."""
    stored, items, kinds = file.columns[name], values, set(map(type, values))
    if list in kinds:
        items = [item for value in values for item in (value if type(value) is list else [value])]
        kinds = set(map(type, items))
    if kinds & {bytes, dict, list}:
        raise InputError(f"the column '{name}' holds no plain values. Leave it unmapped.", file.name)
    column, numbers = file.table.columns.get(name), kinds & {int, float, Decimal, Numeral}
    if str in kinds and stored not in file.ambiguous:
        listed = (value if type(value) is list else [value] for value in values)
        cells = ((item, line) for each, line in zip(listed, lines, strict=True) for item in each)
        if any(_AMBIGUOUS(item) for item in items if type(item) is str):
            file.ambiguous[stored] = next(
                each for each in cells if type(each[0]) is str and _AMBIGUOUS(each[0])
            )
    if column and (column.decimal or file.table.decimal) == "," and numbers:
        values = [_with_comma(value) for value in values]
    elif numbers:
        file.numeric[stored] = exact_below if float in kinds else file.numeric.get(stored)
    try:
        texts = pl.Series(stored, list(map(text_of, values)), pl.String)
    except (UnicodeError, TypeError):
        fault = f"the column '{name}' holds half of a surrogate pair, which is no character."
        raise InputError(f"{fault} Correct it.", file.name) from None
    if (texts.str.len_bytes() > LINE_BYTES).any():
        raise too_long(f"a cell of the column '{name}'", file.name, None)
    return texts


def _with_comma(value: Any) -> Any:
    if type(value) is list:
        return list(map(_with_comma, value))
    return text_of(value).replace(".", ",") if isinstance(value, float | Decimal | Numeral) else value

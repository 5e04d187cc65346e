"""The lines of delimited text. Runs of plain rows are taken whole, and cost no Python for each row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TextIO

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv

from fedkb_pipeline.syntax.limits import LINE_BYTES, line_too_long, too_long

QUOTE_CURE = "Double the quotes inside a cell, or set `quoted: false`"
AHEAD = 2**18  # characters

_NAMES_COMPARED = 3


class Lines:
    """The lines after the first `skipped`. Neither a line nor a row may outgrow the limit."""

    def __init__(self, text: TextIO, name: str, skipped: int) -> None:
        self._text, self.name, self._skipped = text, name, skipped
        self._ahead, self._at = "", 0
        self.number = self.given = 0  # the last line, and the characters after the skipped lines
        self.row_line, self._row_start = skipped + 1, 0

    def __iter__(self) -> Iterator[str]:
        while line := self._next():
            self.number += 1
            if len(line) > LINE_BYTES:
                raise line_too_long(self.name, self.number)
            if self.number > self._skipped:
                self.given += len(line)
                if self.given - self._row_start > LINE_BYTES:
                    cure = f"A quote may not be closed. {QUOTE_CURE}"
                    raise too_long("the row", self.name, self.row_line, cure)
                yield line

    def _next(self) -> str:
        start, self._at = self._at, self._ahead.find("\n", self._at) + 1
        if self._at:
            return self._ahead[start : self._at]
        line = self._ahead[start:] + self._text.readline(LINE_BYTES + 1)
        self._ahead = self._text.read(AHEAD)
        return line

    def end_row(self) -> None:
        self.row_line, self._row_start = self.number + 1, self.given

    def take(self, rows: re.Pattern[str]) -> str:
        """The next lines, as far as they match and have been read ahead. Each is a row."""
        found = rows.match(self._ahead, self._at)
        if not found:
            return ""
        text, self._at = found[0], found.end()
        self.number, self.given = self.number + text.count("\n"), self.given + len(text)
        self.end_row()
        return text


class PlainRows:
    """Rows that are one line, as long as the header and unlike it, and that every parser reads alike."""

    def __init__(self, header: Sequence[str], width: int, delimiter: str, quoted: bool) -> None:
        """The header has no names beyond `width`."""
        self._length, self._delimiter, self._quoted = len(header), delimiter, quoted
        self._pattern = _pattern(header[: min(_NAMES_COMPARED, width)], len(header), delimiter, quoted)
        self._texts: list[str] = []
        self._lines: list[range] = []
        self.count = 0

    def take_from(self, lines: Lines) -> None:
        first = lines.row_line
        if self._pattern and (text := lines.take(self._pattern)):
            self._texts.append(text)
            self._lines.append(range(first, lines.row_line))
            self.count += lines.row_line - first

    def cells(self, places: Mapping[str, int]) -> pl.DataFrame:
        """Of the rows taken since the last call: the cells at these places, and their `line`."""
        text, names = "".join(["\n", *self._texts]).encode(), [str(at) for at in set(places.values())]
        all_names = list(map(str, range(self._length)))
        table = csv.read_csv(
            pa.py_buffer(text),  # the empty line keeps Arrow from taking a byte order mark off the first
            csv.ReadOptions(use_threads=False, block_size=len(text), column_names=all_names),
            csv.ParseOptions(delimiter=self._delimiter, quote_char=self._quoted and '"'),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), include_columns=names),
        )
        lines = np.concatenate([np.arange(run.start, run.stop) for run in self._lines])
        self._texts, self._lines, self.count = [], [], 0
        return pl.DataFrame(table).select(**{name: str(at) for name, at in places.items()}, line=lines)


def _pattern(first_names: Sequence[str], length: int, delimiter: str, quoted: bool) -> re.Pattern[str] | None:
    if delimiter in ' "\0\r\n':
        return None
    between = re.escape(delimiter)
    cell = rf'(?:"[^"\n]*+(?:""[^"\n]*+)*+"|(?! *+")[^{between}\n]*+)' if quoted else rf"[^{between}\n]*+"
    names = (re.escape(name).replace('"', '""?') for name in first_names)
    like_header = between.join(f' *"?{name}"?' for name in names) + rf"[{between}\n]"
    has_a_word = r"(?=[^\w\n]*+\w)"
    return re.compile(rf"(?:{has_a_word}(?!{like_header}){cell}(?:{between}{cell}){{{length - 1}}}+\n)++")

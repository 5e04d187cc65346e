"""Where a table starts among rows of text, and whether it has a header, when no mapping tells."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

Row = Sequence[str]

_TITLES = 30  # the most rows above a table
_FULL = 0.6  # of the cells that a usual row fills
_MOST = 0.8
_FIGURE = re.compile(r"[^\w]*\d[\d\W]*(?:[TeE][\d\W]+)?(?:Z|[AaPp][Mm])?")
_YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d(?:-\d\d){0,2}")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_HEADINGS = set(
    """id key no nr code name title label type category description value date year address city country
    state zip email phone url iso sku""".split()  # noqa: SIM905
)


class Start(NamedTuple):
    row: int  # the place of the header, or else of the first row
    has_header: bool


def usual_length(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of cells in a row of several, and how many rows have it."""
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    return max(lengths.items(), key=lambda each: (each[1], each[0]), default=(1, 0))


def start_of(rows: Sequence[Row]) -> Start | None:
    """None if all rows are empty."""
    rows = [[cell.strip() for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        return None
    usual, (length, agreeing) = (
        median_low(filter(None, filled[-len(rows) // 2 :] + [max(filled)])),
        usual_length(rows),
    )
    if 2 * agreeing < sum(map(bool, filled)) and sum(len(row) == 1 for row in rows[-5:]) > 2:
        usual = length = 1
    least = min(usual, max(2, _FULL * usual))

    def is_full(at: int) -> bool:
        is_comment = rows[at][0].startswith(("#", "//")) and len(rows[at]) != length if filled[at] else False
        is_note = (
            filled[at] == 2
            and next(filter(None, rows[at])).endswith(":")
            and not next(filter(None, rows[at][::-1])).endswith(":")
        )
        return filled[at] >= least and not (is_comment or is_note)

    def heads(at: int) -> int:
        return _header_votes(rows[at], [row for row in rows[at + 1 :] if any(row) and row != rows[at]])

    full = list(filter(is_full, range(min(len(rows), _TITLES)))) or [filled.index(max(filled))]
    first = full[0]
    # Notes such as "Exported: | 2026-03-01" may fill a row too. The header is then wider, or set apart.
    for at in full[1:]:
        is_apart, is_wider = not filled[at - 1], filled[at] > max(filled[:at])
        to_beat = 0 if is_wider and filled[first] == 1 else max(heads(first), 0)
        if (is_apart or is_wider) and filled[at] >= filled[first] and heads(at) > to_beat:
            first = at
    return Start(first, heads(first) >= 0)


def _header_votes(row: Row, below: Sequence[Row]) -> int:
    """The columns in which the row is unlike those below, less those in which it is like them."""
    votes = 0
    for at, cell in enumerate(row):
        column = [each[at] for each in below if at < len(each) and each[at]]
        if cell:
            votes += _vote(cell, column)
    return votes


def _vote(cell: str, column: Sequence[str]) -> int:
    if cell in column:
        return -1
    if _YEAR.fullmatch(cell) and column:
        return -1 if 2 * sum(bool(_YEAR.fullmatch(each)) for each in column) >= len(column) else 1
    words = [word.lower() for word in _WORD.findall(cell)]
    if words and words[-1] in _HEADINGS and (len(words) == 1 or cell.islower()) and "@" not in cell:
        return 1
    for shape_of in (_kind, _shape):
        shapes = Counter(map(shape_of, column))
        for shape, count in shapes.most_common(1):
            if shape and count >= _MOST * len(column):
                return -1 if shapes[shape_of(cell)] and shape_of(cell) else 1
    return -1 if _kind(cell) else 0


def _kind(cell: str) -> str:
    if _FIGURE.fullmatch(cell):
        return "figure"
    return "link" if "://" in cell else "mail" if re.search(r"\w@\w", cell) else ""


def _shape(cell: str) -> str:
    """Of a code. Words have none."""
    if " " in cell or not (cell.isupper() or any(map(str.isdigit, cell))):
        return ""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]", "A", cell))

"""What the reader of a table format is given."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.writer import Reading
from fedkb_pipeline.syntax.defects import Defect, Reason

LIST_SEPARATOR = "\x1f"  # between the values of one cell, in a format that has lists


class Found(NamedTuple):
    """A table that a file holds."""

    title: str
    settings: dict[str, Any]  # the keys of `table` that lead to it
    columns: list[str]


@dataclass
class TableFile:
    """The reader gives frames of text: the `columns`, and the `line` that each row starts on."""

    path: Path
    name: str
    table: Table
    columns: dict[str, str]  # by its name in the mapping, each one's name in a frame
    reading: Reading
    source: Source | None = None  # for a server, how to reach it
    optional: tuple[str, ...] = ()  # the columns that a delimited file may lack
    delimiter: str | None = None  # the reader sets it, if the format has one
    # The reader adds the columns that are stored as numbers, floats with the end of their exact integers.
    numeric: dict[str, int | None] = field(default_factory=dict)
    # Of a column that may hold stored numbers too, the first text such as 1,234 or 1.234, and its line.
    ambiguous: dict[str, tuple[str, int]] = field(default_factory=dict)

    def leave_out(self, column: str) -> None:
        self.reading.remark("unread-column", f"The column '{column}' holds no plain values.", self.name)

    def skip(self, line: int | None, words: str, defect: Defect) -> None:
        self.reading.skip(self.name, line, Reason(words, defect))

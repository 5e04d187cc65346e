"""Put users' text on a terminal so that it stays text."""

import argparse
import shlex
import shutil
import sys
import textwrap
import time
from collections.abc import Collection, Sequence
from pathlib import Path

from rich.cells import cell_len

from fedkb_pipeline.wording.text import printable


def warn(message: str) -> None:
    print(f"fedkb: {printable(message)}", file=sys.stderr, flush=True)


def command_line(project: str | Path, *words: str) -> str:
    """A fedkb command on `project` that can be pasted in the current folder."""
    folder, here = Path(project).expanduser().resolve(), Path.cwd()
    shown = folder.relative_to(here) if folder.is_relative_to(here) else project
    option = [] if folder == here else ["-p", str(shown)]
    return printable(shlex.join(["fedkb", *words, *option]))


def screen_width() -> int:
    return max(shutil.get_terminal_size((120, 24)).columns, 60)


def wrapped(text: str, first: str, later: str) -> str:
    """Whole, on as many lines as it takes, which start with these."""
    return textwrap.fill(
        printable(text),
        screen_width(),
        break_long_words=False,
        break_on_hyphens=False,
        initial_indent=first,
        subsequent_indent=later,
    )


def shortened(text: str, width: int) -> str:
    """Cut in the middle: names and IRIs differ at their ends."""
    if len(text) <= width:
        return text
    head = (width - 3) // 2
    return f"{text[:head]}...{text[len(text) - (width - 3 - head) :]}"


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[object]], right: Collection[int] = ()
) -> list[str]:
    """Aligned columns under a header. Those in `right` are aligned to the right. None is left blank."""
    cells = [["" if cell is None else printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return padding + cell if column in right else cell + padding

    return ["  ".join(padded(column, cell) for column, cell in enumerate(row)).rstrip() for row in cells]


def whole_number(text: str) -> int:
    """An argument type."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def local_time(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))

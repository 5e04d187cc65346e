"""Rows that are taken in bulk against the same rows through Python's `csv`: cells, lines and notices."""

import random
from unittest.mock import patch

import polars as pl
import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables import delimited, lines
from tests.support.reading import cells_read

PLAIN = [
    "a",
    "b 1",
    "12",
    "é",
    "東",
    "",
    " x ",
    "NA",
    "null",
    '"q"',
    '"a,b;c"',
    '"say ""x"""',
    '""',
    '5" pipe',
]
ODD = [' "x"', '"two\nlines"', '"a\n1,2,3\nb"', '"x" y', '"x" ', "\ufeffa", "\0", "\\", "`", "\x1c", "\u2028"]
ODD += ["\x0b", "\x85", "#", "'a'", '"\r\n"', "\xa0"]


def table_text(chance, delimiter, header):
    def row():
        if (odd := chance.random()) < 0.15:
            return chance.choice(
                [header, [f'"{name}"' for name in header], [f" {name}" for name in header], [], [" "]]
                + [["```", *[""] * (len(header) - 1)], [""] * len(header), ['"open'] * (odd < 0.005)]
            )
        length = len(header) + chance.choice([0] * 12 + [-1, 1])
        return [chance.choice(ODD if chance.random() < 0.05 else PLAIN) for _ in range(length)]

    ends = chance.choice([["\n"], ["\r\n"], ["\n", "\n", "\r"]])
    rows = [header, ["1"] * len(header), *(row() for _ in range(80))]
    return "".join(delimiter.join(each) + chance.choice(ends) for each in rows)[: chance.choice([None, -1])]


def outcome(folder, text, **table):
    folder.mkdir()
    try:
        rows, reading = cells_read(folder, text, **table)
    except InputError as error:
        return str(error)
    return (
        rows,
        reading.remarks,
        sorted(row for each in reading.skipped for row in pl.read_parquet(each).rows()),
    )


@pytest.fixture
def taken(monkeypatch):
    monkeypatch.setattr(delimited, "_SAMPLE_ROWS", 2)
    counts, cells = [], lines.PlainRows.cells
    monkeypatch.setattr(lines.PlainRows, "cells", lambda own, at: counts.append(own.count) or cells(own, at))
    return counts


def test_plain_rows_are_read_as_one_by_one(tmp_path, monkeypatch, taken):
    for seed in range(CASES := 100):
        chance = random.Random(seed)
        header = chance.choice([["k"], ["k", "v"], ["k", 'v"', "w", "x"], ["", "k", "v"], ["k", "v", "", ""]])
        delimiter = chance.choice(",,;\t|^ ")
        table = {"columns": [name for name in header if name][::-1][:2], "delimiter": delimiter}
        table |= chance.choice([{}, {}, {"quoted": False}, {"quoted": True}])
        text = table_text(chance, delimiter, header)
        monkeypatch.setattr(lines, "AHEAD", chance.choice([50, 300, 10**5]))
        found = outcome(tmp_path / f"{seed}", text, **table)
        with patch.object(lines.PlainRows, "take_from"):
            assert found == outcome(tmp_path / f"{seed}-singly", text, **table), seed
    assert sum(taken) > 20 * CASES


def test_a_clean_table_is_taken_in_bulk_and_in_chunks(tmp_path, monkeypatch, taken):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 2000)
    monkeypatch.setattr(lines, "AHEAD", 2000)
    text = "k,v\r\n" + "".join(f'{number},"a, ""{number}"""\r\n' for number in range(5000))
    rows, reading = cells_read(tmp_path, text, columns=["k", "v"], subject="x:{k}")
    assert rows == [(str(number), f'a, "{number}"', number + 2) for number in range(5000)]
    assert sum(taken) > 4900 and len(reading.parts) == 5

import gzip
import json

import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables.opening import open_tables
from tests.support.reading import Read, cells_read

RECORDS = [
    {"id": 1, "home": {"town": "Oslo"}, "tags": ["a", "b"], "phones": [{"no": "1"}, {"no": "2"}], "ok": True},
    {"id": 2, "home": None, "tags": [], "Ok": False},
]
COLUMNS = ["home.town", "tags", "phones.no", "ok"]
CELLS = [("Oslo", "a\x1fb", "1\x1f2", "true"), (None, None, None, "false")]
LINES = [json.dumps(record) for record in RECORDS]
# Each with the lines of its records.
SAVED = {
    "one line": (json.dumps(RECORDS), [1, 2]),
    "a line each": ("[\n" + ",\n\n".join(LINES) + "\n]", [2, 4]),
    "JSON Lines": ("\n\n".join(LINES), [1, 3]),
    "compressed": (gzip.compress("\r\n".join(LINES).encode("utf-16")), [1, 2]),
    "wrapped": (json.dumps({"links": [{"id": 0}], "data": {"n": 2, "items": RECORDS}}), [1, 2]),
    "by key": (json.dumps({"x": RECORDS[0], "y": RECORDS[1]}), [1, 2]),
    "joined": ("".join(LINES), [1, 2]),
}


def read(folder, content, columns=COLUMNS, **table):
    return cells_read(folder, content, "t.json", subject="x:{id}", columns=columns, **table)


@pytest.mark.parametrize("case", SAVED)
def test_records_are_rows_however_they_are_saved(tmp_path, case):
    content, lines = SAVED[case]
    assert read(tmp_path, content)[0] == [(*cells, line) for cells, line in zip(CELLS, lines, strict=True)]
    table = open_tables(tmp_path / "t.json")[-1]
    assert table.cells.select(COLUMNS[:3]).rows() == [cells[:3] for cells in CELLS]
    assert table.lists == {"tags", "phones.no"}


def test_a_file_may_be_one_record(tmp_path):
    assert read(tmp_path, json.dumps(RECORDS[0], indent=1))[0] == [(*CELLS[0], 1)]


def test_a_bad_line_costs_only_itself(tmp_path):
    rows, reading = read(tmp_path, "\n".join([*LINES, '{"id": 3, "ok', LINES[0], '{"id": 1, "id": 2}']))
    assert [row[-1] for row in rows] == [1, 2, 4]
    assert (reading.tallies["t.json"].bad, reading.tallies["t.json"].first_bad[0]) == (2, 3)


@pytest.mark.parametrize(
    ("content", "table", "fault"),
    [
        (json.dumps({"a": RECORDS, "b": RECORDS}), {}, "records under each of a, b. Set `records`"),
        (json.dumps({"items": RECORDS}), {"records": "itmes"}, "Did you mean 'items'"),
        (json.dumps(RECORDS), {"columns": ["home.twon"]}, "no column 'home.twon'.*Did you mean 'home.town'"),
        (json.dumps(RECORDS)[:-1], {}, "not valid JSON: it is cut off"),
        ('[{"id": "\\ud800"}]', {"columns": ["id"]}, "half of a surrogate pair"),
        ('[{"id": ' + "[" * 500 + "]" * 500 + "}]", {}, "nested more than 200 deep"),
        ("[1, 2]", {}, "a record must be an object"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, content, table, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, content, **table)


def test_a_key_that_is_no_text_is_refused(tmp_path):
    (tmp_path / "t.json").write_text('[{"\\ud800": 1}]')
    with pytest.raises(InputError, match="half of a surrogate pair"):
        open_tables(tmp_path / "t.json")


def test_a_number_keeps_its_digits_and_an_array_is_several_values(tmp_path):
    content = '{"id": 12345678901234567890123, "kg": [1.234, 0.10000000000000000001]}'
    table = {"subject": "ex:{id}", "columns": {"kg": "ex:kg"}}
    found = Read(
        tmp_path, {"path": "t.jsonl", "table": table}, {"t.jsonl": content}, "ex:kg rdfs:range xsd:decimal ."
    )
    assert found.triples("subject, object") == [
        ("12345678901234567890123", cell) for cell in ("0.10000000000000000001", "1.234")
    ]

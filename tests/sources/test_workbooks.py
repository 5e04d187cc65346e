import datetime

import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables.opening import open_tables
from tests.support.reading import Read, cells_read
from tests.support.workbooks import workbook


def read(folder, content, columns=("v",), **table):
    return cells_read(folder, content, "t.xlsx", subject="x:{id}", columns=columns, **table)


@pytest.mark.parametrize("date_1904", [False, True])
def test_each_cell_keeps_its_own_value_whatever_its_neighbours_are(tmp_path, date_1904):
    cells = {
        "-6.081689834590001": -6.081689834590001,
        "1e-12": 1e-12,
        "4006381333931": 4006381333931,
        "007": "007",
        "NA": "NA",
        "true": True,
        "2020-02-01": datetime.date(2020, 2, 1),
        "2020-02-01T10:01:02": datetime.datetime(2020, 2, 1, 10, 1, 2),
        "07:10:00": datetime.time(7, 10),
    }
    rows = [["Stock"], [], ["ID", "v"], *enumerate(cells.values())]
    found, _ = read(tmp_path, workbook({"S": rows}, date_1904=date_1904))
    assert found == [(text, line) for line, text in enumerate(cells, 5)]


def test_a_merged_cell_holds_for_its_rows_and_an_error_is_reported(tmp_path):
    def finish(book):
        sheet = book.worksheets()[0]
        sheet.merge_range("C3:C4", "north")
        sheet.write_formula("C6", "=1/0", None, "#DIV/0!")

    rows, reading = read(tmp_path, workbook({"S": [["id", "v"], [1], [2], [3], [4]]}, finish))
    assert rows == [("north", 3), ("north", 4), (None, 5), (None, 6)]
    assert [(each.kind, each.line) for each in reading.remarks] == [("error-cells", 6)]


def test_the_sheet_is_the_one_with_the_columns_and_never_a_guess(tmp_path):
    sheets = {"Notes": [["Read me"]], "Empty": [], "May": [["id", "v"], [1, "a"]]}
    rows, reading = read(tmp_path, workbook(sheets))
    assert rows == [("a", 3)] and "Notes" in reading.remarks[0].message
    both = workbook(sheets | {"June": [["id", "v"], [1, "b"]]})
    with pytest.raises(InputError, match="'May', 'June' all have the mapped columns. Set `sheet`"):
        read(tmp_path, both)
    assert read(tmp_path, both, sheet="june")[0] == [("b", 3)]
    with pytest.raises(InputError, match="no sheet 'Juen'.*Did you mean 'June'"):
        read(tmp_path, both, sheet="Juen")
    with pytest.raises(InputError, match="`sheet` is for excel"):
        read(tmp_path, "id,v\n1,2\n", sheet="June")


def test_a_workbook_opens_with_no_mapping(tmp_path):
    sheets = {
        "A": [["List"], [], ["who", "kg"], ["Ann", 1.5]],
        "B": [[1, "Ann"], [2, "Bo"]],
        "C": [["x"], [1]],
    }
    (tmp_path / "t.xlsx").write_bytes(workbook(sheets, lambda book: book.worksheets()[2].hide()))
    one, other = open_tables(tmp_path / "t.xlsx")
    assert (one.settings, one.cells.rows(), one.numeric) == ({"sheet": "A"}, [("Ann", "1.5")], {"kg"})
    assert (other.has_header, other.cells.rows()) == (False, [("1", "Ann"), ("2", "Bo")])
    assert one.remarks == ["The sheet 'C' is hidden, and was not read."]


def test_a_damaged_or_boundless_workbook_is_refused(tmp_path):
    sheets = {"S": [["id", "v"], [1, 2]]}
    with pytest.raises(InputError, match="t.xlsx: cannot be read as a workbook"):
        read(tmp_path, workbook(sheets)[:-300])
    with pytest.raises(InputError, match="Delete any stray cell"):
        read(tmp_path, workbook(sheets, lambda book: book.worksheets()[0].write("XFD1048576", "x")))


def test_a_stored_number_is_never_taken_for_thousands(tmp_path):
    content = workbook({"S": [["id", "pure", "mixed"], [1, 1.234, 1.234], [2, 5, "2,5"]]})
    columns = {name: {"property": f"ex:{name}", "datatype": "xsd:decimal"} for name in ("pure", "mixed")}
    sources = [
        {"name": name, "path": "t.xlsx", "table": {"subject": "ex:{id}", "columns": columns, "decimal": mark}}
        for name, mark in (("told", ","), ("untold", None))
    ]
    found = Read(tmp_path, sources, {"t.xlsx": content}).triples("source, object")
    assert found == [(name, cell) for name in ("told", "untold") for cell in ("1.234", "1.234", "2.5", "5")]
    doubtful = workbook({"S": [["id", "pure", "mixed"], [1, 1, 1.5], [2, 5, "2.500"]]})
    with pytest.raises(InputError, match="line 4: '2.500' in the column 'mixed' may have a decimal mark"):
        Read(tmp_path, sources, {"t.xlsx": doubtful})

import csv
import io
import json

import pytest

from tests.support.operating import fedkb, pets, run

VALUES = """SELECT 1 AS n, NULL::INT AS nothing, true AS yes, 'a,"b"' || chr(13) || chr(27) AS text,
    0.25::DOUBLE AS share, 'inf'::DOUBLE AS endless, [1, 2] AS list, 2 AS n"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(folder := pets(tmp_path_factory.mktemp("sql")))
    return folder


def test_each_format_keeps_the_values(folder, capsys):
    text = fedkb(capsys, "sql", folder, VALUES, "--format", "csv").out
    assert list(csv.reader(io.StringIO(text, newline=""))) == [
        ["n", "nothing", "yes", "text", "share", "endless", "list", "n"],
        ["1", "", "true", 'a,"b"\r\x1b', "0.25", "inf", "[1, 2]", "2"],
    ]
    (row,) = json.loads(fedkb(capsys, "sql", folder, VALUES, "--format", "json").out)
    assert list(row.values()) == [1, None, True, 'a,"b"\r\x1b', 0.25, "inf", [1, 2], 2]
    assert r'a,"b"\r\x1b' in fedkb(capsys, "sql", folder, VALUES).out


def test_no_rows_and_many_rows_in_order(folder, capsys):
    assert (
        fedkb(capsys, "sql", folder, "SELECT source FROM sources WHERE false", "--format", "json").out
        == "[]\n"
    )
    many = "SELECT range AS n FROM range(300000) ORDER BY n DESC"
    assert fedkb(capsys, "sql", folder, many, "--format", "csv").out.split()[1:] == [
        str(n) for n in reversed(range(300000))
    ]
    assert "only the first 10,000 rows" in fedkb(capsys, "sql", folder, many).err


@pytest.mark.parametrize(
    "query, words",
    [
        ("FROM misa", "misas"),
        ("SELEC 1", "syntax"),
        (" ", "empty"),
        ("DELETE FROM removals", "base table"),
        ("SELECT if(range < 2000000, '1', 'x')::INT FROM range(2000001) WHERE range % 50 = 0", "convert"),
    ],
)
def test_a_bad_query_exits_2(folder, capsys, query, words):
    done = fedkb(capsys, "sql", folder, query, "--format", "csv")
    assert done.status == 2 and words in done.err and "Traceback" not in done.err


def test_without_a_result_it_says_what_to_do(tmp_path, capsys):
    assert "no fedkb.yaml" in fedkb(capsys, "sql", tmp_path, "SELECT 1").err
    assert "run `fedkb run` first" in fedkb(capsys, "sql", pets(tmp_path), "SELECT 1").err

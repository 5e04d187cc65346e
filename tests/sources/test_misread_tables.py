"""Tables that are well-formed, and yet do not say what their authors meant."""

import csv
import io
from datetime import date

import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.tables import Table
from fedkb_pipeline.sources.tables import dates, delimited
from fedkb_pipeline.sources.tables.file import TableFile
from fedkb_pipeline.terms.vocabulary import XSD
from tests.support.data import FAULTS
from tests.support.projects import copy_example
from tests.support.reading import Read, Staged, checked, reading_into


def table(folder, content, columns, name="t.csv", **settings):
    entry = {"path": name, "table": {"subject": "ex:{id}", "columns": columns, **settings}}
    return Read(folder, entry, {name: content if isinstance(content, bytes) else content.encode()})


def typed(datatype, **settings):
    return {"property": "ex:v", "datatype": f"xsd:{datatype}", **settings}


def lines_of(folder, text, **settings):
    """The lines on which rows start, and those that are skipped."""
    (path := folder / "t.csv").write_text(text)
    mapping, skipped = Table(subject="x:{id}", columns={"id": "x:v"}, **settings), []
    file = TableFile(path, "t.csv", mapping, {"id": "c0"}, reading_into(folder))
    file.skip = lambda line, *_: skipped.append(line)
    lines = [line for frame in delimited.read_cells(file) for line in frame["line"]]
    return lines, skipped + [short.line for short in file.reading.remarks]


def edit_config(folder, old, new):
    config = folder / "fedkb.yaml"
    config.write_text(config.read_text().replace(old, new, 1))


def test_stray_quotes_are_said_and_the_cure_works(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "stray-quote-swallows-rows")
    [(line, message)] = Staged(folder).select("SELECT line, message FROM notices WHERE unchecked")
    assert line == 3 and "lines 3 to 6" in message and "`quoted: false`" in message
    edit_config(folder, "      columns:", "      quoted: false\n      columns:")
    assert checked(folder).conflicts() == 2


@given(
    delimiter=st.sampled_from([",", ";", "\t", "|", ", "]),
    kinds=st.lists(st.sampled_from(["{}", "Word", "Two words", "{}.5", ""]), min_size=1, max_size=4),
    key=st.sampled_from(["{}", "A-{}", "name"]),
    data=st.data(),
)
def test_two_stray_quotes_never_pass_in_silence(tmp_path_factory, delimiter, kinds, key, data):
    assume((key, kinds) != ("name", [""]))  # such rows are just like the lines of an address
    rows = [[kind.format(number) for kind in (key, *kinds)] for number in range(8)]
    first, last = sorted(data.draw(st.sets(st.integers(0, 7), min_size=2, max_size=2)))
    opens, closes = (data.draw(st.integers(0, len(kinds))) for _ in range(2))
    rows[first][opens] = '"' + rows[first][opens]
    rows[last][closes] += '"'
    text = "".join(delimiter.join(row) + "\n" for row in [["id", *"abcd"[: len(kinds)]], *rows])
    assert lines_of(tmp_path_factory.mktemp("quotes"), text)[1] == [first + 2]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('id,a,b\n1,x,1\n2,"Quiet, hills,2\n\n3,y,3\n4,12",4\n5,z,5\n', 3),
        ('id,a,b\n1,x,1\n2,",2\n3,",3\n', 3),
        ('id,a,b\n1,x,1\n2,"x,2\n3,y\n4,z\n5,12",5\n', 3),
        ('id\na\n"b\nc\nd"\ne\n', 3),
    ],
)
def test_other_swallowed_rows(tmp_path, text, line):
    assert lines_of(tmp_path, text)[1] == [line]
    assert lines_of(tmp_path, text, quoted=True)[1] == []


@pytest.mark.parametrize("end", ['"', ""])
def test_a_stray_quote_in_the_header(tmp_path, end):
    with pytest.raises(InputError, match="line 1: a quote opens in the header"):
        lines_of(tmp_path, f'id,"note\n1,a\n2,12{end}\n3,c\n')


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("others", [[], ["30"], ["Ann", "30"]])
def test_true_cells_of_several_lines(tmp_path, delimiter, others):
    cells = [
        "12 High St\nLeeds",
        "Main St 5, Apt 3\nSpringfield, IL",
        "Main St, 5\nLeeds",
        "Flat 2,\n12 High St,\nLeeds,\nUK",
        "Marie Dupont\n12, rue de la Paix\n75002 Paris",
        "Main St\nSpringfield,IL,USA",
        "One, two, three.\n\nFour, five, six.\nSeven; eight; nine.",
        "ends in a break\n",
    ]
    for place in range(len(others) + 2):
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
        for cell, row in [("Address\n(postal)", ["id", *"ab"[: len(others)]])] + [
            (cell, [number, *others]) for number, cell in enumerate(cells)
        ]:
            writer.writerow([*row[:place], cell, *row[place:]])
        read, skipped = lines_of(tmp_path, text.getvalue())
        assert (len(read), skipped) == (len(cells), [])


def test_a_year_in_the_future_is_said_and_the_cure_works(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "two-digit-year")
    [(line, message)] = Staged(folder).select("SELECT line, message FROM notices WHERE unchecked")
    assert line == 2 and "2061" in message and "`century_start`" in message
    edit_config(folder, "      date_format:", "      century_start: 1920\n      date_format:")
    read = checked(folder)
    assert read.conflicts() == 0 and not read.select("FROM notices WHERE unchecked")


@given(
    start=st.integers(1800, 2000),
    day=st.dates(date(1800, 1, 1), date(2099, 12, 31)),
    form=st.sampled_from(["%d/%m/%y", "%y%m%d", "%x", "%d-%b-%y", "%y-%m-%d", "%B %d, '%y"]),
)
def test_a_short_year_falls_in_the_hundred_years_from_the_start(start, day, form):
    spelled = dates.respell(day.strftime(form), XSD + "date", dates.Style(None, form, start))
    assert (spelled == day.isoformat()) == (start <= day.year < start + 100)


@pytest.mark.parametrize(
    ("datatype", "cell", "expected"),
    [
        ("date", "5-Aug-61", "1961-08-05"),
        ("date", "23.08.61", "1961-08-23"),
        ("dateTime", "Aug 5, 21 7:10", "2021-08-05T07:10:00"),
        ("gYearMonth", "Aug-61", "1961-08"),
        ("gYearMonth", "08/61", "1961-08"),
        ("gYearMonth", "08/09", "08/09"),
        ("gYear", "'05", "2005"),
    ],
)
def test_a_century_needs_no_format_where_the_year_is_plain(datatype, cell, expected):
    assert dates.respell(cell, XSD + datatype, dates.Style(century_start=1930)) == expected


@pytest.mark.parametrize(
    ("cell", "start", "advice"),
    [
        ("05/08/61", None, '"%d/%m/%y", and `century_start`'),
        ("8-23-61", None, '"%m-%d-%y", and `century_start`'),
        ("61-08-05", None, '"%y-%m-%d", and `century_start`'),
        ("5 Aug 61", None, "'`century_start`"),
        ("21/08/05", 1930, "another order"),
    ],
)
def test_the_advice_on_a_short_year(cell, start, advice):
    with pytest.raises(dates.Ambiguous, match=advice):
        dates.respell(cell, XSD + "date", dates.Style(century_start=start))


def test_short_years_in_columns(tmp_path):
    columns = {
        "past": typed("date", date_format="%x"),
        "future": typed("gYear", date_format="%y"),
        "bare": typed("gYear"),
        "set": typed("gYear", century_start=1900),
    }
    read = table(tmp_path, "id,past,future,bare,set\n1,01/02/20,68,61,05\n", columns)
    assert read.triples("object") == [("1905",), ("2020-01-02",), ("2068",), ("61",)]
    assert [text.split("'")[3] for (text,) in read.notices("two-digit-year", "message")] == ["bare", "future"]


def test_rounded_keys_name_nothing(tmp_path):
    content = "id;to\n4.00638E+12;a\n4,00638E+12;b\n1e+05;c\n4.0063813E12;d\n1E10;4E+12\n12e45;e\n"
    read = table(tmp_path, content, {"to": {"property": "ex:to", "iri": "ex:{to}"}}, **{"class": "ex:C"})
    assert read.triples("subject, object") == [("12e45", "C"), ("12e45", "e"), ("1E10", "C")]
    assert read.notices("rounded-key", "line, unchecked") == [(2, True), (6, True)]


def test_rounded_literals_are_said_unless_they_are_quantities(tmp_path):
    columns = {"text": "ex:a", "whole": typed("integer"), "count": typed("integer"), "real": typed("double")}
    content = (
        "id,text,whole,count,real,size\n1,4.00638E+12,4.00638E+12,1.2E+6,4.00638E+12,1.5E+12\n2,,,,,0.5\n"
    )
    read = table(tmp_path, content, columns | {"size": "ex:b"})
    assert [text.split("'")[3] for (text,) in read.notices("rounded-key", "message")] == ["text", "whole"]


@pytest.mark.parametrize(("kind", "bits"), [(pl.Float32, 24), (pl.Float64, 53)])
def test_floats_as_keys(tmp_path, kind, bits):
    keys = pl.Series([2**bits - 1, 2**bits, 2**bits + 1]).cast(kind)
    pl.DataFrame({"id": keys, "v": list("abc")}).write_parquet(content := io.BytesIO())
    read = table(tmp_path, content.getvalue(), {"v": "ex:v"})
    assert read.triples("subject, object") == [(str(2**bits - 1), "a")]
    assert "as does 1 more" in read.notices("rounded-key", "message")[0][0]


NO_TABLES = {
    "JSON-LD": '{\n "@id": "x:a",\n "x:v": 1\n}',
    "XML": "<rows>\n<row><id>a</id></row></rows>".encode("utf-16"),
    "RDF/XML": '<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="x:"/>',
    "a web page": "<table><tr><td>id</td></tr></table>",
    "RDF in Turtle": "# ours\n@prefix : <x:> .\n:a :v 1, 2 .",
    "RDF in N-Triples": "<x:a> <x:v> <x:b> .\n",
}


@pytest.mark.parametrize("what", NO_TABLES)
def test_a_file_that_is_no_table_says_what_it_is(tmp_path, what):
    with pytest.raises(InputError, match=rf"t\.csv: this is not a table but {what}[. ]"):
        table(tmp_path, NO_TABLES[what], {"v": "ex:v"})


def test_a_table_may_start_like_something_else(tmp_path):
    read = table(tmp_path, '{"exported": 2020}\nid,v\na,1\n', {"v": "ex:v"})
    assert read.triples("subject, object") == [("a", "1")]


def test_skipped_lines_are_counted_by_defect(tmp_path):
    lines = ["<a> <x:p> 1 .", "<b> <x:p> 1 .", "<x:a b> <x:p> 1 .", '<x:a> <x:p> "a"@en_US .', "<x:a> ."]
    files = {"a.nt": "\n".join(lines + ["<x:a> <x:p> <x:b> ."] * 9), "t.csv": "id,v\n,1\na,1,2\nb,1\nc,1\n"}
    mapping = {"subject": "ex:{id}", "class": "ex:C", "columns": {"v": "ex:v"}}
    read = Read(
        tmp_path, [{"name": "a", "path": "a.nt"}, {"name": "t", "path": "t.csv", "table": mapping}], files
    )
    assert read.notices("skipped-by-defect", "message") == [
        ("Skipped 1 with no subject, 1 with too many cells.",),
        (
            "Skipped 2 with a relative IRI, 1 with a bad language tag, "
            "1 with an invalid IRI, 1 with bad syntax.",
        ),
    ]

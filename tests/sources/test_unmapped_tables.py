"""Tables with no header, no id or no mapping, and properties that the rows name."""

import random

import pytest
from pydantic import ValidationError

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.tables.opening import is_table, open_tables
from fedkb_pipeline.terms.vocabulary import XSD
from tests.support.data import public_data
from tests.support.reading import Read, cells_read


def opened(folder, content, name="t.csv"):
    (folder / name).write_text(content)
    [table] = open_tables(folder / name)
    return table


# The file, the names of its columns or None if it has no header, and the first cell of its first row.
LAYOUTS = {
    "words only": ("who,where\nAnn,Oslo\nBo,Rome\n", ["who", "where"], "Ann"),
    "one column": ("town\nOslo\nRome\n", ["town"], "Oslo"),
    "capitals": ("ID,NAME\nAB,SMITH\nCD,JONES\n", ["ID", "NAME"], "AB"),
    "years": ("land,1990,1991\nPeru,21.5,22\nChad,5.9,6.1\n", ["land", "1990", "1991"], "Peru"),
    "decimal commas": ("who;kg\nAnn;1,5\nBo;2,5\n", ["who", "kg"], "Ann"),
    "a title": ("Stock, in full\n\nwho,n,kg\nAnn,1,2\nBo,3,4\n", ["who", "n", "kg"], "Ann"),
    "notes": ("Exported:;2026-01-02\nBy:;me\n;\nwho;kg\nAnn;1\nBo;2\n", ["who", "kg"], "Ann"),
    "a comment": ("# one, two, three\nwho\tkg\nAnn\t1\nBo\t2\n", ["who", "kg"], "Ann"),
    "groups": (",size,,\nwho,w,h,d\nAnn,1,2,3\nBo,4,5,6\n", ["who", "w", "h", "d"], "Ann"),
    "an index": (",who,kg\n0,Ann,1\n1,Bo,2\n", ["column1", "who", "kg"], "0"),
    "a name twice": ("who,tel,tel\nAnn,1,2\nBo,3,4\n", ["who", "tel (1)", "tel (2)"], "Ann"),
    "sparse": ("List\nwho,a,b,c\nAnn,,,\nBo,,,\nCy,1,,\n", ["who", "a", "b", "c"], "Ann"),
    "figures": ("1,Ann,2.5\n2,Bo,3\n", None, "1"),
    "codes": ("Aruba|AW\nPeru|PE\nChad|TD\n", None, "Aruba"),
    "repeats": ("Ann,Oslo\nBo,Rome\nCy,Oslo\n", None, "Ann"),
    "mail": ("Ann,a@x.org\nBo,b@y.org\n", None, "Ann"),
    "a title and no header": ("Stock\n\n1;Ann;2,5\n2;Bo;3,5\n", None, "1"),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_a_table_is_found_with_no_mapping_and_a_run_reads_the_same(tmp_path, case):
    content, names, first = LAYOUTS[case]
    table = opened(tmp_path, content)
    assert (table.cells.columns if table.has_header else None, table.cells[0, 0]) == (names, first)
    rows, _ = cells_read(tmp_path, None, columns=table.cells.columns, **table.settings)
    assert [(*row[:-2], row[-1]) for row in rows] == table.cells.with_columns(table.lines).rows()


def test_the_published_airports_have_no_header_and_their_twins_do():
    for name in ("openflights", "countries"):
        [bare], [headed] = (open_tables(public_data("airports") / f"{name}.{end}") for end in ("dat", "csv"))
        assert (bare.settings, headed.settings) == ({"header": False}, {})
        assert bare.cells.rows() == headed.cells.rows()


def test_rdf_is_told_from_tables(tmp_path):
    files = {
        "a.json": '[{"id": 1}]',
        "b.json": '{"@id": "x:a"}',
        "c.dat": "1,2",
        "d.txt": "<x:a> <x:b> <x:c> .",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    assert [name for name in files if is_table(tmp_path / name)] == ["a.json", "c.dat"]


def test_the_columns_of_a_table_with_no_header_can_be_named(tmp_path):
    mapping = {"subject": "x:{id}", "columns": ["kg"]}
    assert cells_read(tmp_path, "1;2,5\n2;3\n", header=["id", "kg"], **mapping)[0] == [("2,5", 1), ("3", 2)]
    with pytest.raises(InputError, match="`header` has 2 names, and the rows have 3 cells"):
        cells_read(tmp_path, "0,1,2\n1,2,3\n", header=["id", "kg"], **mapping)
    with pytest.raises(InputError, match="If the table has no header, set `header`"):
        cells_read(tmp_path, "1,2\n", **mapping)


def names_of(folder, rows, order=(0, 1, 2), **table):
    lines = [["a", "b", "c"], *rows]
    content = "".join(",".join(line[at] for at in order) + "\n" for line in lines)
    return {row[:2]: row[2] for row in cells_read(folder, content, columns=["a", "b"], **table)[0]}


def test_a_row_with_no_id_is_named_by_its_content_and_not_by_its_place(tmp_path):
    rows = [[a, b, "1"] for a in ("x", "xy", "NA", "") for b in ("x", "y", "yx", "") if a or b]
    names = names_of(tmp_path, rows)
    assert len(set(names.values())) == len(rows)
    others = [[a, f" {b}", "2"] for a, b, _ in random.Random(0).sample(rows, 9)]
    assert names_of(tmp_path, others, (2, 1, 0)).items() <= names.items()
    assert set(names_of(tmp_path, rows, missing=["NA"]).values()) <= set(names.values())
    assert len(set(names_of(tmp_path, rows, named_by=["a"]).values())) == 3


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ({"class": "x:C"}, "give `subject`, or `columns`"),
        ({"subject": "x:{a}", "named_by": "a", "class": "x:C"}, "keep one"),
        ({"header": [], "columns": {"a": "x:a"}}, "give false or names"),
        ({"from": "t", "query": "SELECT 1", "columns": {"a": "x:a"}}, "exclude each other"),
    ],
)
def test_a_mapping_that_contradicts_itself_is_refused(table, fault):
    with pytest.raises(ValidationError, match=fault):
        Source(name="a", path="t.csv", table=table)


def test_each_row_may_name_its_property_which_types_its_value(tmp_path):
    axioms = "ex:kg rdfs:range xsd:decimal . ex:born rdfs:range xsd:date . ex:knows a owl:ObjectProperty ."
    rows = "id;what;value\na;kg;1,5\na;born;31.01.2020\na;knows;ex:b\nb;note;1,5\nb;;lost\nb;kg;\nb;tag;x\n"
    long = {"subject": "ex:{id}", "columns": {"value": "ex:{what}"}}
    sources = [
        {"name": "long", "path": "t.csv", "table": long},
        {"name": "no id", "path": "tables", "table": {"columns": {"kg": "ex:kg"}}},
    ]
    files = {"t.csv": rows, "tables/u.csv": "kg\n7\n7\n", "tables/u.xlsx": "what it was exported from"}
    read = Read(tmp_path, sources, files, axioms)
    *named, unnamed = read.triples(f"subject, predicate, object, replace(datatype, '{XSD}', '')")
    assert named == [
        ("a", "born", "2020-01-31", "date"),
        ("a", "kg", "1.5", "decimal"),
        ("a", "knows", "b", None),
        ("b", "note", "1,5", "string"),
        ("b", "tag", "x", "string"),
    ]
    assert read.notices("skipped-line") == [("t.csv", 6)]
    assert read.notices("unread-file") == [("tables/u.xlsx", None)]
    # Decisions and the ids of things rest on this name, so it may never change.
    assert unnamed == ("urn:fedkb:no%20id:504efaa9849d25dd96e8", "kg", "7", "decimal")

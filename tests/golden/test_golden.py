"""The golden record, its ids and its exports."""

import csv
import random
import zipfile
from datetime import date

import duckdb
import pytest
from python_calamine import CalamineWorkbook

from fedkb_pipeline.engine.status import staleness_caveats
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.golden import ids
from tests.support.operating import fedkb
from tests.support.projects import publish_folder, select, write_project

TABLE = """{subject: "urn:%s:{id}", columns: {code: ex:code, name: ex:name, town: ex:town, tag: ex:tag,
      size: {property: ex:size, datatype: xsd:decimal}, born: {property: ex:born, datatype: xsd:date}}}"""
CONFIG = """prefixes: {ex: "http://example.org/"}
single_valued: [ex:name, ex:town, ex:size, ex:born]
identity: {keys: [ex:code], links: given}
compare: {ex:name: {similar: true}, ex:size: {tolerance: 1}}
sources:
""" + "".join(f"  - {{name: {name}, path: {name}.csv, table: {TABLE % name}}}\n" for name in "abc")
HEAD = "id,code,name,town,tag,size,born\n"
FILES = {
    "fedkb.yaml": CONFIG,
    "a.csv": HEAD
    + "1,007,St. John's Intl,Ayr,x,1.50,2020-01-31\n2,B,=1+1,Rye,,,\n2,B,=1+1,Rye,,,\n3,,,,,,\n",
    "b.csv": HEAD + "1,007,Saint Johns International,Ayr,y,1.50,\n2,B,,Ely,<r>a&b</r>,,\n",
    "c.csv": HEAD + "7,007,Saint Johns International,Hull,,2,\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return publish_folder(write_project(tmp_path_factory.mktemp("golden"), FILES))


def test_each_row_has_its_thing_and_each_slot_its_best_supported_value(folder):
    things = dict(select(folder, "SELECT (source, line), thing FROM crosswalk"))
    first, second, empty = (things["a", line] for line in (2, 3, 5))
    assert things == {("a", 5): empty} | {(source, 2): first for source in "abc"} | dict.fromkeys(
        [("a", 3), ("a", 4), ("b", 3)], second
    )
    assert len({first, second, empty}) == 3
    assert select(
        folder,
        "SELECT property[20:], value, sources, rivals FROM golden WHERE thing = ? ORDER BY ALL",
        [first],
    ) == [
        ("born", "2020-01-31", ["a"], []),
        ("code", "007", ["a", "b", "c"], []),
        ("name", "Saint Johns International", ["a", "b", "c"], []),
        ("size", "1.50", ["a", "b", "c"], []),
        ("tag", "x", ["a"], []),
        ("tag", "y", ["b"], []),
        ("town", "Ayr", ["a", "b"], ["Hull"]),
    ]
    assert staleness_caveats(folder) == []


def test_a_thing_is_explained_by_its_id(folder, capsys):
    ((thing,),) = select(folder, "SELECT thing FROM golden WHERE value = '007'")
    assert "Hull" in fedkb(capsys, "explain", folder, thing).out


def test_all_forms_say_the_same_and_text_stays_text(folder, tmp_path, capsys):
    for form in ("csv", "parquet", "xlsx"):
        said = fedkb(capsys, "export", folder, "golden", "-o", tmp_path / f"out.{form}", "--details")
        assert (said.status, "does not settle 1 cell" in said.err) == (0, True)
    rows = duckdb.sql(f"FROM '{tmp_path}/out.parquet'").pl()
    assert rows.columns[:6] == ["thing", "code", "code (sources)", "code (trust)", "code (rivals)", "name"]
    assert set(rows.select("code", "name", "tag", "size").rows()) == {
        ("007", "Saint Johns International", "x | y", "1.50"),
        ("B", "=1+1", "<r>a&b</r>", None),
        (None, None, None, None),
    }
    assert "Hull (c)" in rows["town (rivals)"]
    with (tmp_path / "out.csv").open() as file:
        assert {row["name"] for row in csv.DictReader(file)} == {"Saint Johns International", "'=1+1", ""}
    head, *cells = (
        CalamineWorkbook.from_path(tmp_path / "out.xlsx")
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    )
    sheet = dict(zip(head, map(list, zip(*cells, strict=True)), strict=True))
    assert all(sheet[name] == rows[name].fill_null("").to_list() for name in ("thing", "code", "name", "tag"))
    assert (set(sheet["size"]), set(sheet["born"])) == ({1.5, ""}, {date(2020, 1, 31), ""})
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
        assert book.read("xl/comments1.xml").count(b"In doubt") == 1
    assert fedkb(capsys, "export", folder, "golden", "-o", tmp_path / "out.ods").status == 2


def test_ids_outlive_the_store_and_a_new_least_name(tmp_path):
    folder = publish_folder(write_project(tmp_path, FILES))
    query = "SELECT thing FROM golden WHERE value = '007'"
    before = select(folder, query)
    (folder / ".fedkb").rename(folder / "lost")
    write_project(folder, {"a.csv": HEAD + "0,007,,,,,\n1,other,,,,,\n"})
    assert select(publish_folder(folder, full=True), query) == before
    assert select(folder, "SELECT count(DISTINCT thing) FROM crosswalk") == [(3,)]


def assign(path, clusters):
    with duckdb.connect() as db:
        rows = [(name, min(cluster)) for cluster in clusters for name in cluster]
        db.execute(
            "CREATE TABLE named AS SELECT unnest(?) AS name, unnest(?) AS canonical",
            list(map(list, zip(*rows, strict=True))),
        )
        query, parameters = ids.assigning(db, path)
        db.execute(f"CREATE TABLE things AS {query}", parameters)
        ids.remember(db, path)
        return dict(db.execute("FROM things").fetchall())


def test_the_larger_part_keeps_the_id_and_no_two_things_share_one(tmp_path):
    rng, known, path = random.Random(0), {}, tmp_path / "things.ids"
    for _ in range(12):
        home = {f"urn:{number}": rng.randrange(25) for number in range(70) if rng.random() < 0.9}
        clusters = [{name for name in home if home[name] == each} for each in set(home.values())]
        now = assign(path, clusters)
        assert len(set(now.values())) == len({(home[name], now[name]) for name in now}) == len(clusters)
        shares = {
            (old, at): sum(known.get(name) == old for name in cluster)
            for old in set(known.values())
            for at, cluster in enumerate(clusters)
        }
        for (old, at), share in shares.items():
            rivals = [n for (other, place), n in shares.items() if (other == old) != (place == at)]
            assert now[min(clusters[at])] == old or share <= max(rivals)
            assert (
                now[min(clusters[at])] != old
                or share == max(n for key, n in shares.items() if key[0] == old) > 0
            )
        written = path.read_bytes()
        assert (assign(path, clusters), path.read_bytes()) == (now, written)
        known |= now


@pytest.mark.parametrize(
    ("line", "fault"),
    [("<<<<<<< HEAD", "not an id and a name"), ("t9\turn:a", "a second id")],
)
def test_a_damaged_file_of_ids_is_refused_with_its_line(tmp_path, line, fault):
    given = assign(path := tmp_path / "things.ids", [{"urn:a"}])
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert assign(path, [{"urn:0", "urn:a"}])["urn:0"] == given["urn:a"]
    path.write_text(path.read_text() + line)
    with pytest.raises(ConfigError, match=f"5.*{fault}"):
        assign(path, [{"urn:a"}])

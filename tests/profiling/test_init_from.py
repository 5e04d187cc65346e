import csv
import json
import random

import polars as pl
import pytest
import xlsxwriter

from benchmarks.start import LISTS, start_figures
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.profiling.cells import read_column
from fedkb_pipeline.project.project import load_project
from tests.support.customers import customers, listing, write_table
from tests.support.data import public_data
from tests.support.projects import publish_folder, select, write_project


def started(folder, *files):
    assert main(["init", str(folder), "--from", *map(str, files)]) == 0
    return load_project(folder).config


def from_rows(folder, **tables):
    return started(folder, *(write_table(folder / f"{name}.csv", rows) for name, rows in tables.items()))


def keys_of(config):
    return {"+".join(key.properties) for key in config.identity.keys}


def properties_of(config):
    return [{name: column.property for name, column in each.table.columns.items()} for each in config.sources]


def only(rows, *fields):
    return [{field: row[field] for field in fields} for row in rows]


def numbered(rows, name="id"):
    return [{name: str(place), **row} for place, row in enumerate(rows, 1)]


def said(capsys):
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("seed", "count"), [(0, 150), (1, 25)])
def test_columns_are_aligned_by_their_values_whatever_they_are_called(tmp_path, seed, count):
    rng = random.Random(seed)
    people, files, fields = customers(rng, count), [], []
    for at, delimiter in enumerate(",;\t"):
        # Every table has the same headings, each over another field.
        fields.append(rng.sample(list(people[0]), len(people[0])))
        headings = dict(
            zip(fields[-1], ["alpha", "beta", "gamma", "delta", "eta", "iota", "mu", "nu"], strict=True)
        )
        files.append(write_table(tmp_path / f"t{at}.csv", listing(rng, people), headings, delimiter))
    config = started(tmp_path, *files)
    meanings = {
        pair
        for own, mapped in zip(fields, properties_of(config), strict=True)
        for pair in zip(own, mapped.values(), strict=True)
    }
    assert len(meanings) == len(dict(meanings)) == len(set(dict(meanings).values())) == 8
    assert keys_of(config) and keys_of(config) <= {dict(meanings)["number"], dict(meanings)["email"]}
    assert set(config.single_valued) == set(dict(meanings).values())
    assert not any(each.tolerance or each.similar for each in config.compare.values())


def test_a_row_number_is_no_key_and_names_no_row(tmp_path, capsys):
    rng = random.Random(2)
    people = only(customers(rng, 100), "name", "town", "salary")
    config = from_rows(tmp_path, a=numbered(listing(rng, people)), b=numbered(listing(rng, people)))
    assert not keys_of(config) and config.identity.match
    assert all("id" not in source.table.used_columns() for source in config.sources)
    assert "a.id and b.id only number the rows" in said(capsys)


def test_row_numbers_that_agree_yield_to_a_real_key(tmp_path):
    people = numbered(only(customers(random.Random(2), 30), "name", "email"))
    config = from_rows(tmp_path, a=people, b=people)
    assert keys_of(config) == {"ex:email"} and all("id" not in own for own in properties_of(config))


def test_a_serial_number_is_a_key_if_the_other_columns_bear_it_out(tmp_path):
    rng = random.Random(3)
    people = numbered(only(customers(rng, 100), "name", "town"))
    config = from_rows(tmp_path, a=people, b=listing(rng, people, wrong=0))
    assert keys_of(config) == {"ex:id"} and not config.identity.match
    assert config.sources[1].table.subject == "b:{id}"


def test_serial_numbers_with_nothing_to_bear_them_out_are_kept_apart(tmp_path, capsys):
    rng = random.Random(4)
    a, b = (numbered(only(customers(rng, 60), field), "customer_id") for field in ("name", "score"))
    config = from_rows(tmp_path, a=a, b=b)
    assert not keys_of(config)
    assert [own["customer_id"] for own in properties_of(config)] == ["ex:a_customer_id", "ex:b_customer_id"]
    assert "nothing shows that equal numbers mean one thing" in said(capsys)


def test_a_code_that_cannot_meet_by_chance_is_a_key_by_itself(tmp_path):
    rng = random.Random(5)
    people = customers(rng, 60)
    config = from_rows(
        tmp_path, a=only(people, "email", "name"), b=only(listing(rng, people), "email", "score")
    )
    assert keys_of(config) == {"ex:email"}


def test_what_several_can_share_is_no_key(tmp_path, capsys):
    rng = random.Random(6)
    people = only(customers(rng, 120), "name", "town", "born", "salary")
    for at, person in enumerate(people):
        person |= {"phone": f"555-{rng.randrange(10**7):07}", "zip": str(rng.randrange(10**4, 10**5))}
        if at % 15 == 1:
            person |= {field: people[at - 1][field] for field in ("phone", "town")}
            person["name"] = f"Jo {people[at - 1]['name'].split()[1]}"
    config = from_rows(tmp_path, a=listing(rng, people, wrong=0), b=listing(rng, people, wrong=0))
    assert not keys_of(config) and config.identity.match
    told = said(capsys)
    assert all(f"No key: ex:{name} (" in told for name in ("phone", "zip", "salary"))


def test_matching_joins_in_where_a_key_is_mistyped(tmp_path):
    rng = random.Random(7)
    people = only(customers(rng, 200), "number", "name", "born")
    config = from_rows(tmp_path, a=listing(rng, people, wrong=0.2), b=listing(rng, people))
    assert keys_of(config) == {"ex:number"} and config.identity.match


def test_a_key_of_two_columns(tmp_path):
    rng = random.Random(8)
    rows = [
        {"country": code, "year": str(year), "people": str(rng.randrange(10**4, 10**7))}
        for code in ("AT", "BE", "CH", "DE", "NA", "NO")
        for year in range(2000, 2012)
    ]
    revised = [row | {"people": str(int(int(row["people"]) * rng.choice([1, 1.001, 1.003])))} for row in rows]
    config = from_rows(tmp_path, old=rows, new=revised[::-1])
    assert keys_of(config) == {"ex:country+ex:year"} and not config.identity.match
    assert config.compare["ex:people"].tolerance == "0.5%"


def test_relatives_and_namesakes_are_not_one_property(tmp_path, capsys):
    rng = random.Random(9)
    people = customers(rng, 150)
    a = [
        {"number": row["number"], "name": row["name"], "billing_town": row["town"], "status": row["status"]}
        for row in people
    ]
    b = [
        {
            "number": row["number"],
            "name": row["name"],
            "shipping_town": (row if rng.random() < 0.8 else rng.choice(people))["town"],
            "status": rng.choice(["open", "closed"]),
        }
        for row in people
    ]
    one, other = properties_of(from_rows(tmp_path, a=a, b=b))
    assert set(one.values()) & set(other.values()) == {"ex:number", "ex:name"}
    assert "their names say that they differ" in said(capsys)


def test_a_workbook_json_and_csv_give_one_row_for_each_customer(tmp_path):
    """With their own marks, dates and numbers, and with headings that YAML and templates would misread."""
    people = [
        ("K-481", "Ann Lee", "NA", "01234", "1961-03-25", 1200.5, "12a"),
        ("K-907", "Bo Wu", "DE", "80331", "1975-11-02", 80.25, "7"),
        ("K-152", "Cy Roth", "FR", "75001", "1983-07-14", 15000.0, "9"),
        ("K-633", "Di Null", "US", "02139", "1990-01-31", 3.75, "41"),
    ]
    with xlsxwriter.Workbook(tmp_path / "my list.xlsx") as book:
        sheet = book.add_worksheet()
        rows = [
            ("Customers",),
            (),
            ("Code {x}", "no", "#land", "zip: main", "born", "owes", 'it\'s "here"'),
            *people,
        ]
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    lines = [
        ";".join([code, name.upper(), ".".join(born.split("-")[::-1]), f"{owes:.2f}".replace(".", ","), note])
        for (code, name, _, _, born, owes, _), note in zip(people, ["NA", "17", "NA", "4"], strict=True)
    ]
    records = [{"ref": code, "who": {"name": name}, "land": land} for code, name, land, *_ in people]
    files = {
        "matches.csv": "\n".join(["Kunde;Name;Geburt;Saldo;Rang", *lines]),
        "r.json": json.dumps(records),
    }
    write_project(tmp_path, files)
    started(tmp_path, "my list.xlsx", *files)
    publish_folder(tmp_path)
    assert select(tmp_path, "SELECT count(DISTINCT thing), count(*) FROM crosswalk") == [(4, 12)]
    assert select(tmp_path, "FROM misas") == select(tmp_path, "FROM notices WHERE unchecked") == []
    sources = dict(select(tmp_path, "SELECT object, count(DISTINCT source) FROM assertions GROUP BY 1"))
    assert [sources[each] for each in ("NA", "01234", "1961-03-25", "12a", "17")] == [2, 1, 2, 1, 1]
    assert select(tmp_path, "SELECT count(*) FROM assertions WHERE object = 'NA'") == [(2,)]


def test_a_table_takes_the_properties_of_rdf(tmp_path):
    rng = random.Random(10)
    people = customers(rng, 30)
    prefixes = "@prefix ex: <http://crm.example/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n"
    facts = "".join(
        f'ex:p{at} ex:mail "{row["email"]}"; ex:called "{row["name"]}"@en; '
        f'ex:born "{row["born"]}"^^xsd:date; ex:likes ex:a, ex:b .\n'
        for at, row in enumerate(people)
    )
    axiom = "ex:born a <http://www.w3.org/2002/07/owl#DatatypeProperty> ."
    write_project(tmp_path, {"crm.ttl": prefixes + facts, "model.ttl": prefixes + axiom})
    table = write_table(
        tmp_path / "t.csv", only(listing(rng, people, wrong=0), "email", "name", "born", "town")
    )
    config = started(tmp_path, tmp_path / "crm.ttl", tmp_path / "model.ttl", table)
    assert config.ontology == ("model.ttl",) and keys_of(config) == {"ex:mail"}
    assert set(config.single_valued) == {"ex:mail", "ex:called", "ex:born", "ex1:town"}
    publish_folder(tmp_path)
    assert select(tmp_path, "SELECT count(*) FROM same_as") == [(48,)] and not select(tmp_path, "FROM misas")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("typo.csv", None, "does not exist. Did you mean 'type.csv'?"),
        ("e.csv", "a,b\n", "none of these files holds data"),
        ("p.pdf", "%PDF-1.4", "PDF"),
    ],
)
def test_what_cannot_be_used_leaves_nothing_behind(tmp_path, capsys, name, content, words):
    write_project(tmp_path, {"type.csv": ""} | ({name: content} if content else {}))
    assert main(["init", str(tmp_path / "new"), "--from", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("name", "cells", "datatype", "missing"),
    [
        ("price", ["1.5", "#DIV/0!", "NA", "2"], "decimal", ["#DIV/0!", "NA"]),
        ("airport", ["NAN", "LHR", "\\N"], None, ["\\N"]),
        ("depth", ["-999"] * 3 + ["4", "12"], "integer", ["-999"]),
        ("charge", ["+", "-"], None, []),
        ("born", ["01/02/2020", "03/04/2021"], None, []),
        ("born", ["01/02/2020", "13/04/2021"], "date", []),
        ("born", ["22365", "27700"], None, []),
    ],
)
def test_marks_and_datatypes(name, cells, datatype, missing):
    reading = read_column(name, pl.DataFrame({"cell": cells}).with_row_index("record"), ".")
    assert (reading.datatype, reading.missing) == (datatype, missing)
    assert bool(reading.doubt) == (name == "born" and not datatype)


def test_the_airports_of_northern_europe_with_no_edit(tmp_path):
    """`benchmarks.start` has them all."""
    for name, place in LISTS.items():
        lines = (public_data("airports") / name).read_text().splitlines()
        kept = [
            line
            for line, row in zip(lines, csv.reader(lines), strict=True)
            if row and row[place][:2] in ("ic", "EN", "ES", "EF")
        ]
        (tmp_path / name).write_text("\n".join(kept))
    config = started(tmp_path, *LISTS)
    assert properties_of(config)[3]["column6"] == "ex:icao" and "ex:icao" in keys_of(config)
    found = start_figures(tmp_path, publish_folder(tmp_path))
    assert found.alone >= 0.99 and found.joined >= 0.97


def test_spaced_numbers_and_codes_that_lost_their_zeros_meet_their_like(tmp_path):
    rng = random.Random(0)
    people = [
        {
            "email": each["email"],
            "phone": f"+49 30 {rng.randrange(10**6, 10**7)}",
            "zip": f"{at % 9 * 4321:05}",
        }
        for at, each in enumerate(customers(rng, 60))
    ]
    mangled = [
        {"mail": each["email"], "tel": each["phone"].replace(" ", ""), "postcode": str(int(each["zip"]))}
        for each in people
    ]
    one, other = properties_of(from_rows(tmp_path, a=people, b=mangled))
    assert list(one.values()) == list(other.values())
    assert select(publish_folder(tmp_path), "SELECT count(*) FROM misas") == [(0,)]
    spelled = "SELECT DISTINCT length(value) FROM golden WHERE property LIKE '%zip'"
    assert select(tmp_path, spelled) == [(5,)]

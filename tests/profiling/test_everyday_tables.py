"""What `init --from` makes of the ways in which people write dates, telephones, titles and amounts."""

import random
from datetime import date, timedelta

import polars as pl
import pytest

from fedkb_pipeline.profiling.cells import read_column
from tests.profiling.test_init_from import from_rows, only, properties_of, said
from tests.support.customers import customers
from tests.support.projects import publish_folder, select

PEOPLE = only(customers(random.Random(0), 12), "email", "name", "town")
DAYS = [date(1960 + 3 * at, 1 + at, 1 + (at + 5) % 12) for at in range(12)]


def beside(heading, cells):
    return [row | {heading: cell} for row, cell in zip(PEOPLE, cells, strict=True)]


def written(form, days=DAYS):
    return beside("born", [day.strftime(form) for day in days])


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m-%d-%Y"])
def test_another_table_settles_the_order_of_day_and_month(tmp_path, form):
    config = from_rows(tmp_path, a=written(form), b=written("%Y-%m-%d"))
    assert config.sources[0].table.columns["born"].date_format == form
    assert [own["born"] for own in properties_of(config)] == ["ex:born"] * 2


def test_a_run_of_days_settles_no_order(tmp_path):
    months = [date(2020, 1 + at, 1) for at in range(12)]
    days = [date(2020, 1, 1) + timedelta(at) for at in range(12)]
    config = from_rows(tmp_path, a=written("%d/%m/%Y", months), b=written("%Y-%m-%d", days))
    assert not config.sources[0].table.columns["born"].date_format


def test_dates_in_two_unknown_orders_are_not_mixed(tmp_path, capsys):
    one, other = properties_of(from_rows(tmp_path, a=written("%d/%m/%Y"), b=written("%m/%d/%Y")))
    assert one["born"] != other["born"] and "may be written in two styles" in said(capsys)


def test_telephones_meet_without_their_country_and_a_song_keeps_its_length(tmp_path):
    numbers = random.Random(1).sample(range(10**6, 10**7), 12)
    a, b = (
        [row | {"time": f"{2 + at % 5}:{10 + 4 * at}"} for at, row in enumerate(beside(heading, cells))]
        for heading, cells in (
            ("phone", [f"+49 30 {each}" for each in numbers]),
            ("Telefon", [f"(030) {each}" for each in numbers[:-1]] + ["(030) 1234567"]),
        )
    )
    from_rows(tmp_path, a=a, b=b)
    assert select(publish_folder(tmp_path), "SELECT count(*) FROM misas") == [(1,)]
    assert select(tmp_path, "SELECT min(value) FROM golden WHERE property LIKE '%time'") == [("2:10",)]


def test_telephones_with_and_without_their_country_bear_out_a_name(tmp_path):
    rng = random.Random(3)
    numbers = {row["name"]: rng.randrange(10**8, 10**9) for row in customers(rng, 30)}
    a = [{"name": name, "mobile": f"+44 7{number}"} for name, number in numbers.items()]
    b = [{"who": name, "cell": f"07{number}"} for name, number in numbers.items()]
    one, other = properties_of(from_rows(tmp_path, a=a, b=b))
    assert one["mobile"] == other["cell"]


def test_an_address_in_capitals_is_no_code(tmp_path):
    streets = [f"{7 * at + 3} {name}" for at, name in enumerate(["Oak", "Maple", "Church", "Mill"] * 3)]
    a, b = (
        beside("addr", [f"{each} St".upper() for each in streets]),
        beside("at", [f"{each} Street" for each in streets]),
    )
    one, other = properties_of(from_rows(tmp_path, a=a, b=b))
    assert one["addr"] == other["at"]


def test_a_title_within_another_pairs_rows_and_other_forms_are_named(tmp_path, capsys):
    models = [("Apple", "iPhone 15"), ("Google", "Pixel 8"), ("Nokia", "G42"), ("Sony", "Xperia 10")]
    phones = [(*each, size, colour) for each in models for size in (64, 128) for colour in ("Red", "Blue")]
    us, de = [], []
    for at, (brand, model, size, colour) in enumerate(phones):
        us.append(
            {"title": f"{brand} {model} {size}GB {colour}", "brand": brand, "price": f"{200 + 7 * at}.99"}
        )
        de.append({"Name": f"{model} {size} GB {colour}", "Marke": brand, "Preis": f"{200 + 7 * at},99 €"})
    one, other = properties_of(from_rows(tmp_path, us=us, de=de))
    assert one["title"] == other["Name"]
    assert "us.price and de.Preis are kept apart: one holds the other" in said(capsys)


def test_a_currency_shows_the_decimal_mark_and_a_guessed_one_is_told(tmp_path, capsys):
    rows = [{"price": f"{at}9,99 €", "grams": f"1.{at}25"} for at in range(1, 9)]
    assert from_rows(tmp_path, a=rows).sources[0].table.columns["grams"].decimal == ","
    assert 'a.grams is read with `decimal: ","`' in said(capsys)


def test_orders_are_not_matched_with_their_customers(tmp_path, capsys):
    rng = random.Random(2)
    people = beside("customer_id", [f"C{1000 + 7 * at}" for at in range(12)])
    orders = [{"order": f"O{at}", "customer_id": rng.choice(people)["customer_id"]} for at in range(16)]
    assert list(from_rows(tmp_path, people=people, orders=orders).identity.match.sources) == ["people"]
    assert "orders seems to hold another kind of thing" in said(capsys)


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        (["noemail@x.org", "noemail@x.org", "nora@x.org"], ["noemail@x.org"]),
        (["000-000-0000", "000-000-0000", "212-555-0147"], ["000-000-0000"]),
        (["0000-00-00", "0000-00-00", "2020-01-31"], ["0000-00-00"]),
        (["00000000", "00000001"], []),
        (["0.00000000", "0.00000000", "0.25000000"], []),
    ],
)
def test_a_filler_that_repeats_is_a_missing_value(cells, missing):
    assert read_column("x", pl.DataFrame({"cell": cells}).with_row_index("record"), ".").missing == missing

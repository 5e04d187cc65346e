import itertools
import random
import struct
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction

import duckdb
import pyarrow as pa
import pytest

from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.terms.bulk import value_keys
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.ranges import in_range_sql, ranges_overlap
from fedkb_pipeline.terms.values import DATATYPES, ILL_TYPED, value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, LITERAL, OWL, PLAIN_LITERAL, XSD


def key(spelled):
    """Of text^^type, text@language, or <iri>."""
    if spelled.startswith("<"):
        return spelled[1:-1]
    text, _, kind = spelled.partition("^^")
    if not kind:
        return value_key(text.partition("@")[0], None, text.partition("@")[2])
    return value_key(text, {"rational": OWL + kind, "plain": PLAIN_LITERAL}.get(kind, XSD + kind))


def evaluate(sql, keys):
    given = pa.table({"k": keys})  # noqa: F841
    return [each for (each,) in duckdb.connect().execute(f"SELECT {sql} FROM given").fetchall()]


# The spellings in a row are one value, and no two rows are.
VALUES = [
    ["1^^integer", "+01^^byte", "1.0^^decimal", "1.^^decimal", "2/2^^rational"],
    ["0^^integer", "-0^^nonNegativeInteger", "-.00^^decimal"],
    ["-.25^^decimal", "-1/4^^rational"],
    ["1/3^^rational", "2/6^^rational"],
    ["100^^int", "100.0^^decimal"],
    ["9" * 5000 + "^^integer", "0" + "9" * 5000 + ".0^^decimal"],
    ["9" * 4999 + "8^^integer"],
    ["1^^double", "10E-1^^double", "1.00000000000000001^^double"],
    ["1^^float", "1.00000001^^float", "1.000000059604644775390625^^float"],
    ["1.0000001^^float", "1.00000005960464477539062500000001^^float"],
    ["0^^double", "1e-999^^double"],
    ["-0^^double"],
    ["INF^^float", "+INF^^float", "1e39^^float"],
    ["NaN^^double"],
    ["true^^boolean", "1^^boolean"],
    ["1", "1^^string", "1^^token", "1@^^plain"],
    ["1^^anyURI"],
    ["1@en-GB", "1@EN-gb", "1@en-gb^^plain"],
    ["2020-01-01T00:30:00+01:00^^dateTime", "2019-12-31T23:30:00.000Z^^dateTimeStamp"],
    ["2020-01-01T00:00:00^^dateTime", "2019-12-31T24:00:00^^dateTime"],
    ["2020-01-01T00:00:00Z^^dateTime", "2020-01-01T00:00:00-00:00^^dateTime"],
    ["-0001-12-31T23:00:00Z^^dateTime", "0000-01-01T00:00:00+01:00^^dateTime"],
    ["2020-01-01^^date"],
    ["2020-01-01Z^^date", "2020-01-01+00:00^^date"],
    ["2020-01-01+13:00^^date", "2019-12-31-11:00^^date"],
    ["00:30:00+01:00^^time", "23:30:00Z^^time"],
    ["2020^^gYear"],
    ["--02-29Z^^gMonthDay", "--02-29+00:00^^gMonthDay"],
    ["P1Y^^duration", "P12M^^yearMonthDuration"],
    ["P1D^^duration", "PT23H60M0.0S^^dayTimeDuration"],
    ["-P0D^^duration", "P0Y^^duration"],
    ["0aFF^^hexBinary", "0Aff^^hexBinary"],
    ["Cv8=^^base64Binary", "C v 8 =^^base64Binary"],
]
WITHOUT_SPACES = """
    128^^byte -1^^unsignedLong 0^^positiveInteger 1.0^^integer ^^integer ١^^int 1e3^^decimal
    .^^decimal inf^^double 1_0^^double TRUE^^boolean 1/0^^rational 2021-02-29^^date 1900-02-29^^date
    2020-1-1^^date 2020-01-01^^dateTime 24:00:01^^time 99^^gYear 2020-01-01T00:00:00^^dateTimeStamp
    2020-01-01+14:01^^date --04-31^^gMonthDay P^^duration P1DT^^duration P1D^^yearMonthDuration
    P1M^^dayTimeDuration abc^^hexBinary Cv9=^^base64Binary a:b^^NCName
"""
WRONG = [" 1^^int", "1\n^^int", "a  b^^token", *WITHOUT_SPACES.split()]


def test_equal_values_have_one_key_and_others_differ():
    keys = [{key(each) for each in row} for row in VALUES]
    assert [row for row, found in zip(VALUES, keys, strict=True) if len(found) > 1] == []
    assert len(set.union(*keys)) == len(VALUES)
    assert not any(each.startswith(ILL_TYPED) for each in set.union(*keys))


def test_ill_typed():
    assert [each for each in WRONG if not key(each).startswith(ILL_TYPED)] == []


def test_instants_and_decimals_agree_with_python():
    chance = random.Random(1)
    for _ in range(2000):
        instant = datetime(1600, 1, 1, tzinfo=UTC) + timedelta(seconds=chance.randrange(10**10))
        local = instant.astimezone(timezone(timedelta(minutes=chance.randint(-840, 840))))
        assert key(f"{local.isoformat()}^^dateTime") == f'"dateTime:{instant:%Y-%m-%dT%H:%M:%S}Z'
        one, other = (
            chance.choice("+-") + ".".join("".join(chance.choices("01", k=2)) for _ in "ab") for _ in "ab"
        )
        assert (key(f"{one}^^decimal") == key(f"{other}^^decimal")) == (Fraction(one) == Fraction(other))


def spellings():
    chance = random.Random(2)
    found = [each.partition("^^")[0] for each in [*itertools.chain(*VALUES), *WRONG]]
    found += [
        str(sign * 2**bits + step)
        for bits in (7, 8, 15, 16, 31, 32, 63, 64)
        for sign in (1, -1)
        for step in (-1, 0)
    ]
    for _ in range(500):
        year, day = chance.choice([0, 1, 1000, 1900, 2000, 2023, 9999]), chance.choice([0, 1, 28, 29, 30, 31])
        day = f"{year:04}-{chance.randrange(14):02}-{day:02}"
        clock = f"{chance.choice([0, 23, 24]):02}:00:{chance.choice([0, 10, 60]):02}"
        clock += chance.choice(["", ".0", ".50", ".1234567"])
        zone = chance.choice(["", "Z", "+00:00", "-05:30", "+13:00", "+14:30"])
        found += [day + zone, clock + zone, f"{day}T{clock}{zone}", day[:4] + zone, day[:7]]
        found += [
            "".join(chance.choices("+-.0019eE", k=chance.randint(1, 6))),
            repr(struct.unpack("f", chance.randbytes(4))[0]),
        ]
        found += [f"{chance.uniform(-10, 10) * 10 ** chance.randint(-8, 22):.{chance.randint(1, 18)}g}"]
    return found


def test_bulk_keys_are_the_reference_keys():
    texts = spellings()
    for datatype in [*DATATYPES, PLAIN_LITERAL, LANG_STRING, "http://example.org/own"]:
        bulk = value_keys(pa.array(texts), datatype).to_pylist()
        assert [
            (text, got) for text, got in zip(texts, bulk, strict=True) if got != value_key(text, datatype)
        ] == []


def test_a_value_is_in_a_range_exactly_if_the_datatype_can_spell_it():
    texts = [*spellings()[:400], "a b", "a\tb", "en-GB", "é:x", "-" + "9" * 60]
    widest = {"decimal": "decimal", "string": "string", "dateTime": "dateTime"}
    for datatype, (space, canonical) in DATATYPES.items():
        if space in widest and datatype.startswith(XSD):
            keys = [
                found for text in texts if not (found := value_key(text, XSD + space)).startswith(ILL_TYPED)
            ]
            expected = [canonical(each.partition(":")[2]) is not None for each in keys]
            assert evaluate(in_range_sql(datatype, "k"), keys) == expected, datatype


@pytest.mark.parametrize(
    ("datatype", "inside", "outside"),
    [
        (XSD + "decimal", ["1^^int", "x^^own"], ["1^^double", "1/3^^rational", "1", "x^^int", "<x:a>"]),
        (OWL + "real", ["1/3^^rational", "1^^int"], ["1^^float"]),
        (XSD + "string", ["a^^token"], ["a@en", "a^^anyURI"]),
        (PLAIN_LITERAL, ["a", "a@en"], ["1^^int"]),
        (XSD + "dayTimeDuration", ["P1D^^duration", "P0Y^^duration"], ["P1M1D^^duration"]),
        (XSD + "yearMonthDuration", ["P1Y^^duration"], ["PT10S^^duration"]),
        (LITERAL, ["a"], ["<x:a>"]),
    ],
)
def test_ranges(datatype, inside, outside):
    found = evaluate(in_range_sql(datatype, "k"), [key(each) for each in inside + outside])
    assert found == [True] * len(inside) + [False] * len(outside)


def test_overlap_of_ranges():
    for names in itertools.combinations(INTEGER_BOUNDS, 2):
        shared = any(all(DATATYPES[XSD + name].canonical(n) for name in names) for n in ("-1", "0", "1"))
        assert ranges_overlap(XSD + name for name in names) == shared
    assert not ranges_overlap([XSD + "double", XSD + "decimal"])
    assert ranges_overlap([XSD + "token", PLAIN_LITERAL, LITERAL, "http://example.org/own"])
    assert in_range_sql("http://example.org/own", "k") is None


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        (
            {"ignore_case": True},
            [["Straße", "STRASSE"], ["ΟΔΟΣ@el", "οδος@el"], ["οδος"], ["<x:A>", "<x:a>"]],
        ),
        (
            {"ignore_punctuation": True},
            [["978-3 16", "978316"], ["1.5^^decimal"], ["15^^decimal"], ["C++"], ["C"]],
        ),
        ({"ignore_language": True}, [["a:b@en", "a:b@de", "a:b"], ["A:b"]]),
        (
            {"ignore_prefixes": ["https://doi.org/", "doi:", "it's."]},
            [
                [
                    "<https://doi.org/10.1/a>",
                    "DOI: 10.1/a",
                    "10.1/a",
                    "https://doi.org/10.1/a^^anyURI",
                    "it's.10.1/a",
                ],
                ["it'sx10.1/a"],
            ],
        ),
        (
            {"date_precision": "year"},
            [["1999^^gYear", "1999-05-01^^date", "1999-12-01T10:00:00Z^^dateTime"], ["1999"]],
        ),
        (
            {"date_precision": "day"},
            [["1999-05-01^^date", "1999-05-01T10:00:00^^dateTime"], ["1999-05^^gYearMonth"]],
        ),
        (
            {"date_precision": "minute"},
            [["10:00:01^^time", "10:00:59.5^^time"], ["10:01:00^^time"], ["10:00:00Z^^time"]],
        ),
    ],
)
def test_comparisons(settings, groups):
    sql = comparison_sql(Comparison(**settings), "k")
    keys = [set(evaluate(sql, [key(each) for each in group])) for group in groups]
    assert [len(each) for each in keys] == [1] * len(groups)
    assert len(set.union(*keys)) == len(groups)


def test_numbers_and_languages_of_keys():
    keys = [key(each) for each in ("-1.5^^decimal", "1e20^^double", "1/3^^rational", "NaN^^float", "1@en-GB")]
    assert evaluate(number_sql("k"), keys) == [-1.5, 1e20, 1 / 3, None, None]
    assert evaluate(language_sql("k"), keys) == [None] * 4 + ["en-gb"]

import itertools
import random

import duckdb

from fedkb_pipeline.terms.similarity import alike_sql, words_sql
from tests.support.projects import publish_folder, select, write_turtle

ALIKE = [
    ("St. John's Intl", "Saint Johns International Airport"),
    ("Müller, Hans", "Hans Muller"),
    ("J. Smith", "John Smith"),
    ("Hartsfield-Jackson", "Hartsfeild Jackson"),
    ("La Guardia", "LaGuardia"),
    ("12 Mill Rd", "12 Mill Road"),
]
UNLIKE = [
    ("Terminal 1", "Terminal 2"),
    ("Apollo", "Apollo 13"),
    ("Iran", "Iraq"),
    ("Austria", "Australia"),
    ("Gambia", "Zambia"),
    ("North Field", "South Field"),
    ("A", "Alpha"),
    ("123456", "123457"),
]


def alike(pairs):
    words = (
        f"SELECT {words_sql('a')} AS x, {words_sql('b')} AS y FROM (SELECT unnest($1) AS a, unnest($2) AS b)"
    )
    keys = [[f'"string:{text}' for text in side] for side in zip(*pairs, strict=True)]
    found = duckdb.execute(f"SELECT coalesce({alike_sql('x', 'y')}, false) FROM ({words})", keys).fetchall()
    return {pair for pair, (is_alike,) in zip(pairs, found, strict=True) if is_alike}


def test_variants_are_alike_either_way_round_and_other_names_are_not():
    assert alike([*ALIKE, *UNLIKE, *(pair[::-1] for pair in ALIKE + UNLIKE)]) == {
        *ALIKE,
        *(pair[::-1] for pair in ALIKE),
    }


def test_the_conflicts_are_the_pairs_that_are_not_alike(tmp_path):
    rng, texts = random.Random(0), ["Oak", "Oak Hill", "Hill", "Oak Lake", "Lake Hill", "Elm", "oak hill"]
    slots = {f"s{number}": rng.sample(texts, rng.randint(2, 6)) for number in range(40)}
    data = "".join(f":{name} :v 5, {', '.join(map(repr, values))} .\n" for name, values in slots.items())
    settings = "single_valued: [':v']\ncompare: {':v': {similar: true, ignore_punctuation: true}}"
    publish_folder(write_turtle(tmp_path, "@prefix : <urn:x:> .\n", "", {"a": data}, settings))
    found = """SELECT a.subject[7:], least(a.object, b.object), greatest(a.object, b.object) FROM misas
        JOIN assertions a ON a.assertion_id = left_id JOIN assertions b ON b.assertion_id = right_id"""
    variants = alike(list(itertools.combinations(sorted(texts), 2)))
    assert sorted(select(tmp_path, found)) == sorted(
        (name, *pair)
        for name, values in slots.items()
        for pair in itertools.combinations(sorted(["5", *values]), 2)
        if pair not in variants
    )

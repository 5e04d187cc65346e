"""`given` and `one` against their definition, on each part of the data."""

import math
import os
import random
from itertools import product

import pytest

from tests.support.own_rules import rules_broken, turtle, write_rules
from tests.support.projects import publish_folder, select

TRIALS = int(os.environ.get("TRIALS", 2))
VALUES = {
    ":k": ("1", "2"),
    ":j": ('"x"', '"X"', '"y"'),
    ":text": ('"a"', '"b"', '"A"'),
    ":size": ("1", "2", "3", "4", '"none"'),
    ":owner": (":u", ":v", ":w"),
    ":tag": ('"p"@en', '"q"@en', '"r"@de'),
}
COMPARE = {":j": {"ignore_case": True}, ":size": {"tolerance": 1}, ":tag": {"one_per_language": True}}
RULES = {
    "text": {"given": ":k", "one": ":text"},
    "both": {"given": [":k", ":j"], "one": ":text"},
    "folded": {"given": ":k", "one": ":j"},
    "size": {"given": ":j", "one": ":size"},
    "owner": {"given": ":k", "one": ":owner"},
    "tag": {"given": ":owner", "one": ":tag"},
}


def differ(link, one, other, unique):
    if link == ":size" and (one + other).isdigit():
        return abs(int(one) - int(other)) > 1
    if link == ":owner" and not unique:
        return {one, other} == {":u", ":v"}
    return one != other and (link != ":tag" or one[-2:] == other[-2:])


def is_broken(rule, triples, unique):
    def values(thing, link):
        found = {value for *start, value in map(str.split, triples) if start == [thing, link]}
        return {each.lower() for each in found} if link == ":j" else found

    given = [rule["given"]] if isinstance(rule["given"], str) else rule["given"]
    return any(
        all(values(x, link) & values(y, link) for link in given) and differ(rule["one"], one, other, unique)
        for x, y in product((":a", ":b", ":c"), repeat=2)
        for one, other in product(values(x, rule["one"]), values(y, rule["one"]))
    )


@pytest.mark.parametrize("seed", range(TRIALS))
def test_each_part_of_the_data_breaks_the_dependencies_that_it_should(tmp_path, seed):
    chance, unique = random.Random(seed), seed % 2 == 0
    links = chance.choices(list(VALUES), k=36)
    triples = sorted({f":{chance.choice('abc')} {link} {chance.choice(VALUES[link])}" for link in links})
    sources = {"one": turtle([*triples, ":u owl:differentFrom :v"]), "two": turtle(triples[::3])}
    identity = {"unique_names": "all" if unique else "none"}
    broken = rules_broken(write_rules(tmp_path, RULES, sources, compare=COMPARE, identity=identity))
    assert sum(is_broken(rule, triples, unique) for rule in RULES.values()) > 1
    for kept in (chance.sample(triples, size) for size in range(len(triples) + 1) for _ in range(10)):
        leaves = {each.replace('"', "").partition("@")[0] for each in kept}
        assert broken(leaves) == {name for name in RULES if is_broken(RULES[name], kept, unique)}, kept


def test_a_value_leans_the_way_of_the_other_things_under_its_key(tmp_path):
    cities = ["Lyon"] * 4 + ["Lyin", "Pau", "Pau"]
    data = "".join(f':t{at} :zip 1 ; :city "{city}" .' for at, city in enumerate(cities))
    data += ':far :zip 2 ; :city "Nice" . :near :zip 2 ; :city "Nice" .'
    publish_folder(write_rules(tmp_path, {"city": {"given": ":zip", "one": ":city"}}, data))
    found = dict(select(tmp_path, "SELECT object, log_odds FROM leanings JOIN triples USING (row_id)"))
    odds = {"Lyon": 3.5 / 2.5, "Pau": 1.5 / 4.5, "Lyin": 0.5 / 4.5}
    assert found == pytest.approx({city: math.log(each) for city, each in odds.items()})


def test_a_tie_between_two_spellings_goes_to_the_more_familiar_and_any_other_stays_a_tie(tmp_path):
    streets = {
        1: ["high street", "high stfeet"],
        2: ["low street"],
        3: ["a street", "quay"],
        4: ["Lyon", "Lyin"],
    }
    data = "".join(f'[] :zip {key} ; :in "{each}" .' for key, own in streets.items() for each in own)
    publish_folder(write_rules(tmp_path, {"street": {"given": ":zip", "one": ":in"}}, data))
    found = dict(select(tmp_path, "SELECT object, log_odds FROM leanings JOIN triples USING (row_id)"))
    assert found.pop("high street") == pytest.approx(math.log(2 / 3))
    assert list(found.values()) == pytest.approx([math.log(1 / 3)] * 5)
    reasons = dict(select(tmp_path, "SELECT object, reason FROM repair JOIN assertions USING (assertion_id)"))
    assert [text for text, reason in reasons.items() if "toss-up" not in reason] == ["high stfeet"]

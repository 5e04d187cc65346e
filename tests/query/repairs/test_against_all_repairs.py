"""`every-repair` and `repair-range`, against listing the repairs."""

import pytest

from fedkb_pipeline.conflicts.sets import finding
from fedkb_pipeline.graph import batches
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.repairs import hubs
from fedkb_pipeline.query.repairs.solving import encoding, search
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import open_result
from tests.support.repairs import Farms, plain

# Each has ?x on the farm ?f, and may bind ?y.
MONOTONE = [
    "?x a :Animal",
    "?x a :Plant",
    "?x a :Sick",
    "?x :weight ?y",
    "?x :tag ?y",
    "?x :follows ?y",
    "?x :above ?y",
    "?x :follows+ ?y",
    "?x a :Animal ; :weight ?y FILTER(?y > 0)",
    "{ ?x :feeds ?y } UNION { ?x :eats ?y } ?y a :Animal",
    "?x :follows ?z . ?z :weight ?y",
    "{ ?x a :Cat } UNION { ?x a :Dog } UNION { ?x a :Plant } UNION { ?y :follows ?x }",
    "?x :tag ?y, ?z FILTER(?y < ?z)",
    "FILTER EXISTS { ?x :above|:licks ?z }",
    "?x a :Animal OPTIONAL { ?x :weight ?y }",
    "OPTIONAL { ?x a :Cat } OPTIONAL { ?x :tag ?y } OPTIONAL { ?x :weight ?y }",
    "OPTIONAL { ?x :follows ?y FILTER(STR(?x) < STR(?y)) }",
]
ABSENT = ["FILTER NOT EXISTS { ?x a :Sick }", "?x :weight ?y FILTER NOT EXISTS { ?x :follows|:tag ?z }"]
NUMERIC = [each for each in MONOTONE + ABSENT if ":weight ?y" in each or ":tag ?y" in each]
MEASURES = {
    "COUNT(*)": len,
    "COUNT(?y)": lambda rows: sum(row.get("y") is not None for row in rows),
    "COUNT(DISTINCT ?x)": lambda rows: len({row["x"] for row in rows}),
    "COUNT(DISTINCT *)": lambda rows: len({tuple(row.items()) for row in rows}),
    "SUM(?y)": lambda rows: sum(row["y"] for row in rows),
    "SUM(DISTINCT ?y)": lambda rows: sum({row["y"] for row in rows}),
    "MIN(?y)": lambda rows: min((row["y"] for row in rows), default=None),
    "MAX(?y)": lambda rows: max((row["y"] for row in rows), default=None),
}
COUNTS = list(MEASURES)[:4]


@pytest.fixture(scope="module")
def farms():
    return Farms(seed=0, count=64)


@pytest.fixture(scope="module")
def listed(farms, tmp_path_factory):
    with open_result(farms.publish(tmp_path_factory.mktemp("listed"))) as result:
        assert one(result.db, "SELECT count(*) FROM conflict_sets WHERE size > 2") > 20
        yield result


@pytest.fixture(scope="module")
def unlisted(farms, tmp_path_factory):
    """With next to no allowance, the larger conflicts stay a circuit. It is in several batches."""
    with pytest.MonkeyPatch.context() as patch:
        for name, steps in (("STEPS_PER_COMPONENT", 0), ("STEPS_PER_WIRE", 2), ("SPARE_STEPS", 0)):
            patch.setattr(finding, name, steps)
        patch.setattr(batches, "_MOST_ROWS", 150)
        folder = farms.publish(tmp_path_factory.mktemp("unlisted"))
    with open_result(folder) as result:
        assert one(result.db, "SELECT count(*) FROM partial_clashes WHERE sampled") > 10
        assert (result.folder("conflicts") / "claims.parquet").is_dir()
        yield result


def rows_of(found):
    return [tuple(plain(term and term.text) for term in row) for row in found.rows()]


def in_every_repair(farms, pattern, names):
    return {
        row
        for repairs in farms.solutions(f"?x :on ?f . {pattern}")
        for row in set.intersection(*({tuple(map(row.get, names)) for row in rows} for rows in repairs))
    }


def ask_every(result, pattern, names, **options):
    sparql = f"SELECT {' '.join('?' + each for each in names)} {{ ?x :on ?f . {pattern} }}"
    return answer(result, sparql, over="every-repair", **options)


def check_every(farms, result, pattern, names):
    found = ask_every(result, pattern, names)
    assert sorted(rows_of(found), key=str) == sorted(in_every_repair(farms, pattern, names), key=str)
    assert not any("still open" in each for each in found.warnings)


def true_ranges(farms, pattern, keys, measures):
    found = {}
    for repairs in farms.solutions(f"?x :on ?f . {pattern}"):
        groups = {}
        for at, rows in enumerate(repairs):
            for row in rows:
                groups.setdefault(tuple(map(row.get, keys)), [[] for _ in repairs])[at].append(row)
        for key, own in groups.items():
            found[key] = []
            for measure in measures:
                if "COUNT" not in measure and any(row["y"] is None for rows in own for row in rows):
                    found[key].append((None, None))
                else:
                    values = [value for value in map(MEASURES[measure], own) if value is not None]
                    found[key].append((min(values), max(values)))
    return found


def ask_ranges(result, pattern, keys, measures, **options):
    groups, size = " ".join("?" + each for each in keys), len(keys)
    selected = " ".join(f"({measure} AS ?n{at})" for at, measure in enumerate(measures))
    sparql = f"SELECT {groups} {selected} {{ ?x :on ?f . {pattern} }} GROUP BY {groups}"
    rows = rows_of(answer(result, sparql, count="repair-range", **options))
    assert len({row[:size] for row in rows}) == len(rows)
    return {row[:size]: [row[at : at + 3] for at in range(size, len(row), 3)] for row in rows}


def check_ranges(farms, result, pattern, keys, measures):
    found = ask_ranges(result, pattern, keys, measures)
    ends = {key: [each[:2] for each in own] for key, own in found.items()}
    assert ends == true_ranges(farms, pattern, keys, measures)
    assert all(exact or low is None for own in found.values() for low, _, exact in own)


def measures_for(pattern):
    return list(MEASURES) if pattern in NUMERIC else COUNTS


@pytest.mark.parametrize("pattern", MONOTONE)
def test_answers_are_those_of_all_repairs(farms, listed, pattern):
    for names in ("f", "xy", "fxy"):
        check_every(farms, listed, pattern, names)


@pytest.mark.parametrize("pattern", MONOTONE + ABSENT)
def test_ranges_are_those_of_all_repairs(farms, listed, pattern):
    check_ranges(farms, listed, pattern, "f", measures_for(pattern))


@pytest.mark.parametrize("pattern", ["?x :weight ?y", "?x :tag ?y, ?z FILTER(?y < ?z)", "?x :above ?y"])
def test_a_group_is_listed_just_if_some_repair_has_it(farms, listed, pattern):
    check_ranges(farms, listed, pattern, "fy", ["COUNT(DISTINCT ?x)"])


@pytest.mark.parametrize(
    "pattern",
    ["?x a :Sick", "?x :tag ?y", "?x :above ?y", "{ ?x :eats ?y } UNION { ?x :licks ?y } ?x a ?c . ?y a ?d"],
)
def test_conflicts_that_are_not_listed_count_all_the_same(farms, unlisted, monkeypatch, pattern):
    monkeypatch.setattr(hubs, "PAIRS_PER_MEMBER", 0)
    check_every(farms, unlisted, pattern, "xy")
    check_ranges(farms, unlisted, pattern, "f", ["COUNT(*)", *["MAX(?y)"] * (pattern in NUMERIC)])


def test_the_solver_alone_and_questions_one_by_one_give_the_same(farms, listed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(encoding, "_MOST_ROWS", 50)
    check_every(farms, listed, "?x a :Animal", "x")
    check_ranges(farms, listed, "?x :follows ?z . ?z :weight ?y", "f", ["SUM(?y)", "MIN(?y)"])


@pytest.mark.parametrize(
    "pattern", ["?x :feeds|:eats ?y . ?y a :Plant", "?x :weight ?y ; :follows+ ?z . ?z :weight ?w"]
)
def test_joins_that_take_every_clash_for_a_hub_give_the_same(farms, listed, monkeypatch, pattern):
    monkeypatch.setattr(hubs, "PAIRS_PER_MEMBER", 0)
    check_every(farms, listed, pattern, "x")
    check_ranges(farms, listed, pattern, "f", ["COUNT(DISTINCT *)"])


def test_the_farms_tell_the_modes_apart(farms, listed):
    sparql = "SELECT DISTINCT ?x { ?x :on ?f ; a :Animal }"
    cautious, every, repaired = (
        set(rows_of(answer(listed, sparql, over=over))) for over in ("cautious", "every-repair", "repaired")
    )
    assert cautious < every < repaired
    assert max(len(farm.repairs) for farm in farms.farms) > 10


def test_without_time_answers_are_fewer_and_ranges_wider_and_both_say_so(farms, listed):
    found, true = (
        ask_every(listed, "?x :weight ?y", "x", timeout=0),
        in_every_repair(farms, "?x :weight ?y", "x"),
    )
    (left,) = (int(each.split(": ")[1].split()[0]) for each in found.warnings if "still open" in each)
    assert set(rows_of(found)) < true and len(true) <= len(found) + left

    found = ask_ranges(listed, "?x :weight ?y", "f", MEASURES, timeout=0)
    wider = 0
    for key, ranges in true_ranges(farms, "?x :weight ?y", "f", MEASURES).items():
        for (low, high, exact), true in zip(found[key], ranges, strict=True):
            assert low <= true[0] <= true[1] <= high and (not exact or (low, high) == true)
            wider += (low, high) != true
    assert wider > 10

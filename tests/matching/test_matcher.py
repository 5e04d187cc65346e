"""The matcher on generated and public tables, and its parts against brute force."""

import random
from collections import Counter
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest

from benchmarks.lookalikes import Recipe, rows_of
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.matching import candidates
from fedkb_pipeline.matching.learning import _room
from fedkb_pipeline.matching.matcher import find_matches
from fedkb_pipeline.matching.records import Records, plain_values
from tests.support.data import public_data


def records_of(tables):
    """`tables` are lists of (thing, row). Returns the records, and each one's thing."""
    rows = [(source, thing, row) for source, table in enumerate(tables) for thing, row in table]
    columns = list(dict.fromkeys(column for _, _, row in rows for column in row))
    cells = pl.Series([row.get(column) or "" for _, _, row in rows for column in columns])
    values, texts, numbers = plain_values(cells)
    values, source = values.reshape(len(rows), -1).astype(np.int32), np.array([row[0] for row in rows])
    order = [at for at in np.lexsort((source, *values.T[::-1])) if values[at].any()]
    return Records(source[order], values[order], texts, numbers), [rows[at][1] for at in order]


def clusters_of(tables, duplicates=None):
    records, things = records_of(tables)
    matches = find_matches(records, 0.5, [duplicates] * records.sources).matches
    assert (matches.probability > 0.5).all()
    roots = connected(len(records), matches.one, matches.other).tolist()
    assert len(set(roots)) == len(records) - len(matches.one)
    return roots, things


def pairs(keys):
    return sum(size * (size - 1) // 2 for size in Counter(keys).values())


def f1(tables):
    roots, things = clusters_of(tables)
    return 2 * pairs(zip(roots, things, strict=True)) / (pairs(roots) + pairs(things))


@pytest.mark.parametrize(
    ("name", "least"), [("abt-buy", 0.9), ("dblp-acm", 0.97), ("febrl3", 0.97), ("settlements", 0.97)]
)
def test_public_sets(name, least):
    folder = public_data(f"matching/{name}")
    gold = pl.read_csv(folder / "gold.tsv", separator="\t", infer_schema=False)
    thing = {(file, row): thing for file, row, thing in gold.iter_rows()}
    tables = [
        [(thing[path.name, row.pop("id")], row) for row in pl.read_csv(path, infer_schema=False).to_dicts()]
        for path in sorted(folder.glob("*.csv"))
    ]
    assert f1(tables) >= least


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("people", 1000, 1, 0, twice=0.3),
        Recipe("people", 1000, 3, 0.4, twice=0.15),
        Recipe("shops", 900, 2, 0.15, noise=0.04),
        Recipe("music", 1500, 5, 0.3, noise=0.05),
    ],
)
def test_generated_sets(recipe):
    assert f1(rows_of(recipe)) >= 0.96


def test_columns_that_are_not_aligned_still_match():
    first, second = rows_of(Recipe("people", 600, 2, 0.5, noise=0.05))
    assert f1([first, [(thing, {"text": " ".join(row.values())}) for thing, row in second]]) >= 0.96


@pytest.mark.parametrize("tables", [1, 2])
def test_households_are_not_fused_where_nobody_is_listed_twice(tables):
    roots, _ = clusters_of(rows_of(Recipe("people", 1000, tables, 0)))
    assert pairs(roots) == 0


def test_no_cluster_has_two_records_of_a_source_without_duplicates():
    tables = rows_of(Recipe("people", 500, 3, 0.5, twice=0.3))
    tagged = [[(source, row) for _, row in table] for source, table in enumerate(tables)]
    roots, sources = clusters_of(tagged, duplicates=False)
    assert pairs(roots) > 100
    assert pairs(zip(roots, sources, strict=True)) == 0


def test_rows_that_are_equal_by_chance_stay_apart():
    rows = [{"sex": sex, "town": town} for sex, town in product("FM", ("Oslo", "Bergen", "Tromsø"))] * 20
    assert pairs(clusters_of([list(enumerate(rows))])[0]) == 0


@pytest.mark.parametrize(
    ("tables", "matched"),
    [
        ([["Zürich"]], 0),
        ([["Zürich"], ["Lyon"]], 0),
        ([["Zürich", "Lyon"], ["ZURICH.", "Graz"]], 1),
        ([["東京タワー", "大阪城"], ["東京 タワー", "Москва"], ["МОСКВА", "x" * 5000]], 2),
    ],
)
def test_tiny_tables(tables, matched):
    assert pairs(clusters_of([[(0, {"name": name}) for name in table] for table in tables])[0]) == matched


def test_a_small_allowance_bounds_the_candidates_and_still_finds_the_matches(monkeypatch):
    for allowance in ("_ALL_LOOKS", "_ALL_KEPT", "_ALL_WEAK"):
        monkeypatch.setattr(candidates, allowance, 1)
    records, things = records_of(rows_of(Recipe("people", 3000, 2, 0.5)))
    one, other = candidates.candidate_pairs(records)
    assert len(one) < 2 * len(records)
    assert sum(things[a] == things[b] for a, b in zip(one, other, strict=True)) >= 0.98 * pairs(things)


@pytest.mark.parametrize("seed", range(5))
def test_contests_on_a_tree_give_the_chances_of_all_matchings(seed):
    rng = np.random.default_rng(seed)
    edges = [(rng.integers(node), node) for node in range(1, 8)]
    odds = np.exp(rng.uniform(-2, 6, len(edges)))
    total, held = 0.0, np.zeros(len(edges))
    for chosen in (list(each) for size in range(5) for each in combinations(range(len(edges)), size)):
        if len({node for at in chosen for node in edges[at]}) == 2 * len(chosen):
            total += odds[chosen].prod()
            held[chosen] += odds[chosen].prod()
    found = odds * _room(np.array(edges).T, odds, np.zeros((2, len(edges)))).prod(0)
    assert found / (1 + found) == pytest.approx(held / total)


def test_two_records_that_are_left_over_are_no_sure_match_for_sharing_a_town():
    lists = (
        ("Ann Lee,ann@x.org,Leeds", "Ann Lee,ann@x.org,London"),
        ("Bob Ray,bob@x.org,York", "Robert Ray,bob@x.org,York"),
        ("Cy Fox,,Hull", "Cy Fox,cy@x.org,Hull"),
        ("Ed Kim,ed@x.org,Ely", "Ed Kim,,Ely"),
        ("Di Poe,di@x.org,Bath", "Flo Orr,flo@x.org,Bath"),
    )
    tables = [[(row, dict(enumerate(row.split(",")))) for row in each] for each in zip(*lists, strict=True)]
    records, rows = records_of(tables)
    one, other, probability, _ = find_matches(records, 0.5, [None, None]).matches
    sure = {frozenset((rows[a], rows[b])) for a, b, p in zip(one, other, probability, strict=True) if p > 0.9}
    assert sure == set(map(frozenset, lists[:-1]))


def test_albums_that_only_one_table_has_are_not_matched_track_by_track():
    words = [
        "love",
        "night",
        "blue",
        "fire",
        "rain",
        "heart",
        "road",
        "dream",
        "gold",
        "river",
        "moon",
        "home",
    ]
    found = []
    for rng in map(random.Random, range(8)):
        albums = [
            {"artist": artist, "album": " ".join(rng.sample(words, 2)), "year": str(rng.randint(1970, 1980))}
            for artist in ("The Owls", "Nina Vale", "Björk Lund", "Red Cabin")
            for _ in range(2)
        ]
        songs = [
            album | {"track": str(track), "title": " ".join(rng.sample(words, rng.randint(1, 3)))}
            for album in albums
            for track in range(1, 6)
        ]
        found.append(f1([list(enumerate(songs))[:-10], list(enumerate(songs))[10:]]))
    assert min(found) >= 0.97

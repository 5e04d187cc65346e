"""A pair that several clashes share counts once, and a hub of such pairs is never spelled out."""

import itertools
import random
from collections import Counter, defaultdict

import duckdb
import pytest

from fedkb_pipeline.causes.relief import relief_of
from fedkb_pipeline.conflicts.assemble import overlaps
from fedkb_pipeline.conflicts.assemble.clashes import number_clashes
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.result import open_result
from tests.support.graphs import pairs_of
from tests.support.knowledge import random_knowledge, write_knowledge, write_turtle_project
from tests.support.operating import TABLES, published
from tests.support.projects import publish_folder, select

pytestmark = pytest.mark.slow

MOTHERS = """:mother a owl:FunctionalProperty . :Carrier owl:disjointWith :Adoptee .
    :born rdfs:subPropertyOf :mother ; rdfs:domain :Carrier .
    :adopted rdfs:subPropertyOf :mother ; rdfs:domain :Adoptee ."""
TWO_SLOTS = """:code rdfs:subPropertyOf :key, :label .
    :key a owl:FunctionalProperty . :label a owl:FunctionalProperty ."""


def random_families(rng, claims):
    """Clashes as `{claim: side}`. Those of one family have no claim in common."""
    for family in range(rng.randint(2, 4)):
        clashes, parts, sides = defaultdict(dict), rng.choice([1, 1, 3]), rng.choice([2, 3, 8, None])
        for claim in rng.sample(claims, rng.randint(2, len(claims))):
            clashes[rng.randrange(parts)][claim] = rng.randrange(sides) if sides else claim
        yield from ((str(family), clash) for clash in clashes.values())


@pytest.mark.parametrize("most_spelled_out", [0, 6, 1000])
def test_each_pair_stays_in_the_first_clash_that_has_it(monkeypatch, most_spelled_out):
    monkeypatch.setattr(overlaps, "MOST_SPELLED_OUT", most_spelled_out)
    rng = random.Random(0)
    found = [each for n in range(150) for each in random_families(rng, range(24 * n, 24 * n + 24))]
    names = dict.fromkeys(("witness", "kind", "axiom_id", "family", "part"), "text")
    tables = {
        "found_clashes": rows_table(
            {"found_no": "int", "web": "int", **names},
            [
                (n, 0, str(min(clash) // 24), "", "", family, str(n))
                for n, (family, clash) in enumerate(found)
            ],
        ),
        "found_members": rows_table(
            dict.fromkeys(("found_no", "row_id", "side", "role_end"), "int"),
            [(n, *seat, 0) for n, (_, clash) in enumerate(found) for seat in clash.items()],
        ),
    }
    with duckdb.connect() as db:
        for name, table in tables.items():
            db.register(name, table)
        db.execute(
            "CREATE TABLE row_claims AS SELECT n AS row_id, n AS claim, 0 AS swapped FROM range(3600) t(n)"
        )
        clashes = number_clashes(db)
    sides = defaultdict(lambda: defaultdict(list))
    for clash, side, claim in zip(clashes.clash, clashes.side, clashes.claim, strict=True):
        sides[clash][side].append(claim)
    seen, expected, taken_back = set(), Counter(), Counter()
    for clash, home in enumerate(clashes.home):
        pairs = pairs_of([sides[clash].values()])
        assert pairs
        if clash == home:
            expected.update((home, pair) for pair in pairs & seen)
            seen |= pairs
        else:
            taken_back.update((home, pair) for pair in pairs)
    assert len(expected) > 5000 and taken_back == expected


@pytest.mark.parametrize("method", ["majority", "evidence"])
def test_how_pairs_are_taken_back_shows_in_no_table(tmp_path, monkeypatch, method):
    rng, tables = (
        random.Random(0),
        (*TABLES, "source_conflicts", "source_matrix", "(SELECT rank, kind, conflicts FROM causes)"),
    )
    said = [":born :m{}", ":adopted :m{}", ':code "c{}"', ':code "C{}"', ':label "c{}"', ":size {}"]
    sources = {
        source: "".join(f":x{n % 9} {rng.choice(said).format(rng.randrange(6))} .\n" for n in range(120))
        for source in "abc"
    }
    ontology = f"{MOTHERS} {TWO_SLOTS} :size rdfs:subPropertyOf :key, :label ; rdfs:domain :Carrier ."
    settings = f"method: {method}\ncompare: {{':key': {{tolerance: 1}}, ':label': {{ignore_case: true}}}}"
    write_turtle_project(tmp_path / "slots", ontology, sources, settings)
    write_knowledge(tmp_path / "random", [random_knowledge(n, True) for n in range(60)], f"method: {method}")
    for folder in (tmp_path / "slots", tmp_path / "random"):
        results = []
        for most in (1000, 0):
            monkeypatch.setattr(overlaps, "MOST_SPELLED_OUT", most)
            results.append(published(publish_folder(folder, full=True), tables))
        assert results[0] == results[1]
    largest = "SELECT max(n) > 4 FROM (SELECT count(*) n FROM clash_members JOIN clashes USING (clash) {})"
    assert select(tmp_path / "slots", largest.format("WHERE sign = -1 GROUP BY clash")) == [(True,)]


def test_a_slot_under_two_axioms_is_stored_in_linear_space_and_solved_exactly(tmp_path):
    data = "".join(f":x :code {n} .\n" for n in range(3000))
    folder = publish_folder(write_turtle_project(tmp_path, TWO_SLOTS, {"a": data}))
    assert select(folder, "SELECT sum(conflicts) FROM conflict_counts") == [(3000 * 2999 // 2,)]
    assert select(folder, "SELECT count(*) FROM clash_members") == [(9000,)]
    assert select(folder, "SELECT count(*) FROM repair") == [(2999,)]
    assert select(folder, "SELECT DISTINCT basis FROM assertion_trust") == [("exact",)]


def test_a_slot_that_is_torn_too_is_not_spelled_out(tmp_path):
    values = {"born": range(1000), "adopted": range(900, 1500)}
    data = "".join(f":x :{name} :m{n} .\n" for name, numbers in values.items() for n in numbers)
    folder = publish_folder(write_turtle_project(tmp_path, MOTHERS, {"a": data}))
    within = sum(len(list(itertools.combinations(numbers, 2))) for numbers in values.values())
    counts = "SELECT kind, conflicts FROM conflict_counts ORDER BY 1"
    assert select(folder, counts) == [("disjoint", 600_000), ("functional", within)]
    assert select(folder, "SELECT count(*) < 1600 * 12 FROM clash_members") == [(True,)]
    assert select(folder, "SELECT count(*) FROM repair") == [(1599,)]
    assert select(folder, "SELECT count(*) FROM causes WHERE kind = 'assertion'") == [(0,)]
    ((axiom_id,),) = select(folder, "SELECT axiom_id FROM conflict_counts WHERE kind = 'disjoint'")
    with open_result(folder) as result:
        # Only those with the same mother break no other axiom.
        assert relief_of(result.db, load_tbox(result.folder("tbox")), axiom_id)[:3] == (600_000, 100, False)

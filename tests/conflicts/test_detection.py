import itertools
import random
from decimal import Decimal

import pytest

from fedkb_pipeline.conflicts.detect.disjoint import clashes_of
from fedkb_pipeline.graph.sql import count_conflicts, count_new_conflicts
from fedkb_pipeline.ontology.model import Side
from fedkb_pipeline.store.result import open_result
from tests.support.knowledge import write_turtle_project
from tests.support.projects import publish_folder, run_example, select

PAIRS = """SELECT parse_filename(l.subject), list_sort([parse_filename(l.object), parse_filename(r.object)]),
    kind
           FROM misas JOIN assertions l ON l.assertion_id = left_id
           LEFT JOIN assertions r ON r.assertion_id = right_id ORDER BY ALL"""


def conflicts(folder, ontology, settings="", **sources):
    return select(publish_folder(write_turtle_project(folder, ontology, sources, settings)), PAIRS)


def test_numbers_conflict_exactly_when_further_apart_than_the_tolerance(tmp_path):
    rng = random.Random(0)
    slots = {f"x{n}": {Decimal(rng.randrange(30)) / 10 for _ in range(rng.randint(1, 20))} for n in range(40)}
    data = "".join(f":{x} :height {value:.1f} .\n" for x, values in slots.items() for value in values)
    found = conflicts(
        tmp_path, ":height a owl:FunctionalProperty .", "compare: {':height': {tolerance: 0.3}}", a=data
    )
    assert found == sorted(
        (x, [f"{a:.1f}", f"{b:.1f}"], "functional")
        for x, values in slots.items()
        for a, b in itertools.combinations(sorted(values), 2)
        if b - a > Decimal("0.3")
    )


@pytest.mark.parametrize("percent", ["1", "90"])
def test_a_percentage_is_of_the_number_further_from_zero(tmp_path, percent):
    rng = random.Random(percent)
    sizes = ["0", "1e-300", "0.099", "0.1", "1", "7", "8", "10", "98", "99", "100", "101", "102", "1.7e308"]
    numbers = sorted({sign * Decimal(size) for size in sizes for sign in (1, -1)})
    slots = {f"x{n}": sorted(rng.sample(numbers, rng.randint(1, 20))) for n in range(30)}
    data = "".join(f':{x} :n "{value}"^^xsd:double .\n' for x, values in slots.items() for value in values)
    settings = f"compare: {{':n': {{tolerance: {percent}%}}}}"
    assert conflicts(tmp_path, ":n a owl:FunctionalProperty .", settings, a=data) == sorted(
        (x, sorted([str(a), str(b)]), "functional")
        for x, values in slots.items()
        for a, b in itertools.combinations(values, 2)
        if 100 * (b - a) > Decimal(percent) * max(abs(a), abs(b))
    )


def test_a_tolerance_does_not_hide_a_difference_that_doubles_lose(tmp_path):
    numbers = [str(2**53), str(2**53 + 1)]
    settings, data = "compare: {':n': {tolerance: 0.1}}", f":x :n {', '.join(numbers)} ."
    assert conflicts(tmp_path, ":n a owl:FunctionalProperty .", settings, a=data) == [
        ("x", numbers, "functional")
    ]


def test_comparison_settings_reach_aligned_properties_and_keys(tmp_path):
    ontology = """:name a owl:FunctionalProperty . :label rdfs:subPropertyOf :name .
                  :city a owl:FunctionalProperty . :doi a owl:DatatypeProperty,
                  owl:InverseFunctionalProperty ."""
    settings = """compare:
      ':name': {one_per_language: true}
      ':city': {ignore_case: true}
      ':doi': {ignore_case: true}"""
    a = ':x :name "Rome"@en, "Roma"@it ; :city "Paris" ; :doi "AB" . :y :city "Bonn" .'
    b = ':x :label "Room"@EN ; :city "PARIS" . :y :city "Bern" ; :doi "ab" .'
    found = conflicts(tmp_path, ontology, settings, a=a, b=b)
    assert sorted(pair for _, pair, _ in found) == [["AB", "ab"], ["Bern", "Bonn"], ["Rome", "Room"]]


def test_without_unique_names_only_values_known_to_differ_conflict(tmp_path):
    sources = {"a": ":x :mother :a1, :a2 . :y :mother :a3 .", "b": ":x :mother :b1 . :y :mother :b2 ."}
    found = conflicts(
        tmp_path, ":mother a owl:FunctionalProperty .", "identity: {unique_names: per-source}", **sources
    )
    assert found == [("x", ["a1", "a2"], "functional")]


def test_a_value_of_the_wrong_kind_is_inconsistent_alone(tmp_path):
    ontology = """:knows a owl:ObjectProperty . :age rdfs:range xsd:nonNegativeInteger .
        :note rdfs:range xsd:string ."""
    data = ':x :knows "Bob", :bob ; :age :old, -1, 7, "8" ; :note "fine", 3 ; :free "soon"^^xsd:date, "ok" .'
    found = conflicts(tmp_path, ontology, a=data)
    assert found == [("x", [value, None], "datatype") for value in ("-1", "3", "8", "Bob", "old", "soon")]


def test_the_clashes_of_a_profile_hold_each_disjoint_pair_once():
    for seed in range(400):
        rng = random.Random(seed)
        sides = [
            frozenset(
                Side(c, rng.randrange(3), f"axiom {c}") for c in rng.choices(range(5), k=rng.randint(0, 4))
            )
            for _ in range(7)
        ]
        expected = [
            (a, b, min(axioms))
            for a, b in itertools.combinations(range(7), 2)
            if (axioms := [s.axiom for s in sides[a] for t in sides[b] if s[0] == t[0] and s[1] != t[1]])
        ]
        assert expected == sorted(
            (a, b, axiom)
            for axiom, placed in clashes_of(range(7), sides)
            for a, b in itertools.combinations(sorted(placed), 2)
            if placed[a] != placed[b]
        )


def test_a_hub_that_breaks_two_axioms_is_stored_in_linear_space(tmp_path):
    ontology = """:in rdfs:range :Venue, :Place . :cites rdfs:range :Paper, :Text .
                  :Venue owl:disjointWith :Paper . :Place owl:disjointWith :Text .
                      :n a owl:FunctionalProperty ."""
    data = "".join(f":p{n} :in :hub . :q{n} :cites :hub . :hub :n {n} .\n" for n in range(2000))
    folder = publish_folder(write_turtle_project(tmp_path, ontology, {"a": data}))
    assert select(folder, "SELECT sum(conflicts) FROM conflict_counts") == [(2000 * 2000 + 1000 * 1999,)]
    assert select(folder, "SELECT count(*) FROM clash_members") == [(6000,)]
    assert select(folder, "SELECT count(*) FROM repair") == [(2000 + 1999,)]
    assert select(folder, "SELECT DISTINCT basis FROM assertion_trust") == [("exact",)]


def test_counts_under_exclusions_equal_those_on_pairs(tmp_path):
    with open_result(run_example(tmp_path, "library")) as result:
        db = result.db
        misas = [{a, b} - {None} for a, b in db.execute("SELECT left_id, right_id FROM misas").fetchall()]
        for seed in range(5):
            excused, new = (
                set(random.Random(seed + n).sample(sorted(set().union(*misas)), 4)) for n in (0, 9)
            )
            known = f"""FROM (SELECT group_key, unnest(assertion_ids) AS id FROM conflict_groups)
                        WHERE id NOT IN {tuple(new)}"""
            counting = [misa for misa in misas if not misa & excused]
            assert count_conflicts(db, f"SELECT unnest({list(excused)})") == len(counting)
            assert count_new_conflicts(db, known, f"SELECT unnest({list(excused)})") == sum(
                bool(m & new) for m in counting
            )


@pytest.mark.parametrize("method", ["majority", "evidence"])
def test_a_project_without_any_assertion_runs(tmp_path, method):
    assert conflicts(tmp_path, ":A owl:disjointWith :B .", f"method: {method}", a="") == []
    assert select(tmp_path, "SELECT source, trust FROM source_trust") == [("a", None)]

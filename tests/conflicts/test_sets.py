"""Random circuits beside random pairs, from the `breaches` stage to trust, against brute force."""

import itertools
import random
from collections import Counter, defaultdict

import pytest

from fedkb_pipeline.breaches import stage as breaches
from fedkb_pipeline.conflicts.sets import finding
from fedkb_pipeline.graph import batches, sets
from fedkb_pipeline.graph.sql import count_conflicts
from fedkb_pipeline.repair.verify import needless_removals, surviving_misas
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.result import open_result
from tests.support.circuits import Circuit, minimal_sets
from tests.support.projects import publish_folder, select, write_turtle

PREFIXES = "@prefix : <urn:x:> . @prefix owl: <http://www.w3.org/2002/07/owl#> .\n"
ONTOLOGY = ":one a owl:FunctionalProperty . :Odd owl:equivalentClass owl:Nothing ."


class Case:
    """A fact is (case, number). Those of `:one` oppose each other, and `:Odd` fails alone."""

    def __init__(self, rng, name):
        self.facts = [(name, number) for number in range(rng.randint(3, 8))]
        self.kinds = {fact: rng.choice(["many"] * 12 + ["one"] * 3 + ["odd"]) for fact in self.facts}
        self.sources = {fact: rng.sample("abc", rng.choice([1, 1, 1, 2, 3])) for fact in self.facts}
        leaves = [(f"{name} leaf {n}", fact) for n, fact in enumerate(self.facts)]
        leaves += [(rng.choice(leaves)[0], rng.choice(self.facts)) for _ in range(rng.randrange(2))]
        gates = [f"{name} gate {n}" for n in range(rng.randint(1, 7))]
        needs, self.wires = {}, []
        for at, gate in enumerate(gates):
            below = sorted({leaf for leaf, _ in leaves}) + gates[: at if rng.random() < 0.7 else None]
            inputs = rng.sample(below, min(rng.randint(1, 5), len(below)))
            needs[gate] = rng.choice([1, 2, 3, len(inputs), len(inputs)])
            self.wires += [(gate, each, rng.random() < 0.15) for each in inputs]
        tops = [(gate, "rule", f"rule {rng.randrange(2)}", f"urn:x:{name}") for gate in gates[-2:]]
        self.circuit = Circuit(needs, [wire[:2] for wire in self.wires], leaves, tops)
        self.circuit.breaches = [
            top
            for top in tops
            if Circuit(needs, (w[:2] for w in self.wires), leaves, [top]).broken(self.facts)
        ]

    def is_broken(self, facts):
        kinds = Counter(self.kinds[fact] for fact in facts)
        return kinds["one"] > 1 or kinds["odd"] or self.circuit.broken(facts)

    def triple(self, fact):
        name, number = fact
        if self.kinds[fact] == "odd":
            return f"urn:x:{name}-{number}", "http://www.w3.org/1999/02/22-rdf-syntax-ns#type", "urn:x:Odd"
        return f"urn:x:{name}", f"urn:x:{self.kinds[fact]}", str(number)

    def misas(self):
        return {
            frozenset(zip(facts, sources, strict=True))
            for facts in map(list, minimal_sets(self.facts, self.is_broken))
            for sources in itertools.product(*map(self.sources.get, facts))
        }


def publish(folder, monkeypatch, cases, method):
    def produce(stage, tbox, wiring):
        text = dict.fromkeys
        for case in cases:
            rows["gates"] += case.circuit.needs.items()
            rows["wires"] += case.wires
            rows["breaches"] += case.circuit.breaches
            rows["leaves"] += [(gate, *case.triple(fact)) for gate, fact in case.circuit.leaves]
        columns = {
            "gates": {"gate": "text", "need": "int"},
            "wires": {"gate": "text", "input": "text", "given": "flag"},
            "breaches": text(["gate", "kind", "axiom_id", "witness"], "text"),
            "leaves": text(["gate", "subject", "predicate", "object"], "text"),
        }
        for part, kinds in columns.items():
            wiring.db.register("given_rows", rows_table(kinds, rows[part]))
            joined = "SELECT gate, row_id FROM given_rows JOIN triples USING (subject, predicate, object)"
            wiring.add(part, joined if part == "leaves" else "FROM given_rows")
        return []

    rows, texts = defaultdict(list), dict.fromkeys("abc", "")
    for case in cases:
        for fact, sources in case.sources.items():
            subject, predicate, value = case.triple(fact)
            for source in sources:
                texts[source] += f"<{subject}> <{predicate}> {value if value.isdigit() else f'<{value}>'} .\n"
    monkeypatch.setattr(breaches, "_producers", lambda stage, tbox: [produce])
    publish_folder(write_turtle(folder, PREFIXES, ONTOLOGY, texts, f"method: {method}"))
    facts = {case.triple(fact): fact for case in cases for fact in case.facts}
    found = select(folder, "SELECT assertion_id, (subject, predicate, object), source FROM assertions")
    return {assertion: (facts[triple], source) for assertion, triple, source in found}


def listed(folder, named):
    found = select(folder, "SELECT list(assertion_id), min(size) FROM misa_members GROUP BY misa_id")
    assert all(len(ids) == len(set(ids)) == size for ids, size in found)
    return {frozenset(map(named.get, ids)) for ids, _ in found}


def check_repair(folder, named, cases):
    removed = dict(select(folder, "SELECT assertion_id, reason FROM repair"))
    assert all(removed.values())
    kept = {fact for assertion, (fact, _) in named.items() if assertion not in removed}
    lost = {named[assertion][0] for assertion in removed}
    assert not kept & lost
    for case in cases:
        own = kept.intersection(case.facts)
        assert not case.is_broken(own)
        assert all(case.is_broken(own | {fact}) for fact in lost.intersection(case.facts))
    rivals = select(folder, "SELECT rival_id FROM removals WHERE rival_id NOTNULL")
    assert not removed.keys() & {rival for (rival,) in rivals}
    with open_result(folder) as result:
        assert (surviving_misas(result.db), needless_removals(result.db)) == (0, 0)


def random_cases(seed, count=150):
    rng = random.Random(seed)
    return [Case(rng, f"c{number}") for number in range(count)]


@pytest.mark.parametrize(("seed", "method"), [(1, "evidence"), (2, "majority")])
def test_every_minimal_set_is_listed_counted_and_repaired(tmp_path, monkeypatch, seed, method):
    cases = random_cases(seed)
    named = publish(tmp_path, monkeypatch, cases, method)
    misas = set().union(*(case.misas() for case in cases))
    assert listed(tmp_path, named) == misas
    assert {len(each) for each in misas} >= {1, 2, 3, 4, 5}
    check_repair(tmp_path, named, cases)

    pairs = select(tmp_path, "SELECT left_id, right_id FROM misas WHERE NOT minimal")
    conflicts = [*misas, *({named[left], named[right]} for left, right in pairs)]
    degrees = select(tmp_path, "SELECT assertion_id, degree FROM conflicting")
    assert {named[each]: degree for each, degree in degrees} == Counter(itertools.chain(*conflicts))
    for table in ("conflict_counts", "causes"):
        assert select(tmp_path, f"SELECT sum(conflicts) FROM {table}") == [(len(conflicts),)]
    stating = [{source for _, source in each} for each in conflicts]
    assert select(tmp_path, "SELECT source, conflicts, alone FROM source_conflicts") == [
        (source, sum(source in each for each in stating), stating.count({source})) for source in "abc"
    ]
    with open_result(tmp_path) as result:
        unexcused = count_conflicts(result.db, "SELECT assertion_id FROM assertions WHERE source = 'a'")
    assert unexcused == sum("a" not in each for each in stating)
    blamed = select(tmp_path, "SELECT assertion_id, rival_id FROM removals WHERE step <> 'unary'")
    assert all(any({named[one], named[other]} <= each for each in misas) for one, other in blamed)


@pytest.mark.parametrize(("seed", "method"), [(3, "evidence"), (4, "majority")])
def test_a_listing_that_is_cut_says_so_and_the_repair_is_still_right(tmp_path, monkeypatch, seed, method):
    monkeypatch.setattr(finding, "STEPS_PER_COMPONENT", 60)
    monkeypatch.setattr(finding, "STEPS_PER_WIRE", 8)
    monkeypatch.setattr(finding, "SPARE_STEPS", 0)
    monkeypatch.setattr(sets, "MOST_CONFLICTS", 4)
    cases = random_cases(seed)
    named = publish(tmp_path, monkeypatch, cases, method)
    misas, found = set().union(*(case.misas() for case in cases)), listed(tmp_path, named)
    assert found < misas
    assert {min(each)[0][0] for each in found} == {min(each)[0][0] for each in misas}
    conflicting = {named[each] for (each,) in select(tmp_path, "SELECT assertion_id FROM conflicting")}
    assert conflicting >= set().union(*misas)
    assert select(tmp_path, "SELECT DISTINCT unchecked FROM notices WHERE kind = 'lower-bound'") == [(False,)]
    total = "SELECT sum(conflicts) FROM {}"
    assert select(tmp_path, total.format("causes")) == select(tmp_path, total.format("conflict_counts"))
    check_repair(tmp_path, named, cases)


def test_no_table_depends_on_the_batches(tmp_path, monkeypatch):
    cases = random_cases(5, 60)
    publish(tmp_path / "one", monkeypatch, cases, "evidence")
    monkeypatch.setattr(batches, "_MOST_ROWS", 120)
    publish(tmp_path / "several", monkeypatch, cases, "evidence")
    assert list((tmp_path / "several").glob(".fedkb/current/conflicts/claims.parquet/00002.parquet"))
    for table in ("clashes", "conflict_sets", "set_members", "removals", "assertion_trust", "conflicting"):
        query = f"FROM {table} ORDER BY ALL"
        assert select(tmp_path / "one", query) == select(tmp_path / "several", query)

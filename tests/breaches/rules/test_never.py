"""Any part of the data breaks a `never` rule in the circuit just if pyoxigraph finds a match in it."""

import json
import os
import random
from functools import reduce
from itertools import combinations, product, starmap
from operator import or_

import pytest

from fedkb_pipeline.breaches.rules import elimination
from tests.support import inferring
from tests.support.circuits import circuit_of
from tests.support.knowledge import NS
from tests.support.own_rules import matching, notices_of, rules_broken, subsets, turtle, write_rules

TRIALS = int(os.environ.get("TRIALS", 2))
ONTOLOGY = ":q rdfs:subPropertyOf :p . :r owl:inverseOf :s . :B rdfs:subClassOf :A . :v rdfs:domain :C ."
NAMES, LINKS = (":a", ":b", ":c"), (":p", ":q", ":r")
PATTERNS = [
    "?x :v ?a ; :w ?b FILTER(?a < ?b)",
    "?x :v ?a . ?y :v ?a FILTER(?x != ?y)",
    "?x :p ?z ; :v ?c . ?y :p ?z ; :v ?d FILTER(?c != ?d)",
    "?x :v ?a . ?y :w ?b FILTER(?a >= ?b)",
    "?x :v ?a . ?y :w ?b FILTER(?a = ?b + 1)",
    "?x a :A . ?y a :C",
    "?x :p+ ?x",
    "?x (:p|:r)+ ?x",
    "?x (:p/:r)+ ?x",
    "?x :p+ ?x ; a :A",
    "?x a :A ; (:p|:r)+ ?y . ?y :w ?n",
    "?x :r ?y . ?y :p* ?x",
    ":a (:p/:s?)+ :c",
    "?x (:p|^:r)+/:v ?n FILTER(?n > 1)",
    "?x :p+ ?y . ?y :r+ ?z . ?z a :A",
    "?x !(:p|:q|a) ?y . ?y a :B",
    "?x ?link ?y . ?y ?link ?x FILTER(?x != ?y)",
    "?x a ?kind . ?y a ?kind ; :p ?x VALUES ?kind { :A :C }",
    "{ ?x :v ?n } UNION { ?x a :B } ?x :p ?y FILTER(!BOUND(?n) || ?n > 1)",
    "?x :v ?n BIND(?n * 2 AS ?m) ?y :w ?m",
    "?x :v ?n FILTER(EXISTS { ?x :p ?y . ?y :w ?m FILTER(?m > ?n) } && ?n < 3)",
    "?x :p [ :s [] ] { { ?x :v ?n } UNION { ?x :r ?y } FILTER(!BOUND(?y)) } ?y :p ?x",
    "VALUES (?x ?n) { (:a UNDEF) (UNDEF 2) } ?x :v ?n",
    ":a :p :b",
    "?x :p ?y . ?y :p ?z . ?z :r ?x",
]


def entailed(triples):
    found = set(triples)
    for subject, predicate, value in map(str.split, triples):
        found |= {
            ":q": {f"{subject} :p {value}"},
            ":r": {f"{value} :s {subject}"},
            ":v": {f"{subject} a :C"},
            "a": {f"{subject} a :A"} if value == ":B" else set(),
        }.get(predicate, set())
    return found


def random_triple(chance):
    objects = {"a": (":A", ":B"), ":v": "123", ":w": "123", **dict.fromkeys(LINKS, NAMES)}
    predicate = chance.choice([*objects, ":p", ":v"])
    return f"{chance.choice(NAMES)} {predicate} {chance.choice(objects[predicate])}"


def random_pattern(chance):
    def node():
        return chance.choice(["?x", "?y", "?z", "?x", "?y", chance.choice(NAMES)])

    def atom():
        link = chance.choice([*LINKS, ":s", ":p+", "(:p|:s)+", "(:r/:p)+", ":p|^:r"])
        number = f"{node()} {chance.choice([':v', ':w'])} {chance.choice(['?m', '?n'])}"
        return chance.choice(
            [f"{node()} {link} {node()}"] * 2 + [f"{node()} a :{chance.choice('ABC')}", number]
        )

    text = " . ".join(atom() for _ in range(chance.randint(1, 4)))
    if "?m" in text and "?n" in text:
        text += f" FILTER(?m {chance.choice(['<', '<=', '>', '>=', '!=', '='])} ?n)"
    return text + " FILTER(?x != ?y)" * ("?x" in text and "?y" in text and chance.random() < 0.5)


@pytest.mark.parametrize("seed", range(TRIALS))
def test_each_part_of_the_data_breaks_the_rules_that_match_it(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(elimination, "PAIRS_PER_ROW", seed % 2 * 100)
    triples = sorted({random_triple(chance) for _ in range(22)})
    texts = PATTERNS[seed // 2 % 2 ^ seed % 2 :: 2] + [random_pattern(chance) for _ in range(5)]
    patterns = {f"r{at}": text for at, text in enumerate(texts)}
    sources = {"one": turtle(triples), "two": turtle(triples[::3])}
    broken = rules_broken(write_rules(tmp_path, patterns, sources, ONTOLOGY))
    assert len(broken(set(triples))) > len(patterns) // 3
    for kept in (set(chance.sample(triples, size)) for size in range(len(triples) + 1) for _ in range(6)):
        differing = broken(kept) ^ matching(patterns, entailed(kept))
        assert not differing, ([patterns[name] for name in differing], kept, broken(kept))


def test_a_blank_node_may_be_an_individual_that_is_only_implied(tmp_path):
    ontology = ":Parent rdfs:subClassOf [ owl:onProperty :child ; owl:someValuesFrom :Kid ] ."
    rules = {"blank": "?x a :Monk ; :child [ a :Kid ]", "named": "?x a :Monk ; :child ?y"}
    triples = [":a a :Monk", ":a a :Parent", ":a :child :b", ":b a :Kid"]
    broken = rules_broken(write_rules(tmp_path, rules, turtle(triples), ontology))
    for kept in subsets(triples):
        monk, parent, child, kid = (each in kept for each in triples)
        assert ("blank" in broken(kept)) == (monk and (parent or child and kid))
        assert ("named" in broken(kept)) == (monk and child)


def test_spelling_merges_and_the_hierarchy(tmp_path):
    rules = {
        "spelled": '?x :v ?n FILTER(STRSTARTS(STR(?n), "0"))',
        "starting": '?x :v+ ?n FILTER(STR(?n) = "01")',
        "ending": ':a :v+ ?n FILTER(STR(?n) = "01")',
        "valued": "?x :v 1",
        "merged": ":c :v ?n ; a :B",
        "below": "?x a/rdfs:subClassOf+ ?kind FILTER(?kind = :A)",
    }
    triples = [":a :v 1", ":a :v 01", ":b a :B"]
    data = turtle([*triples, ":a owl:sameAs :b, :c"])
    broken = rules_broken(write_rules(tmp_path, rules, data, ONTOLOGY))
    assert broken({":a :v 1"}) == {"valued"}
    assert broken({":a :v 01"}) == {"valued", "spelled", "starting", "ending"}
    assert broken({":b a :B"}) == {"below"}
    assert broken({":a :v 1", ":b a :B"}) == {"valued", "merged", "below"}


@pytest.mark.parametrize("seed", range(TRIALS // 2))
def test_rules_match_what_owl_2_rl_derives(tmp_path, seed):
    """The reference reasons on all subsets at once, as bits."""
    kb = inferring.random_rules(seed)
    worlds, names = inferring.Worlds(kb), inferring.NAMES

    def link(name, x, y):
        return worlds.link((name, 0), x, y)

    truths = {
        "?x :p ?y ; a :A": lambda x, y: link("p", x, y) & worlds.member("A", x),
        "?x :q ?y . ?y :p ?x": lambda x, y: link("q", x, y) & link("p", y, x),
        "?x :p ?x": lambda x, _: link("p", x, x),
        "?x :q ?y FILTER(?x != ?y)": lambda x, y: link("q", x, y) * (x != y),
        "?x a :B . ?y a :C ; :p []": lambda x, y: (
            worlds.member("B", x) & worlds.member("C", y) & worlds.member(("some", ("p", 0), None), y)
        ),
        **{f"?x a :{cls}": lambda x, _, cls=cls: worlds.member(cls, x) for cls in "ABCD"},
    }
    rules = [{"name": f"r{at}", "never": text} for at, text in enumerate(truths)]
    broken = rules_broken(inferring.write_rules(tmp_path, [kb], f"rules: {json.dumps(rules)}"), f"{NS}0/")
    wanted = [reduce(or_, starmap(truth, product(names, names))) for truth in truths.values()]
    if any(truth & 1 for truth in wanted):  # The ontology alone gives a match.
        assert any("axioms alone" in message for message, _ in notices_of(tmp_path))
        return
    stated = {fact: " ".join(_spelled(*fact)) for fact in worlds.facts}
    for subset in random.Random(seed).choices(range(2 ** len(worlds.facts)), k=100):
        kept = {stated[fact] for at, fact in enumerate(worlds.facts) if subset >> at & 1}
        assert broken(kept) == {f"r{at}" for at, truth in enumerate(wanted) if truth >> subset & 1}, kept
    assert any(wanted)


def _spelled(term, x, y=None):
    if y is None:
        return f":{x}", "a", f":{term}"
    return f":{x}", f":{term}", f":{y}" if y in inferring.NAMES else y.strip('"')


def test_comparing_by_rank_agrees_with_comparing_each_pair(tmp_path, monkeypatch):
    values = {
        "number": ["1", "1.5", "-2", "10"],
        "double": ["1e0", "-0e0", "0e0", '"INF"^^xsd:double'],
        "text": ['"a"', '"B"', '"é"', '""'],
        "day": [f'"{day}"^^xsd:date' for day in ("2020-01-02", "1999-12-31", "2020-01-10")],
        "zoned": [
            f'"2020-01-01T{time}"^^xsd:dateTime' for time in ("10:00:00Z", "11:00:00+02:00", "09:00:00Z")
        ],
        "mixed": ["1", "1e0", '"1"', ":one", "2"],
    }
    triples = [f":n{at} :{link} {each}" for link, own in values.items() for at, each in enumerate(own)]
    rules = {
        link: f"?x :{link} ?a . ?y :{link} ?b FILTER(?a {'!=' if link in ('double', 'mixed') else '<'} ?b)"
        for link in values
    }
    found = []
    for pairs in (0, 100):
        monkeypatch.setattr(elimination, "PAIRS_PER_ROW", pairs)
        circuit = circuit_of(write_rules(tmp_path / str(pairs), rules, turtle(triples)))
        leaves = sorted({leaf for _, leaf in circuit.leaves})
        found.append({two: circuit.broken(two) for two in combinations(leaves, 2) if two[0][1] == two[1][1]})
    assert found[0] == found[1] and any(found[0].values()) and not all(found[0].values())

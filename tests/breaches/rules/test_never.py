"""Any part of the data breaks a `never` rule in the circuit just if pyoxigraph finds a match in it."""

import os
import random

import pytest

from fedkb_pipeline.breaches.rules import elimination
from tests.support.own_rules import matching, rules_broken, subsets, turtle, write_rules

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
    monkeypatch.setattr(elimination, "PAIRS_PER_ROW", seed % 2 * elimination.PAIRS_PER_ROW)
    triples = sorted({random_triple(chance) for _ in range(22)})
    texts = PATTERNS[seed // 2 % 2 ^ seed % 2 :: 2] + [random_pattern(chance) for _ in range(5)]
    patterns = {f"r{at}": text for at, text in enumerate(texts)}
    sources = {"one": turtle(triples), "two": turtle(triples[::3])}
    broken = rules_broken(write_rules(tmp_path, patterns, sources, ONTOLOGY))
    assert len(broken(set(triples))) > len(patterns) // 3
    for kept in (set(chance.sample(triples, size)) for size in range(len(triples) + 1) for _ in range(15)):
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
        "valued": "?x :v 1",
        "merged": ":c :v ?n ; a :B",
        "below": "?x a/rdfs:subClassOf+ ?kind FILTER(?kind = :A)",
    }
    triples = [":a :v 1", ":a :v 01", ":b a :B"]
    data = turtle([*triples, ":a owl:sameAs :b, :c"])
    broken = rules_broken(write_rules(tmp_path, rules, data, ONTOLOGY))
    assert broken({":a :v 1"}) == {"valued"}
    assert broken({":a :v 01"}) == {"valued", "spelled"}
    assert broken({":b a :B"}) == {"below"}
    assert broken({":a :v 1", ":b a :B"}) == {"valued", "merged", "below"}

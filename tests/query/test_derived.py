"""Queries under OWL 2 RL, with conflicts of any size, against reasoning on every subset of the facts."""

import os
from collections import defaultdict
from itertools import product

import pytest

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.inferring import Worlds, node_of, random_rules, write_rules
from tests.support.knowledge import NS, read_assertion
from tests.support.projects import publish_folder
from tests.support.querying import ask, short, turtle_result

FIRST, TRIALS = int(os.environ.get("FIRST", 0)), int(os.environ.get("TRIALS", 8))


def facts(truths):
    return {(x, term if y else "type", *(y or [term])): truth for (term, x, *y), truth in truths.items()}


def links(truths, link):
    return {(x, y): truth for (x, term, y), truth in facts(truths).items() if term == link}


def joined(left, right):
    """Without the end that they share."""
    found = defaultdict(int)
    for (one, truth), (other, also) in product(left.items(), right.items()):
        if one[-1] == other[0]:
            found[one[:-1] + other[1:]] |= truth & also
    return found


def repeated(steps):
    found = defaultdict(int, steps)
    for _ in range(4):
        for ends, truth in joined(found, steps).items():
            found[ends] |= truth
    return found


# Each pattern with the subsets in which each of its answers holds. A `:` stands for each namespace in turn.
QUERIES = {
    "?a ?b ?c": facts,
    "?a ?b ?m . ?m ?c ?d": lambda truths: joined(facts(truths), facts(truths)),
    "?a :p ?b": lambda truths: links(truths, "p"),
    "?a :q ?m . ?m a ?b": lambda truths: joined(links(truths, "q"), links(truths, "type")),
    "?a (:p/:q)+ ?b": lambda truths: repeated(joined(links(truths, "p"), links(truths, "q"))),
    "?a :q []": lambda truths: joined(links(truths, "q"), {(end,): -1 for end in "wxyz"}),
}


@pytest.fixture(scope="module")
def asked(tmp_path_factory):
    kbs = [random_rules(seed) for seed in range(FIRST, FIRST + TRIALS)]
    with open_result(publish_folder(write_rules(tmp_path_factory.mktemp("derived"), kbs))) as result:
        yield result, list(map(Worlds, kbs))


def answers(result, pattern, over, count):
    variables = " ".join(sorted({word for word in pattern.split() if word in ("?a", "?b", "?c", "?d")}))
    each = (pattern.replace(":", f"n{at}:") for at in range(count if ":" in pattern else 1))
    prefixes = " ".join(f"PREFIX n{at}: <{NS}{at}/>" for at in range(count))
    sparql = f"{prefixes} SELECT DISTINCT {variables} {{ {{ {' } UNION { '.join(each)} }} }}"
    found = [set() for _ in range(count)]
    for row in answer(result, sparql, over=over).rows():
        names = [
            node_of(f'"{term.text}"' if "string" in term.datatype else term.text)
            if term.datatype
            else term.text.replace("#", "/").rsplit("/", 1)[1]
            for term in row
        ]
        found[int(row[0].text.split("/")[-2])].add(tuple(names))
    return found


def subsets_for(result, worlds, over):
    """For each knowledge base, the subsets in one of which an answer must hold."""
    if over == "brave":
        return [each.always & ~each.broken for each in worlds]
    if over == "cautious":
        kept = [set(each.facts).difference(*each.minimal_sets()) for each in worlds]
    else:
        kept = [set() for _ in worlds]
        select = "SELECT source, subject, predicate, object, datatype FROM assertions ANTI JOIN repair"
        for row in result.db.execute(f"{select} USING (assertion_id)").fetchall():
            number, (_, fact) = read_assertion(*row)
            kept[number].add(fact)
    return [
        1 << sum(1 << each.facts.index(fact) for fact in own) for each, own in zip(worlds, kept, strict=True)
    ]


def expected(result, worlds, pattern, over):
    return [
        {row for row, truth in QUERIES[pattern](each.truths).items() if truth & subsets}
        for each, subsets in zip(worlds, subsets_for(result, worlds, over), strict=True)
    ]


@pytest.mark.parametrize(
    ("pattern", "over"), [*product(QUERIES, ["repaired", "brave"]), ("?a ?b ?c", "cautious")]
)
def test_answers_are_those_of_the_subsets_that_count(asked, pattern, over):
    result, worlds = asked
    wanted = expected(result, worlds, pattern, over)
    assert any(wanted)
    assert answers(result, pattern, over, len(worlds)) == wanted


ONTOLOGY = """
:in a owl:TransitiveProperty . :next a owl:TransitiveProperty .
:Parisian rdfs:subClassOf [ owl:onProperty :in ; owl:hasValue :paris ] .
:French owl:equivalentClass [ owl:onProperty :in ; owl:hasValue :france ] .
:Crew rdfs:subClassOf [ owl:onProperty :has ; owl:maxCardinality 4 ] .
"""
CHAIN = 600


@pytest.fixture(scope="module")
def places(tmp_path_factory):
    data = ":ann a :Parisian . :bob :in :lyon . :lyon :in :france . :paris :in :france ."
    data += "".join(f":n{at} :next :n{at + 1} ." for at in range(CHAIN))
    data += f":crew a :Crew ; :has {', '.join(f':m{at}' for at in range(40))} ."
    with turtle_result(tmp_path_factory.mktemp("places"), ONTOLOGY, data=data) as result:
        yield result


def test_a_bound_end_spares_the_closure(places, monkeypatch):
    monkeypatch.setattr("fedkb_pipeline.query.answer.memory_for_reading", lambda _: 10**6)
    found = answer(places, f"SELECT (COUNT(*) AS ?n) {{ VALUES ?end {{ :n{CHAIN} }} ?x :next ?end }}")
    assert (short(found), found.warnings) == ([(str(CHAIN),)], [])
    assert ask(places, "SELECT ?x { ?x a :French }") == [("ann",), ("bob",), ("lyon",), ("paris",)]
    for pattern, rows in (("?x :next [ :next :n9 ]", 8), ("?x :next []", CHAIN)):
        found = answer(places, f"SELECT * {{ {pattern} }}")
        assert len(found) == rows and not any("incomplete" in each for each in found.warnings)
    assert "fits in memory" in answer(places, "SELECT ?p { :n0 ?p ?y }").warnings[0]


@pytest.mark.parametrize(
    ("count", "row"), [("at-least", ("4", "true")), ("certain-range", ("4", "4", "true"))]
)
def test_counts_take_in_what_is_derived(places, count, row):
    assert ask(places, "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x a :French }", count=count) == [row]


def test_a_range_that_rules_could_narrow_is_not_called_exact(places):
    found = answer(places, "SELECT (COUNT(DISTINCT ?x) AS ?n) { :crew :has ?x }", count="possible-range")
    ((low, high, exact),) = short(found)
    assert int(low) == 4 < int(high) and exact == "false"
    assert any("may be wider" in each for each in found.warnings)


def test_conflicts_that_are_too_many_to_list_keep_answers_sound(places):
    assert places.db.execute("FROM partial_clashes WHERE sampled").fetchall()
    assert not ask(places, "SELECT ?x { :crew :has ?x }", over="cautious")
    assert len(ask(places, "SELECT ?x { :crew :has ?x }", over="brave")) == 40
    five = ", ".join(f":m{at}" for at in range(5))
    found = answer(places, f"ASK {{ :crew a :Crew ; :has {five} }}", over="brave")
    assert not len(found) and "too many conflicts to list" in found.warnings[-1]
    kept = ", ".join(f":{name}" for (name,) in ask(places, "SELECT ?x { :crew :has ?x }"))
    assert len(answer(places, f"ASK {{ :crew a :Crew ; :has {kept} }}", over="brave"))

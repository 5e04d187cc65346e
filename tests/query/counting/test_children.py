"""The children of Calvanese et al. 2020, stated in several ways and with further axioms."""

import pytest

from fedkb_pipeline.query.answer import answer
from tests.support.querying import short, turtle_result


def restriction(role, kind, value, cls=None):
    qualifier = f"owl:onClass {cls} ; " if cls else ""
    return f"[ a owl:Restriction ; owl:onProperty {role} ; {qualifier}owl:{kind} {value} ]"


def parents(kind, number):
    return restriction("[ owl:inverseOf :hasChild ]", kind, number)


def has(holder, role, number, cls=None):
    kind = "minQualifiedCardinality" if cls else "minCardinality"
    return f"{holder} a {restriction(role, kind, number, cls)} . "


FACTS = ":Kendall :hasChild :Alice . :Jordan :hasChild :Alice . :Parker :hasChild :Bob, :Carol ."
NUMBERS = has(":Kendall", ":hasChild", 2) + has(":Parker", ":hasChild", 3)
CHILD = f":hasChild rdfs:range :Child . :Child rdfs:subClassOf {parents('maxCardinality', 2)} . "
PAPER = NUMBERS + CHILD
SEXES = """:Boy owl:disjointWith :Girl . :hasSon rdfs:subPropertyOf :hasChild ; rdfs:range :Boy .
    :hasDaughter rdfs:subPropertyOf :hasChild ; rdfs:range :Girl . """

# The axioms, the count, and a word of the reason why it is not exact. In brackets is a least count above it.
CASES = {
    "the-paper": (PAPER, 4, None),
    "no-maximum": (NUMBERS + ":hasChild rdfs:range :Child .", 3, None),
    "large-numbers": (PAPER + has(":Ra", ":hasChild", 10**15), 10**15 + 1, None),
    "both-parents-needed": (PAPER + f":Child rdfs:subClassOf {parents('minCardinality', 2)} .", 4, None),
    "only-children": (
        PAPER + f":Bob a {parents('maxCardinality', 1)} . :Carol a {parents('cardinality', 1)} .",
        4,
        None,
    ),
    "a-known-orphan": (PAPER + ":Dana a :Child .", 4, None),
    "asymmetric": (PAPER + ":hasChild a owl:AsymmetricProperty . :Parker a :Child .", 5, None),
    "daughters": (
        PAPER + SEXES + has(":Sam", ":hasDaughter", 2) + ":Bob a :Boy . :Carol a :Boy .",
        4,  # (5)
        "classes",
    ),
    "sons-and-daughters": (
        CHILD + SEXES + has(":Sam", ":hasSon", 4) + has(":Sam", ":hasDaughter", 4),
        5,  # (9)
        "classes",
    ),
    "children-of-children": (
        PAPER + f":Child rdfs:subClassOf {restriction(':hasChild', 'minCardinality', 1)} .",
        5,
        "of their own",
    ),
    "only-girls": (
        PAPER
        + has(":Sam", ":hasChild", 2)
        + SEXES
        + f":Sam a {restriction(':hasChild', 'allValuesFrom', ':Girl')} . :Bob a :Boy . :Carol a :Boy .",
        4,  # (5)
        "further constraint",
    ),
    "a-key": (PAPER + ":Parent owl:hasKey (:hasChild) .", 4, "further constraint"),
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    def each_case(text):
        return "".join(f"@prefix : <http://example.org/{name}/> .\n{text(name)}\n" for name in CASES)

    ontology, facts = each_case(lambda name: CASES[name][0]), each_case(lambda _: FACTS)
    with turtle_result(tmp_path_factory.mktemp("children"), ontology, one=facts) as found:
        yield found


@pytest.mark.parametrize("name", CASES)
def test_the_least_number_of_children(result, name):
    _, least, reason = CASES[name]
    sparql = f"PREFIX : <http://example.org/{name}/> SELECT (COUNT(*) AS ?n) {{ ?c a :Child }}"
    found = answer(result, sparql, count="at-least")
    assert short(found) == [(str(least), "false" if reason else "true")]
    assert not reason or any("lower bound" in each and reason in each for each in found.warnings)

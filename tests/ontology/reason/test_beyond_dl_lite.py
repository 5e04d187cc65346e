"""What the TBox concludes from OWL 2 RL by itself, and what it tells as a gap."""

import re

import pytest

from fedkb_pipeline.ontology.reason import blind_spots, unnamed
from fedkb_pipeline.ontology.tbox import TBox
from tests.support.identity import EX
from tests.support.ontologies import cls, read_files

SHORT = {
    "Sub": "SubClassOf",
    "Apart": "DisjointClasses",
    "Some": "ObjectSomeValuesFrom",
    "Only": "ObjectAllValuesFrom",
    "Max": "ObjectMaxCardinality",
    "Min": "ObjectMinCardinality",
    "And": "ObjectIntersectionOf",
    "Or": "ObjectUnionOf",
    "Domain": "ObjectPropertyDomain",
    "Transitive": "TransitiveObjectProperty",
}


@pytest.fixture
def read(tmp_path):
    def read(axioms):
        """Each axiom is on the line of its number."""
        text = re.sub(r"\b\w+(?=\()", lambda name: SHORT.get(name[0], name[0]), axioms)
        text = re.sub(r"\b(?=[A-Za-z]\b)", ":", text).replace("; ", "\n")
        ontology = read_files(tmp_path, {"o.ofn": f"Prefix(:=<{EX}>) Ontology({text})"})
        return TBox(ontology.parts), [notice for notice in ontology.notices if notice.unchecked]

    return read


def lines(axioms):
    return sorted(axiom.line for axiom in axioms)


@pytest.mark.parametrize(
    "axioms",
    [
        "Sub(A ObjectExactCardinality(2 p B)); Apart(B C)",
        "Sub(A DataExactCardinality(1 u xsd:string)); Sub(B DataAllValuesFrom(u xsd:string))",
        "Sub(A DataMinCardinality(1 u)); Sub(A DataAllValuesFrom(u xsd:date))",
        "Sub(A Some(p B)); Sub(A Max(1 p))",
        "Sub(A Some(p B)); Sub(C Only(p D)); Apart(D E)",
        "Sub(A Some(p B)); Transitive(p); IrreflexiveObjectProperty(p)",
        "Sub(A Some(p B)); SubObjectPropertyOf(ObjectPropertyChain(p q) r)",
        "Sub(A Some(p B)); Sub(C Only(p D)); Sub(E Only(p F)); Apart(D F); Apart(A C)",
        "Domain(p Or(A B)); Domain(q Or(B C)); Apart(A B C)",
        "Sub(A Or(B C)); Sub(B Only(p D)); Apart(D E)",
        "DisjointUnion(A B C); DisjointUnion(B D E)",
        "EquivalentClasses(A ObjectComplementOf(B))",
    ],
)
def test_what_can_hide_no_conflict_needs_no_notice(read, axioms):
    assert read(axioms)[1] == []


@pytest.mark.parametrize(
    ("axioms", "told"),
    [
        ("Sub(A Some(p owl:Thing)); Sub(B Only(p C)); Sub(D Only(p E)); Apart(C E)", [2, 3]),
        ("Sub(A Some(p owl:Thing)); Sub(B Only(p C)); Sub(Some(p C) D); Apart(D E)", [3]),
        ("Sub(A Some(p B)); Sub(C Max(1 p)); Apart(B D)", [2]),
        ("Sub(A Some(p B)); Sub(B Max(0 ObjectInverseOf(p) C))", [2]),
        ("Sub(A Some(p B)); Sub(B ObjectHasValue(q x)); ObjectPropertyRange(q C); Apart(C D)", [2]),
        ("Sub(A Some(p B)); Transitive(p); Sub(Some(p B) C); Apart(C D)", [2]),
        ("Sub(A Some(p B)); SubObjectPropertyOf(ObjectPropertyChain(q p) r); Domain(r C); Apart(C D)", [2]),
        ("Sub(A DataSomeValuesFrom(u xsd:integer)); Sub(B DataAllValuesFrom(u xsd:string))", [2]),
        ("Sub(A Or(B C)); Sub(B Only(p D)); Sub(C Only(p D)); Apart(D E)", [1]),
        ("Sub(A Or(B C)); Sub(D Or(E F)); Apart(B E G); Apart(C H); Apart(F I)", [1, 2]),
        ("Sub(A Or(B C)); Sub(Only(p B) C); Sub(D ObjectOneOf(x y))", [2, 3]),
    ],
)
def test_what_may_hide_a_conflict_is_told(read, axioms, told):
    assert lines(read(axioms)[1]) == told


def test_a_promised_successor_counts_towards_a_definition(read):
    tbox, told = read(
        "Sub(A Some(q B)); SubObjectPropertyOf(q p); Sub(B C); Sub(Some(p C) D); Apart(D E); Sub(B F)"
    )
    assert lines(tbox.why_under(cls("A"), cls("D"))) == [1, 2, 3, 4]
    assert not told


@pytest.mark.parametrize(
    "axioms",
    [
        "Sub(A Some(p B)); Sub(A Only(p C)); Apart(B C)",
        "Sub(A Some(p B)); Sub(A Only(p Or(C D))); Apart(B C); Apart(B D)",
        "Sub(A Some(p B)); Sub(And(B ObjectComplementOf(C)) D); Apart(B C E); Apart(B D)",
        "Sub(A Min(3 p B)); Sub(B C); Sub(A Max(2 p C))",
        "Sub(A Some(p And(B C D))); Sub(And(B C D) owl:Nothing)",
    ],
)
def test_a_class_whose_successors_break_a_rule_is_empty_by_all_those_axioms(read, axioms):
    tbox, told = read(axioms)
    assert lines(tbox.why_unsatisfiable(cls("A"))) == [*range(1, axioms.count(";") + 2)]
    assert not told


def test_only_rules_that_can_lead_to_a_contradiction_reach_their_terms(read):
    tbox, _ = read(
        "Sub(A Only(p B)); Apart(B C); Sub(D A); Sub(Some(q E) F); EquivalentClasses(G And(B Some(r H)))"
    )
    assert [name for name in "ADEFHpqr" if tbox.is_reached(EX + name)] == ["A", "D", "p"]
    assert (len(tbox.checked_rules), len(tbox.rules)) == (1, 4)


def test_answers_that_may_be_incomplete_are_known_without_a_notice(read):
    tbox, told = read(
        "Sub(A Some(p B)); SubObjectPropertyOf(ObjectPropertyChain(q p) r); Domain(r C); Sub(D Or(E F))"
    )
    assert not told
    assert {iri.removeprefix(EX) for iri in tbox.incomplete()} == {"r", "C", "E", "F"}


def test_helpers_are_shown_as_their_expressions(read):
    tbox, _ = read("Sub(And(A Some(p B)) C)")
    (helper,) = {rule.head.iri for rule in tbox.rules} - {EX + "C"}
    assert (tbox.shorten(helper), tbox.label(helper)) == ("SomeValuesFrom(:p :B)", "thing with some B for p")


def test_when_the_promises_are_too_many_to_look_at_each_rule_that_matters_is_told(read, monkeypatch):
    for module in (unnamed, blind_spots):
        monkeypatch.setattr(module, "MOST_STEPS", 0)
    _, told = read("Sub(A Some(p B)); Sub(C Only(p D)); Apart(D E); Sub(F Only(p G))")
    assert lines(told) == [2]


def test_a_union_with_too_many_exclusions_is_told(read):
    classes = [f":C{number}" for number in range(1100)]
    tbox, told = read(f"Apart({' '.join(classes)}); Domain(p Or({' '.join(classes[:500])}))")
    assert (tbox.rules, lines(told)) == ([], [2])

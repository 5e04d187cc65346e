"""Negative property assertions, in an ontology and in the data."""

import pytest

from tests.support.identity import PREFIXES
from tests.support.projects import publish_folder, select, write_turtle

ONTOLOGY = """:knows a owl:SymmetricProperty . :likes rdfs:subPropertyOf :knows .
    :in a owl:TransitiveProperty . :uncle owl:propertyChainAxiom (:parent :brother) .
    :Twin rdfs:subClassOf [ owl:onProperty :parent ; owl:minCardinality 1 ] .
    [] owl:sourceIndividual :o ; owl:assertionProperty :age ; owl:targetValue 3 ."""
FACTS = """:bob :likes :ann . :a :in :b . :b :in :c . :k :parent :l . :l :brother :m . :n :age 05 .
    :o :age 3, 4 . :x :plain :y . :y owl:sameAs :z . :v :name "V"@en ."""
DENIED = [":ann :knows :bob", ":a :in :c", ":k :uncle :m", ":n :age 5", ":x :plain :z", ':v :name "V"@en']
UNCONTESTED = [":c :in :a", ":ann :likes :bob", ":n :age 6", ':v :name "V"@de']
SIZES = "SELECT any_value(size) AS size FROM misa_members GROUP BY misa_id ORDER BY size"
UNCHECKED = "SELECT kind, source FROM notices WHERE unchecked AND kind <> 'unreached-source' ORDER BY ALL"


def denial(triple):
    subject, prop, value = triple.split()
    target = "targetIndividual" if value.startswith(":") else "targetValue"
    parts = f"owl:sourceIndividual {subject} ; owl:assertionProperty {prop} ; owl:{target} {value}"
    return f"[] a owl:NegativePropertyAssertion ; {parts} .\n"


def run(folder, denials, settings=""):
    return publish_folder(write_turtle(folder, PREFIXES, ONTOLOGY, {"facts": FACTS, "no": denials}, settings))


def test_a_denied_link_conflicts_however_it_follows(tmp_path):
    run(tmp_path, "".join(map(denial, DENIED + UNCONTESTED)) + "[] owl:assertionProperty :in .")
    assert select(tmp_path, SIZES) == [(1,), (4,), (4,), (4,), (4,), (5,), (5,)]
    assert select(tmp_path, "SELECT count(*) FROM repair") == [(7,)]
    assert select(tmp_path, UNCHECKED) == [("axiom-in-source", "no"), ("unsupported-axiom", None)]


@pytest.mark.parametrize("settings", ["logic: dl-lite", "disabled_axioms: ['NegativeAssertions()']"])
def test_denials_that_are_not_checked_are_told(tmp_path, settings):
    run(tmp_path, denial(DENIED[0]), settings)
    assert (4,) not in select(tmp_path, SIZES)
    assert ("axiom-in-source", "no") in select(tmp_path, UNCHECKED)

import pickle
import subprocess
import sys

import pytest

from fedkb_pipeline.errors import ConfigError, InputError, StoreError
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.storage import write_parts
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.ontology.vocabulary import LITERAL, THING, XSD
from tests.support.identity import EX
from tests.support.ontologies import cls, messages, read_turtle

P = Role(EX + "p")
AT_MOST_ONE = ":A rdfs:subClassOf [ owl:onProperty :p ; owl:maxCardinality 1 ] ."


@pytest.fixture
def read(tmp_path):
    return lambda text, **config: read_turtle(tmp_path, text, **config)


def test_a_maximum_of_one_is_functionality_only_if_it_covers_the_domain(read):
    ontology, tbox = read(AT_MOST_ONE, logic="dl-lite")
    assert not tbox.functionals(P)
    assert "is not used" in messages(ontology, "unsupported-axiom")[0]
    ontology, tbox = read(AT_MOST_ONE + ":p rdfs:domain :B . :B rdfs:subClassOf :A .")
    assert tbox.functionals(P)
    assert ontology.notices == []


def test_a_qualified_maximum_must_cover_the_range_too(read):
    axiom = (
        "owl:Thing rdfs:subClassOf [ owl:onProperty :p ; owl:maxQualifiedCardinality 1 ; owl:onClass :B ] ."
    )
    assert not read(axiom)[1].functionals(P)
    assert read(axiom + ":p rdfs:range :B .")[1].functionals(P)


def test_the_sound_parts_of_unions_and_definitions(read):
    ontology, tbox = read(
        """[ owl:unionOf (:A :B) ] rdfs:subClassOf :C .
        :p rdfs:domain [ owl:unionOf (:A :B) ] .
        :D owl:equivalentClass [ owl:intersectionOf (:A :E) ] .""",
        logic="dl-lite",
    )
    assert {cls("C"), cls("A")} & tbox.superconcepts(P.exists()) == {cls("C")}
    assert {cls("A"), cls("C"), cls("E")} <= tbox.superconcepts(cls("D"))
    assert cls("D") not in tbox.superconcepts(cls("A"))
    assert sorted((notice.line, "only in part" in notice.message) for notice in ontology.notices) == [
        (4, True),
        (5, True),
    ]


@pytest.mark.parametrize(
    "axiom",
    [
        ":p a owl:TransitiveProperty .",
        ":p a owl:ReflexiveProperty .",
        ":p owl:propertyChainAxiom (:q :r) .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :B ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:hasValue :x ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:maxCardinality 2 ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 'many' ] .",
        "[ owl:onProperty :p ; owl:someValuesFrom :A ] rdfs:subClassOf :B .",
        ":A owl:oneOf (:x :y) .",
        ":A rdfs:subClassOf _:loop . _:loop owl:complementOf _:loop .",
        ":A rdfs:subClassOf 'text' .",
        ":A owl:disjointWIth :B .",
        ":A rdfs:subclassOf :B .",
        ":A <https://www.w3.org/2002/07/owl#disjointWith> :B .",
        ":p a <http://www.w3.org/2002/07/owl/FunctionalProperty> .",
        "@prefix sh: <http://www.w3.org/ns/shacl#> . :S a sh:NodeShape ; sh:property [ sh:maxCount 1 ] .",
        ":p a owl:FunctionalObjectProperty .",
        "[] a owl:AllDisjointClasses ; owl:members :A, :A .",
        ":A a owl:Class . :B a owl:Class ; owl:sameAs :A .",
        ":p rdfs:range [ owl:onDatatype xsd:int ; owl:withRestrictions ([ xsd:totalDigits 2 ]) ] .",
        "[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :x ; owl:assertionProperty :p ; "
        "owl:targetIndividual :y .",
        "[] a <http://www.w3.org/2003/11/swrl#Imp> .",
        ":p a owl:FunctionalProperty . :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] .",
    ],
)
def test_what_is_not_used_in_full_is_told_with_its_place(read, axiom):
    [notice] = read(axiom, logic="dl-lite")[0].notices
    assert (notice.kind, notice.file, notice.line, notice.unchecked) == (
        "unsupported-axiom",
        "o.ttl",
        3,
        True,
    )


@pytest.mark.parametrize(
    "axioms",
    [
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom xsd:date ] . "
        ":p rdfs:range xsd:integer .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 1 ] . :p rdfs:subPropertyOf :q ; "
        "rdfs:range xsd:negativeInteger . :q rdfs:range xsd:unsignedInt .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 3 ] . :p rdfs:range xsd:boolean .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:cardinality 2 ] . :p rdfs:subPropertyOf :q . "
        ":q a owl:FunctionalProperty .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ], "
        "[ owl:onProperty :p ; owl:someValuesFrom :C ] . :B owl:disjointWith :C . "
        ":p a owl:FunctionalProperty .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom [ owl:intersectionOf (:B "
        "[ owl:onProperty :q ; owl:someValuesFrom owl:Nothing ]) ] ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:maxCardinality 0 ], "
        "[ owl:onProperty :p ; owl:hasValue 1 ] .",
        ":A rdfs:subClassOf [ owl:onProperty owl:bottomObjectProperty ; owl:someValuesFrom owl:Thing ] .",
        "owl:Thing rdfs:subClassOf :B . :A owl:disjointWith :B .",
    ],
)
def test_classes_that_can_have_no_member(read, axioms):
    ontology, tbox = read(axioms + " :B a owl:Class .")
    assert tbox.unsatisfiable(cls("A")) == tbox.why_unsatisfiable(cls("A"))[-1].id
    assert not tbox.unsatisfiable(cls("B"))
    assert [message.split()[0] for message in messages(ontology, "unsatisfiable-class")] == [":A"]


def test_a_derived_unsatisfiable_class_names_its_root(read):
    ontology, tbox = read("""
        :Z rdfs:subClassOf :B, :C . :B owl:disjointWith :C . :A rdfs:subClassOf :Z, :B, :C .
        :p rdfs:range :A .""")
    assert tbox.unsatisfiable_roots() == {cls("Z"): [cls("A"), P.exists()]}
    assert messages(ontology, "unsatisfiable-property") == [
        ":p can link nothing, because :Z can have no member."
    ]
    assert not any(notice.unchecked for notice in ontology.notices)


def test_an_ontology_that_contradicts_itself(read):
    ontology, tbox = read(
        "owl:Thing rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom owl:Nothing ] ."
    )
    assert tbox.inconsistent
    assert [notice.kind for notice in ontology.notices] == ["inconsistent-ontology"]


def test_a_reason_includes_the_axioms_that_a_sound_part_rests_on(read):
    _, tbox = read(""":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] .
        :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :C ] .
        :B owl:disjointWith :C .
        :D rdfs:subClassOf [ owl:onProperty :p ; owl:maxCardinality 1 ] .
        :p rdfs:domain :D .
        :p rdfs:range :E .""")
    assert sorted(axiom.line for axiom in tbox.why_unsatisfiable(cls("A"))) == [3, 4, 5, 6, 7]


def test_chains_are_shortest_and_in_order(read):
    _, tbox = read("""
        :A rdfs:subClassOf :B, :D . :B rdfs:subClassOf :C . :C rdfs:subClassOf :E . :D rdfs:subClassOf :E .
        :E owl:disjointWith :F ; rdfs:label "Ding"@de, "early\\nbird"@en .
        :p owl:inverseOf :q . :q rdfs:range :A .""")
    [side] = tbox.concept_sides(P.exists())
    assert [axiom.text for axiom in tbox.why_side(P.exists(), side)] == [
        "InverseProperties(:p :q)",
        "PropertyRange(:q :A)",
        "SubClassOf(:A :D)",
        "SubClassOf(:D :E)",
    ]
    assert tbox.axioms[side.axiom].words.startswith("Nothing is both an early bird and")
    assert len(tbox.why_under(P, Role(EX + "q", True))) == 1
    assert tbox.why_under(cls("A"), cls("A")) == []


def test_values_follow_ranges_and_declarations_but_not_puns(read):
    _, tbox = read(""":d a owl:DatatypeProperty ; rdfs:range xsd:int . :sub rdfs:subPropertyOf :d .
        :o a owl:ObjectProperty . :pun a owl:ObjectProperty, owl:DatatypeProperty .
        :Age a rdfs:Datatype ; owl:equivalentClass xsd:byte . :age rdfs:range :Age .""")
    found = {
        name: {each.datatype for each in tbox.value_ranges(EX + name)} for name in ("sub", "o", "pun", "age")
    }
    assert found == {"sub": {XSD + "int", LITERAL}, "o": {THING}, "pun": set(), "age": {XSD + "byte"}}


def test_facts_are_told_from_annotations(read):
    ontology, _ = read("""<http://example.org/> a owl:Ontology ; :author [ :name "Ann" ] .
        :A a owl:Class, :Rank ; rdfs:label "A" ; :author "Ann" . :Rank a owl:Class .
        :Elsewhere rdfs:label "only named" .
        :x a :A, owl:NamedIndividual ; rdfs:label "x" ; :p [ :q 1 ] . :y a [ owl:complementOf :A ] .
        [] a owl:Axiom ; owl:annotatedSource :x ; owl:annotatedProperty :p ; :author "Ann" .""")
    facts = sorted(
        (fact.subject.removeprefix(EX)[:1], fact.predicate.split("/")[-1]) for fact in ontology.facts
    )
    typed = "22-rdf-syntax-ns#type"
    assert facts == [
        ("A", typed),
        ("_", "q"),
        ("x", typed),
        ("x", "p"),
        ("x", "rdf-schema#label"),
        ("y", typed),
    ]


def test_an_axiom_is_switched_off_by_id_or_by_text(read):
    text = ":A owl:disjointWith :B . :p a owl:FunctionalProperty, owl:ObjectProperty ."
    [side] = read(text)[1].concept_sides(cls("A"))
    for entry in (side.axiom, "DisjointClasses(:A :B)", f"DisjointClasses( <{EX}B>, :A )"):
        ontology, tbox = read(text, disabled_axioms=[entry, "FunctionalObjectProperty(:p)"])
        assert not tbox.concept_sides(cls("A"))
        assert not tbox.functionals(P)
        assert len(messages(ontology, "disabled-axiom")) == 2
    with pytest.raises(ConfigError, match=r"Did you mean 'DisjointClasses\(:A :B\)'"):
        read(text, disabled_axioms=["DisjointClasses(:A :C)"])


@pytest.mark.parametrize(
    "text",
    [
        f"[] a owl:AllDisjointClasses ; owl:members ({' '.join(f':C{n}' for n in range(20))}) .",
        ':A rdfs:subClassOf [ owl:onProperty :p ; owl:hasValue "a (b), \\"c\\""@en ] .',
        ":A rdfs:subClassOf [ owl:onProperty [ owl:inverseOf :p ] ; owl:minCardinality 2 ] .",
        ":A owl:disjointUnionOf (:C :B) .",
    ],
)
def test_an_axiom_is_switched_off_by_its_text_however_it_is_spaced_or_prefixed(read, text):
    [axiom] = [each for each in read(text)[0].axioms if each.file]
    for entry in (axiom.text, axiom.text.replace(" :", "  x:").replace("(:", "( x:")):
        ontology, _ = read(text, disabled_axioms=[entry], prefixes={"y": EX, "x": EX})
        assert ontology.extent[axiom.id] == "disabled"


def test_of_contradictions_that_follow_from_each_other_one_is_the_root(read):
    _, tbox = read(""":A owl:equivalentClass :B . :C rdfs:subClassOf :B .
        :A rdfs:subClassOf owl:Nothing . :B rdfs:subClassOf owl:Nothing . :C rdfs:subClassOf owl:Nothing .""")
    assert tbox.unsatisfiable_roots() == {cls("A"): [cls("B"), cls("C")]}


def test_ids_depend_only_on_content(read):
    ids = [
        next(iter(read(text)[1].concept_sides(cls("A")))).axiom
        for text in (":A owl:disjointWith :B .", "[] a owl:AllDisjointClasses ; owl:members (:B :A) .")
    ]
    assert ids == ["01d289933da99bff"] * 2


def test_a_deep_hierarchy_closes(read):
    chain = "".join(f":C{n + 1} rdfs:subClassOf :C{n} ; owl:disjointWith :D{n} .\n" for n in range(5000))
    _, tbox = read(chain + ":Z rdfs:subClassOf :C5000, :D0 .")
    assert list(tbox.unsatisfiable_roots()) == [cls("Z")]


def test_nesting_past_the_limit_is_refused(read):
    nested = "".join(f"_:n{n} owl:complementOf _:n{n + 1} .\n" for n in range(200))
    with pytest.raises(InputError, match="nested more than 100"):
        read(":A rdfs:subClassOf _:n0 .\n" + nested)


def test_the_stored_tbox_answers_alike_and_loads_no_heavy_library(read, tmp_path):
    ontology, tbox = (
        read(""":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] ; owl:hasKey (:p) .
        :p rdfs:domain :C ; a owl:AsymmetricProperty . :C owl:disjointWith :A .""")
    )
    write_parts(ontology.parts, tmp_path)
    stored = pickle.loads(pickle.dumps(load_tbox(tmp_path)))
    for name in ("existentials", "keys", "classes", "prefixes", "axioms"):
        assert getattr(stored, name) == getattr(tbox, name)
    assert stored.why_unsatisfiable(cls("A")) == tbox.why_unsatisfiable(cls("A")) != []
    assert stored.superconcepts(cls("Unknown")) == {cls("Unknown"), Concept("class", THING)}
    check = (
        "import sys, fedkb_pipeline.ontology.tbox, fedkb_pipeline.ontology.files; "
        "print({'rdflib', 'networkx', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
    write_parts({"version": 99}, tmp_path)
    with pytest.raises(StoreError, match="another version"):
        load_tbox(tmp_path)

"""Nothing in an ontology file vanishes in silence."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.assemble import assemble
from fedkb_pipeline.ontology.read.document import Document, Triple
from fedkb_pipeline.ontology.read.rdf.axioms import read_triples
from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import FIRST, OWL, RDF, RDFS, REST, TYPE, XSD, is_built_in
from fedkb_pipeline.project.config import Config
from tests.support.data import FAULTS, public_data
from tests.support.identity import EX, PREFIXES
from tests.support.ontologies import (
    EVERY_CONSTRUCT,
    cls,
    messages,
    project_of,
    read_files,
    read_turtle,
    triples_of,
    used_texts,
)
from tests.support.projects import write_project

SOME = "owl:onProperty :p ; owl:someValuesFrom :B"
REIFIED = "[] a owl:Axiom ; rdfs:comment 'why' ; owl:annotatedSource :A ; owl:annotatedProperty"


@pytest.mark.parametrize(
    "text",
    [
        f":A rdfs:subClassOf [ {SOME} ; owl:onProperty :q ] .",
        f":A rdfs:subClassOf [ {SOME} ; owl:onClass :C ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minQualifiedCardinality 1 ; owl:onClass :B, :C ] .",
        ":A rdfs:subClassOf [ owl:intersectionOf (:B :C) ; owl:maxCardinality 0 ] .",
        ":A rdfs:subClassOf [ owl:complementOf [ owl:onProperty :p ; owl:hasSelf false ] ] .",
        ":A owl:onProperty :p .",
        f":A rdfs:subClassOf [ {SOME} ; rdfs:maxCardinality 1 ] .",
        ":A a owl:Class ; owl:members (:B :C) .",
        "[] owl:distinctMembers (:x :y) .",
        "[] a owl:AllDisjointClasses, owl:AllDifferent ; owl:members (:A :B) .",
        "[] a owl:AllDisjointClasses ; owl:members [ rdf:first :A, :C ; rdf:rest (:B) ] .",
        "[] a owl:AllDisjointClasses ; owl:members [ rdf:first :A ; rdf:rest (:B), (:C) ] .",
        "[] owl:complementOf :A ; owl:unionOf (:B :C) .",
        f"{REIFIED} owl:disjointWith ; owl:annotatedTarget :B .",
        f"{REIFIED} rdfs:subClassOf ; owl:annotatedTarget [ {SOME} ] .",
        f"{REIFIED} rdfs:subClassOf .",
        "[] a owl:Axiom ; rdf:subject :A ; rdf:predicate owl:disjointWith ; rdf:object :B .",
        ":A rdf:subClassOf :B .",
        ":p a rdfs:FunctionalProperty .",
        ":p a 'owl:FunctionalProperty' .",
        ":p owl:FunctionalProperty true .",
        ":p <https://www.w3.org/1999/02/22-rdf-syntax-ns#type> owl:FunctionalProperty .",
        ":A <owl:disjointWith> :B .",
        ":A rdfs:subClassOf owl:nothing .",
        ":A rdfs:subClassOf <https://www.w3.org/2002/07/owl#Nothing> .",
        ":p rdfs:range <https://www.w3.org/2001/XMLSchema#int> .",
        ":Age owl:equivalentClass xsd:int .",
        ":Age a rdfs:Datatype ; xsd:minInclusive 0 .",
        "[] <http://www.w3.org/ns/shacl#targetClass> :A .",
    ],
)
def test_what_fits_no_axiom_is_told(tmp_path, text):
    ontology, _ = read_turtle(tmp_path, f"@prefix rdf: <{RDF}> . {text}")
    assert {(each.kind, each.line, each.unchecked) for each in ontology.notices} == {
        ("unsupported-axiom", 3, True)
    }


@pytest.mark.parametrize(
    "text",
    [
        f":A rdfs:subClassOf [ {SOME} ] . {REIFIED} rdfs:subClassOf ; owl:annotatedTarget [ {SOME} ] .",
        f":A owl:disjointWith :B . {REIFIED} owl:disjointWith ; owl:annotatedTarget :B .",
        f":A rdfs:subClassOf [ a owl:Restriction ; rdfs:comment 'why' ; :by 'Ann' ; {SOME} ] .",
        ":p a owl:ObjectProperty ; :rangeIncludes [ a owl:Class ; owl:unionOf (:A :B) ] .",
    ],
)
def test_annotations_need_no_notice(tmp_path, text):
    ontology, _ = read_turtle(tmp_path, text)
    assert (ontology.notices, ontology.facts) == ([], [])


def test_an_expression_that_no_axiom_uses_only_informs(tmp_path):
    [notice] = read_turtle(tmp_path, f"[ {SOME} ] .")[0].notices
    assert (notice.kind, notice.line, notice.unchecked) == ("unused-expression", 3, False)


def test_a_blank_node_keeps_its_facts_beside_another_role(tmp_path):
    text = f":A rdfs:subClassOf [ {SOME} ; a :B ] ; rdfs:seeAlso _:pet . :ann :keeps _:pet . _:pet a :A ."
    assert {fact.object for fact in read_turtle(tmp_path, text)[0].facts if fact.predicate == TYPE} == {
        EX + "A",
        EX + "B",
    }


def test_a_plain_cardinality_leaves_the_filler_to_a_qualified_one(tmp_path):
    text = ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 2 ; "
    text += "owl:minQualifiedCardinality 1 ; owl:onClass :B ] ."
    assert {(each.at_least, each.filler) for each in read_turtle(tmp_path, text)[1].existentials} == {
        (2, None),
        (1, EX + "B"),
    }


def test_every_definition_of_a_datatype_holds(tmp_path):
    _, tbox = read_turtle(
        tmp_path, ":D a rdfs:Datatype ; owl:equivalentClass xsd:int, xsd:byte . :p rdfs:range :D ."
    )
    assert {each.datatype for each in tbox.value_ranges(EX + "p")} == {XSD + "int", XSD + "byte"}


CLASSES = '<Class IRI="A"/><Class IRI="B"/>'


@pytest.mark.parametrize(
    "body",
    [
        f"<DisjointClasses>{CLASSES} C </DisjointClasses>",
        '<DisjointClasses><Class IRI="A"><Class IRI="C"/></Class><Class IRI="B"/></DisjointClasses>',
        '<DisjointClasses><Class IRI="A" abbreviatedIRI=":C"/><Class IRI="B"/></DisjointClasses>',
        f'<Prefix name="" IRI="{EX}"><DisjointClasses>{CLASSES}</DisjointClasses></Prefix>',
        f"<DisjointClases>{CLASSES}</DisjointClases>",
        '<DataPropertyAssertion><DataProperty IRI="p"/><NamedIndividual IRI="x"/>'
        '<Literal datatype="int">1</Literal></DataPropertyAssertion>',
        "AnnotationAssertion(owl:disjointWith :A :B)",
        "ClassAssertion(owl:FunctionalProperty :p)",
        "SubClassOf(:A owl:nothing)",
    ],
)
def test_what_fits_no_axiom_is_told_in_the_other_syntaxes(tmp_path, body):
    text = (
        f'<Ontology xml:base="{EX}">\n{body}</Ontology>'
        if body[0] == "<"
        else f"Prefix(:=<{EX}>) Ontology(\n{body})"
    )
    [notice] = read_files(tmp_path, {"o.owl": text}).notices
    assert (notice.kind, notice.line, notice.unchecked) == ("unsupported-axiom", 2, True)


@pytest.mark.parametrize(
    "body",
    [
        "Declaration(Class(:A) Class(:B))",
        "Declaration(Class(:A :B))",
        'Annotation(rdfs:comment "x" DisjointClasses(:A :B))',
        'SubClassOf(Annotation(rdfs:comment "x" DisjointClasses(:A :B)) :A :C)',
        "DisjointUnion(:A DisjointUnion(:B :C))",
        "SubClassOf(:A :B) :C",
        "Class(:A)",
        "EmptyClass(1)",
    ],
)
def test_a_misplaced_part_is_refused(tmp_path, body):
    with pytest.raises(InputError) as refusal:
        read_files(tmp_path, {"o.ofn": f"Prefix(:=<{EX}>) Ontology(\n{body})"})
    assert refusal.value.line == 2


def test_a_node_that_is_shared_at_every_level_is_cut_short_and_told():
    ontology = read_ontology(project_of(FAULTS / "shared-node-axiom", "o.ttl"))
    [message] = messages(ontology, "unsupported-axiom")
    assert "is used only in part" in message
    assert len(message) < 6000
    tbox = TBox(ontology.parts)
    assert {side.constraint for side in tbox.concept_sides(cls("A"))} & {
        side.constraint for side in tbox.concept_sides(cls("B"))
    }


def test_sharing_across_axioms_costs_no_more_than_the_file(tmp_path):
    members = " ".join(f":C{n}" for n in range(1000))
    axioms = "".join(f":A{n} rdfs:subClassOf _:all .\n" for n in range(1000))
    ontology, _ = read_turtle(tmp_path, f"_:all owl:intersectionOf ({members}) .\n{axioms}")
    assert sum(map(len, ontology.parts["edges"].values())) < 100_000
    assert len(used_texts(ontology)) + len(messages(ontology, "unsupported-axiom")) == 1000


def test_datatype_definitions_chain_and_share_at_linear_cost(tmp_path):
    text = "".join(
        f":D{n} a rdfs:Datatype ; owl:intersectionOf (:D{n + 1} :D{n + 1}) .\n" for n in range(1500)
    )
    _, tbox = read_turtle(
        tmp_path, text + ":D1500 a rdfs:Datatype ; owl:equivalentClass xsd:int . :p rdfs:range :D0 ."
    )
    assert [each.datatype for each in tbox.value_ranges(EX + "p")] == [XSD + "int"]


@pytest.mark.parametrize("level", ["owl:intersectionOf (:B {})", "owl:onProperty :p ; owl:someValuesFrom {}"])
def test_nesting_up_to_the_limit_is_read(tmp_path, level):
    text = "".join(f"_:n{n} {level.format(f'_:n{n + 1}')} .\n" for n in range(99))
    ontology, _ = read_turtle(tmp_path, f":A rdfs:subClassOf _:n0 . {text} _:n99 owl:complementOf :C .")
    assert (len(used_texts(ontology)), ontology.notices) == (1, [])


def outcome(triples):
    """What a user is shown."""
    document = Document()
    read_triples(triples, document)
    ontology = assemble(document, Config(sources=[]))
    return ontology.extent, set(ontology.notices), {fact[:3] for fact in ontology.facts}


# Written out here, apart from the tables that the reader goes by.
ON_BLANKS = (
    "onProperty someValuesFrom allValuesFrom hasValue onClass onDataRange complementOf inverseOf unionOf "
    "intersectionOf oneOf members maxCardinality minQualifiedCardinality onDatatype onProperties "
    "annotatedTarget disjointWith"
)
LOGICAL = {FIRST, REST, *(OWL + name for name in ON_BLANKS.split())}
LOGICAL |= {RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")}


@st.composite
def mutations(draw, triples):
    """A change that alters or blurs what is said: a triple to take out, some to put in, and where."""

    def one_of(wanted):
        return draw(st.sampled_from([each for each in triples if wanted(each)]))

    victim = one_of(lambda each: each.predicate in LOGICAL)._replace(object=EX + "fresh")
    anywhere, end = draw(st.integers(0, len(triples) - 1)), len(triples)
    match draw(st.sampled_from(["second value", "second part", "plural", "https", "list", "unstated"])):
        case "second value":
            return None, [victim], anywhere
        case "second part":
            # An expression that is the value of an annotation, such as an author, has no logical meaning.
            annotating = {each.object for each in triples if not is_built_in(each.predicate)}
            blank = one_of(lambda each: each.subject.startswith("_:") and each.subject not in annotating)
            role = OWL + draw(st.sampled_from(ON_BLANKS.split()))
            return None, [blank._replace(predicate=role, object=victim.object)], anywhere
        case "plural":
            return None, [victim._replace(predicate=victim.predicate + "s")], end
        case "https":
            return None, [victim._replace(predicate=victim.predicate.replace("http:", "https:"))], end
        case "list":
            cell = one_of(lambda each: each.predicate == REST)
            return cell, [cell._replace(object=cell.subject)] * draw(st.booleans()), end
    parts = {"Source": victim.object, "Property": victim.predicate, "Target": EX + "other"}
    return None, [Triple("_:new", f"{OWL}annotated{name}", part, "o", 0) for name, part in parts.items()], end


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rounds"), [(None, 200), ("wine.rdf", 15), ("org.ttl", 30)])
def test_no_mutation_vanishes(tmp_path, name, rounds):
    own = write_project(tmp_path, {"o.ttl": PREFIXES + EVERY_CONSTRUCT}) / "o.ttl"
    triples = triples_of(public_data("ontologies") / name if name else own)
    usage, notices, facts = outcome(triples)
    # The cells of these lists are facts, and the identity stage tells of a broken one.
    cells = {subject for subject, predicate, _ in facts if predicate == FIRST}

    @settings(max_examples=rounds)
    @given(mutations(triples))
    def check(mutation):
        removed, added, place = mutation
        changed = [each for each in (*triples[:place], *added, *triples[place:]) if each != removed]
        difference = set(changed) ^ set(triples)
        now = outcome(changed)
        is_used = any(extent == "whole" and key not in usage for key, extent in now[0].items())
        is_fact = now[2] != facts and all(
            each.subject in cells or each.predicate == OWL + "members" for each in difference
        )
        assert is_used or is_fact or now[1] - notices

    check()

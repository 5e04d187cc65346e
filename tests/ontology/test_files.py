import gzip

import pytest

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.ontology.files import ontology_files
from fedkb_pipeline.ontology.stage import read_ontology
from tests.support.identity import EX, PREFIXES
from tests.support.ontologies import messages, project_of
from tests.support.projects import write_project

TURTLE = f"""{PREFIXES}
:A rdfs:subClassOf [ owl:onProperty [ owl:inverseOf :p ] ; owl:minCardinality 2 ] ; owl:hasKey (:p :d) .
:d a owl:DatatypeProperty ;
  rdfs:range [ owl:onDatatype xsd:int ; owl:withRestrictions ([ xsd:maxExclusive 9 ]) ] .
:x :d "say \\"hi\\""@en .
"""
FUNCTIONAL = f"""# A comment (with a bracket
Prefix(:=<{EX}>)
Ontology(<{EX}>
  Annotation(rdfs:comment "two
    lines)")
  SubClassOf(Annotation(rdfs:label "x") :A ObjectMinCardinality(2 ObjectInverseOf(:p)))
  HasKey(:A (:p) (:d))
  Declaration(DataProperty(:d))
  DataPropertyRange(:d DatatypeRestriction(xsd:int xsd:maxExclusive "9"^^xsd:integer))
  DataPropertyAssertion(:d :x "say \\"hi\\""@en)
)"""
XML = f"""<?xml version="1.0"?>
<!DOCTYPE Ontology [ <!ENTITY xsd "http://www.w3.org/2001/XMLSchema#"> ]>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="{EX}">
  <Prefix name="" IRI="{EX}"/>

  <SubClassOf><Class IRI="A"/><ObjectMinCardinality cardinality="2">
    <ObjectInverseOf><ObjectProperty abbreviatedIRI=":p"/></ObjectInverseOf>
  </ObjectMinCardinality></SubClassOf>
  <HasKey><Class IRI="A"/><ObjectProperty IRI="p"/><DataProperty IRI="d"/></HasKey>
  <Declaration><DataProperty IRI="d"/></Declaration>
  <DataPropertyRange><DataProperty IRI="d"/><DatatypeRestriction><Datatype IRI="&xsd;int"/>
    <FacetRestriction facet="&xsd;maxExclusive">
      <Literal datatypeIRI="&xsd;integer">9</Literal></FacetRestriction>
  </DatatypeRestriction></DataPropertyRange>
  <DataPropertyAssertion><DataProperty IRI="d"/><NamedIndividual IRI="x"/>
    <Literal xml:lang="en">say "hi"</Literal></DataPropertyAssertion>
</Ontology>"""


def read(folder, files, *listed):
    return read_ontology(project_of(write_project(folder, files), *(listed or files)))


@pytest.mark.parametrize(
    "content",
    [FUNCTIONAL, XML, gzip.compress(XML.encode()), FUNCTIONAL.replace("\n", "\r\n").encode("utf-16")],
    ids=["functional", "xml", "gzip", "utf-16"],
)
def test_every_syntax_gives_the_same_axioms_whatever_the_file_is_called(tmp_path, content):
    expected, found = read(tmp_path, {"o.ttl": TURTLE}), read(tmp_path, {"o.owl": content})
    assert {axiom[:3] for axiom in found.axioms} == {axiom[:3] for axiom in expected.axioms}
    assert [fact[:3] for fact in found.facts] == [fact[:3] for fact in expected.facts]
    assert next(axiom.line for axiom in found.axioms if axiom.text.startswith("SubClassOf")) == 6


@pytest.mark.parametrize(
    ("content", "line", "fault"),
    [
        (FUNCTIONAL[:-10], 10, "not valid OWL functional syntax"),
        (FUNCTIONAL[:-1], 3, "never closed"),
        (FUNCTIONAL.replace("xsd:int ", "xs:int "), 9, "Did you mean 'xsd'"),
        (FUNCTIONAL.replace("(2 ", "("), 6, "ObjectMinCardinality has the wrong number"),
        (XML[:-5], 17, "cut off"),
        (XML.replace('"http://www.w3.org/2001/XMLSchema#"', 'SYSTEM "other.txt"'), 2, "external"),
        ("Prefix: : <http://example.org/>\nClass: A", None, "Manchester syntax is not read"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, content, line, fault):
    with pytest.raises(InputError, match=fault) as refusal:
        read(tmp_path, {"o.owl": content})
    assert (refusal.value.file, refusal.value.line) == ("o.owl", line)


def test_an_empty_file_is_told(tmp_path):
    [notice] = read(tmp_path, {"o.ttl": TURTLE, "more.ttl": PREFIXES}).notices[:1]
    assert (notice.kind, notice.file, notice.unchecked) == ("empty-ontology", "more.ttl", True)


def module(iri, name, imports=""):
    return f"{PREFIXES}<{iri}> a owl:Ontology {imports} .\n:{name} rdfs:subClassOf :Top ."


def test_imports_resolve_locally_and_the_rest_are_told(tmp_path):
    imports = (
        f"; owl:imports <{EX}listed#>, :mapped, <{EX}v1/beside>, <parts/relative.ttl>, <{EX}other>, owl:"
    )
    files = {
        "main.ttl": module(EX + "main", "Main", imports),
        "some-name.ttl": module(EX + "listed", "Listed"),
        "catalog-v001.xml": f"""<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
            <group xml:base="parts/"><uri name="{EX}mapped" uri="a%20b.ttl"/></group></catalog>""",
        "parts/a b.ttl": module(
            EX + "any", "Mapped", f"; owl:imports <{EX}main> ; owl:imports <{EX}deep.ofn>"
        ),
        "parts/deep.ofn": f"Ontology(SubClassOf(<{EX}Deep> <{EX}Top>))",
        "parts/relative.ttl": module(EX + "relative", "Relative"),
        "beside.ttl": module(EX + "v1/beside", "Beside"),
        "other.ttl": module("http://elsewhere.example/other", "Unrelated"),
    }
    ontology = read(tmp_path, files, "main.ttl", "some-name.ttl")
    assert {axiom.file for axiom in ontology.axioms} == {None, *files} - {"catalog-v001.xml", "other.ttl"}
    assert [message.split()[2] for message in messages(ontology, "missing-import")] == [f"<{EX}other>"]
    watched = ontology_files(project_of(tmp_path, "main.ttl", "some-name.ttl"))
    assert set(watched) == {tmp_path / name for name in files}


def test_a_relative_import_from_outside_the_project(tmp_path):
    files = {
        "shared/a.ttl": module(EX + "a", "A", "; owl:imports <more/b.ttl>"),
        "shared/more/b.ttl": module(EX + "b", "B"),
    }
    write_project(tmp_path, files | {"deep/project/fedkb.yaml": ""})
    ontology = read_ontology(project_of(tmp_path / "deep/project", "../../shared/a.ttl"))
    assert "../../shared/more/b.ttl" in {axiom.file for axiom in ontology.axioms}


def test_a_folder_or_a_glob_names_its_files(tmp_path):
    write_project(tmp_path, {"o/a.ttl": "", "o/b.ofn": "", "o/notes.txt": ""})
    assert [path.name for path in ontology_files(project_of(tmp_path, "o", "o/*.ttl"))] == ["a.ttl", "b.ofn"]


def test_a_missing_file_is_named_with_the_nearest(tmp_path):
    write_project(tmp_path, {"schema.ttl": ""})
    with pytest.raises(ConfigError, match="'shema.ttl' names no file. Did you mean 'schema.ttl'"):
        ontology_files(project_of(tmp_path, "shema.ttl"))

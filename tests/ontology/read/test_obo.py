import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.read.load import read_document
from tests.support.data import FAULTS, public_data
from tests.support.projects import copy_example
from tests.support.reading import checked

OBO = r"""
! no format-version
ontology: demo
idspace: ex http://example.org/ "ours"
treat-xrefs-as-equivalent: Y
owl-axioms: Prefix(:=<http://example.org/>)\nOntology(\nDisjointClasses(:P :Q)\n)

[Term]
id: X:1
name: organ \! {source="x"} ! a comment
def: "is_a: X:9 ! {" [Y:1]
is_a: X:2 {source="a, b"} ! thing
is_a: X:3 {gci_relation="part_of", gci_filler="X:4"}
disjoint_from: ex:Cell
xref: Y:1 "the same"
xref: Z:1
relationship: part_of X:2
relationship: part_of X:3 {cardinality="2"}
relationship: part_of X:4 {maxCardinality="0"}
relationship: part_of X:5 {all_only="true"}
relationship: seen_in X:6
intersection_of: X:2
intersection_of: has X:3
union_of: X:7
union_of: X:8

[Typedef]
id: part_of
xref: OTHER:1
xref: BFO:0000050
is_transitive: true
is_symmetric: false
inverse_of: has
domain: X:1
transitive_over: has

[Typedef]
id: seen_in
is_metadata_tag: true

[Typedef]
id: ex:size
range: xsd:integer
is_functional: true

[Instance]
id: ex:heart
instance_of: X:1
property_value: ex:size "3" xsd:integer
relationship: part_of ex:body
"""
OWL = """
Prefix(:=<http://purl.obolibrary.org/obo/>) Prefix(ex:=<http://example.org/>)
Prefix(d:=<http://purl.obolibrary.org/obo/demo#>)
Ontology(
DisjointClasses(ex:P ex:Q)
AnnotationAssertion(rdfs:label :X_1 "organ !")
SubClassOf(:X_1 :X_2)
SubClassOf(ObjectIntersectionOf(:X_1 ObjectSomeValuesFrom(:BFO_0000050 :X_4)) :X_3)
DisjointClasses(:X_1 ex:Cell)
EquivalentClasses(:X_1 :Y_1)
SubClassOf(:X_1 ObjectSomeValuesFrom(:BFO_0000050 :X_2))
SubClassOf(:X_1 ObjectExactCardinality(2 :BFO_0000050 :X_3))
SubClassOf(:X_1 ObjectAllValuesFrom(:BFO_0000050 ObjectComplementOf(:X_4)))
SubClassOf(:X_1 ObjectAllValuesFrom(:BFO_0000050 :X_5))
EquivalentClasses(:X_1 ObjectIntersectionOf(:X_2 ObjectSomeValuesFrom(d:has :X_3)))
EquivalentClasses(:X_1 ObjectUnionOf(:X_7 :X_8))
TransitiveObjectProperty(:BFO_0000050)
InverseObjectProperties(:BFO_0000050 d:has)
ObjectPropertyDomain(:BFO_0000050 :X_1)
SubObjectPropertyOf(ObjectPropertyChain(:BFO_0000050 d:has) :BFO_0000050)
DataPropertyRange(ex:size xsd:integer)
FunctionalDataProperty(ex:size)
ClassAssertion(:X_1 ex:heart)
DataPropertyAssertion(ex:size ex:heart "3"^^xsd:integer)
ObjectPropertyAssertion(:BFO_0000050 ex:heart ex:body)
)"""


def read(folder, text, name="o.obo"):
    (folder / name).write_text(text)
    return read_document(folder / name, name)


def test_obo_says_what_its_owl_says(tmp_path):
    obo, owl = read(tmp_path, OBO, "o.txt"), read(tmp_path, OWL, "o.ofn")
    assert [each.tree for each in obo.statements] == [each.tree for each in owl.statements]
    assert [each[:3] for each in obo.triples] == [each[:3] for each in owl.triples]
    assert OBO.split("\n")[obo.statements[3].line - 1] == "disjoint_from: ex:Cell"
    assert not obo.notices and obo.prefixes["X"] == "http://purl.obolibrary.org/obo/X_"


def test_what_is_not_used_is_said(tmp_path):
    text = "[Term]\nid: X:1\ndisjoint-from: X:2\nunion_of: X:3\n[Typedef]\nid: r\nis_anti_symmetric: true"
    found = sorted((each.line, each.kind) for each in read(tmp_path, text).notices)
    assert found == [(3, "skipped-line"), (4, "skipped-line"), (7, "unsupported-axiom")]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[Term]\nname: a", "line 1: not valid OBO: the .Term. needs one `id`"),
        ("[Term]\nid: X:1\n[Trem]", "line 3: not valid OBO"),
        ("[Term]\nid: X:1\nis_a: X:2 organ", "line 3: `is_a` takes one name"),
        ('[Term]\nid: X:1\nrelationship: r X:2 {cardinality="a"}', "line 3: a cardinality"),
    ],
)
def test_a_fault_is_placed(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, text)


def test_an_absent_import_hides_no_other_conflict(tmp_path):
    result = checked(copy_example(tmp_path, FAULTS / "obo-import"))
    assert result.conflicts() == 1
    document = read_document(result.folder / "onto.obo", "onto.obo")
    assert document.imports == [("http://example.org/absent.owl", "onto.obo", 3)]


@pytest.mark.slow
def test_the_human_phenotype_ontology():
    document = read_document(public_data("sssom") / "hp.obo.gz", "hp.obo.gz")
    assert len(document.declared.named["Class"]) == 19_484
    assert sum(each.tree[0] == "SubClassOf" for each in document.statements) == 23_392
    assert not document.notices

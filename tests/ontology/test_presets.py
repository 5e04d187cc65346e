"""`presets: [skos]`."""

import gzip
from collections import defaultdict

import pyoxigraph
import pytest

from tests.support.data import public_data
from tests.support.identity import PREFIXES
from tests.support.projects import publish_folder, select, write_project

SKOS = "http://www.w3.org/2004/02/skos/core#"
BROKEN = {
    "DisjointClasses(skos:Concept skos:ConceptScheme)": ":a skos:inScheme :b . :c skos:closeMatch :b .",
    "DisjointClasses(skos:Collection skos:Concept)": ":d skos:memberList :e ; skos:topConceptOf :f .",
    "DisjointClasses(skos:Collection skos:ConceptScheme)": ":g skos:member :h ; a skos:ConceptScheme .",
    "PropertyRange(skos:member UnionOf(skos:Collection skos:Concept))": ":i skos:member :f .",
    "DisjointProperties(skos:hiddenLabel skos:prefLabel)": """
        :j skos:prefLabel "j"@en ; skos:hiddenLabel "j"@en .""",
    "OnePerLanguageProperty(skos:prefLabel)": """
        :k skos:prefLabel "k"@en, "kay"@EN, "ka"@de, "kai"@en-GB, "k" .""",
    "DisjointProperties(skos:broaderTransitive skos:related)": """
        :l skos:broadMatch :m . :n skos:narrower :m ; skos:related :l .""",
    "DisjointProperties(skos:broadMatch skos:exactMatch)": """
        :o skos:exactMatch :p ; skos:narrowMatch :q . :q skos:exactMatch :p .""",
    "DisjointProperties(skos:exactMatch skos:relatedMatch)": """
        :r skos:exactMatch :s . :s skos:relatedMatch :r .""",
    "IrreflexiveProperty(skos:broaderTransitive)": """
        :t skos:broader :u ; skos:narrower :v . :u skos:broader :v .""",
}
ALLOWED = """:w skos:broader :x, :y ; skos:related :w ; skos:prefLabel "w"@en ; skos:altLabel "w"@de .
    :x skos:broader :z ; skos:related :y ; skos:exactMatch :x . :y skos:broader :z ."""


@pytest.mark.parametrize("has_ontology", [False, True])
def test_each_condition_is_one_conflict(tmp_path, has_ontology):
    ontology = f"ontology: {public_data('ontologies') / 'skos.ttl'}" if has_ontology else ""
    files = {
        "fedkb.yaml": f"presets: [skos]\nsources: [{{name: s, path: s.ttl}}]\n{ontology}",
        "s.ttl": f"{PREFIXES} @prefix skos: <{SKOS}> . {' '.join(BROKEN.values())} {ALLOWED}",
    }
    publish_folder(write_project(tmp_path, files))
    counts = select(tmp_path, "SELECT axiom, conflicts FROM conflict_counts")
    assert dict(counts) == dict.fromkeys(BROKEN, 1)
    assert select(tmp_path, "SELECT message FROM notices WHERE unchecked") == []


def related_to_an_ancestor(path):
    links = defaultdict(lambda: defaultdict(set))
    for start, prop, end, _ in pyoxigraph.parse(
        gzip.decompress(path.read_bytes()), pyoxigraph.RdfFormat.RDF_XML
    ):
        links[prop.value.removeprefix(SKOS)][start.value].add(end.value)

    def ancestors(concept):
        return {each for parent in links["broader"][concept] for each in (parent, *ancestors(parent))}

    return {
        frozenset((one, other)) for one, all_ in links["related"].items() for other in all_ & ancestors(one)
    }


@pytest.mark.parametrize(("name", "faults"), [("uat", 2), ("uat-2.0", 7)])
def test_the_concepts_of_a_real_thesaurus_that_are_related_to_an_ancestor(tmp_path, name, faults):
    path = public_data("skos") / f"{name}.rdf.gz"
    write_project(tmp_path, {"fedkb.yaml": f"presets: skos\nsources: [{{name: uat, path: {path}}}]"})
    related = """SELECT min([subject, object]) FILTER (predicate = ?)
        FROM misa_members JOIN assertions USING (assertion_id) GROUP BY misa_id"""
    found = {frozenset(pair) for (pair,) in select(publish_folder(tmp_path), related, [SKOS + "related"])}
    assert found == related_to_an_ancestor(path)
    assert len(found) == faults

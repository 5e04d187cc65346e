from tests.support.knowledge import PREFIXES, write_turtle_project
from tests.support.projects import run_folder, select, write_project

UNCHECKED = "SELECT kind, message FROM notices WHERE unchecked ORDER BY ALL"


def test_an_alignment_is_followed_or_told(tmp_path):
    ontology = """:Cat owl:disjointWith :Dog . :Puss owl:equivalentClass :Cat .
        :is rdfs:subPropertyOf <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> .
        :kindOf rdfs:subPropertyOf rdfs:subClassOf ."""
    sources = {
        "a": ":x a :Cat ; :knows :y . :y a :Cat, :Hound . :z a :Puss . :Puss owl:sameAs :Cat .",
        "b": ':x :is :Dog, "text" ; :knows :y . :Pug :kindOf :Dog . :Hound owl:sameAs :Dog .',
    }
    misspelt = "  - {name: c, path: 'c*.ttl', type_predicates: ':iss'}"
    write_project(tmp_path, {"c.ttl": PREFIXES + ":w a :Cat ; :isa :Dog .", "c2.ttl": ""})
    folder = run_folder(write_turtle_project(tmp_path, ontology, sources, misspelt))
    conflicting = "SELECT parse_filename(predicate) FROM conflicting JOIN assertions USING (assertion_id)"
    assert sorted(select(folder, conflicting)) == [("22-rdf-syntax-ns#type",), ("is",)]
    (axiom, axiom_message), (link, link_message), (setting, _) = select(folder, UNCHECKED)
    assert select(folder, "SELECT file FROM notices WHERE kind = 'empty-file'") == [("c2.ttl",)]
    assert setting == "unused-setting"
    assert axiom == "axiom-in-source" and "kindOf" in axiom_message
    assert link == "linked-terms" and link_message.startswith(":Hound is merged with :Dog")


def test_a_project_with_no_data_is_not_clean_wherever_it_stands(tmp_path):
    files = {
        "fedkb.yaml": "{ontology: o.ttl, sources: []}",
        "o.ttl": "<a:A> a <http://www.w3.org/2002/07/owl#Class> .",
    }
    assert "empty-source" in dict(
        select(run_folder(write_project(tmp_path / "back\\slash", files)), UNCHECKED)
    )

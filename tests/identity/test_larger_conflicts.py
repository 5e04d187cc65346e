"""A wrong link is blamed for the conflicts that it causes under shapes, rules and cardinalities too."""

import random

import pytest

from fedkb_pipeline.cli.main import main
from tests.support.projects import publish_folder, select, write_turtle

PREFIXES = """@prefix ex: <http://ex.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
CONSTRAINTS = {
    "shape": (
        "ex:S sh:targetClass ex:P ; sh:property [ sh:path ex:born ; sh:maxCount 1 ] .",
        "shapes: ontology.ttl",
    ),
    "cardinality": (
        "ex:P rdfs:subClassOf [ a owl:Restriction ; owl:onProperty ex:born ; owl:maxCardinality 1 ] .",
        "",
    ),
    "rule": ("", 'rules: [{name: born-once, never: "?p ex:born ?a, ?b FILTER(?a < ?b)"}]'),
}


def registers():
    """Three lists of the same people. The link of a7 is wrong, and so is the year of c20."""
    rng = random.Random(1)
    people = [(f"N{at}", 1900 + at, f"C{rng.randrange(50)}") for at in range(60)]
    sources = {
        source: "".join(
            f'ex:{source}{at} a ex:P ; ex:name "{name}" ; ex:city "{city}" ; '
            f"ex:born {1800 if (source, at) == ('c', 20) else born} .\n"
            for at, (name, born, city) in enumerate(people)
        )
        for source in "abc"
    }
    links = (f"ex:a{at} owl:sameAs ex:b{at}, ex:c{8 if at == 7 else at} .\n" for at in range(len(people)))
    return sources | {"links": "".join(links) + "ex:b8 owl:sameAs ex:c8 ."}


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_the_patch_deletes_the_wrong_value_and_spares_the_wrongly_merged(tmp_path, constraint):
    ontology, settings = CONSTRAINTS[constraint]
    publish_folder(write_turtle(tmp_path, PREFIXES, ontology, registers(), settings))
    suspected = "SELECT subject, object FROM assertions SEMI JOIN suspect_links USING (assertion_id)"
    assert select(tmp_path, suspected) == [("http://ex.org/a7", "http://ex.org/c8")]
    assert main(["export", "patch", "-p", str(tmp_path), "-o", str(tmp_path / "patch.ru")]) == 0
    lines = (tmp_path / "patch.ru").read_text().splitlines()
    assert [line.split()[0] for line in lines if line.startswith("  <")] == ["<http://ex.org/c20>"]

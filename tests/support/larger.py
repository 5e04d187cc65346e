"""Projects whose conflicts are larger than pairs."""

import json

import pytest

from tests.support.projects import run_folder
from tests.support.shapes import write_shapes


def only(link, filler):
    return f"[ a owl:Restriction ; owl:onProperty {link} ; owl:allValuesFrom {filler} ]"


def many(count, text):
    """`#` stands for each number."""
    return "".join(text.replace("#", str(number)) + "\n" for number in range(count))


def write_larger(folder, data, ontology="", shapes="", **settings):
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in settings.items())
    folder = write_shapes(folder, shapes, data, lines, ontology or ":unused a owl:Class .")
    if not shapes:
        config = folder / "fedkb.yaml"
        config.write_text(config.read_text().replace("shapes: shapes.ttl\n", ""))
    return folder


ONTOLOGY = f"""
:Grazer rdfs:subClassOf {only(":eats", ":Plant")} . :Plant owl:disjointWith :Meat .
:Cow rdfs:subClassOf :Grazer . :Beef rdfs:subClassOf :Meat . :Pupil rdfs:subClassOf :Child .
:within a owl:TransitiveProperty, owl:IrreflexiveProperty . :partOf rdfs:subPropertyOf :within .
:Teetotaller rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :drinks ; owl:hasValue :water ] .
:drinks rdfs:domain :Drinker . :Drinker owl:disjointWith :Rock . :eats rdfs:domain :Eater .
"""
SHAPES = """
:PersonShape sh:targetClass :Person ;
    sh:property [ sh:path :age ; sh:minInclusive 0 ], [ sh:path :wings ; sh:maxCount 0 ],
        [ sh:path :height ; sh:datatype xsd:decimal ], [ sh:path :code ; sh:pattern "^A" ] .
:TeamShape sh:targetClass :Team ; sh:property [ sh:path :coach ; sh:minCount 1 ],
    [ sh:path :motto ; sh:minCount 1 ; sh:severity sh:Warning ] .
"""
RULES = [
    {"name": "zip-gives-city", "given": [":zip"], "one": ":city"},
    {"name": "unmarried", "never": "?x a :Child ; :spouse ?y"},
    {"name": "not-vain", "never": "?x :admires ?x"},
]
SOURCES = {
    "a": """:daisy a :Cow . :steak a :Beef . :kim a :Person . :lee a :Person ; :wings 2 . :reds a :Team .
        :max a :Person ; :height 2 . :firm a :Person ; :age -1 ; :code "Z" . :sam a :Pupil ; :spouse :jo .
        :flint a :Teetotaller, :Rock . :nero :admires :nero . :bad :zip 1 ; :city "Lion" ."""
    + many(6, ':row# :zip 1 ; :city "Lyon" .')
    + many(6, ":p# a :Person ; :height 1.5 .")
    + "".join(f":n{number} :partOf :n{(number + 1) % 30} .\n" for number in range(30)),
    "b": ":daisy a :Cow . :steak a :Beef . :kim :age -5 .",
    "c": ":daisy :eats :steak .",
}


@pytest.fixture(scope="session")
def larger(tmp_path_factory):
    """One of each kind, a long cycle, a gap and a warning."""
    return run_folder(write_larger(tmp_path_factory.mktemp("larger"), SOURCES, ONTOLOGY, SHAPES, rules=RULES))

"""Labels beside names."""

import pytest

from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.terms.vocabulary import STRING, TYPE
from fedkb_pipeline.wording.naming import Naming, Triple
from tests.support.knowledge import NS, write_turtle_project
from tests.support.projects import run_folder

ONTOLOGY = """
    :P1 a owl:ObjectProperty ; rdfs:label "Teil von"@de, "is part of"@en-GB .
    :bornIn a owl:ObjectProperty ; rdfs:label "born in" .
    :caption rdfs:subPropertyOf <http://xmlns.com/foaf/0.1/name> .
"""
DATA = """
    :q1 rdfs:label "Aachen"@de, "Aix"@fr, "Aken"@en, "AC" ; a :C7 ; :P1 :q2 .
    :q2 rdfs:label "Zürich"@de, "Turitg"@rm .
    :q3 :name "Twin" ; owl:sameAs :q4, :q0 . :q4 :name "Other\\n  twin" .
    :q5 :name "Twin" . :q6 :caption "Six" . :q7 <http://xmlns.com/foaf/0.1/title> "Dr" .
    :q8 rdfs:label "", "Lyon", "Lion" . :C7 rdfs:label "town" .
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    write_turtle_project(folder, ONTOLOGY, {"a": DATA, "b": ':q8 rdfs:label "Lyon" .'})
    with open_result(run_folder(folder)) as opened:
        yield opened


def naming_of(result, **options):
    naming = Naming(load_tbox(result.folder("tbox")), db=result.db, **options)
    naming.learn([NS + "C7", *(f"{NS}q{number}" for number in range(9))])
    return naming


def test_the_best_label_stands_beside_the_name(result):
    naming = naming_of(result)
    expected = [
        ":P1 (is part of)",
        ":bornIn",
        ":C7 (town)",
        ":q0",
        ":q1 (Aken)",
        ":q2 (Zürich)",
        ":q3 (Twin)",
    ]
    expected += [":q4 (Other twin)", ":q5 (Twin)", ":q6 (Six)", ":q7", ":q8 (Lyon)"]
    assert [naming.labelled(NS + each.split()[0][1:]) for each in expected] == expected
    assert naming.label(NS + "q0", merged=True) == "Other twin"


def test_a_triple_as_it_reads(result):
    naming = naming_of(result)

    def link(*names):
        return Triple(*(NS + name for name in names), None, None)

    assert naming.statement(link("q1", "P1", "q2")) == ":q1 :P1 :q2 [“Aken” is part of “Zürich”]"
    assert naming.statement(link("q7", "bornIn", "q0")) == ":q7 :bornIn :q0"
    assert naming.reading(link("q3", "P1", "q5")) == "“Twin (:q3)” is part of “Twin (:q5)”"
    assert naming.reading(Triple(NS + "q1", TYPE, NS + "C7", None, None)) == "“Aken” is of the class “town”"
    assert naming.reading(Triple(NS + "q5", NS + "name", "Twin", STRING, None)) is None


def test_too_many_labels_are_not_searched(result):
    naming = naming_of(result, most_labels=5)
    assert (naming.label(NS + "q1"), naming.label(NS + "P1")) == (None, "is part of")

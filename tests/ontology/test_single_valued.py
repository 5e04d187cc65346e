import pytest

from fedkb_pipeline.errors import ConfigError
from tests.support.identity import EX, PREFIXES
from tests.support.ontologies import read_turtle
from tests.support.projects import publish_folder, select, write_project


def test_it_finds_conflicts_without_an_ontology_and_tells_of_a_misspelling(tmp_path):
    settings = f"""
        prefixes: {{ex: "{EX}"}}
        single_valued: [ex:capital, ex:mayr]
        sources: [{{name: d, path: d.ttl}}]"""
    data = PREFIXES + ":fr :capital :paris, :lyon ; :mayor :a, :b . :de :capital :berlin ."
    publish_folder(write_project(tmp_path, {"fedkb.yaml": settings, "d.ttl": data}))
    assert select(tmp_path, "SELECT a.axiom, file, words FROM misas JOIN axioms a USING (axiom)") == [
        (
            "FunctionalProperty(ex:capital)",
            "fedkb.yaml",
            "Nothing has more than one value for capital, as `single_valued` says.",
        )
    ]
    [(message, unchecked)] = select(
        tmp_path, "SELECT message, unchecked FROM notices WHERE kind = 'unused-setting'"
    )
    assert unchecked
    assert "names ex:mayr" in message
    assert "ex:mayor" in message


def test_it_is_the_axiom_that_an_ontology_would_state(tmp_path):
    _, stated = read_turtle(tmp_path, ":p a owl:FunctionalProperty .")
    _, listed = read_turtle(tmp_path, ":p rdfs:label 'p' .", single_valued=[":p", f"<{EX}p>"])
    assert listed.functional_roles == stated.functional_roles != []


@pytest.mark.parametrize(
    ("entry", "fault"),
    [("xs:p", "no declared prefix"), ("capital", "no declared prefix"), ("rdf:type", "disjoint")],
)
def test_a_bad_entry_is_refused(tmp_path, entry, fault):
    with pytest.raises(ConfigError, match=f"single_valued: .*{entry}.*{fault}"):
        read_turtle(tmp_path, "", single_valued=[entry])

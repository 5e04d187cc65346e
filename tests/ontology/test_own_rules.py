"""A bad rule is refused with its line."""

import pytest

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.stage import read_tbox
from fedkb_pipeline.project.project import load_project
from tests.support.projects import write_project

START = """prefixes: {"": "http://example.org/"}
sources: [{name: d, path: d.ttl}]
rules:
  - {name: good, never: "?x :p ?x"}
"""
BINDS = " ".join(f"BIND(?v{at} + ?v{at} AS ?v{at + 1})" for at in range(40))


def refusal(folder, entry):
    with pytest.raises(ConfigError) as caught:
        read_tbox(load_project(write_project(folder, {"fedkb.yaml": START + entry})))
    return caught.value


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("never: '?x :p ?y FILTER NOT EXISTS { ?y :q ?z }'", "NOT EXISTS cannot be used"),
        ("never: '?x :p ?y FILTER(!EXISTS { ?y :q ?z })'", "EXISTS can be used in a rule only"),
        (
            "never: '?x :p ?y BIND(EXISTS { ?y :q ?z } AS ?e) FILTER(!?e)'",
            "EXISTS can be used in a rule only",
        ),
        ("never: '?x :p ?y MINUS { ?y :q ?z }'", "MINUS cannot be used"),
        ("never: '?x :p ?y optional { ?y :q ?z }'", "OPTIONAL cannot be used"),
        ("never: 'SELECT * { ?x :p ?y }'", "Give only the pattern"),
        ("never: '?x :p'", "found the end of the pattern"),
        ("never: '?x :p ?y } ?x'", "expected the end of the pattern"),
        ("never: '?x my:p ?y'", "'my:' is not declared"),
        ("never: '?x :p ?year FILTER(?yaer < 0)'", "Did you mean '?year'?"),
        ("never: ''", "without any triple"),
        ("never: '?x :p ?y VALUES ?y {}'", "can never match"),
        ("never: '?x :p* ?y'", "without any triple"),
        ("never: '?x (:p/rdfs:subClassOf)+ ?y'", "cannot mix"),
        (f"never: '{'?x :p|:q ?y . ' * 30}'", "more than 256 alternatives"),
        (f"never: '?x :p ?v0 {BINDS} FILTER(?v40)'", "once its BINDs are written out"),
        ("never: '?x :p ?y', one: ':p'", "Make them two rules"),
        ("given: [':p']", "both `given` and `one`"),
        ("one: ':p'", "single_valued"),
        ("given: ':p', one: ':p'", "both `one` and among `given`"),
        ("given: zip, one: ':p'", "'zip' is no IRI"),
        ("given: ':p', one: 'rdf:type'", "no values to compare"),
    ],
)
def test_a_bad_rule_is_refused_with_its_line(tmp_path, keys, words):
    error = refusal(tmp_path, f"  - {{name: bad, {keys}}}")
    assert (error.file, error.line) == ("fedkb.yaml", 5)
    assert words in error.message


def test_the_line_is_that_within_a_block(tmp_path):
    error = refusal(tmp_path, "  - name: bad\n    never: |\n      ?x :p ?y .\n      OPTIONAL { ?y :q ?z }\n")
    assert error.line == 8


def test_two_rules_cannot_share_a_name(tmp_path):
    assert "2 rules are named 'good'" in refusal(tmp_path, "  - {name: good, never: '?x :q ?x'}").message


def test_layout_and_comments_do_not_change_a_rule(tmp_path):
    def axioms(entry):
        tbox = read_tbox(load_project(write_project(tmp_path, {"fedkb.yaml": START + entry})))
        return {tbox.axioms[each] for each in tbox.own_rules}

    block = "  - name: a\n    never: |\n      ?x :p '# a' . # why\n        ?x :q ?y\n"
    assert axioms(block) == axioms("""  - {name: a, never: "?x :p '# a' . ?x :q ?y"}""")

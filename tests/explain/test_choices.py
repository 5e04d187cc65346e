"""`fedkb review` gives the labels, and the axioms that each option meets."""

from fedkb_pipeline.cli.main import main
from tests.support.knowledge import write_turtle_project
from tests.support.projects import run_folder
from tests.support.reporting import in_order


def test_review_reads_each_option(tmp_path, capsys):
    ontology = ':A owl:disjointWith :B .\n:P1 rdfs:domain :A ; rdfs:range :B ; rdfs:label "has input" .'
    data = ':x a :A ; rdfs:label "red\\u001b[31m" . :y :P1 :x .'
    write_turtle_project(tmp_path, ontology, {"a": data})
    assert main(["review", "-p", str(run_folder(tmp_path))]) == 0
    text = capsys.readouterr().out
    assert in_order(text, "Nothing is both", "reads: :y has input “red", "Every value of “has input” is a B.")
    assert text.replace("\n", "").isprintable()

"""`fedkb query`, the result formats, and saved queries."""

import csv
import io

import polars as pl
import pyoxigraph
import pytest

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project
from tests.support.projects import write_project
from tests.support.querying import run_turtle

TEXT = 'a,"b"\t<&>\\\r\n\u00e9'
ALL = "SELECT ?o ?none { :a :p ?o } ORDER BY ?o"


@pytest.fixture
def query(folder, capsys):
    def run(*arguments):
        status = main(["query", "-p", str(folder), *arguments])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", ["tsv", "json", "xml"])
def test_another_reader_gets_the_terms_back(query, name):
    def read(sparql):
        text = query(sparql, "--format", name)[1]
        return pyoxigraph.parse_query_results(
            text.encode(), getattr(pyoxigraph.QueryResultsFormat, name.upper())
        )

    blank, *rows = [tuple(row) for row in read(ALL)]
    decimal = pyoxigraph.NamedNode("http://www.w3.org/2001/XMLSchema#decimal")
    assert isinstance(blank[0], pyoxigraph.BlankNode)
    assert rows == [
        (pyoxigraph.NamedNode("http://example.org/b"), None),
        (pyoxigraph.Literal("1.5", datatype=decimal), None),
        (pyoxigraph.Literal(TEXT), None),
        (pyoxigraph.Literal("chat", language="fr"), None),
    ]
    assert list(read("SELECT ?x { ?x :p :a }")) == []
    assert [bool(read(sparql)) for sparql in ("ASK { :a :p :b }", "ASK { :b :p :a }")] == [True, False]


def test_csv(query):
    text = query(ALL, "--format", "csv")[1]
    header, blank, *rows = csv.reader(io.StringIO(text, newline=""))
    assert text.startswith("o,none\r\n_:") and blank[1] == ""
    assert rows == [["http://example.org/b", ""], ["1.5", ""], [TEXT, ""], ["chat", ""]]


def test_the_table_shortens_iris_and_spells_out_control_characters(query):
    assert query("SELECT * { ?s :q ?o }")[1].splitlines()[2].split() == [":b", r"\x1b[2J"]
    assert query("ASK { :a a :Animal }")[:2] == (0, "true\n")


def test_explain_prints_sql_that_runs(query, folder, capsys):
    status, sql, _ = query("SELECT ?x { ?x a :Animal }", "--explain")
    assert status == 0 and main(["sql", "-p", str(folder), sql, "--format", "csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "http://example.org/a,"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_query_file_as_editors_save_it(query, tmp_path, encoding):
    (tmp_path / "q.rq").write_bytes("# é\r\nASK { :a a :Cat }\r\n".encode(encoding))
    assert query("-f", str(tmp_path / "q.rq"))[:2] == (0, "true\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "either a query or"),
        (("-f", "missing.rq"), "missing.rq: the query cannot be read"),
        (("total.rq",), "put -f before it"),
        (("SELECT * { ?x }",), "line 1, column 15: syntax error"),
        (("SELECT * { SERVICE ?s { } }",), "SERVICE is not supported"),
        (("ASK {}", "--min-trust", "80"), "between 0 and 1"),
    ],
)
def test_bad_input_exits_2(query, arguments, words):
    status, out, err = query(*arguments)
    assert (status, out) == (2, "") and words in err


def test_saved_queries_are_written_by_a_run(folder):
    assert (folder / ".fedkb/exports/queries/cats.csv").read_bytes() == b"x\r\nhttp://example.org/a\r\n"
    assert pl.read_parquet(folder / "out/total.parquet").to_dicts() == [{"n": 5, "n_exact": True}]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{name: a}", "give either"),
        ("{name: ../a, sparql: x}", "only letters"),
        ("{name: a, sparql: x, path: a.txt}", "end it in"),
    ],
)
def test_a_wrong_saved_query_is_refused(tmp_path, entry, words):
    write_project(tmp_path, {"fedkb.yaml": f"ontology: o.ttl\nsources: []\nqueries: [{entry}]"})
    with pytest.raises(ConfigError, match=words):
        load_project(tmp_path)


@pytest.mark.slow
def test_a_stale_result_and_an_inconsistent_ontology_are_said(tmp_path, capsys):
    run_turtle(tmp_path, "owl:Thing rdfs:subClassOf :A, :B . :A owl:disjointWith :B .", one=":a :p :b .")
    (tmp_path / "one.ttl").write_text("")
    assert main(["query", "-p", str(tmp_path), "ASK {}"]) == 0
    warnings = capsys.readouterr().err
    assert "out of date" in warnings and "inconsistent in itself" in warnings

"""CONSTRUCT and DESCRIBE, their formats, and the functions that make new terms."""

import re
import uuid

import pytest
import rdflib
from rdflib.compare import isomorphic

from fedkb_pipeline import open_project
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.formats import WRITERS, media_types
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.sparql.parser import parse_monotone
from fedkb_pipeline.store.result import open_result
from tests.support.querying import PREFIXES, ask, run_turtle

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

ONTOLOGY = """
:Cat rdfs:subClassOf :Animal ; owl:disjointWith :Dog . :Dog rdfs:subClassOf :Animal .
:owns owl:inverseOf :ownedBy . :home a owl:FunctionalProperty ."""
ODD = r'''"a\"b\\u0041\r\n\t<&]]>é", "chat"@fr, "01"^^xsd:integer, "1.50"^^xsd:decimal, "x"^^:own, ""'''
ONE = f"""
:tom a :Cat ; :pay 5 . :rex :pay 5 ; :odd {ODD} . :bell :rings "\\u0007" .
:ann :owns :rex ; :home _:h . _:h :town :york ; :at _:p . _:p :lat 54 ; :of _:h . :york :in :england ."""
SAVED = 'queries: [{name: owners, sparql: "CONSTRUCT { ?x :of [ :is ?y ] } { ?x :ownedBy ?y }", path: o.ttl}]'


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    two = ":tom a :Dog . :anne owl:sameAs :ann ."
    with open_result(
        run_turtle(tmp_path_factory.mktemp("graph"), ONTOLOGY, SAVED, one=ONE, two=two)
    ) as found:
        yield found


def written(found, syntax="turtle"):
    return "".join(WRITERS[syntax](found, Formulas()))


def is_graph(text, expected, syntax="turtle"):
    found = rdflib.Graph()
    for *triple, _ in rdflib.Dataset().parse(data=text, format=syntax).quads():
        found.add(triple)
    return isomorphic(found, rdflib.Graph().parse(data=PREFIXES + expected, format="turtle"))


HOME = "_:h :town :york ; :at _:p . _:p :lat 54 ; :of _:h ."


@pytest.mark.parametrize(
    ("sparql", "expected"),
    [
        ("CONSTRUCT WHERE { ?x :ownedBy ?y }", ":rex :ownedBy :ann ."),
        ("CONSTRUCT { :anne :new ?v, 5.0 } { ?x :pay ?v }", ":ann :new 5, 5.0 ."),
        ("CONSTRUCT { [] :v ?v } { ?x :pay ?v }", "[] :v 5 . [] :v 5 ."),
        ("CONSTRUCT { _:b :v ?v ; :x ?x } { ?x :pay ?v } ORDER BY DESC(?x) LIMIT 1", "[] :v 5 ; :x :tom ."),
        (
            "CONSTRUCT { ?v :p ?x . ?x ?v 1 . ?x :p ?no . ?x ?h 1 . ?x a :A } { ?x :pay ?v . ?y :home ?h }",
            ":tom a :A . :rex a :A .",
        ),
        ("CONSTRUCT { :a :list (1 ?x) } { ?x :home [] FILTER(true) } LIMIT 0", ""),
        ("CONSTRUCT { :a :list (1 2) } { }", ":a :list (1 2) ."),
        ("CONSTRUCT { } { ?x :pay ?v }", ""),
        ("DESCRIBE :york", ":york :in :england ."),
        ("DESCRIBE :anne", f":ann :owns :rex ; owl:sameAs :ann ; :home _:h . {HOME}"),
        ("DESCRIBE ?h :york { ?x :home ?h }", f"{HOME} :york :in :england ."),
        ("DESCRIBE :york ?x { ?x :owns :york }", ":york :in :england ."),
        ("DESCRIBE * { ?x :in ?y OPTIONAL { ?x :pay ?v } }", ":york :in :england ."),
        ("DESCRIBE :tom FROM <urn:fedkb:source:one>", ":tom :pay 5 ."),
    ],
)
def test_graphs(result, sparql, expected):
    found = answer(result, sparql, over="cautious")
    assert is_graph(written(found), expected) and not found.warnings, written(found)


def test_brave_describes_all_sides(result):
    found = answer(result, "DESCRIBE ?x { ?x a :Animal }", over="brave")
    assert is_graph(written(found), ":tom a :Cat, :Dog, :Animal ; :pay 5 .")


def test_a_template_is_filled_from_the_answers_of_every_repair(result):
    found = answer(result, "CONSTRUCT WHERE { :tom a ?class }", over="every-repair")
    assert is_graph(written(found), ":tom a :Animal .")


def test_each_syntax_holds_the_same_graph(result):
    found = answer(result, "CONSTRUCT { ?x :odd ?v ; :made [ :of ?x ] } { ?x :odd ?v } ")
    expected = f":rex :odd {ODD} . " + ":rex :made [ :of :rex ] . " * 6
    assert len(media_types(found)) == 6
    for media_type, syntax in media_types(found).items():
        assert is_graph(written(found, syntax), expected, media_type), syntax
    assert (written(found, "xml"), written(found, "json")) == (
        written(found, "rdfxml"),
        written(found, "jsonld"),
    )
    assert "@prefix : " in written(found) and "owl:" not in written(found) and "01" in written(found)


@pytest.mark.parametrize(
    ("sparql", "options", "syntax", "words"),
    [
        ("DESCRIBE :bell", {}, "rdfxml", "has a control character. Choose Turtle"),
        ("CONSTRUCT { :a <http://example.org/1> 1 } { }", {}, "xml", "does not end in an XML name"),
        ("SELECT * { }", {}, "turtle", "only CONSTRUCT and DESCRIBE"),
        ("DESCRIBE :tom", {"count": "at-least"}, "turtle", "needs a SELECT"),
    ],
)
def test_refusals(result, sparql, options, syntax, words):
    with pytest.raises(QueryError, match=words):
        written(answer(result, sparql, **options), syntax)


def test_the_command_python_and_saved_queries(result, capsys):
    assert main(["query", "-p", str(result.root), "DESCRIBE :york :yrok"]) == 0
    printed = capsys.readouterr()
    assert is_graph(printed.out, ":york :in :england .") and "Did you mean :york?" in printed.err
    frame = open_project(result.root).query("CONSTRUCT { :a :p 1, 'x'@en, :b } { }")
    assert frame.columns == ["subject", "predicate", "object", "datatype", "language"]
    assert frame.select("object", "language").rows() == [
        ("1", None),
        ("x", "en"),
        ("http://example.org/b", None),
    ]
    assert is_graph((result.root / "o.ttl").read_text(), ":rex :of [ :is :ann ] .")


@pytest.mark.parametrize(
    ("sparql", "warned"),
    [
        ("SELECT ?v { [] :pay ?v }", True),
        ("SELECT ?v { { SELECT ?v { GRAPH ?g { _:x :pay ?v } } } }", True),
        ("SELECT DISTINCT ?v { { SELECT ?v { [] :pay ?v } LIMIT 2 } }", True),
        ("SELECT ?v { [] :pay+ ?v }", True),
        ("CONSTRUCT { [] :paid ?v } { [] :pay ?v }", True),
        ("CONSTRUCT { :all :paid ?v } { [] :pay ?v }", False),
        ("SELECT DISTINCT ?v { [] :pay ?v }", False),
        ("SELECT ?v { ?x :pay ?v FILTER EXISTS { ?x ?p [] } }", False),
        ("SELECT ?t { ?x :home [ :town ?t ] }", False),
        ("SELECT (MAX(?v) AS ?most) { [] :pay ?v }", False),
        ("ASK { [] :pay ?v }", False),
    ],
)
def test_dropped_repeats_are_warned_of(result, sparql, warned):
    found = answer(result, sparql)
    assert (
        len(found)
        and ["Write a ?variable in its place" in each for each in found.warnings] == [True] * warned
    )


MANY = f"VALUES ?a {{ {' '.join(map(str, range(40)))} }}"


def test_each_call_gives_a_new_value_in_each_row(result):
    calls = [
        "RAND()",
        "RAND()",
        "UUID()",
        "STRUUID()",
        "BNODE()",
        "BNODE()",
        "BNODE('x')",
        "BNODE('y')",
        "BNODE('x')",
    ]
    selected = " ".join(f"({call} AS ?v{at})" for at, call in enumerate(calls))
    rows = [[term.text for term in row] for row in answer(result, f"SELECT {selected} {{ {MANY} }}").rows()]
    assert len({text for row in rows for text in row}) == 40 * 8 and all(row[6] == row[8] for row in rows)
    assert all(0 <= float(row[0]) < 1 and uuid.UUID(row[2]).version == 4 for row in rows)
    assert all(re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", row[3]) for row in rows)


def test_a_value_by_chance_is_drawn_once(result):
    low = "OPTIONAL { ?x :in ?y BIND(2 AS ?s) FILTER(?r < 0.5) }"
    rows = ask(result, f"SELECT ?r ?s {{ {MANY} BIND(RAND() AS ?r) {low} }} LIMIT 99")
    assert len(rows) == 40 and all((float(r) < 0.5) == bool(s) for r, s in rows)
    sampled = ask(result, f"SELECT ?a {{ {MANY} {MANY.replace('?a', '?b')} FILTER(RAND() < 0.5) }}")
    assert len(set(sampled)) == 40 and 600 < len(sampled) < 1000


def test_an_answer_with_two_supports_gets_one_new_value(result):
    assert (
        len(answer(result, "SELECT (UUID() AS ?u) { ?x a :Animal, ?c FILTER(?c = :Animal) }", over="brave"))
        == 1
    )


def test_time_zones_and_relative_iris(result):
    zones = {"-05:30": "-PT5H30M", "+00:45": "PT45M", "-00:00": "PT0S", "Z": "PT0S", "": None}
    rows = " ".join(f"('{zone}' '2020-01-01T00:00:00{zone}'^^xsd:dateTime)" for zone in zones)
    by_value = "(TIMEZONE(?t) = STRDT(STR(TIMEZONE(?t)), xsd:duration) AS ?same)"
    found = ask(result, f"SELECT ?z (TIMEZONE(?t) AS ?d) {by_value} {{ VALUES (?z ?t) {{ {rows} }} }}")
    assert set(found) == {(zone, text, text and "true") for zone, text in zones.items()}
    sparql = "BASE <http://example.org/a/b> SELECT (IRI(?t) AS ?i) { VALUES ?t { '../anne' '//[' 1 } }"
    assert ask(result, sparql) == [("ann",), (None,), (None,)]


@pytest.mark.parametrize("pattern", ["GRAPH ?g { ?x a ?c }", "?x ?p ?v FILTER(RAND() < ?v)"])
def test_a_rule_takes_no_graph_and_no_chance(pattern):
    with pytest.raises(QueryError, match="cannot be used in a rule"):
        parse_monotone(pattern, {})

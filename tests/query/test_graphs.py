"""GRAPH and FROM: who says what."""

import random
from collections import Counter

import pyoxigraph as ox
import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.derived import tabulating
from fedkb_pipeline.store.result import open_result
from tests.support.projects import publish_folder, write_project
from tests.support.querying import PREFIXES, ask

EX = "http://example.org/"
ONTOLOGY = """
:Cat rdfs:subClassOf :Animal ; owl:disjointWith :Dog . :Dog rdfs:subClassOf :Animal .
:Animal rdfs:subClassOf [ owl:onProperty :mother ; owl:someValuesFrom :Animal ] .
:owns owl:inverseOf :ownedBy . :in a owl:TransitiveProperty .
:livesIn owl:propertyChainAxiom (:ownedBy :in) ."""
VET = """
:tom a :Cat . :ann :owns :tom ; :in :york . :york :in :england . :g2 owl:sameAs :a2 .
:g1 { :tom a :Cat . :rex a :Dog . :bob :owns :rex ; :in :york }
:g2 { :rex a :Dog . :g2 :by :bob . :york :in :england }"""
SHELTER = ":tom a :Dog . :thomas owl:sameAs :tom . :rex :ownedBy :ann . :england :in :europe ."
SOURCES = (
    "sources: [{name: vet, path: vet.trig}, {name: shelter, path: shelter.ttl}, {name: copy, path: copy.nt}]"
)
GRAPHS = [EX + "g1", EX + "g2", *(f"urn:fedkb:source:{name}" for name in ("vet", "shelter", "copy"))]


@pytest.fixture(scope="module")
def pets(tmp_path_factory):
    files = {"ontology.ttl": ONTOLOGY, "vet.trig": VET, "shelter.ttl": SHELTER}
    files = {name: PREFIXES + text for name, text in files.items()}
    files["copy.nt"] = f"<{EX}tom> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{EX}Cat> .\n"
    folder = write_project(
        tmp_path_factory.mktemp("pets"), files | {"fedkb.yaml": f"ontology: ontology.ttl\n{SOURCES}"}
    )
    with open_result(publish_folder(folder)) as result:
        yield result


def words(result, sparql, **options):
    return " | ".join(" ".join(map(str, row)) for row in ask(result, sparql, **options))


@pytest.mark.parametrize(
    ("sparql", "expected"),
    [
        ("SELECT ?g { GRAPH ?g { } }", "copy | g1 | g2 | shelter | vet"),
        ("SELECT ?g { GRAPH ?g { :tom a :Animal } }", "copy | g1 | vet"),
        ("SELECT ?g { GRAPH ?g { :thomas :mother [] } }", "copy | g1 | vet"),
        ("SELECT ?g { GRAPH ?g { ?x owl:sameAs :tom } }", "shelter"),
        ("SELECT ?g ?x { GRAPH ?g { :ann :owns ?x } }", "shelter rex | vet thomas"),
        ("SELECT ?g ?x { GRAPH ?g { :york :in ?x } }", "g2 england | vet england"),
        ("SELECT ?x { :york :in ?x }", "england | europe"),
        ("SELECT ?g ?x { GRAPH ?g { :rex :livesIn ?x } }", "g1 york | vet england | vet york"),
        ("SELECT ?x { :rex :livesIn ?x FILTER NOT EXISTS { GRAPH ?g { :rex :livesIn ?x } } }", "europe"),
        ("SELECT ?x FROM :g1 FROM :g2 { :rex :livesIn ?x }", "england | york"),
        ("SELECT ?x FROM :g1 FROM :g2 { ?x a :Dog }", "rex"),
        ("SELECT ?x { GRAPH :g2 { ?x a :Animal } }", "rex"),
        ("SELECT ?x { GRAPH ?g { ?x a :Animal } FILTER(?g = :g2) }", "rex"),
        ("SELECT ?g FROM NAMED :g1 FROM NAMED :g2 { GRAPH ?g { :Cat rdfs:subClassOf :Animal } }", "g1 | g2"),
    ],
)
def test_each_graph_is_matched_by_itself_through_the_ontology(pets, sparql, expected):
    assert words(pets, sparql) == expected


def test_brave_shows_what_the_repair_removed_but_joins_no_opponents(pets):
    says = "SELECT ?g ?c { VALUES ?c { :Cat :Dog } GRAPH ?g { :tom a ?c } }"
    assert words(pets, says, over="brave") == "copy Cat | g1 Cat | shelter Dog | vet Cat"
    assert words(pets, says, over="cautious") == ""
    assert not ask(pets, "ASK { GRAPH ?g { :tom a :Cat } GRAPH ?h { :tom a :Dog } }", over="brave")


@pytest.mark.parametrize("over", ["repaired", "brave", "every-repair"])
@pytest.mark.parametrize(
    "pattern",
    [
        "?x ?p ?y",
        "?x :mother [ :mother [] ] OPTIONAL { ?x :livesIn ?y }",
        "?x :in* ?y",
        "VALUES ?x { :rex :nobody } ?x (:ownedBy/:in)* ?y",
        ":nobody :in? ?x . [] :mother []",
        "?x a :Animal ; !:in ?y FILTER EXISTS { ?z :owns ?x FILTER(?z != ?y) }",
    ],
)
def test_graph_gives_what_from_gives_for_each_graph(pets, pattern, over):
    each = [
        (graph, *row)
        for graph in GRAPHS
        for row in answer(pets, f"SELECT ?x ?p ?y FROM <{graph}> {{ {pattern} }}", over=over).rows()
    ]
    at_once = answer(pets, f"SELECT ?g ?x ?p ?y {{ GRAPH ?g {{ {pattern} }} }}", over=over).rows()
    assert Counter((graph.text, *row) for graph, *row in at_once) == Counter(each) and each


def test_given_graphs_replace_those_of_the_query(pets):
    sparql = "SELECT ?x FROM :g1 { ?x a :Animal }"
    assert words(pets, sparql, default_graphs=[EX + "g2"]) == "rex"
    assert words(pets, sparql, named_graphs=[EX + "g2"]) == ""
    with pytest.raises(QueryError, match="'g2' is no IRI"):
        answer(pets, sparql, default_graphs=["g2"])


@pytest.mark.parametrize("count", ["at-least", "certain-range"])
def test_the_counts_heed_from(pets, count):
    sparql = "SELECT (COUNT(DISTINCT ?x) AS ?n) {} {{ ?x a :Dog }}"
    assert [ask(pets, sparql.format(each), count=count)[0][0] for each in ("FROM :g2", "FROM :no")] == [
        "1",
        "0",
    ]
    with pytest.raises(QueryError, match="Choose the graphs with FROM"):
        answer(pets, "SELECT (COUNT(DISTINCT ?x) AS ?n) { GRAPH ?g { ?x a :Dog } }", count=count)


@pytest.mark.parametrize(
    ("sparql", "warning"),
    [
        ("ASK { GRAPH <urn:fedkb:source:vte> { } }", "The nearest is <urn:fedkb:source:vet>"),
        ("ASK FROM <http://example.org/it's> { }", "There is no graph <http://example.org/it's>"),
        ("ASK { GRAPH ?g { } FILTER(?g = <urn:fedkb:source:vte>) }", "Did you mean <urn:fedkb:source:vet>"),
        ("ASK FROM :g1 { GRAPH ?g { } }", "only the graphs in FROM NAMED"),
        ("ASK FROM NAMED :g1 { GRAPH :g2 { } }", "not in FROM NAMED"),
        ("ASK FROM NAMED :g1 { ?x a :Cat }", "the default graph is empty"),
        ("ASK { GRAPH ?g { } ?g :by ?who }", "merged under another name"),
        ("ASK { GRAPH ?g { :tom a :Cat } GRAPH :g1 { } FILTER(?g = <urn:fedkb:source:vet>) }", None),
    ],
)
def test_warnings(pets, sparql, warning):
    found = answer(pets, sparql).warnings
    assert [warning in each for each in found] == [True] * bool(warning), found


def test_rules_are_not_applied_to_too_many_graphs(pets, monkeypatch):
    monkeypatch.setattr(tabulating, "MOST_GRAPHS", 2)
    with pytest.raises(QueryError, match="would need 4. Choose among them with FROM NAMED"):
        answer(pets, "SELECT * { GRAPH ?g { ?x :livesIn ?y } }")


def random_pattern(rng, depth):
    def node():
        return "?" + rng.choice("xyz") if rng.random() < 0.9 else ":" + rng.choice("abc")

    def triple():
        return f"{node()} {rng.choice([':p', ':q', ':p', ':q', ':p+', '^:q/:p'])} {node()} ."

    def inner():
        return random_pattern(rng, depth - 1)

    options = [
        triple,
        lambda: f"OPTIONAL {{ {inner()} }}",
        lambda: f"OPTIONAL {{ {triple()} FILTER(?x != ?z) }}",
        lambda: f"{{ {inner()} }} UNION {{ {inner()} }}",
        lambda: f"MINUS {{ {inner()} }}",
        lambda: f"FILTER {rng.choice(['', 'NOT'])} EXISTS {{ {triple()} }}",
        lambda: f"FILTER NOT EXISTS {{ {triple()} FILTER(?x != ?y) }}",
        lambda: "VALUES (?x ?z) { (:a UNDEF) (UNDEF :b) (:c :c) (:c :c) }",
        lambda: f"{{ SELECT DISTINCT ?x {{ {inner()} }} }}",
        lambda: f"{{ SELECT ?x ?y {{ ?x :p ?y }} ORDER BY DESC(?y) ?x LIMIT 2 OFFSET {rng.randint(0, 1)} }}",
        lambda: f"{{ SELECT (COUNT(*) AS ?n) {{ :a :q ?y {{ {inner()} }} }} }}",
        lambda: f"{{ SELECT ?x (COUNT(*) AS ?n) {{ ?x :p ?y {{ {inner()} }} }} GROUP BY ?x }}",
        lambda: f"GRAPH {rng.choice(['?h', ':g0', ':g1'])} {{ {triple()} }}",
    ]
    parts = [triple()] if not depth or rng.random() < 0.7 else []
    return " ".join(parts + [rng.choice(options)() for _ in range(rng.randint(1, 2) if depth else 0)])


def test_random_patterns_against_pyoxigraph(tmp_path, seeds=range(60)):
    """It is asked once for each graph, which is how the standard defines GRAPH."""
    rng, store = random.Random(0), ox.Store()
    graphs = [ox.NamedNode(f"{EX}g{at}") for at in range(3)]
    for graph in graphs:
        for _ in range(8):
            store.add(
                ox.Quad(*(ox.NamedNode(EX + rng.choice(each)) for each in ("abcd", "pq", "abcd")), graph)
            )
    files = {
        "all.nq": store.dump(format=ox.RdfFormat.N_QUADS),
        "fedkb.yaml": "sources: [{name: all, path: all.nq}]",
    }
    head, columns, answered = f"PREFIX : <{EX}> SELECT", "?x ?y ?z ?n ?h", 0
    with open_result(publish_folder(write_project(tmp_path, files))) as result:
        for seed in seeds:
            pattern = random_pattern(random.Random(seed), 1 + seed % 2)
            theirs = [
                (graph.value, *(term and term.value for term in row))
                for graph in graphs
                for row in store.query(f"{head} {columns} {{ {pattern} }}", default_graph=graph)
            ]
            sparql = f"{head} ?g {columns} {{ GRAPH ?g {{ {pattern} }} }}"
            ours = answer(result, sparql, named_graphs=[each.value for each in graphs]).rows()
            assert Counter(tuple(term and term.text for term in row) for row in ours) == Counter(theirs), (
                pattern
            )
            answered += bool(theirs)
    assert answered > len(seeds) / 2

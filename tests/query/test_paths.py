"""Property paths, against the W3C suite, pyoxigraph and brute force."""

import itertools
import random
import re
import tarfile
from collections import Counter

import pyoxigraph
import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.paths import search
from tests.support.data import public_data
from tests.support.querying import PREFIXES, ask, few_and_many, short, turtle_result

HEAD = "PREFIX : <http://example.org/> "
SUITE = "sparql/sparql11/property-path/"
# They need GRAPH, and all sources are one graph.
EXCLUDED = {"pp06", "pp07", "pp34", "pp35"}
CASES = """
PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
PREFIX qt: <http://www.w3.org/2001/sw/DataAccess/tests/test-query#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
SELECT ?case ?query ?data ?result {
  [] mf:entries/rdf:rest*/rdf:first ?case . ?case mf:action ?action ; mf:result ?result .
  ?action qt:query ?query OPTIONAL { ?action qt:data ?data } }"""


def store_of(turtle, base=None):
    store = pyoxigraph.Store()
    store.load(turtle.encode(), pyoxigraph.RdfFormat.TURTLE, base_iri=base)
    return store


def assert_same(ours, theirs, note, foreign=frozenset()):
    if ours.ask:
        assert ours.boolean == bool(theirs), note
        return
    assert sorted(ours.variables) == sorted(each.value for each in theirs.variables), note
    expected = Counter(tuple(row[name] and row[name].value for name in ours.variables) for row in theirs)
    found = (tuple(term and term.text for term in row) for row in ours.rows())
    assert Counter(filter(foreign.isdisjoint, found)) == expected, note


@pytest.mark.slow
def test_the_w3c_cases(tmp_path):
    with tarfile.open(public_data("w3c-sparql") / "tests.tar.gz") as archive:
        files = {
            each.name.rpartition("/")[2]: archive.extractfile(each).read().decode()
            for each in archive
            if each.isfile() and SUITE in each.name
        }
    rows = store_of(files["manifest.ttl"], "http://example.org/").query(CASES)
    cases = [[term and term.value.replace("#", "/").rpartition("/")[2] for term in row] for row in rows]
    chosen = [each for each in cases if each[0] not in EXCLUDED]
    assert (len(cases), len(chosen)) == (33, 29)

    def own(name, data):
        """One project holds all graphs, as a run costs more than many queries. Each gets its own hosts."""
        return re.sub(r"http://(?!www\.w3\.org)", f"http://{data.replace('_', '-')}.", files[name])

    graphs = {data: own(data, data) for _, _, data, _ in chosen}
    nodes = {
        data: {end.value for quad in store_of(text) for end in (quad.subject, quad.object)}
        for data, text in graphs.items()
    }
    with turtle_result(tmp_path, "", all="\n".join(graphs.values())) as result:
        for name, query, data, expected in chosen:
            theirs = pyoxigraph.parse_query_results(own(expected, data), pyoxigraph.QueryResultsFormat.XML)
            foreign = set().union(*nodes.values()) - nodes[data]
            assert_same(answer(result, own(query, data)), theirs, name, foreign)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """Three random graphs side by side, each with its own properties."""
    rng, lines = random.Random(0), [":a a :A . :b a :A . :c :p0 'x' . :d :q0 'x' . :e :r1 7 ."]
    for graph, size in enumerate((8, 13, 20)):
        for _ in range(size):
            lines.append(f":{rng.choice('abcdefg')} :{rng.choice('pqr')}{graph} :{rng.choice('abcdefg')} .")
    data = "\n".join(lines)
    with turtle_result(tmp_path_factory.mktemp("paths"), "", one=data) as result:
        yield result, store_of(PREFIXES + data)


def random_path(rng, graph, depth):
    def link():
        return f":{rng.choice('pqr')}{graph}" if rng.random() < 0.93 else "a"

    if not depth:
        members = "|".join(rng.choice(["", "^"]) + link() for _ in range(rng.randint(1, 3)))
        return rng.choices([link(), f"^{link()}", f"!({members})"], [6, 3, 1])[0]
    one, other = (random_path(rng, graph, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [f"({one})*", f"({one})+", f"({one})?", f"^({one})", f"({one}/{other})", f"({one}|{other})"]
    )


PLACES = [
    ":a PATH ?y",
    "?x PATH :b",
    ":a PATH :c",
    "?x PATH ?y",
    "?x PATH ?x",
    "?x LINK ?z . ?z PATH ?y",
    "?x PATH ?y . ?y a :A",
    "?x a :A . ?y LINK ?z . ?x PATH ?y",
    "VALUES ?x { :a :c } VALUES ?y { :b } ?x PATH ?y",
    "VALUES ?x { :a :d UNDEF } ?x PATH ?y",
    ":a PATH ?x . ?x LINK ?y . ?y LINK+ ?z",
    "?x PATH ?y FILTER(?x IN (:a, :e))",
    "?x PATH [ LINK ?y ]",
    "?x LINK ?z OPTIONAL { ?z PATH ?y }",
    "?x LINK ?y MINUS { ?y PATH ?x }",
    "?x LINK ?y FILTER NOT EXISTS { ?y PATH ?z . ?z a :A }",
    "?x a :A { ?y LINK ?z OPTIONAL { ?x PATH ?y } }",
    "?x a :A { { ?x PATH ?y } UNION { ?y LINK* ?x } }",
    "?x a :A { SELECT ?x (COUNT(DISTINCT ?y) AS ?n) { ?x PATH ?y } GROUP BY ?x }",
    "?x a :A { SELECT DISTINCT ?y { ?x PATH ?y } }",
]


@few_and_many(1, 2)
def test_random_paths_give_what_pyoxigraph_gives(plain, examples):
    (result, store), rng, answered = plain, random.Random(examples), 0
    for place in PLACES * examples:
        graph = rng.randrange(3)
        path = f"({random_path(rng, graph, 3)}){rng.choice(['*', '+', '+', '?', ''])}"
        pattern = place.replace("PATH", path).replace("LINK", f":{rng.choice('pqr')}{graph}")
        # pyoxigraph drops the repeats that | gives, and here a blank node gives none.
        form = "SELECT DISTINCT *" if path.endswith(")") or "[" in place else "SELECT *"
        sparql = f"{HEAD}{form if '?' in place else 'ASK'} {{ {pattern} }}"
        found = answer(result, sparql)
        assert_same(found, store.query(sparql), sparql)
        answered += len(found) > 0
    assert answered > len(PLACES) * examples / 2


ONTOLOGY = """
:mother rdfs:subPropertyOf :parent . :child owl:inverseOf :parent . :Cat rdfs:subClassOf :Animal .
:Owner rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :owns ; owl:someValuesFrom owl:Thing ] .
:next a owl:FunctionalProperty . :left owl:propertyDisjointWith :right . :Cat owl:disjointWith :Dog .
"""
DATA = """
:ann :mother :bea . :cy :child :bea2 . :bea owl:sameAs :bea2 . :cy :parent :dan . :dan :age 07 .
:ann a :Owner . :tom a :Cat .
:n0 :next :n1, :n2 . :n1 :next :n3 . :n2 :next :n4 . :n3 :next :n0 . :n4 :next :n5 .
:n1 :left :n2 ; :right :n2 . :n2 :left :n4 . :n1 a :Cat, :Dog .
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    settings = "identity: {unique_names: all}"
    with turtle_result(tmp_path_factory.mktemp("entailed"), ONTOLOGY, settings, one=DATA) as found:
        yield found


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (":ann :parent+ ?x", "bea cy dan"),
        (":dan :child* ?x", "ann bea cy dan"),
        ("?x :parent? :bea2", "ann bea"),
        (":ann (:parent|:age)+ ?x FILTER(?x = 7)", "07"),
        ("?x (:parent*/:age)+ 7.0", "ann bea cy dan"),
        (":tom a/rdfs:subClassOf* ?x", "Animal Animal Cat"),
        (":ann !(:mother|a) ?x", "bea"),  # by :parent
        (":ann !(:mother|:parent) ?x", "Owner"),
        (":dan !() ?x", "07 cy"),
        ("?x :parent+ []", "ann bea cy"),
        ("?x :mother|:age []", "ann dan"),
        ("VALUES ?x { :ann :Dog :nobody 8 } ?x :parent* ?x", "Dog ann"),
        ("?x a :Owner . ?x :parent* ?y . ?y :parent* :dan", "ann ann ann ann"),
    ],
)
def test_each_step_sees_the_ontology_and_the_merges(result, pattern, expected):
    found = answer(result, f"SELECT ?x {{ {pattern} }}")
    assert sorted(name for (name,) in short(found)) == expected.split()


@pytest.mark.parametrize(
    ("pattern", "warned"),
    [
        (":ann :owns+ []", True),
        (":ann (:owns/^:owns)+ ?x", True),
        (":ann :owns+ ?x", False),
        ("?x :parent+ []", False),
    ],
)
def test_a_path_that_could_need_an_implied_individual_says_so(result, pattern, warned):
    warnings = answer(result, f"ASK {{ {pattern} }}").warnings
    assert ["named terms only" in each for each in warnings] == [True] * warned


def test_a_misspelt_term_is_said_even_if_the_empty_path_matches(result):
    warnings = " ".join(answer(result, "SELECT * { :anne :parnet* ?x }").warnings)
    assert "Did you mean :ann?" in warnings and "Did you mean :parent?" in warnings


@pytest.mark.parametrize(
    "pattern",
    [
        "?x :next+ ?y",
        "?x (^:next/:next)+ ?y",
        "?x (:left/^:right)+/:next* ?y",
        "?x :left+ ?y . ?x :right* ?y",
        ":n0 :next+ ?x . :n0 :next+ ?y",
        ":n0 :next* ?x . ?x (a|:left)+ ?y . ?x a :Dog",
    ],
)
def test_brave_paths_hold_in_some_repair_and_cautious_ones_in_all(result, pattern):
    conflicts = [(":n0 :next :n1 .", ":n0 :next :n2 ."), (":n1 :left :n2 .", ":n1 :right :n2 .")]
    conflicts.append((":n1 a :Cat, :Animal .", ":n1 a :Dog ."))
    rest = ":n1 :next :n3 . :n2 :next :n4 . :n3 :next :n0 . :n4 :next :n5 . :n2 :left :n4 ."
    sparql = f"{HEAD}SELECT DISTINCT ?x ?y {{ {pattern} }}"

    def answers(chosen):
        rows = store_of(PREFIXES + " ".join([rest, *chosen])).query(sparql)
        return {tuple(term.value.rpartition("/")[2] for term in row) for row in rows}

    repairs = [answers(each) for each in itertools.product(*conflicts)]
    assert set(ask(result, sparql, over="brave")) == set().union(*repairs)
    assert set(ask(result, sparql, over="cautious")) == answers([])
    assert set(ask(result, sparql)) in repairs


@pytest.mark.parametrize("limit", ["MOST_CONFLICTS_ON_A_PATH", "MOST_STANCES_AT_ONCE"])
def test_a_brave_path_through_too_many_conflicts_is_refused(result, monkeypatch, limit):
    monkeypatch.setattr(search, limit, 0)
    with pytest.raises(QueryError, match=r"^over `brave`, the steps of a path .* run through too many"):
        answer(result, "SELECT * { :n0 :next+ ?x }", over="brave")
    assert ask(result, "SELECT * { :n2 :next+ ?x }", over="brave") == [("n4",), ("n5",)]


def test_a_path_takes_only_trusted_steps(result):
    least = "SELECT min(trust) FROM facts JOIN fact_trust USING (row_id) WHERE subject LIKE '%n3'"
    uncontested = result.db.execute(least).fetchone()[0]
    assert len(ask(result, "SELECT * { :n3 :next+ ?x }", over="brave")) == 6
    assert ask(result, "SELECT * { :n3 :next+ ?x }", over="brave", min_trust=uncontested) == [("n0",)]


def test_a_range_over_a_path_allows_for_merges(tmp_path):
    settings = "identity: {unique_names: per-source}"
    with turtle_result(tmp_path, "", settings, one=":a :p :b . :b :p :c .", two=":a :p :d .") as result:
        sparql = "SELECT (COUNT(DISTINCT ?x) AS ?n) { :a :p+ ?x }"
        assert ask(result, sparql, count="certain-range") == [("2", "3", "true")]


@pytest.mark.parametrize(
    "pattern",
    [
        ":cy :parent+ ?y",
        "VALUES ?x { :cy } ?x :parent+ ?y",
        "?x :parent+ ?y FILTER(?x = :cy)",
        "?x :parent+ ?y . ?y :age 7",
        "?x :parent+ ?y . ?y :age ?age FILTER(?age > 1)",
        ":dan (:child|:mother) ?x . ?x :parent+ ?y",
        "?x :parent :dan OPTIONAL { ?x :parent+ ?y }",
        "?x :parent :dan FILTER NOT EXISTS { ?x :parent+ ?y }",
        "?x :parent :dan { SELECT ?x (COUNT(*) AS ?n) { ?x :parent+ ?y } GROUP BY ?x }",
        "?x :parent ?z . ?x :parent+ ?y . ?y :age 7",
    ],
)
def test_a_search_starts_only_from_the_bound_end(result, pattern):
    sql = answer(result, f"SELECT * {{ {pattern} }}", explain=True).sql
    steps = re.findall(r"^reached_\d+", sql, re.MULTILINE)
    starts = " UNION ALL ".join(f'SELECT DISTINCT "#origin" FROM {each}' for each in steps)
    assert len(result.db.execute(f"{sql.rpartition(chr(10) + 'SELECT ')[0]} {starts}").fetchall()) == 1


def test_counts_over_paths(result):
    count = "SELECT (COUNT(DISTINCT ?x) AS ?n) {{ {} }}".format
    assert ask(result, count(":ann :parent+ ?x")) == [("3",)]
    assert ask(result, count(":ann :parent+ ?x"), count="certain-range") == [("3", "3", "true")]
    assert ask(result, count("?x :owns+ []"), count="certain-range") == [("0", "0", "false")]
    assert not ask(result, "SELECT (COUNT(*) AS ?n) { ?x :parent+ [] }")
    for pattern, mode in [
        (":ann :parent+ ?x", "at-least"),
        (":ann :parent+ ?x", "possible-range"),
        (":tom a+ ?x", "certain-range"),
        ("?x :parent* ?y", "certain-range"),
    ]:
        with pytest.raises(QueryError, match=r"A path .* is not supported"):
            answer(result, count(pattern), count=mode)

"""With an empty TBox, every operator and function gives what pyoxigraph gives."""

import random
from collections import Counter
from decimal import Decimal

import pyoxigraph
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.sparql.algebra import Term
from fedkb_pipeline.terms.vocabulary import XSD
from tests.support.querying import PREFIXES, RANDOMS, few_and_many, turtle_result

HEAD = f"PREFIX : <http://example.org/> PREFIX xsd: <{XSD}> "
# No two of them are one value: fedkb would match those with each other.
VALUES = """0, 3, -7, 2.5, -0.5, 123456789012, "1.5"^^xsd:double, "-INF"^^xsd:double, "0.25"^^xsd:float,
    "", "abc", "Abc déf", "12", "b"@en, "abc"@en, "abc"@de-ch, true, false, :a, "x"^^:own,
    "2020-02-29T23:30:05.5+02:00"^^xsd:dateTime, "2020-02-29T22:00:00Z"^^xsd:dateTime,
    "2020-03-01T01:00:00"^^xsd:dateTime, "2019-12-31"^^xsd:date, "2020-01-01"^^xsd:date"""


def graph():
    rng = random.Random(0)
    links = {f":{rng.choice('abcd')} :{rng.choice('pqr')} :{rng.choice('abcd')} ." for _ in range(30)}
    numbers = {f":{rng.choice('abcd')} :n {rng.choice([1, 2, 3, 4.5])} ." for _ in range(5)}
    return "\n".join([*sorted(links | numbers), ":a a :A . :b a :A, :B ."])


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    data = f"{graph()}\n:all :value {VALUES} ."
    store = pyoxigraph.Store()
    store.load((PREFIXES + data).encode(), pyoxigraph.RdfFormat.TURTLE)
    with turtle_result(tmp_path_factory.mktemp("plain"), ":A a owl:Class .", one=data, copy=data) as result:

        def run(sparql, ordered=False):
            theirs, ours = store.query(HEAD + sparql), answer(result, HEAD + sparql)
            if ours.ask:
                assert ours.boolean == bool(theirs), sparql
                return int(ours.boolean)
            assert sorted(ours.variables) == sorted(each.value for each in theirs.variables), sparql
            expected = [tuple(meaning(as_term(row[name])) for name in ours.variables) for row in theirs]
            found = [tuple(map(meaning, row)) for row in ours.rows()]
            if ordered:
                assert found == expected, sparql
            found, expected = Counter(found), Counter(expected)
            assert found == expected, (
                f"{sparql}: {list(found - expected)[:3]} for {list(expected - found)[:3]}"
            )
            return len(found)

        yield run


def as_term(term):
    if isinstance(term, pyoxigraph.Literal):
        return Term(term.value, term.datatype.value, term.language)
    return term and Term(term.value)


def meaning(term):
    """The datatype and the value, since each engine spells a computed number in its own way."""
    if term and term.datatype == XSD + "decimal":
        return "decimal", f"{Decimal(term.text).normalize():.18f}"
    return term and (term.datatype and term.datatype.removeprefix(XSD), term.key.replace(":-0.0", ":0.0"))


# Where pyoxigraph departs from the standard, or goes beyond it, the operand is left out here.
NOT_TIME = "FILTER(!COALESCE(DATATYPE(?x) IN (xsd:date, xsd:dateTime), false))"
UNARY = [
    "STR(?x), LANG(?x), DATATYPE(?x), isIRI(?x), isBlank(?x), isLiteral(?x), isNumeric(?x)",
    "BOUND(?x), BOUND(?no), ?no || ?x > 1, ?no && ?x > 1, REGEX('abc', ?x)",
    "-?x, +?x, ABS(?x), CEIL(?x), FLOOR(?x), ?x * 2, 1 / ?x, ?x - 1.25, ?x + 1e0",
    "STRLEN(?x), UCASE(?x), LCASE(?x), ENCODE_FOR_URI(?x), MD5(?x), SHA1(?x), SHA256(?x)",
    "SUBSTR(?x, 2), SUBSTR(?x, 0, 2), SUBSTR(?x, 2, 1), SUBSTR(?x, 9), CONCAT(?x), CONCAT(?x, '!'), CONCAT()",
    "YEAR(?x), MONTH(?x), DAY(?x), HOURS(?x), MINUTES(?x), SECONDS(?x), TZ(?x)",
    r"REGEX(?x, '^a'), REGEX(?x, 'A B', 'ix'), REGEX(?x, '^\\w+ \\w+$'), REGEX(?x, '.', 'q')",
    "REPLACE(?x, '(a)(b)', '$2-$1', 'i'), REPLACE(?x, '[bc]', ''), REPLACE('abc', 'b', ?x)",
    "LANGMATCHES(LANG(?x), 'DE'), LANGMATCHES(LANG(?x), '*'), STRLANG(?x, 'EN'), STRDT(?x, xsd:integer)",
    "xsd:integer(?x), xsd:decimal(?x), xsd:double(?x), xsd:boolean(?x), xsd:dateTime(?x), xsd:date(?x)",
    "?x IN (3, 'abc', :a), ?x NOT IN (3.0, ?no), ?x IN (:a, :b), COALESCE(?no, 1 / ?x, ?x)",
    "IRI(CONCAT('http://example.org/', ENCODE_FOR_URI(?x))), IF(?x > 1, ?x, 'small')",
]
BINARY = [
    "?x = ?y, ?x != ?y, sameTerm(?x, ?y), CONCAT(?x, ?y)",
    "CONTAINS(?x, ?y), STRSTARTS(?x, ?y), STRENDS(?x, ?y), STRBEFORE(?x, ?y), STRAFTER(?x, ?y)",
]


def columns(expressions):
    depth, parts = 0, [""]
    for character in expressions:
        depth += (character == "(") - (character == ")")
        parts += [""] if character == "," and not depth else []
        parts[-1] += "" if character == "," and not depth else character
    return [f"({part} AS ?e{at})" for at, part in enumerate(parts)]


@pytest.mark.parametrize("expression", [" ".join(columns(line)) for line in UNARY])
def test_functions_of_one_value(compare, expression):
    assert compare(f"SELECT ?x {expression} {{ :all :value ?x }}") > 20


@pytest.mark.parametrize("expression", [each for line in BINARY for each in columns(line)])
def test_functions_of_two_values(compare, expression):
    assert compare(f"SELECT ?x ?y {expression} {{ :all :value ?x, ?y }}") > 600


@pytest.mark.parametrize("operator", ["+", "-", "*", "/"])
def test_arithmetic_promotes_types(compare, operator):
    # pyoxigraph's integers end at 2^63, and it cannot divide 0 by a fraction.
    small = "FILTER(!sameTerm(?x, 123456789012) && !sameTerm(?x, 0))"
    assert compare(f"SELECT ?x ?y (?x {operator} ?y AS ?z) {{ :all :value ?x, ?y {NOT_TIME} {small} }}") > 400


@pytest.mark.parametrize("operator", ["<", "<=", ">", ">="])
def test_order_of_values(compare, operator):
    others = "FILTER(!sameTerm(?x, ?y) && ?x NOT IN (true, false))"
    assert compare(f"SELECT ?x ?y (?x {operator} ?y AS ?z) {{ :all :value ?x, ?y {others} }}") > 400


def random_pattern(rng, depth):
    def variable():
        return "?" + rng.choice("xyzX")

    def node():
        return variable() if rng.random() < 0.85 else ":" + rng.choice("abcd")

    def condition():
        return rng.choice(
            [
                lambda: f"{variable()} {rng.choice(['=', '!='])} {node()}",
                lambda: f"{rng.choice(['', '!'])}BOUND({variable()})",
                lambda: f"{variable()} > 1 || {condition()}",
                lambda: f"{rng.choice(['', 'NOT'])} EXISTS {{ {triple()} {maybe_filter()} }}",
                lambda: f"NOT EXISTS {{ {triple()} OPTIONAL {{ {triple()} }} FILTER(!BOUND({variable()})) }}",
            ]
        )()

    def maybe_filter():
        return f"FILTER({condition()})" if rng.random() < 0.5 else ""

    def triple():
        link = rng.choice([":p", ":q", ":r", ":p", ":q", ":n", "a", "^:p", ":p/:q"])
        return f"{node()} {link} {variable() if link in ('a', ':n') else node()} ."

    def inner():
        return random_pattern(rng, depth - 1)

    parts = [triple()]
    for _ in range(rng.randint(1, 2) if depth else 0):
        parts.append(
            rng.choice(
                [
                    triple,
                    lambda: f"OPTIONAL {{ {inner()} }}",
                    lambda: f"OPTIONAL {{ {triple()} FILTER({condition()}) }}",
                    lambda: f"{{ {inner()} }} UNION {{ {inner()} }}",
                    lambda: f"MINUS {{ {inner()} }}",
                    lambda: f"FILTER({condition()})",
                    lambda: f"{{ BIND({rng.choice([node(), '1 + 1'])} AS {variable()}) }}",
                    lambda: f"BIND(COALESCE({variable()}, {node()}) AS ?v{rng.getrandbits(20)})",
                    lambda: "VALUES (?x ?z) { (:a UNDEF) (UNDEF :b) (:c :c) (:c :c) }",
                    lambda: f"{{ SELECT {rng.choice(['', 'DISTINCT'])} {variable()} {{ {inner()} }} }}",
                    lambda: f"{{ SELECT ?x (COUNT(*) AS ?n) {{ ?x :p ?y {{ {inner()} }} }} GROUP BY ?x }}",
                ]
            )()
        )
    return " ".join(parts)


@pytest.mark.slow
@few_and_many(10, 100)
def test_random_patterns(compare, examples):
    sizes = []

    @settings(max_examples=examples)
    @given(RANDOMS, st.integers(1, 2))
    def check(rng, depth):
        sizes.append(compare(f"SELECT * {{ {random_pattern(rng, depth)} }}"))

    check()
    assert examples < 100 or sum(size > 1 for size in sizes) > 30


NUMBERS = "{ { ?x :p ?y } UNION { ?x :q ?y } OPTIONAL { ?y :n ?n } }"


@pytest.mark.parametrize(
    "sparql",
    [
        "SELECT * { ?s ?p ?o }",
        "SELECT ?p ?o { :b ?p ?o }",
        "SELECT ?x { ?x ?p ?x }",
        "SELECT DISTINCT ?x { ?x :p [ :q [] ] }",
        "SELECT DISTINCT ?x ?y { ?x (:p/^:q)|:r ?y }",
        "SELECT * { ?x :n 4.5 ; ; . } VALUES ?y { 1 'a' UNDEF }",
        "SELECT * { VALUES () { () () } BIND(1 AS ?x) }",
        "SELECT ?x { VALUES ?x { } }",
        "SELECT * { OPTIONAL { ?x :nothing ?y } }",
        "SELECT * { ?x :p ?y FILTER NOT EXISTS { { ?y :q ?z } UNION { ?z :r ?y FILTER(?z != ?x) } } }",
        "SELECT ?x (EXISTS { ?x :n ?n FILTER(?n > 2) } AS ?big) { ?x :p ?y }",
        "ASK { ?x :p ?y }",
        "ASK { ?x :p ?y FILTER(false) }",
        "SELECT * { ?x :n ?n ; :p ?y . ?y :n ?m FILTER(?n > 1 && ?m < 3 && ?x != ?y) }",
        "SELECT * { ?x :n ?n FILTER EXISTS { ?x :p ?y . ?z :n ?n FILTER(?n > 1) } }",
        "ASK {}",
        f"SELECT ?x (COUNT(*) AS ?a) (COUNT(?n) AS ?b) (COUNT(DISTINCT ?n) AS ?c) {NUMBERS} GROUP BY ?x",
        f"SELECT ?y (SUM(?n) AS ?a) (AVG(?n) AS ?b) (MIN(?n) AS ?c) (MAX(?n) AS ?d) {NUMBERS} GROUP BY ?y",
        "SELECT (SUM(DISTINCT ?n) AS ?a) (AVG(DISTINCT ?n) AS ?b) { ?x :p ?y . ?y :n ?n }",
        "SELECT (COUNT(DISTINCT *) AS ?c) (COUNT(*) AS ?position) { { ?x :p ?y } UNION { ?x :q ?y } }",
        "SELECT * { ?a :n ?x . ?b :n ?y FILTER(?x = ?y * 2) }",
        "SELECT * { VALUES ?x { 0 1 0.1 'a' } VALUES ?y { -0e0 1.0 '0.1'^^xsd:float 'a' } FILTER(?x = ?y) }",
        "SELECT (SUM(?n) AS ?a) (AVG(?n) AS ?b) (MIN(?n) AS ?c) { ?x :no ?n }",
        "SELECT (COUNT(*) AS ?d) (GROUP_CONCAT(?n) AS ?e) (SAMPLE(?n) AS ?f) { ?x :no ?n }",
        "SELECT ?x (COUNT(*) AS ?n) { ?x :no ?y } GROUP BY ?x",
        "SELECT (SUM(?x) AS ?a) (AVG(?x) AS ?b) { VALUES ?x { 1 2.5 1.5e0 } }",
        "SELECT (SUM(?x) AS ?a) (MAX(?x) AS ?b) (MIN(?x) AS ?c) { VALUES ?x { 1 'a' :a } }",
        "SELECT (GROUP_CONCAT(DISTINCT ?x; SEPARATOR=\"', \") AS ?a) { VALUES ?x { 'a' 'a' 'b' } }",
        f"SELECT ?big (SUM(?n * 2) / COUNT(*) AS ?a) {NUMBERS} GROUP BY (?n > 2 AS ?big)",
        f"SELECT ?x {NUMBERS} GROUP BY ?x HAVING (COUNT(*) > 2) (MAX(STR(?y)) != '')",
        f"SELECT ?n ?none (COUNT(*) AS ?c) {NUMBERS} GROUP BY ?n ?none STR(?x)",
    ],
)
def test_queries(compare, sparql):
    compare(sparql)


@pytest.mark.parametrize(
    "sparql",
    [
        f"SELECT ?n ?x ?y {NUMBERS} ORDER BY DESC(?n) ?x ?y",
        f"SELECT DISTINCT ?y {NUMBERS} ORDER BY (-?n) DESC(?y) LIMIT 3 OFFSET 1",
        f"SELECT DISTINCT ?n {NUMBERS} ORDER BY ?n ?none (1)",
        f"SELECT ?x {NUMBERS} GROUP BY ?x ORDER BY DESC(COUNT(?n)) ?x",
        "SELECT * { { SELECT ?x ?n { ?x :n ?n } ORDER BY DESC(?n) ?x LIMIT 2 } ?x :n ?m } ORDER BY ?x ?n ?m",
        "SELECT ?x { VALUES ?x { 10 9.5 1e0 :b UNDEF :a -2 } } ORDER BY ?x",
        "SELECT ?x { :all :value ?x FILTER(DATATYPE(?x) = xsd:dateTime && TZ(?x) != '') } ORDER BY ?x",
        "SELECT ?x { ?x :p ?y } ORDER BY ?x LIMIT 0",
    ],
)
def test_order(compare, sparql):
    compare(sparql, ordered=True)

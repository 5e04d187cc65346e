"""Wide and deep queries give the right answer in statements of bounded size, or are refused at a limit."""

import sys
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.sql import stages
from fedkb_pipeline.sparql.limits import deep_recursion
from fedkb_pipeline.sparql.parser import parse
from tests.support.querying import ask, turtle_result

DATA = ':rex a :Cat, :Dog ; :p 7 . :a :p 1 ; :k :a . :b :p 450 . :a :note "x" .'
TERMS = """0 -0e0 3 3.0 0.1 0.1e0 '0.1'^^xsd:float '3'^^xsd:float 16777217 '16777216'^^xsd:float 16777216e0
    9007199254740993 9007199254740992 'NaN'^^xsd:double 'NaN'^^xsd:float 'INF'^^xsd:double '' 'a' 'a'@en true
    :a :b 'x'^^:own 'y'^^:own 'x'^^xsd:integer '2020-01-01'^^xsd:date '\\u0000\\''""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    with turtle_result(folder, ":Cat owl:disjointWith :Dog .", "memory_limit: 1GB\n", one=DATA) as found:
        yield found


def many(count, text, between=" "):
    return between.join(text.replace("#", str(at)).replace("%", str(at + 1)) for at in range(count))


def nested(count, around, inner):
    for at in range(count):
        inner = around.replace("#", str(at)).replace("@", inner)
    return inner


def test_a_limit_on_a_long_union_leaves_enough_rows(result):
    union = "{ VALUES ?v { 1 } } UNION " * 20 + "{ ?s :p ?v }"
    everything = Counter(ask(result, f"SELECT ?v {{ {union} }}"))
    for rest, size in (("LIMIT 3", 3), ("LIMIT 22", 22), ("LIMIT 5 OFFSET 20", 3)):
        found = Counter(ask(result, f"SELECT ?v {{ {union} }} {rest}"))
        assert found.total() == size and found <= everything
    assert len(ask(result, f"SELECT DISTINCT ?v {{ {union} }} LIMIT 3")) == 3
    assert ask(result, f"SELECT ?v {{ {union} }} ORDER BY DESC(?v) LIMIT 1") == [("450",)]


@pytest.mark.slow
def test_400_branches_with_a_variable_each(result):
    found = answer(result, f"SELECT ?v0 ?v399 {{ {many(400, '{ :a :p ?v# }', ' UNION ')} }}")
    assert Counter(tuple(map(bool, row)) for row in found.rows()) == {(0, 0): 398, (1, 0): 1, (0, 1): 1}
    assert not result.db.execute("FROM duckdb_tables() WHERE table_name LIKE 'stage%'").fetchall()


@pytest.mark.parametrize(
    "pattern, expected",
    [
        pytest.param(f"?s :p ?x FILTER({many(500, '?x = #', ' || ')})", ["1", "450", "7"], id="or"),
        pytest.param(f"?s :p ?x FILTER({many(400, '# != ?x', ' && ')})", ["450"], id="and"),
        pytest.param(f"?s :p ?x FILTER(?x NOT IN ({many(3000, '#0', ',')}, 3 + 4))", ["1"], id="in"),
        pytest.param(f"?s :p ?x {many(40, 'FILTER(?x > #)')}", ["450"], id="filters"),
        pytest.param(f"?s :p ?x VALUES (?x ?y) {{ {many(300, '(# UNDEF)')} }}", ["1", "7"], id="values"),
        pytest.param(f":a :p ?v BIND({many(60, '?v', ' + ')} AS ?x)", ["60"], id="sum"),
        pytest.param(f":a :note ?v BIND(CONCAT({many(999, '?v', ',')}) AS ?x)", ["x" * 999], id="concat"),
        pytest.param(f":a :p ?v0 {many(15, 'BIND(?v# + 1 AS ?v%)')} BIND(?v15 AS ?x)", ["16"], id="binds"),
        pytest.param(f":a :note ?v BIND({nested(190, 'LCASE(@)', '?v')} AS ?x)", ["x"], id="functions"),
        pytest.param(f"?s :p 1 {many(45, 'OPTIONAL { ?s :p ?v# }')} BIND(?v44 AS ?x)", ["1"], id="optionals"),
        pytest.param(f"?s {many(45, ':k', '/')}/:p ?x", ["1"], id="path"),
        pytest.param(nested(95, "{ SELECT ?x { @ } }", ":a :p ?x"), ["1"], id="sub-selects"),
    ],
)
@pytest.mark.slow
def test_answers(result, pattern, expected):
    assert ask(result, f"SELECT ?x {{ {pattern} }}") == [(each,) for each in expected]


@settings(max_examples=5)
@given(listed=st.lists(st.sampled_from(TERMS), min_size=6, max_size=6, unique=True))
def test_a_long_list_means_what_its_comparisons_mean(result, listed):
    short, long = ", ".join(listed), ", ".join(listed * 3)
    values = f"VALUES ?x {{ {' '.join(TERMS)} UNDEF }}"
    rows = ask(result, f"SELECT ?x (?x IN ({short}) AS ?a) (?x IN ({long}) AS ?b) {{ {values} }}")
    assert [row for row in rows if row[1] != row[2]] == []
    assert {row[1] for row in rows} >= {"true", None}


@pytest.mark.parametrize(
    "sparql, options",
    [
        ("SELECT * { ?s a ?c OPTIONAL { ?s :p ?v FILTER(?c = :Cat) } }", {"over": "brave"}),
        ("SELECT ?s (AVG(?v) AS ?m) { ?s :p ?v FILTER NOT EXISTS { ?s :k ?o } } GROUP BY ?s", {}),
        ("SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s :p ?v }", {"count": "at-least"}),
        ("SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s :p ?v }", {"count": "certain-range"}),
    ],
)
def test_a_cut_after_every_step_changes_nothing(result, monkeypatch, sparql, options):
    whole = ask(result, sparql, **options)
    monkeypatch.setattr(stages, "MOST_WEIGHT", -1)
    monkeypatch.setattr(stages.Steps, "_weight", lambda *_: 0)
    assert ask(result, sparql, **options) == whole != []


@pytest.mark.parametrize(
    "pattern, words",
    [
        (many(501, "?s# :p 1 ."), "500 variables"),
        (f"?s {many(600, ':k', '/')} ?o", "500 variables and steps"),
        (many(2001, "?s :p # ."), "2,000 triple patterns"),
        (many(2001, "{}", " UNION "), "2,000 groups"),
        (f"?s :p ({many(101, '#')})", "100 blank nodes"),
        (f"FILTER({many(1002, '1', ' + ')})", "1,000 arithmetic"),
        (f"FILTER({many(5002, '?x', ' || ')})", "5,000 operators"),
        (f"FILTER({nested(200, 'STR(@)', '1')})", "over 200 brackets"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(pattern, words):
    with pytest.raises(QueryError, match=words) as refusal, deep_recursion():
        parse(f"ASK {{ {pattern} }}", {"": "http://example.org/"})
    assert refusal.value.line == 1


def test_the_recursion_limit_is_put_back(result, monkeypatch):
    limits = [1000]
    monkeypatch.setattr(sys, "getrecursionlimit", lambda: limits[-1])
    monkeypatch.setattr(sys, "setrecursionlimit", limits.append)
    answer(result, "ASK {}")
    with pytest.raises(QueryError):
        answer(result, "ASK {")
    assert limits == [1000, 10_000, 1000, 10_000, 1000]
    first, second = deep_recursion(), deep_recursion()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert limits[-1] == 10_000
    second.__exit__(None, None, None)
    assert limits[-1] == 1000

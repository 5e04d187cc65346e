"""Identity, conflicts, trust, warnings, and what an answer is made of."""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from fedkb_pipeline.errors import ConfigError, QueryError
from fedkb_pipeline.query.answer import answer
from tests.support.querying import ask, short, turtle_result

ONTOLOGY = """
:Cat owl:disjointWith :Dog ; rdfs:subClassOf :Animal . :Dog rdfs:subClassOf :Animal .
:Chimera rdfs:subClassOf :Cat, :Dog . :barks rdfs:domain :Dog ; rdfs:subPropertyOf :sounds .
:age a owl:FunctionalProperty . :weight a owl:FunctionalProperty . :partOf a owl:ReflexiveProperty .
:boss a owl:FunctionalProperty .
:Clerk rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :boss ; owl:someValuesFrom :Manager ] .
"""
SIDES = 3000
HUB = f":hub :age {', '.join(map(str, range(SIDES)))} ; :weight {', '.join(map(str, range(SIDES)))} ."
SOURCES = {
    "a": ":tom a :Cat ; :age 3 . :rex :barks 'woof' . :odd a :Chimera, :Cat . :tom owl:sameAs :thomas .",
    "b": ":thomas a :Cat ; :age 03 ; :likes :rex . :rex :likes :thomas . :joe a :Clerk ; :boss :sue .",
    "c": ":tom :barks 'meow' ; :age 4 . :rex :says \"it's \\\\ \\u0000 e1 '); --\" .",
    "d": HUB,
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with turtle_result(tmp_path_factory.mktemp("pets"), ONTOLOGY, **SOURCES) as found:
        yield found


def test_every_name_of_an_individual_finds_it(result):
    ((name,),) = ask(result, "SELECT ?x { :rex :likes ?x }")
    for alias in (":tom", ":thomas"):
        assert ask(result, f"SELECT ?v {{ {alias} :age ?v ; :likes [ :likes {alias} ] }}") in (
            [("3",)],
            [("03",)],
        )
        for condition in (
            f"FILTER(?x = {alias})",
            f"VALUES ?x {{ {alias} }}",
            f"BIND(IRI('http://example.org/{alias[1:]}') AS ?x)",
        ):
            assert ask(result, f"SELECT ?x {{ {condition} ?x a :Cat }}") == [(name,)]
    assert answer(result, "ASK { :thomas owl:sameAs :tom }").boolean
    assert not answer(result, "ASK { :rex owl:sameAs :tom }").boolean


def test_the_three_ways_over_conflicts(result):
    def holds(pattern):
        return [
            answer(result, f"ASK {{ {pattern} }}", over=over).boolean
            for over in ("cautious", "repaired", "brave")
        ]

    assert holds(":rex a :Animal") == [True, True, True]
    assert holds(":tom a :Cat") == [False, True, True]
    assert holds(":tom a :Dog") == [False, False, True]
    assert holds(":tom a :Dog ; :age 3") == [False, False, True]
    for mixed in (
        ":tom a :Cat, :Dog",
        ":tom a :Cat { :tom :sounds [] }",
        ":tom :age 3 FILTER EXISTS { :tom :age 4 }",
    ):
        assert holds(mixed) == [False, False, False]
    # Its only opponent is inconsistent alone.
    assert holds(":odd a :Cat") == [True, True, True]
    assert holds(":odd a :Dog") == [False, False, False]


def test_brave_optional_extends_a_row_only_consistently(result):
    sparql = "SELECT ?c ?s { :tom a ?c FILTER(?c != :Animal) OPTIONAL { :tom :barks ?s } }"
    assert ask(result, sparql, over="brave") == [("Cat", None), ("Dog", "meow")]


def test_brave_answers_repeat_as_others_do(result):
    sparql = "SELECT ?x { { SELECT ?x { ?x a ?c } } UNION { ?x :barks ?s } UNION { ?x :barks ?s } "
    sparql += "FILTER(?x = :rex) }"
    assert ask(result, sparql, over="brave") == ask(result, sparql) == [("rex",)] * 4


def test_brave_does_not_pair_the_sides_of_hubs(result):
    """All pairs would be 9 million rows, and all triples would not end."""
    assert len(answer(result, "SELECT * { :hub :age ?a, ?b, ?c }", over="brave", timeout=60)) == SIDES
    assert answer(result, "ASK { :hub :age [] ; :weight [], [] }", over="brave", timeout=60).boolean


@pytest.mark.parametrize(
    ("sparql", "words"),
    [
        ("SELECT (COUNT(*) AS ?n) { ?x a :Cat }", "mix worlds"),
        ("ASK { { SELECT (MAX(?v) AS ?n) { ?x :age ?v } } }", "mix worlds"),
        ("ASK { { SELECT ?v { ?x :age ?v } ORDER BY ?v LIMIT 1 } }", "mix worlds"),
        ("ASK { ?x a :Cat MINUS { ?x a :Dog } }", "MINUS is not supported"),
        ("ASK { ?x a :Cat FILTER NOT EXISTS { ?x a :Dog } }", "NOT EXISTS"),
    ],
)
def test_brave_refuses_what_has_no_support(result, sparql, words):
    with pytest.raises(QueryError, match=words):
        answer(result, sparql, over="brave")


def test_min_trust_warns_where_it_drops_on_thin_trust(result):
    ((trust,),) = result.db.execute(
        "SELECT trust FROM assertions JOIN assertion_trust USING (assertion_id) WHERE predicate LIKE '%boss'"
    ).fetchall()
    kept, dropped = (
        answer(result, "ASK { :joe :boss :sue }", min_trust=each) for each in (trust, trust + 0.001)
    )
    assert (kept.boolean, dropped.boolean) == (True, False)
    assert [any("thin fall-back trust" in each for each in found.warnings) for found in (kept, dropped)] == [
        False,
        True,
    ]
    rated = answer(result, "ASK { :hub :weight ?v }", over="brave", min_trust=0.5)
    assert not rated.boolean and not any("thin" in each for each in rated.warnings)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("?x a :Catt", ":Catt is in neither the ontology nor the data. Did you mean :Cat?"),
        ("?x <https://example.org/barks> ?y", "Did you mean :barks?"),
        ("?x a :Cat FILTER NOT EXISTS { ?x :likes :rexx }", "Did you mean :rex?"),
        ("?c a owl:Class", "not matched as triples"),
        ("?x :partOf ?y", "not all of the ontology was used"),
        ("?x a :Cat", "none names a term that the query depends on"),
        ("?x a :Manager", "functional property :boss"),
    ],
)
def test_warnings(result, pattern, words):
    warnings = answer(result, f"SELECT * {{ {pattern} }}").warnings
    assert any(words in each for each in warnings), warnings


def test_known_terms_get_no_warning(result):
    found = answer(
        result, "SELECT * { :thomas :sounds ?s ; a :Manager FILTER(DATATYPE(?s) = xsd:string || ?s = :sue) }"
    )
    assert not any("neither" in each for each in found.warnings)


def test_the_hierarchies_can_be_asked(result):
    assert ask(result, "SELECT ?c { :Cat rdfs:subClassOf ?c }") == [("Animal",), ("Cat",)]
    assert ask(result, "SELECT ?p { ?p rdfs:subPropertyOf :sounds }") == [("barks",), ("sounds",)]
    assert ask(result, "SELECT ?c { :joe a ?c }") == [("Clerk",)]


def test_text_stays_text(result):
    text = "it's \\ \0 e1 '); --"
    sparql = r"""SELECT ?s { :rex :says ?s, "it's \\ \u0000 e1 '); --" FILTER(CONTAINS(?s, "'); --")) }"""
    assert ask(result, sparql) == [(text,)]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.1 + 0.2 = 0.3", "true"),
        ("9007199254740993 > 9007199254740992", "true"),
        ("9007199254740993 * 3 - 1", "27021597764222978"),
        ("99999999999999999999 * 10", None),
        ("0 / 2.5", "0"),
        ("-1234.5678 / 0.0003", "-4115226"),
        ("1 / 0", None),
        ("CONCAT(STR(ROUND(2.5)), STR(ROUND(-2.5)), STR(ROUND(0.49999999999999994e0)))", "3-20"),
        ("0e0 / 0 > 1 || 0e0 / 0 = 0e0 / 0", "false"),
        ("0.1 = '0.1'^^xsd:float && 0.1e0 != '0.1'^^xsd:float", "true"),
        ("false < true", "true"),
        ("1 IN ()", "false"),
        ("IF('x'^^xsd:integer || '' || 0.0 || 0e0 / 0, 1, 2)", "2"),
        ("IF('x'@en && 'x' && 2, 1, 2)", "1"),
        ("!:rex", None),
        ("'x'^^xsd:integer = 1", None),
        ("'PT90M'^^xsd:duration > 'PT1H'^^xsd:duration", "true"),
        ("'1999'^^xsd:gYear < '2001'^^xsd:gYear", "true"),
        ("DAY('2020-01-31T24:00:00'^^xsd:dateTime)", "1"),
        ("YEAR(NOW()) > 2020", "true"),
        ("xsd:string(1.50e0)", "1.5"),
        ("xsd:integer(' -12 ') + xsd:integer(-2.9e0)", "-14"),
        ("xsd:float('1e99')", "INF"),
        ("+".join(["?v"] * 40) + " > 0 && " + "ABS(" * 20 + "?v" + ")" * 20 + " = 3", "true"),
    ],
)
def test_expressions_by_the_standard(result, expression, expected):
    assert ask(result, f"SELECT ({expression} AS ?e) {{ :tom :age ?v }}") == [(expected,)]


@pytest.mark.parametrize("pattern", ["(", "a(?=b)", r"(a)\\1", "[a-z-[aeiou]]"])
def test_a_regular_expression_that_cannot_be_run_is_an_error(result, pattern):
    with pytest.raises(QueryError):
        answer(result, f"ASK {{ ?x :barks ?s FILTER(REGEX(?s, '{pattern}')) }}")


def test_a_frame_has_typed_columns_in_order(result):
    rows = """(:a 2 1.5 true '2020-01-02'^^xsd:date '2020-01-02T03:00:00+02:00'^^xsd:dateTime 1 UNDEF)
              (:b UNDEF 2 false UNDEF UNDEF 'x'@en UNDEF)"""
    frame = answer(
        result, f"SELECT * {{ VALUES (?i ?n ?N ?b ?d ?t ?mixed ?none) {{ {rows} }} }} ORDER BY DESC(?i)"
    ).frame()
    assert frame.to_dict(as_series=False) == {
        "i": ["http://example.org/b", "http://example.org/a"],
        "n": [None, 2],
        "N": [2.0, 1.5],
        "b": [False, True],
        "d": [None, date(2020, 1, 2)],
        "t": [None, datetime(2020, 1, 2, 1, tzinfo=UTC)],
        "mixed": ["x", "1"],
        "none": [None, None],
    }
    assert frame["n"].dtype == pl.Int64
    assert answer(result, "ASK {}").frame().to_dicts() == [{"ask": True}]
    assert answer(result, "SELECT * {}").rows() == [()]


def test_the_sql_gives_the_answer(result):
    found = answer(result, "SELECT ?x { ?x :sounds [] }")
    assert result.db.execute(found.sql).fetchall() == [("http://example.org/rex", None)]
    assert short(found) == [("rex",)]


@pytest.mark.parametrize("frame", ["{}", "OPTIONAL {{ {} }}", "FILTER EXISTS {{ {} }}"])
@pytest.mark.slow
def test_an_equality_joins_without_testing_every_pair(result, frame):
    inner = frame.format("?y :weight ?w FILTER(?w + 0e0 = ?a)")
    found = answer(result, f"SELECT ?a {{ :hub :age ?a . {inner} }}", over="brave")
    plan = result.db.execute(f"EXPLAIN (FORMAT json) {found.sql}").fetchall()[0][1]
    assert len(found) == SIDES and "#equal" in plan


def test_a_timeout_stops_the_query(result):
    with pytest.raises(QueryError, match="timeout of 0.2 seconds"):
        answer(
            result,
            "ASK { ?a :age ?b . ?c :weight ?d . VALUES ?e { 1 2 3 4 } FILTER(?b * ?d * ?e < 0) }",
            over="brave",
            timeout=0.2,
        )
    assert answer(result, "ASK {}").boolean


def test_bad_options_and_deep_nesting(result):
    for options in (
        {"over": "bold"},
        {"count": "least"},
        {"min_trust": 2},
        {"min_trust": float("nan")},
        {"timeout": -1},
    ):
        with pytest.raises(ConfigError):
            answer(result, "ASK {}", **options)
    with pytest.raises(QueryError, match="nested too deeply"):
        answer(result, "ASK " + "{" * 2000 + "}" * 2000)

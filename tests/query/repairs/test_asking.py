"""What a user sees of `--over every-repair` and `--count repair-range`."""

import re
import shutil

import pytest

from fedkb_pipeline.breaches.inferred import findings
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.larger import many
from tests.support.projects import publish_folder
from tests.support.querying import ask, run_turtle, short, turtle_result

ONTOLOGY = """
:Cat rdfs:subClassOf :Animal ; owl:disjointWith :Dog . :Dog rdfs:subClassOf :Animal .
:Animal rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :mother ; owl:someValuesFrom owl:Thing ] .
:Paper owl:disjointWith :Venue ; rdfs:subClassOf :Work . :Venue rdfs:subClassOf :Work .
:publishedIn a owl:FunctionalProperty ; rdfs:range :Venue . :cites rdfs:range :Paper .
:weight a owl:FunctionalProperty . :price a owl:FunctionalProperty . :born a owl:FunctionalProperty .
:size a owl:FunctionalProperty . :share a owl:FunctionalProperty . :next a owl:FunctionalProperty .
:within a owl:TransitiveProperty, owl:IrreflexiveProperty .
"""
SIDE = 3000
ONE = f"""
:tom a :Cat ; :weight 4 ; :born "2019-05-01"^^xsd:date ; :price 1.1e0 ; :size 3 ; :next :rex .
:rex a :Dog ; :weight 30 ; :price 2.2e0 ; :home [ :street "High" ] . :tommy owl:sameAs :tom .
:big :share 9000000000000000.000000000000000001 . :small :share 0.000000000000000002 .
{many(SIDE, ":a# :publishedIn :hub, :other# .")}
{"".join(f":n{at} :within :n{(at + 1) % 70} . " for at in range(70))}"""
TWO = f"""
:tom a :Dog ; :weight 9 ; :born "2018-01-31"^^xsd:date ; :price 0.25e0 ; :size "large" ; :next :ghost .
:big :share 1 . :small :share 7 .
{many(SIDE, ":b# :cites :hub .")}"""
SAVED = """\
identity: {links: given}
queries:
  - {name: animals, sparql: "SELECT ?x { ?x a :Animal } ORDER BY ?x", over: every-repair}
  - {name: dogs, sparql: "SELECT (COUNT(*) AS ?n) { ?x a :Dog }", count: repair-range}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_turtle(tmp_path_factory.mktemp("pets"), ONTOLOGY, SAVED, one=ONE, two=TWO)


@pytest.fixture(scope="module")
def result(folder):
    with open_result(folder) as found:
        yield found


def every(result, sparql, **options):
    return ask(result, sparql, over="every-repair", **options)


def ranges(result, sparql, **options):
    return short(answer(result, sparql, count="repair-range", **options))


def warnings(result, sparql, **options):
    return " ".join(answer(result, sparql, **options).warnings)


def test_tom_is_an_animal_whichever_source_is_right(result):
    assert ask(result, "SELECT ?x { ?x a :Animal }", over="cautious") == [("rex",)]
    assert every(result, "SELECT ?x { ?x a :Animal }") == [("rex",), ("tom",)]
    assert every(result, "SELECT ?x { ?x a :Dog }") == [("rex",)]
    assert every(result, "ASK { :tommy :mother [] ; :weight ?w FILTER(?w < 10) }") == [()]
    assert every(result, "ASK { :tom :weight ?w FILTER(?w < 5) }") == []


def test_what_is_computed_ordered_and_cut_comes_from_the_answers(result):
    sparql = "SELECT ?x (?w < 10 AS ?light) { ?x :weight ?w } ORDER BY DESC(?x) LIMIT 1"
    assert every(result, sparql) == [("tom", "true")]


def test_trust_and_sources_choose_what_is_read_and_not_what_is_repaired(result):
    assert every(result, "SELECT ?x { ?x a :Animal }", min_trust=0.99) == []
    by_source = "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?x a :Animal } } GROUP BY ?g ORDER BY ?g"
    assert [row[1:] for row in ranges(result, by_source)] == [("1", "2", "true"), ("0", "1", "true")]


def test_graphs_have_only_triples_that_hold_in_every_repair(result):
    described = every(result, "DESCRIBE :tom :rex")
    assert {("tom", "type", "Animal"), ("rex", "weight", "30")} <= set(described)
    assert [row[1:] for row in described if row[1] == "street"] == [("street", "High")]
    assert not any(row[0] == "tom" and (row[1] == "weight" or row[2] in ("Cat", "Dog")) for row in described)
    assert every(result, "CONSTRUCT { ?x a :Weighed } { ?x :weight ?w }") == [
        (name, "type", "Weighed") for name in ("rex", "tom")
    ]


def test_a_path_of_no_steps_needs_its_node_to_be_there(result):
    sparql = "SELECT ?x { VALUES ?x { :rex :ghost } ?x :next* ?y }"
    assert every(result, sparql) == [("rex",)]


def test_a_long_cycle_loses_just_one_link(result):
    assert every(result, "SELECT ?y { :n0 :within ?y }") == []
    assert ranges(result, "SELECT (COUNT(*) AS ?n) { :n0 :within ?y }") == [("0", "69", "true")]


def test_a_hub_is_never_spelled_out(result):
    """Its 9 million pairs would not fit."""
    limit = result.db.execute("SELECT current_setting('memory_limit')").fetchall()[0][0]
    result.db.execute("SET memory_limit = '200MB'; SET max_temp_directory_size = '0KB'")
    try:
        assert every(result, "SELECT * { ?a :publishedIn ?h . ?b :cites ?h }") == []
        assert every(result, "ASK { :hub a :Work }") == [()]
        assert len(every(result, "SELECT ?a { ?a :publishedIn ?v }", timeout=30)) == SIDE
        both = "SELECT (COUNT(*) AS ?n) { ?a :publishedIn|:cites :hub }"
        assert ranges(result, both) == [("1", str(SIDE), "true")]
    finally:
        result.db.execute(f"SET memory_limit = '{limit}'; RESET max_temp_directory_size")


def test_columns_groups_and_order(result):
    sparql = """SELECT ?c (COUNT(*) AS ?n) { VALUES ?c { :Cat :Dog :Animal :Unicorn } ?x a ?c }
        GROUP BY ?c HAVING (COUNT(*) < 2) ORDER BY DESC(?n)"""
    found = answer(result, sparql, count="repair-range")
    assert found.variables == ["c", "n_low", "n_high", "n_exact"]
    assert short(found) == [("Dog", "1", "2", "true"), ("Cat", "0", "1", "true")]
    nothing = "SELECT (COUNT(*) AS ?n) (SUM(?w) AS ?s) (MAX(?w) AS ?m) { ?x a :Cat, :Dog ; :weight ?w }"
    assert ranges(result, nothing) == [("0", "0", "true", "0", "0", "true", None, None, "true")]
    for pattern in ("?x a :Cat, :Dog", "?x a :Unicorn"):
        assert ranges(result, f"SELECT ?x (COUNT(*) AS ?n) (MIN(?x) AS ?m) {{ {pattern} }} GROUP BY ?x") == []
    assert ranges(result, "SELECT (SUM(?v) AS ?n) { VALUES ?v { 1 1 2 } }") == [("4", "4", "true")]


def test_sums_of_doubles_and_extremes_of_dates(result):
    assert ranges(result, "SELECT (SUM(?p) AS ?s) { ?x :price ?p }") == [("2.45", "3.3", "true")]
    dates = "SELECT (MIN(?d) AS ?first) (SUM(YEAR(?d) - 2000) AS ?s) { ?x :born ?d }"
    assert ranges(result, dates) == [("2018-01-31", "2019-05-01", "true", "18", "19", "true")]


def test_a_sum_with_more_digits_than_the_search_takes_is_rounded_outwards(result):
    ((low, high, exact),) = ranges(result, "SELECT (SUM(?p) AS ?s) { ?x :share ?p }")
    assert 0 <= float(low) <= 1 and 9000000000000007 <= float(high) < 9.0001e15 and exact == "false"


def test_a_sum_that_is_an_error_in_some_repair_has_no_range(result):
    sparql = "SELECT (SUM(?s) AS ?total) { ?x :size ?s }"
    assert ranges(result, sparql) == [(None, None, "false")]
    assert "?total has no range" in warnings(result, sparql, count="repair-range")
    assert ranges(result, sparql.replace("?s }", "?s FILTER isNumeric(?s) }")) == [("0", "3", "true")]


@pytest.mark.parametrize(
    ("sparql", "options", "warning"),
    [
        ("SELECT ?x { ?x :weight ?w }", {"over": "every-repair"}, "each row comes once"),
        (
            "SELECT * { ?x a :Dog OPTIONAL { ?x :weight ?w } }",
            {"over": "every-repair"},
            "same in every repair",
        ),
        ("ASK { :tom a :Animal }", {"over": "every-repair", "timeout": 0}, "1 more is still open"),
        (
            "SELECT (MAX(?w) AS ?m) { ?x a :Cat ; :weight ?w }",
            {"count": "repair-range"},
            "Some repairs have no row",
        ),
        (
            "SELECT (SUM(?w) AS ?s) { ?x :weight ?w }",
            {"count": "repair-range", "timeout": 0},
            "not proved tight",
        ),
    ],
)
def test_warnings(result, sparql, options, warning):
    assert warning in warnings(result, sparql, **options)


@pytest.mark.parametrize(
    ("sparql", "options", "cure"),
    [
        ("SELECT (COUNT(*) AS ?n) { ?x a :Cat }", {}, "--count repair-range"),
        ("SELECT * { { SELECT (MAX(?w) AS ?m) { ?x :weight ?w } } }", {}, "--count repair-range"),
        ("SELECT * { ?x a :Cat FILTER NOT EXISTS { ?x a :Dog } }", {}, "--count repair-range"),
        ("SELECT * { ?x a :Cat MINUS { ?x a :Dog } }", {}, "--count repair-range"),
        ("SELECT * { ?x a :Cat OPTIONAL { ?x :next ?y OPTIONAL { ?y :next ?z } } }", {}, "absence"),
        ("SELECT * { ?x a :Cat FILTER(?x = :a || EXISTS { ?x a :Dog }) }", {}, "FILTER of its own"),
        ("SELECT * { { SELECT ?x { ?x a :Cat } LIMIT 1 } }", {}, "outer query"),
        ("SELECT ?x { ?x :weight ?w } ORDER BY ?w", {}, "Select it"),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Cat }", {"count": "at-least"}, "--count repair-range"),
        ("SELECT * { ?x a :Cat }", {"count": "repair-range"}, "--over every-repair"),
        ("SELECT (AVG(?w) AS ?n) { ?x :weight ?w }", {"count": "repair-range"}, "but not AVG"),
        ("SELECT (COUNT(*) + 1 AS ?n) { ?x a :Cat }", {"count": "repair-range"}, "by itself"),
        ("SELECT (COUNT(*) AS ?n) { ?x :mother [] }", {"count": "repair-range"}, "FILTER EXISTS"),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Cat }", {"count": "repair-range", "over": "brave"}, "leave out"),
    ],
)
def test_refusals_name_the_cure_and_leave_nothing_behind(result, sparql, options, cure):
    tables = "SELECT count(*) FROM duckdb_tables() WHERE temporary"
    before = result.db.execute(tables).fetchall()
    with pytest.raises(FedkbError, match=cure):
        answer(result, sparql, **{"over": "every-repair"} | options)
    assert result.db.execute(tables).fetchall() == before


def test_explain_passes_over_a_conflict_that_is_only_tied_to_the_width(result):
    sparql = "SELECT (COUNT(*) AS ?n) { ?x :weight ?w ; a :Animal FILTER(?w = 9) }"
    text = "\n".join(answer(result, sparql, count="repair-range", explain=True).explanation)
    assert "by 1, at :tom: FunctionalProperty(:weight)" in text and "Disjoint" not in text


def test_saved_queries(folder):
    written = folder / ".fedkb/exports/queries"
    assert (written / "dogs.csv").read_text().split() == ["n_low,n_high,n_exact", "1,2,true"]
    assert (written / "animals.csv").read_text().count("example.org") == 2


def test_deciding_what_explain_names_first_narrows_the_range_most(folder, tmp_path, capsys):
    project = shutil.copytree(folder, tmp_path / "copy", symlinks=True)
    sparql = "SELECT (SUM(COALESCE(?w, 1)) AS ?n) { { ?x :weight ?w } UNION { ?x a :Dog } }"

    def explained():
        assert main(["query", "-p", str(project), "--count", "repair-range", "--explain", sparql]) == 0
        return capsys.readouterr().out

    text = explained()
    assert re.search(r"35 +41 +true", text) and "SELECT" in text
    assert re.findall(r"by (\d+), at (\S+): (\w+)", text) == [
        ("5", ":tom", "FunctionalProperty"),
        ("1", ":tom", "DisjointClasses"),
    ]
    (kept,) = re.findall(r"(\w{20})  :tom :weight \S+  \(two\)", text)
    assert main(["decide", "-p", str(project), kept, "keep"]) == 0
    publish_folder(project)
    text = explained()
    assert re.search(r"40 +41 +true", text) and "FunctionalProperty" not in text


def test_links_of_a_tangle_whose_cycles_are_not_all_wired_are_never_taken_for_sure(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "_DEARER_IN_A_CIRCUIT", 100_000)
    links = "".join(f":n{x} :within :n{y} ." for x in range(9) for y in range(9) if (y - x) % 9 in (1, 2, 4))
    with turtle_result(tmp_path, ONTOLOGY, "memory_limit: 1GB", one=links) as result:
        assert "Not all conflicts may be known" in warnings(result, "ASK {}", over="every-repair")
        # Each node is the last in some order, and then keeps no link.
        assert every(result, "SELECT ?x { ?x :within [] }") == []
        sparql = "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x :within [] }"
        ((low, high, exact),), ((repaired,),) = ranges(result, sparql), ask(result, sparql)
        assert int(low) <= int(repaired) <= int(high) and exact == "false"


PAY = ":pay a owl:FunctionalProperty ."
TOP = "SELECT ?x ?v { ?x :pay ?v } ORDER BY DESC(?v) LIMIT 1"
RANGE = {"count": "repair-range"}
UNPAID = "SELECT ?x { VALUES ?x { :ann } FILTER NOT EXISTS { ?x :pay ?v } }"


@pytest.mark.parametrize("rival", [950, 900])
def test_first_rows_and_absences_are_doubted_where_conflicts_bear_on_them(tmp_path, rival):
    with turtle_result(
        tmp_path, PAY, a=":ann :pay 900 . :bob :pay 100 .", b=f":ann :pay {rival} ."
    ) as result:
        for query, over, words in (
            (TOP, "every-repair", "need not be the first"),
            (TOP, "cautious", "need not be the first"),
            (UNPAID, "cautious", "counts as absent"),
        ):
            assert (words in " ".join(answer(result, query, over=over).warnings)) == (rival != 900)
        assert answer(result, TOP).warnings == []


def test_any_unchecked_notice_is_repeated_where_an_answer_is_meant_to_be_certain(tmp_path):
    near = "<https://example.org/ann> :pay 20 ."
    with turtle_result(tmp_path, PAY, a=":ann :pay 10 .", b=near) as result:
        total = "SELECT (SUM(?v) AS ?n) { ?x :pay ?v }"
        for query, mode in ((TOP, {"over": "every-repair"}), (total, RANGE)):
            assert "`near-miss`" in " ".join(answer(result, query, **mode).warnings)


def test_a_range_that_depends_on_a_disputed_spelling_is_not_exact(tmp_path):
    ontology = """:A owl:disjointWith :B . :p rdfs:domain :A ; rdfs:subPropertyOf :t .
        :q rdfs:subPropertyOf :t ."""
    a = ':x :p "2020-12-31T23:30:00Z"^^xsd:dateTime .'
    b = ':x a :B ; :q "2021-01-01T00:30:00+01:00"^^xsd:dateTime .'
    with turtle_result(tmp_path, ontology, a=a, b=b) as result:
        for test, is_exact in (("YEAR(?t) = 2020", False), ("isLiteral(?t)", True)):
            found = answer(result, f"SELECT (COUNT(*) AS ?n) {{ ?x :t ?t FILTER({test}) }}", **RANGE)
            assert found.frame()["n_exact"].to_list() == [is_exact]
            assert any("one spelling stands" in each for each in found.warnings) != is_exact
        years = answer(result, "SELECT DISTINCT (YEAR(?t) AS ?y) { ?x :t ?t }", over="every-repair")
        assert "one spelling stands" in " ".join(years.warnings)


def test_a_rounded_sum_says_so_and_does_not_ask_for_more_time(tmp_path):
    a, b = ":ann :pay 901 . :bob :pay 100 .", ":ann :pay 950 . :bob :pay 107 ."
    with turtle_result(tmp_path, PAY, a=a, b=b) as result:
        (warning,) = answer(result, "SELECT (SUM(?v / 12) AS ?n) { ?x :pay ?v }", **RANGE).warnings
    assert "rounded outwards" in warning and "timeout" not in warning

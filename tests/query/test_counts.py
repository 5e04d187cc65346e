"""What the aggregates mean where the ontology implies more than is stated."""

import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from tests.support.querying import ask, short, turtle_result


def at_least(count, role):
    return f"[ a owl:Restriction ; owl:onProperty {role} ; owl:minCardinality {count} ]"


ONTOLOGY = f"""
:spouse a owl:FunctionalProperty . :passport a owl:InverseFunctionalProperty .
:Married rdfs:subClassOf {at_least(1, ":spouse")} .
:A1 rdfs:subClassOf {at_least(1, ":p")} . :p rdfs:range :A2 .
:Galaxy rdfs:subClassOf {at_least(10**12, ":star")} . :star rdfs:range {at_least(10**9, ":comet")} .
:Two rdfs:subClassOf {at_least(2, ":hasChild")} . :Three rdfs:subClassOf {at_least(3, ":hasChild")} .
:hasParent owl:inverseOf :hasChild ;
    rdfs:domain [ a owl:Restriction ; owl:onProperty :hasParent ; owl:maxCardinality 2 ] .
:Team rdfs:subClassOf {at_least(11, ":player")} . :playsFor owl:inverseOf :player .
:Team rdfs:subClassOf {at_least(2, ":won")} . :won rdfs:range xsd:boolean .
"""
DATA = """
:ann :pay 10 ; :car :x, :y ; :team :red ; a :Married . :bob :pay 20 ; :car :z ; :team :red ; :spouse :eve .
:cy :pay 0 ; :car :w ; :team :blue . :red :sponsor :acme . :ann :passport :n1 . :n1 :fee 5 .
:a1 a :A1 . :b1 a :A1 . :milky a :Galaxy ; :star :sun .
:Kendall a :Two ; :hasChild :Alice . :Jordan :hasChild :Alice . :Parker a :Three ; :hasChild :Bob, :Carol .
:red a :Team ; :player :ann . :blue a :Team .
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    copy = ':ann :pay 010, 10.0, "10"^^xsd:int ; :car :x .'
    with turtle_result(tmp_path_factory.mktemp("counts"), ONTOLOGY, one=DATA, two=DATA, three=copy) as found:
        yield found


@pytest.mark.parametrize(
    ("sparql", "rows", "warned"),
    [
        ("(COUNT(*) AS ?n) (SUM(?v) AS ?s) { ?x :pay ?v }", [("3", "30")], False),
        ("(COUNT(*) AS ?n) { ?x :spouse [] }", [("2",)], False),
        ("(SUM(?v) AS ?n) { [] :passport ?p . ?p :fee ?v }", [("5",)], False),
        ("(COUNT(*) AS ?n) { ?x :car [] }", [], True),
        ("(COUNT(*) AS ?n) { [] :spouse [] }", [], True),
        ("(COUNT(*) AS ?n) { { SELECT ?x { ?x :car [] } } }", [], True),
        ("(COUNT(*) AS ?n) { { SELECT DISTINCT ?x { ?x :car [] } } }", [("3",)], False),
        ("(COUNT(*) AS ?n) { ?x :pay ?v FILTER EXISTS { ?x :car [] } }", [("3",)], False),
        ("(COUNT(DISTINCT ?x) AS ?n) (MAX(?v) AS ?m) { ?x :pay ?v ; :car [] }", [("3", "20")], False),
        ("?x (SUM(?v) AS ?n) { ?x :pay ?v ; :car [] } GROUP BY ?x", [("cy", "0")], True),
        ("?t (AVG(?v) AS ?n) { ?x :pay ?v ; :team ?t . ?t :sponsor [] } GROUP BY ?t", [("red", "15")], False),
        ("?t (AVG(?v) AS ?n) { ?x :pay ?v ; :team ?t ; :car [] } GROUP BY ?t", [("blue", "0")], True),
        (
            "?t (COUNT(*) AS ?n) { ?x :team ?t OPTIONAL { ?t :sponsor [] } } GROUP BY ?t",
            [("blue", "1")],
            True,
        ),
    ],
)
def test_known_aggregates_have_one_value_in_every_model(result, sparql, rows, warned):
    found = answer(result, "SELECT " + sparql)
    assert sorted(short(found)) == rows
    assert any("is certain" in each and "FILTER EXISTS" in each for each in found.warnings) == warned


@pytest.mark.parametrize(
    ("sparql", "rows"),
    [
        # One implied individual may serve both.
        ("(COUNT(*) AS ?n) { ?y a :A2 }", [("1", "true")]),
        ("(COUNT(*) AS ?n) { :milky :star ?s . ?s :comet ?c }", [(str(10**21), "true")]),
        (
            "?t (COUNT(DISTINCT ?x) AS ?n) { ?x :playsFor ?t } GROUP BY ?t",
            [("blue", "11", "true"), ("red", "11", "true")],
        ),
        ("(COUNT(*) AS ?n) { ?t a :Team ; :player [] }", [("22", "true")]),
        ("(COUNT(DISTINCT ?t) AS ?n) { ?t :player [] }", [("2", "true")]),
        # The same eleven may play for both.
        ("(COUNT(DISTINCT ?x) AS ?n) { ?t :player ?x }", [("11", "true")]),
        ("(COUNT(*) AS ?n) { :red :player ?x, ?y }", [("121", "true")]),
        ("(COUNT(*) AS ?n) { :red :player ?x . :blue :player ?y }", [("121", "true")]),
        ("(COUNT(*) AS ?n) { :red :player ?x . :blue :player ?x }", [("0", "true")]),
        ("(COUNT(*) AS ?n) { :red :player ?x FILTER(?x != :bob) }", [("1", "false")]),
        ("(COUNT(?x) AS ?n) { VALUES ?t { :red :ann } ?t :player ?x }", [("11", "true")]),
        (
            "?t (COUNT(*) AS ?n) { ?t :player ?x FILTER NOT EXISTS { ?t :sponsor [] } } GROUP BY ?t",
            [("blue", "11", "true")],
        ),
        (
            "?x (COUNT(*) AS ?n) { ?x :car ?c } GROUP BY ?x HAVING(COUNT(*) > 1) ORDER BY ?n",
            [("ann", "2", "true")],
        ),
        # Two booleans are both that there are.
        ("(COUNT(*) AS ?n) { :red :won ?x }", [("2", "true")]),
        ("(COUNT(*) AS ?n) { :red :won true }", [("0", "false")]),
        ("(COUNT(*) AS ?n) { :red :won ?x . :blue :won ?x }", [("0", "false")]),
        # Bob may be Kendall's too, but Alice has two parents already and cannot be Parker's.
        ("(COUNT(DISTINCT ?c) AS ?n) { ?parent :hasChild ?c }", [("4", "true")]),
        ("(COUNT(DISTINCT ?c) AS ?n) { ?c :hasParent [] }", [("4", "true")]),
        ("(COUNT(DISTINCT ?c) AS ?n) { VALUES ?p { :Kendall :Parker } ?p :hasChild ?c }", [("4", "true")]),
        ("(COUNT(DISTINCT ?c) AS ?n) { ?p :hasChild ?c FILTER(?p != :Parker) }", [("2", "true")]),
        ("(COUNT(*) AS ?n) { :Parker :hasChild ?c }", [("3", "true")]),
        ("(COUNT(*) AS ?n) { ?parent :hasChild ?c }", [("6", "true")]),
        # The rows of a UNION add up, and DISTINCT takes each once.
        ("(COUNT(*) AS ?n) { { :red :player ?x } UNION { :blue :player ?x } }", [("22", "true")]),
        ("(COUNT(DISTINCT ?x) AS ?n) { { :red :player ?x } UNION { :blue :player ?x } }", [("11", "true")]),
        ("(COUNT(DISTINCT *) AS ?n) { { :red :player ?x } UNION { :blue :player ?y } }", [("22", "true")]),
        ("(COUNT(?x) AS ?n) { { :red :player ?x } UNION { :blue :player ?y } }", [("11", "true")]),
        ("(COUNT(DISTINCT ?v) AS ?n) { :ann :pay|:car ?v }", [("3", "true")]),
        ("(COUNT(*) AS ?n) { { ?x :pay ?v FILTER(?v > 5) } UNION { ?x :car ?v } }", [("6", "true")]),
        # A FILTER sees only its own branch.
        (
            "(COUNT(*) AS ?n) { ?x :pay ?v { ?x :car ?c FILTER(?v > 5) } UNION { ?x :team ?c } }",
            [("3", "true")],
        ),
        (
            "?t (COUNT(?x) AS ?n) { { ?t :player ?x } UNION { ?t :spouse [] } } GROUP BY ?t",
            [("ann", "0", "true"), ("blue", "11", "true"), ("bob", "0", "true"), ("red", "11", "true")],
        ),
        ("(COUNT(DISTINCT *) AS ?n) { { ?t :player ?x } UNION { ?t :sponsor ?x } }", [("22", "false")]),
    ],
)
def test_least_counts(result, sparql, rows):
    found = answer(result, "SELECT " + sparql, count="at-least")
    assert sorted(short(found)) == rows
    assert any("lower bound" in each for each in found.warnings) == (rows[0][-1] == "false")


def test_explain_says_that_its_sql_leaves_the_flow_out(result):
    found = answer(
        result, "SELECT (COUNT(DISTINCT ?c) AS ?n) { ?p :hasChild ?c }", count="at-least", explain=True
    )
    assert any("a flow" in line for line in found.explanation)
    assert not {"true", "4"} & set(result.db.execute(found.sql).fetchone())


@pytest.mark.parametrize(
    ("sparql", "words"),
    [
        ("?x { ?x :car ?c }", "selects a COUNT"),
        ("(SUM(?v) AS ?n) { ?x :pay ?v }", "SUM is not supported"),
        ("(COUNT(*) AS ?n) { ?x :pay ?v OPTIONAL { ?x :car ?c } }", "OPTIONAL is not supported"),
        ("(COUNT(*) AS ?n) { ?x :pay ?v FILTER NOT EXISTS { ?x :car ?c } }", "NOT EXISTS"),
        ("?x (COUNT(*) AS ?n) { { ?x :pay ?v } UNION { ?y :car ?v } } GROUP BY ?x", r"must bind \?x"),
        ("(COUNT(*) AS ?n) { { ?x :pay ?v } UNION { ?x :car+ ?v } }", "A path with"),
        ("(COUNT(*) AS ?n) { { ?x :pay ?v } UNION { VALUES ?x { UNDEF } } }", "UNDEF"),
        ("(COUNT(*) AS ?n) { " + "?x :pay|:car ?v . " * 40 + "}", "more than 64 branches"),
        ("(0 - COUNT(*) AS ?n) { ?x :pay ?v }", "by itself"),
        ("(COUNT(*) AS ?n) (COUNT(?x) AS ?n_exact) { ?x :pay ?v }", "Rename"),
        ("(COUNT(?z) AS ?n) { ?x :pay ?v }", "does not occur"),
    ],
)
def test_at_least_refuses_what_it_cannot_bound(result, sparql, words):
    with pytest.raises(QueryError, match=words):
        ask(result, "SELECT " + sparql, count="at-least")


def test_the_sql_grows_slowly_with_the_implied_parts(result):
    def size(arms):
        found = answer(
            result, f"SELECT ?t {{ ?t :player [ {'; '.join([':playsFor [ :player [] ]'] * arms)} ] }}"
        )
        assert sorted(short(found)) == [("blue",), ("red",)]
        return len(found.sql)

    assert size(6) < 4 * size(2)


@pytest.mark.slow
def test_values_that_a_rule_lets_stand_together_do_not_repeat_their_subject(tmp_path):
    ontology = f":name a owl:FunctionalProperty . :Team rdfs:subClassOf {at_least(2, ':player')} ."
    data = ":red a :Team ; :player :ann, :bob, :cy . :ann :name 'Ann'@en, 'Anne'@fr ."
    settings = "compare: {':name': {one_per_language: true}}"
    with turtle_result(tmp_path, ontology, settings, one=data) as result:
        assert len(ask(result, "SELECT ?name { :ann :name ?name }")) == 2
        sparql = "SELECT (COUNT(DISTINCT ?x) AS ?n) { :red :player ?x . ?x :name ?name }"
        assert ask(result, sparql, count="at-least") == [("1", "true")]
        for selected, pattern, warned in [
            ("COUNT(*)", "?x :name ?name", True),
            ("COUNT(DISTINCT ?v)", "?x ?p ?v", True),
            ("MIN(?name)", "?x :name ?name", False),
            ("COUNT(*)", "?x :name []", False),
            ("COUNT(*)", "?t :player ?x", False),
        ]:
            warnings = answer(result, f"SELECT ({selected} AS ?n) {{ {pattern} }}").warnings
            assert any("several values stand for 1 of" in each for each in warnings) == warned


@pytest.mark.slow
def test_a_source_of_links_does_not_make_the_names_that_it_links_differ(tmp_path):
    sources = {"one": ":a a :A .", "two": ":b a :A .", "links": ":a owl:sameAs :x . :b owl:sameAs :y ."}
    with turtle_result(tmp_path, "", "identity: {unique_names: per-source}", **sources) as result:
        sparql = "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x a :A }"
        assert ask(result, sparql, count="certain-range") == [("1", "2", "true")]
        assert ask(result, sparql, count="at-least") == [("1", "false")]


@pytest.mark.slow
def test_an_axiom_that_was_used_in_full_casts_no_doubt(tmp_path):
    ontology = ":p a owl:FunctionalProperty . :q rdfs:subPropertyOf :p ."
    with turtle_result(tmp_path, ontology, one=":a :q :b .") as result:
        found = answer(result, "SELECT (COUNT(*) AS ?n) { :a :p ?x }", count="at-least")
        assert (short(found), found.warnings) == ([("1", "true")], [])


def test_values_that_come_too_late_to_restrict_a_count_get_a_warning(result):
    for grouping, warned in (("", True), ("GROUP BY ?x", False)):
        found = answer(result, f"SELECT (COUNT(*) AS ?n) {{ ?x :pay ?v }} {grouping} VALUES ?x {{ :ann }}")
        assert any("after grouping" in each for each in found.warnings) == warned

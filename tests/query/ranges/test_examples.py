import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.identity import write_federation
from tests.support.projects import copy_example, run_example, run_folder
from tests.support.querying import short, turtle_result

OVER_PRAGUE = "?x a :BirdStrike ; :location :Prague"


def ask(result, where, mode, what="?x", **options):
    return answer(
        result, f"SELECT (COUNT(DISTINCT {what}) AS ?n) {{ {where} }}", count=f"{mode}-range", **options
    )


def ends(result, where, mode, what="?x"):
    [row] = ask(result, where, mode, what).rows()
    return " ".join(term.text for term in row)


@pytest.fixture(scope="module")
def strikes(tmp_path_factory):
    with open_result(run_example(tmp_path_factory.mktemp("strikes"), "bird-strikes")) as result:
        yield result


def test_the_papers_ranges_for_both_reports(strikes):
    assert ends(strikes, OVER_PRAGUE, "certain") == "2 3 true"
    assert ends(strikes, OVER_PRAGUE, "possible") == "2 6 true"


@pytest.mark.slow
def test_the_papers_range_for_the_airport_alone(tmp_path):
    folder = copy_example(tmp_path, "bird-strikes")
    (folder / "airline.ttl").write_text("")
    with open_result(run_folder(folder)) as result:
        assert ends(result, OVER_PRAGUE, "possible") == "2 4 true"


def test_explain_shows_a_merge_and_names_that_differ(strikes):
    assert ask(strikes, OVER_PRAGUE, "certain", explain=True).explanation[-3:] == [
        "This merge leaves 2, the low end:",
        "  :i1 = :r1",
        "These 2 must all differ: :i1, :i2",
    ]


def test_a_name_that_only_the_query_has_is_no_answer(strikes):
    assert ends(strikes, "?x a :BirdStrike ; :location :Atlantis", "possible") == "0 6 true"


def test_a_filter_has_a_certain_range_only(strikes):
    where = "?x a :BirdStrike FILTER (?x != :i4)"
    assert ends(strikes, where, "certain") == "3 5 true"
    with pytest.raises(QueryError, match="plain triples"):
        ask(strikes, where, "possible")


ONTOLOGY = """
:next a owl:FunctionalProperty . :code a owl:FunctionalProperty ; rdfs:range xsd:integer .
:size a owl:FunctionalProperty . :mother a owl:FunctionalProperty .
"""
FACTS = """
:t1 a :Trio ; :next :u . :t2 a :Trio ; :next :v . :t3 a :Trio ; :next :w .
:u :next :u2 . :v :next :v2 . :w :next :w2 . :u2 :next :end1 . :w2 :next :end2 .
:end1 owl:differentFrom :end2 .
:k1 a :Coded ; :code 1 . :k2 a :Coded ; :code 01 . :k3 a :Coded ; :code 2 . [] a :Coded .
:m1 a :Sized ; :size 1.0 . :m2 a :Sized ; :size 1.4 . :m3 a :Sized ; :size 1.8 .
:child :mother :ann, :anna, :eve . :ann a :Named . :anna :code 7 . :eve owl:differentFrom :ann, :anna .
"""


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    settings = "identity: {unique_names: none}\ncompare: {':size': {tolerance: 0.5}}"
    folder = write_federation(tmp_path_factory.mktemp("mixed"), ONTOLOGY, {"one": FACTS}, settings)
    with open_result(run_folder(folder)) as result:
        yield result


@pytest.mark.parametrize(
    ("where", "what", "expected"),
    [
        ("?x a :Trio", "?x", "2 3 true"),  # the difference lies three forced merges away
        ("?x a :Coded", "?x", "2 4 true"),
        ("?x a :Sized", "?x", "2 3 true"),  # each is near the next, but not all three
        ("?x a :Coded ; :code ?c", "?c", "2 2 true"),
        ("?x a :Coded ; :code ?c", "*", "2 3 true"),
        (":child :mother ?x", "?x", "1 1 true"),  # the repair removes :eve, which makes the others one
        ("?x a :Named ; :code 7", "?x", "1 1 true"),
    ],
)
def test_certain_ranges(mixed, where, what, expected):
    assert ends(mixed, where, "certain", what) == expected


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (":t1 :next ?x", "1 1 true"),
        ("?x :code 'text'", "0 0 true"),
        ("?x :code 2", "1 18 true"),  # all of the 21 but those with another code
        ("?x :size 1.0 ; :code ?any", "0 20 true"),
        ("?x :next [ a :Named ; :code 7 ]", "0 21 true"),
        ("{ ?x :code 2 } UNION { ?x :code 1 }", "2 20 true"),
        ("{ ?x :code 2 } UNION { ?x :code 'text' }", "1 18 true"),
        ("{ ?x a :Trio } UNION { ?x a :Coded }", "2 21 true"),
        (":t1 :next|:mother ?x", "1 2 true"),
    ],
)
def test_possible_ranges(mixed, where, expected):
    assert ends(mixed, where, "possible") == expected


@pytest.mark.slow
def test_a_merge_that_satisfies_a_key_must_allow_the_merge_that_the_key_forces(tmp_path):
    ontology = ":Book owl:hasKey (:isbn) . :mail a owl:InverseFunctionalProperty ."
    facts = """:book a :Book, :Asked . :unsure a :Asked ; :isbn "x" . :other a :Book ; :isbn "X" .
        :other owl:differentFrom :book . :ann :mail "m" ."""
    settings = "identity: {unique_names: none}\ncompare: {':isbn': {ignore_case: true}}"
    with open_result(run_folder(write_federation(tmp_path, ontology, {"one": facts}, settings))) as result:
        assert ends(result, "?x a :Asked", "certain") == "2 2 true"
        assert ends(result, "?x :mail 'm'", "possible") == "1 1 true"
        # Were :unsure a book too, it would be :other.
        assert ends(result, "?x a :Book", "possible") == "2 3 true"


def test_blank_nodes_are_said_to_count_as_names(mixed):
    assert any("Blank nodes are counted" in line for line in ask(mixed, "?x a :Coded", "certain").warnings)


def test_literals_have_no_possible_range(mixed):
    with pytest.raises(QueryError, match="stands for literals"):
        ask(mixed, "?x :code ?c", "possible", "?c")


def test_a_search_cut_short_says_so(mixed):
    found = ask(mixed, "?x a :Trio", "certain", timeout=1e-9)
    assert [term.text for term in next(iter(found.rows()))] == ["1", "3", "false"]
    assert any("--timeout" in line for line in found.warnings)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("{ ?x a :Trio } UNION { ?x a :Coded }", "2 7"),
        ("?x :size|:code ?v FILTER(?v = 1)", "1 3"),
        ("{ ?x a :Sized } UNION { ?x :size ?v FILTER(?v > 1.5) }", "2 3"),
    ],
)
def test_a_union_has_a_certain_range(mixed, where, expected):
    assert ends(mixed, where, "certain").rpartition(" ")[0] == expected


def test_a_union_of_one_pattern_with_itself_changes_nothing(strikes):
    assert ends(strikes, f"{{ {OVER_PRAGUE} }} UNION {{ {OVER_PRAGUE} }}", "certain") == "2 3 true"
    assert ends(strikes, f"{{ {OVER_PRAGUE} }} UNION {{ {OVER_PRAGUE} }}", "possible") == "2 6 true"


@pytest.mark.parametrize(
    ("where", "mode", "words"),
    [
        ("{ ?x a :Trio } UNION { ?y a :Coded }", "certain", r"must bind \?x"),
        ("{ ?x a :Trio } UNION { ?x a :Coded FILTER NOT EXISTS { ?x :code 1 } }", "certain", "NOT EXISTS"),
        ("{ ?x a :Trio } UNION { ?x a :Coded MINUS { ?x :code 1 } }", "certain", "MINUS"),
        ("{ ?x a :Trio } UNION { ?y a :Coded }", "possible", r"must bind \?x"),
        ("{ ?x a :Trio } UNION { ?x a :Coded FILTER(?x != :k1) }", "possible", "plain triples"),
        ("{ ?x a :Trio } UNION { :k1 :code ?x }", "possible", "stands for literals"),
        ("?x a :Trio FILTER(1 > 2)", "possible", "plain triples"),
        ("?x a :Trio VALUES () {}", "possible", "plain triples"),
        ("?x owl:sameAs :u", "possible", "owl:sameAs"),
        ("?x owl:differentFrom :u", "possible", "owl:differentFrom"),
        ("?x rdfs:subClassOf :Trio", "possible", "hierarchies"),
    ],
)
def test_what_has_no_range_is_refused(mixed, where, mode, words):
    with pytest.raises(QueryError, match=words):
        ask(mixed, where, mode)


def test_classes_and_properties_are_never_equated(strikes):
    for where in ("[] a ?x", ":i1 ?x []", ":BirdStrike rdfs:subClassOf ?x"):
        known = len(answer(strikes, f"SELECT DISTINCT ?x {{ {where} }}"))
        assert ends(strikes, where, "certain") == f"{known} {known} true"
        least = answer(strikes, f"SELECT (COUNT(DISTINCT ?x) AS ?n) {{ {where} }}", count="at-least")
        assert short(least)[0][0] == str(known)


def test_groups_that_values_names_get_a_possible_range_without_a_certain_answer(mixed):
    def grouped(values):
        sparql = f"SELECT ?c (COUNT(DISTINCT ?x) AS ?n) {{ {values} ?x :code ?c }} GROUP BY ?c"
        found = answer(mixed, sparql, count="possible-range")
        return sorted(map(" ".join, short(found))), any("Only groups" in each for each in found.warnings)

    assert grouped("VALUES ?c { 2 5 6 'text' } FILTER(!sameTerm(?c, 6))") == (
        ["2 1 18 true", "5 0 17 true", "text 0 0 true"],
        False,
    )
    assert grouped("") == (["01 1 19 true", "2 1 18 true", "7 1 18 true"], True)


@pytest.mark.slow
def test_an_unused_axiom_on_the_querys_terms_leaves_no_range_exact(tmp_path):
    with turtle_result(
        tmp_path, ":in a owl:ReflexiveProperty .", one=":a :in :b ; :p :c . :b :in :c ."
    ) as result:
        for mode in ("certain", "possible"):
            assert ends(result, ":a :in ?x", mode).endswith("false")
            assert any(
                "holds only for the axioms" in each for each in ask(result, ":a :in ?x", mode).warnings
            )
            assert ends(result, ":a :p ?x", mode).endswith("true")


@pytest.mark.slow
def test_a_property_in_another_spelling_counts_as_the_ontologys(tmp_path):
    ontology = """:code a owl:FunctionalProperty . :next a owl:FunctionalProperty .
        :near a owl:IrreflexiveProperty . :Book owl:hasKey (:isbn) . :note rdfs:domain :Noted ."""
    facts = """@prefix s: <https://example.org/> .
        :c1 a :Coded ; s:code 1 . :c2 a :Coded ; :code 2 ; s:note "x" .
        :t1 a :Chained ; s:next :c1 . :t2 a :Chained ; s:next :c2 .
        :n1 a :Near ; s:near :n2 . :n2 a :Near .
        :book a :Book, :Asked . :unsure a :Asked ; s:isbn "x" . :other a :Book ; s:isbn "x" .
        :other owl:differentFrom :book ."""
    settings = "identity: {unique_names: none}\nnames: {ignore: [https]}"
    with turtle_result(tmp_path, ontology, settings, one=facts) as result:
        for where in ("?x a :Coded", "?x a :Chained", "?x a :Near", "?x a :Asked", "?x :code []"):
            assert ends(result, where, "certain") == "2 2 true", where
        with pytest.raises(QueryError, match="stands for literals"):
            ask(result, "?x :note ?v", "possible", "?v")

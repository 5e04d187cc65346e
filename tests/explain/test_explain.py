"""`fedkb explain`, by every kind of name."""

import pytest

from tests.support.knowledge import NS
from tests.support.projects import select
from tests.support.reporting import ODD_IRI, ODD_SOURCE, in_order


def id_of(project, condition):
    ((assertion_id,),) = select(project, f"SELECT assertion_id FROM assertions WHERE {condition}")
    return assertion_id


def test_an_individual_by_any_of_its_spellings(library, explain):
    text = explain(library, ":I1")
    assert text == explain(library, "http://example.org/library/I1") == explain(library, "i1")
    assert in_order(
        text,
        "Breaks: Nothing is both a Book and a Paper.  [DisjointClasses(:Book :Paper), ontology.ttl:9]",
        ":C1 :publishedIn :I1  (removed",
        "b, b.ttl:6\n",
        "because: Every value of publishedIn is a Proceedings.",
        "because: Every Proceedings is a Book.  [SubClassOf(:Proceedings :Book), ontology.ttl:10]",
        "removed by step vote: Conflicts with",
    )


def test_every_assertion_is_shown_with_all_of_its_opponents(library, explain):
    opponents = """SELECT one, list(other) FROM (SELECT unnest([left_id, right_id]) AS one,
                   unnest([right_id, left_id]) AS other FROM misas WHERE right_id NOTNULL)
                   GROUP BY 1 ORDER BY 1"""
    removed = {row[0] for row in select(library, "SELECT assertion_id FROM repair")}
    for assertion_id, others in select(library, opponents)[::3]:
        text = explain(library, assertion_id[:9], "--all")
        assert all(other in text for other in others)
        assert f"fedkb decide {assertion_id} {'keep' if assertion_id in removed else 'remove'}" in text


def test_a_hub_is_summarised_and_says_how_to_see_all(mixed, explain):
    text = explain(mixed, ":hub")
    assert in_order(
        text, "(Hub Town)", "300 conflicts", "a market town", "and 296 more assertions", ":hub a :Person"
    )
    assert len(text.splitlines()) < 40 and text.endswith(f"To see all: fedkb explain -p {mixed} :hub --all\n")
    assert explain(mixed, ":hub", "--all").count(":livesIn :hub") == 300
    assert ":p271 :livesIn :hub" in explain(mixed, ":p271")


def test_identity_links_on_the_way(mixed, explain):
    link = id_of(mixed, "subject LIKE '%cyrus' AND predicate LIKE '%sameAs'")
    text = explain(mixed, id_of(mixed, "object = '51'"))
    assert in_order(
        text, "doubtful: it conflicts only through", ":cy = :cyrus, by owl:sameAs. Suspect", link, "c.trig"
    )
    assert in_order(
        explain(mixed, ":bobby"), "None is in conflict", "merged with 1 other name", ":bobby = :bob"
    )


@pytest.mark.parametrize(
    ("word", "parts"),
    [
        (":ann", [":ann :exactAge", "because: Whatever is linked by exactAge is also linked by age."]),
        (
            ":casper",
            ["inconsistent by itself (unsatisfiable)", "Every Ghost is a", "a fault of the ontology"],
        ),
        (":fay", ["Nothing is linked to itself by knows."]),
        (":dee", ['"1": 1 conflict', "No two things share a value for isbn", "it lost a tie"]),
        (":cy", ["value for height", "within the tolerance", "Side 4"]),
        (":Ghost", ["It is unsatisfiable", "Nothing is both a Person and a Place"]),
        (":likes", ["No constraint reaches it"]),
        ("c", ["Source c: 8 assertions", "Trust by term", "Its largest causes"]),
        ("d", ["None is in conflict", "Left unchecked: 1 skipped-line"]),
        (
            "FunctionalProperty( :age )",
            ["ends 4 of its 4", 'disabled_axioms: ["FunctionalProperty(:age)"]', ":ann"],
        ),
        ("cause:1", ["One assertion is in 300 conflicts", "fedkb decide", ":hub: 300 conflicts"]),
    ],
)
def test_each_kind_of_topic(mixed, explain, word, parts):
    text = explain(mixed, word)
    assert in_order(text, *parts), text


def test_an_assertion_in_no_conflict_and_an_axiom_by_id(mixed, explain):
    text = explain(mixed, id_of(mixed, f"subject = '{NS}zed'"))
    assert in_order(text, "c.trig", "in no conflict", "No constraint reaches :likes", "keeps it")
    ((axiom_id,),) = select(mixed, "SELECT axiom_id FROM axioms WHERE axiom = 'SubClassOf(:Town :Place)'")
    assert in_order(
        explain(mixed, axiom_id), "Every market town is a Place.", "No conflict is counted under it"
    )


def test_without_a_name_it_lists_the_causes(mixed, explain):
    assert in_order(explain(mixed), "conflicts in", "cause:1  300 conflicts", "cause:2")


def test_an_unknown_name_gets_a_suggestion(mixed, explain):
    assert "Did you mean ':casper'?" in explain(mixed, ":caspar", status=2)
    assert "there is no cause 99" in explain(mixed, "cause:99", status=2)
    assert "nothing in the result is named" in explain(mixed, "0123456789'; --", status=2)


def test_odd_text_does_not_reach_the_terminal(odd, explain):
    text = explain(odd, ODD_SOURCE, "--all") + explain(odd, f"{ODD_IRI}9") + explain(odd)
    assert text.replace("\n", "").isprintable() and "\\u001b[31mred" in text and "two\\nlines" in text

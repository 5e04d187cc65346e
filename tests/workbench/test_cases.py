"""Each filter against the conflicts as `misa_members` spells them out."""

import shutil
from collections import defaultdict
from itertools import combinations_with_replacement

import pytest

from tests.support.data import FAULTS
from tests.support.knowledge import NS, PREFIXES
from tests.support.projects import run_folder, select, write_turtle
from tests.support.workbench import serving


def keys(client, **filters):
    found = client.api("cases", limit=100, **filters)
    assert found["total"] == len(found["cases"])
    return {case["key"] for case in found["cases"]}


def groups(folder):
    """By key: the rows of its assertions."""
    rows = select(
        folder,
        """SELECT group_key, assertion_id, source, subject, object, signature, g.axiom_id, kind
        FROM (SELECT *, unnest(assertion_ids) AS assertion_id FROM conflict_groups) g
        JOIN conflict_assertions USING (assertion_id)""",
    )
    found = defaultdict(list)
    for key, *row in rows:
        found[key].append(row)
    return found


@pytest.fixture(params=["mixed", "larger"])
def folder(request):
    return request.getfixturevalue(request.param)


def test_the_pages_hold_every_conflict_once_and_the_largest_first(served, folder):
    client = served(folder)
    whole = client.api("cases", limit=100)
    paged = [
        case
        for at in range(0, whole["total"], 7)
        for case in client.api("cases", offset=at, limit=7)["cases"]
    ]
    sizes = [case["conflicts"] for case in paged]
    assert [case["key"] for case in paged] == [case["key"] for case in whole["cases"]]
    assert sizes == sorted(sizes, reverse=True)
    result = client.api("result")
    assert sum(sizes) == result["figures"]["conflicts"]
    assert whole["total"] == result["caseCount"] == sum(count for _, count in result["kinds"])


@pytest.mark.parametrize(("name", "column"), [("source", 1), ("term", 4), ("axiom", 5), ("kind", 6)])
def test_a_filter_finds_the_groups_with_such_an_assertion(served, folder, name, column):
    known = groups(folder)
    for value in sorted({row[column] for rows in known.values() for row in rows})[:4]:
        expected = {key for key, rows in known.items() if any(row[column] == value for row in rows)}
        assert keys(served(folder), **{name: value}) == expected


def test_two_sources_find_the_cases_in_which_they_meet(served, folder):
    source_of = dict(select(folder, "SELECT assertion_id, source FROM assertions"))
    conflicts = [
        set(ids) for (ids,) in select(folder, "SELECT list(assertion_id) FROM misa_members GROUP BY misa_id")
    ]
    for one, other in combinations_with_replacement("abc", 2):
        said = [(ids, {source_of[each] for each in ids}) for ids in conflicts]
        met = [
            ids for ids, sources in said if (sources == {one} if one == other else {one, other} <= sources)
        ]
        expected = {
            key for key, rows in groups(folder).items() if any(ids <= {row[0] for row in rows} for ids in met)
        }
        assert keys(served(folder), source=one, other=other) == expected


def test_cases_are_found_by_words_ids_things_causes_and_their_own_address(served, mixed):
    client = served(mixed)

    def witnesses(**filters):
        return {case["iri"].removeprefix(NS) for case in client.api("cases", **filters)["cases"]}

    assert witnesses(q="HUB town") == witnesses(q="p299") == witnesses(q=":p299") == {"hub"}
    assert witnesses(q="age 31") == {"ann"} and witnesses(q="age 31", source="d") == set()
    assert witnesses(thing=":cyrus") == {"cy"} and witnesses(thing=NS + "p7") == {"hub"}
    assert witnesses(cause=1) == {"hub"}
    assert "cy" in witnesses(doubtful=1) and "ann" not in witnesses(doubtful=1)
    ((stated,),) = select(mixed, "SELECT assertion_id FROM assertions WHERE object = '31'")
    (key,) = keys(client, assertion=stated)
    assert keys(client, q=stated[:8]) == keys(client, key=key) == {key}


def test_a_filter_sees_and_shows_a_side_that_would_be_hidden(tmp_path, served):
    sources = {"many": "".join(f":x :code 'v{n:02}' .\n" for n in range(30)), "last": ":x :code 'zulu' ."}
    folder = run_folder(write_turtle(tmp_path, PREFIXES, ":code a owl:FunctionalProperty .", sources))
    client = served(folder)
    assert (
        keys(client, q="zulu") == keys(client, q="v29") == keys(client, source="last", other="many") != set()
    )
    assert "zulu" in client.get("/api/cases", params={"source": "last"}).text
    assert len(client.api("cases", sides=100)["cases"][0]["sides"]) == 31


@pytest.mark.parametrize(
    "query", ["offset=-1", "limit=x", "cause=1e3", "offset=" + "9" * 30, "q=" + "a+" * 50]
)
def test_a_bad_parameter_is_named(served, mixed, query):
    assert served(mixed).get(f"/api/cases?{query}").status_code == 400


def test_a_pair_that_conflicts_with_and_without_a_cut_link_counts_once(tmp_path):
    folder = run_folder(shutil.copytree(FAULTS / "mistyped-key", tmp_path / "a b"))
    with serving(folder) as client:
        cases, result = client.api("cases")["cases"], client.api("result")
    pairs = dict(select(folder, "SELECT group_key, sum(sign * pairs) FROM clashes GROUP BY 1"))
    assert {case["key"]: case["conflicts"] for case in cases} == pairs
    assert sum(pairs.values()) == result["figures"]["conflicts"] == 10
    assert f"/hamlet -p '{folder}'`" in result["causes"][0]["advice"]

import pytest

from fedkb_pipeline.workbench import editions
from tests.support.knowledge import NS, PREFIXES, write_turtle_project
from tests.support.projects import run_folder, select, write_project
from tests.support.reporting import ODD_IRI, ODD_SOURCE, ODD_TEXTS
from tests.support.workbench import serving


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    table = "{subject: ':%s/{id}', class: ':Person', columns: {mail: ':mail', born: ':born'}}"
    entries = ", ".join(f"{{name: {name}, path: {name}.csv, table: {table % name}}}" for name in "abc")
    files = {
        "fedkb.yaml": f"ontology: o.ttl\nidentity: {{keys: [':mail'], links: given}}\nsources: [{entries}]",
        "o.ttl": PREFIXES + ":born a owl:FunctionalProperty .",
        "a.csv": "id,mail,born\n1,ann@x,1961\n2,bob@x,1970\n",
        "b.csv": "id,mail,born\n7,ann@x,1961\n",
        "c.csv": "id,mail,born\n8,bob@x,1970\n9,ann@x,1962\n",
    }
    return run_folder(write_project(tmp_path_factory.mktemp("tables"), files))


def values(thing):
    return [(each["property"]["iri"], value) for each in thing["record"] for value in each["values"]]


@pytest.mark.parametrize("project", ["mixed", "tables"])
def test_a_page_agrees_with_the_published_tables(served, request, project):
    folder = request.getfixturevalue(project)
    names = select(
        folder, "SELECT DISTINCT name, thing FROM golden_candidates WHERE name NOT SIMILAR TO '.*p[0-9]+'"
    )
    golden = select(folder, "SELECT name, property, value FROM golden")
    stated = select(
        folder,
        """SELECT name, assertion_id, round(trust, 3), removed FROM golden_candidates
        JOIN triples t USING (row_id) JOIN assertions a ON (a.source, a.subject, a.predicate, a.object)
        = (t.source, t.subject, t.predicate, t.object)""",
    )
    for name, lasting_id in names:
        thing = served(folder).api("thing", name=name)
        shown = {(prop, value["value"]) for prop, value in values(thing) if value["state"] == "golden"}
        origins = [
            (at["id"], at["trust"], at["removed"]) for _, value in values(thing) for at in value["origins"]
        ]
        assert thing["id"] == lasting_id
        assert shown == {row[1:] for row in golden if row[0] == name}
        assert sorted(origins) == sorted(row[1:] for row in stated if row[0] == name)


def test_it_shows_the_rivals_and_the_rows_that_were_merged_and_why(served, tables):
    client = served(tables)
    thing = client.api("thing", name=":c/9")
    born = [value for prop, value in values(thing) if prop == NS + "born"]
    assert [(each["value"], each["state"], [at["source"] for at in each["origins"]]) for each in born] == [
        ("1961", "golden", ["a", "b"]),
        ("1962", "removed", ["c"]),
    ]
    assert born[1]["reason"] and born[1]["trust"] < born[0]["trust"]
    rows = [(row["file"], row["line"]) for name in thing["merged"]["names"] for row in name["rows"]]
    assert rows == [("a.csv", 2), ("b.csv", 2), ("c.csv", 3)]
    assert ["ann@x" in link["rule"] for link in thing["merged"]["links"]] == [True, True]
    assert (thing["iri"], thing["asked"], thing["cases"]) == (NS + "a/1", NS + "c/9", 1)
    assert client.api("thing", name=thing["id"])["iri"] == thing["iri"]


def test_it_has_the_gaps_and_what_links_to_it(served, larger, mixed):
    assert [gap["kind"] for gap in served(larger).api("thing", name=":reds")["gaps"]] == ["gap", "warning"]
    hub = served(mixed).api("thing", name=":hub")
    assert (hub["label"], hub["incoming"]["count"], len(hub["incoming"]["links"])) == ("Hub Town", 300, 20)
    only_linked = served(larger).api("thing", name=":jo")
    assert only_linked["record"] == [] and only_linked["incoming"]["links"][0]["thing"]["name"] == ":sam"


@pytest.mark.parametrize("name", ["", ":nobody", "t0123456789abcdef", "'); DROP TABLE claims; --", "\x00"])
def test_an_unknown_name_is_not_found(served, mixed, name):
    assert served(mixed).get("/api/thing", params={"name": name}).status_code == 404


def test_users_text_stays_as_it_is(served, odd):
    client = served(odd)
    for number, text in enumerate(ODD_TEXTS):
        thing = client.api("thing", name=f"{ODD_IRI}{number}")
        assert text in [value["value"] for _, value in values(thing)] and ODD_SOURCE in thing["sources"]
    assert client.api("cases", source=ODD_SOURCE)["total"] and client.api("source", name=ODD_SOURCE)["terms"]


def test_sources_sort_by_any_figure_and_axioms_tell_what_they_cost(served, mixed):
    client = served(mixed)
    rows = client.api("sources", sort="assertions", descending=1)["sources"]
    assert [row["assertions"] for row in rows] == [
        n for (n,) in select(mixed, "SELECT assertions FROM sources ORDER BY 1 DESC")
    ]
    trust = [row["trust"] for row in client.api("sources")["sources"]]
    assert trust == sorted(trust, key=lambda each: 2 if each is None else each)
    axioms = client.api("axioms")["axioms"]
    assert sum(each["conflicts"] for each in axioms) == client.api("result")["figures"]["conflicts"]
    assert all(client.api("axiom", id=each["id"])["words"] == each["words"] for each in axioms)
    assert "301 of its 301 conflicts" in client.api("axiom", id=axioms[0]["id"])["relief"]
    assert {client.get(f"/api/{route}").status_code for route in ("axiom?id=0", "source?name=z")} == {404}


def test_tables_that_are_held_in_memory_give_the_same_pages(served, tables, monkeypatch):
    def pages(client):
        client.api("search", q="ann")  # waits until all is prepared
        return client.api("thing", name=":a/1"), client.api("cases")

    from_files = pages(served(tables))
    monkeypatch.setattr(editions, "_WORTH_HOLDING", 0)
    with serving(tables) as client:
        assert pages(client) == from_files


def test_a_rule_of_rdf_itself_has_a_page_and_no_change_on_offer(tmp_path):
    folder = run_folder(write_turtle_project(tmp_path, "", {"a": ':x :age "old"^^xsd:integer .'}))
    with serving(folder) as client:
        (axiom,) = client.api("axioms")["axioms"]
        assert axiom["conflicts"] == 1 and client.api("axiom-changes", id=axiom["id"])["choices"] == []

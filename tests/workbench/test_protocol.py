from concurrent.futures import ThreadPoolExecutor

import pytest
import rdflib
import requests
import SPARQLWrapper
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from tests.support.knowledge import NS
from tests.support.operating import fedkb
from tests.support.reporting import ODD_TEXTS
from tests.support.workbench import serving

AGES = "SELECT ?who ?age { ?who :age ?age } ORDER BY ?who ?age"
ANNS_AGE = f"SELECT ?age {{ <{NS}ann> <{NS}age> ?age }}"
GRAPH = f"CONSTRUCT WHERE {{ <{NS}ann> <{NS}age> ?age }}"
ANN_IS_30 = (rdflib.URIRef(NS + "ann"), rdflib.URIRef(NS + "age"), rdflib.Literal(30))
ENDLESS = """SELECT (COUNT(*) AS ?n) { ?a :livesIn ?h . ?b :livesIn ?i . ?c :livesIn ?j . ?d :livesIn ?k
    FILTER(STRLEN(CONCAT(STR(?a), STR(?b), STR(?c), STR(?d))) = 1) }"""


@pytest.fixture
def client(served, mixed):
    return served(mixed)


def ask(client, query=AGES, accept=None, **options):
    return client.get("/sparql", params={"query": query, **options}, headers={"Accept": accept})


@pytest.mark.parametrize(
    ("query", "options"),
    [
        (AGES, {"format": "json"}),
        (AGES, {"format": "csv", "over": "brave"}),
        (AGES, {"format": "tsv", "over": "cautious"}),
        (AGES, {"format": "xml", "min-trust": "0.9"}),
        ("SELECT (COUNT(?who) AS ?n) { ?who :age ?age }", {"format": "csv", "count": "at-least"}),
        (GRAPH, {"format": "turtle"}),
    ],
)
def test_it_answers_as_the_command_does(client, mixed, capsys, query, options):
    printed = fedkb(capsys, "query", mixed, query, *(f"--{name}={value}" for name, value in options.items()))
    answer = ask(client, query, **options)
    assert printed.status == 0 and answer.text == printed.out
    assert bool(printed.err) == ("Fedkb-Warning" in answer.headers)


@pytest.mark.parametrize("how", ["GET", "form", "direct"])
def test_sparqlwrapper_is_a_client(client, how):
    def converted(query, style):
        wrapper = SPARQLWrapper.SPARQLWrapper(f"{client.url}/sparql", returnFormat=style)
        wrapper.setMethod("GET" if how == "GET" else "POST")
        wrapper.setRequestMethod(SPARQLWrapper.POSTDIRECTLY if how == "direct" else SPARQLWrapper.URLENCODED)
        wrapper.setQuery(query)
        return wrapper.queryAndConvert()

    assert converted(ANNS_AGE, "json")["results"]["bindings"][0]["age"]["value"] == "30"
    assert converted(ANNS_AGE, "xml").getElementsByTagName("literal")[0].firstChild.data == "30"
    assert converted(ANNS_AGE, "csv") == b"age\r\n30\r\n"
    assert converted("ASK { :ann :age 30 }", "json")["boolean"] is True
    for style in ("xml", "json-ld"):
        assert set(converted(GRAPH, style).triples((None, None, None))) == {ANN_IS_30}
    assert set(rdflib.Graph().parse(data=converted(GRAPH, "turtle"))) == {ANN_IS_30}
    with pytest.raises(SPARQLWrapper.SPARQLExceptions.QueryBadFormed, match="line 1"):
        converted("SELECT ?a {", "json")


@pytest.mark.parametrize("options", [{}, {"method": "POST", "returnFormat": "json"}, {"method": "POST_FORM"}])
def test_rdflibs_store_is_a_client(client, options):
    store = SPARQLStore(f"{client.url}/sparql", **options)
    graph = rdflib.Graph(store, rdflib.graph.DATASET_DEFAULT_GRAPH_ID)
    assert graph.value(*ANN_IS_30[:2]) == ANN_IS_30[2] and ANN_IS_30 in graph
    assert [row.age for row in graph.query(ANNS_AGE)] == [ANN_IS_30[2]]
    assert len(graph) > 300 and set(rdflib.Graph(store).query(GRAPH)) == {ANN_IS_30}
    likes = (None, rdflib.URIRef(NS + "likes"), None)
    assert [likes in rdflib.Graph(store, f"urn:fedkb:source:{name}") for name in "ac"] == [False, True]


def test_users_text_arrives_as_it_is(served, odd):
    rows = ask(served(odd), "SELECT ?code { ?thing :code ?code }").json()["results"]["bindings"]
    assert set(ODD_TEXTS) <= {row["code"]["value"] for row in rows}
    found = served(odd).post("/sparql", data='ASK { ?a :code " Zoë 🙂 "@en-GB }'.encode(), headers=DIRECT)
    assert found.json()["boolean"] is True


def test_a_download_warns_of_formulas_or_makes_them_text(served, odd):
    query = "SELECT ?code { ?thing :code ?code }"
    assert "formula" in ask(served(odd), query, format="csv").headers["Fedkb-Warning"]
    assert "\n'=1+cmd" in ask(served(odd), query, format="csv", spreadsheet_safe="true").text


@pytest.mark.parametrize(
    ("query", "accept", "kind"),
    [
        (AGES, None, "application/sparql-results+json"),
        (AGES, "text/csv;q=0.5, application/sparql-results+xml;q=0.9", "application/sparql-results+xml"),
        (AGES, "text/*, text/csv;q=0", "text/tab-separated-values"),
        (AGES, "*/*, text/csv", "text/csv"),
        (AGES, "application/json", "application/sparql-results+json"),
        (GRAPH, "*/*", "text/turtle"),
        (GRAPH, "application/sparql-results+xml, application/rdf+xml", "application/rdf+xml"),
    ],
)
def test_accept_chooses_the_format(client, query, accept, kind):
    assert ask(client, query, accept).headers["Content-Type"].partition(";")[0] == kind


DIRECT = {"Content-Type": "application/sparql-query"}


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"data": {"update": "DROP ALL"}}, 403, "read-only"),
        ({"data": "DROP ALL", "headers": {"Content-Type": "application/sparql-update"}}, 403, "read-only"),
        ({"data": {"query": "INSERT DATA { :a :b :c }"}}, 400, "line 1"),
        ({"data": {"query": "ASK { SERVICE <urn:a> { ?a ?b ?c } }"}}, 400, "SERVICE"),
        ({"data": {"query": [AGES, AGES]}}, 400, "only once"),
        ({"data": {"over": "brave"}}, 400, "give a query"),
        ({"data": {"query": AGES, "over": "brav"}}, 400, "Did you mean 'brave'"),
        ({"data": {"query": AGES, "mintrust": 1}}, 400, "Did you mean 'min-trust'"),
        ({"data": {"query": AGES, "min-trust": "high"}}, 400, "must be a number"),
        ({"data": {"query": AGES, "timeout": "nan"}}, 400, "number of seconds"),
        ({"data": {"query": AGES, "format": "turtle"}}, 406, "Choose json"),
        ({"data": {"query": AGES}, "headers": {"Accept": "image/png"}}, 406, "text/csv"),
        ({"data": b"ASK { \xff }", "headers": DIRECT}, 400, "UTF-8"),
        (
            {"data": "ASK {}", "headers": {"Content-Type": "application/sparql-query; charset=UTF-16"}},
            415,
            "UTF-8",
        ),
        ({"data": "ASK {}"}, 415, "application/sparql-query"),
    ],
)
def test_a_bad_request_is_told_why(client, request_, status, words):
    answer = client.post("/sparql", **request_)
    assert answer.status_code == status and words in answer.text


def test_without_a_query_it_describes_itself(client):
    described = rdflib.Graph().parse(data=client.get("/sparql").text, publicID=f"{client.url}/sparql")
    assert rdflib.URIRef(f"{client.url}/sparql") in described.objects()
    assert client.put("/sparql").status_code == 405


def test_no_query_outlasts_the_timeout_and_one_too_many_is_turned_away(mixed):
    with serving(mixed, timeout=0.5, most_queries=1) as client, ThreadPoolExecutor() as pool:
        asked = [pool.submit(ask, client, ENDLESS, timeout="1000") for _ in range(3)]
        assert client.api("status")["result"] == 1
        answers = [each.result() for each in asked]
        assert {each.status_code for each in answers} == {503}
        assert {"stopped after its timeout of 0.5" in each.text for each in answers} == {True, False}
        assert any("busy" in each.text for each in answers)
        assert "busy" not in ask(client).text


def test_a_query_whose_client_has_gone_gives_up_its_place(mixed):
    with serving(mixed, timeout=1000, most_queries=1) as client:
        with pytest.raises(requests.Timeout):
            client.get("/sparql", params={"query": ENDLESS}, timeout=0.5)
        assert ask(client).ok


def test_the_query_page_gets_rows_to_show_and_examples_that_work(client):
    found = client.send_api("query", query=AGES)
    assert found["variables"] == ["who", "age"] and found["size"] == len(found["rows"])
    assert [(cell["text"], cell["iri"]) for cell in found["rows"][0]] == [(":ann", NS + "ann"), ("30", None)]
    for example in client.api("query")["examples"]:
        assert client.send_api("query", query=example["query"])["size"], example
    assert client.post("/api/query", json={"query": "ASK {\n ?"}).json()["line"] == 2
    assert client.post("/api/query", json={"query": AGES, "minTrust": "1"}).status_code == 400

"""Real servers give what was loaded into them. Virtuoso has its packaged cap of 10,000 rows."""

import gzip
from contextlib import ExitStack
from functools import cache

import pytest
import yaml

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.sources.remote.probe import probe_remote
from fedkb_pipeline.sources.state import snapshot_summary
from fedkb_pipeline.terms.triples import OBJECT_KEY
from tests.support.data import FAULTS, public_data
from tests.support.projects import copy_example, run_folder
from tests.support.reading import EX, PREFIXES, Read, checked
from tests.support.reporting import export
from tests.support.stores import STORES, running_store

pytestmark = pytest.mark.slow

GRAPHS = "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(running_store(name, tmp_path_factory.mktemp(name))))


@pytest.fixture(params=STORES)
def server(request, stores):
    """It is emptied after each test, but for Virtuoso's own graphs."""
    server = stores(request.param)
    own = [row["g"] for row in server.select(GRAPHS)]
    server.name = request.param
    yield server
    if server.name == "virtuoso":
        server.clear_all_but(own)
    else:
        server.update("DROP ALL")
    assert {row["g"] for row in server.select(GRAPHS)} == set(own)


def only(*names):
    return pytest.mark.parametrize("server", names, indirect=True)


def both(tmp_path, server, name, content, graph, **settings):
    server.load(content, graph)
    sources = [
        {"name": "a", "endpoint": server.endpoint, "graphs": [graph], **settings},
        {"name": "b", "path": name},
    ]
    return Read(tmp_path, sources, {name: content})


@pytest.fixture(scope="module")
def lubm(tmp_path_factory):
    content = gzip.decompress((public_data("lubm") / "lubm1.nt.gz").read_bytes())
    return content, Read(tmp_path_factory.mktemp("lubm"), {"path": "a.nt"}, {"a.nt": content}).values()


def test_lubm(tmp_path, server, lubm):
    content, values = lubm
    server.load(content, "http://lubm.example/")
    # Pages longer than the cap, so that the server cuts them.
    entry = {"endpoint": server.endpoint, "graphs": "http://lubm.example/", "page_size": 50_000}
    assert Read(tmp_path, entry).values() == values and len(values) == 100_543


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    return checked(copy_example(tmp_path_factory.mktemp("cities"), public_data("dbpedia-cities")))


def test_cities_give_the_same_assertions_and_conflicts(tmp_path, server, cities):
    lines = gzip.decompress(
        (cities.folder / "cities1000-Netherlands_data_triples.nq.gz").read_bytes()
    ).splitlines(True)
    server.load(b"".join(line for line in lines if b"<type-graph>" not in line), "http://unused.example/")
    remote = copy_example(tmp_path, public_data("dbpedia-cities"))
    entry = {"name": "editions", "endpoint": server.endpoint, "split": "graph-host"}
    (remote / "fedkb.yaml").write_text(yaml.safe_dump({"ontology": "ontology.ttl", "sources": [entry]}))
    remote = checked(remote)
    for read in (cities, remote):
        assert (read.conflicts(), len(read.triples())) == (3438, 4837)
    values = f"SELECT DISTINCT source, subject, predicate, {OBJECT_KEY} FROM triples ORDER BY ALL"
    assert remote.select(values) == cities.select(values)
    assert not remote.select("FROM notices WHERE kind IN ('rewritten-literal', 'unread-graph')")


def test_values_survive(tmp_path, server):
    typed = {
        "double": [
            "52.373055555555556",
            "0.30000000000000004",
            "0.3",
            "1.2345678901234567e-20",
            "1.7976931348623157e308",
            "INF",
            "NaN",
        ],
        "float": ["52.37306", "16777216", "3.14159265", "1.2345678e-20"],
        "boolean": ["true", "false"],
        "decimal": ["1.50", "12345678901234567890.123456789"],
        "integer": ["5000000000"],
        "date": ["-0044-03-15"],
        "gYear": ["1999", "-0044"],
        "dateTime": ["2020-01-01T10:00:00.5+01:00"],
        "duration": ["P1Y", "PT1H", "PT1234567.5S"],
        "string": ["é😀\\n"],
    }
    objects = [f'"{text}"^^xsd:{kind}' for kind, texts in typed.items() for text in texts] + [
        '"a"@en-GB',
        "ex:é",
    ]
    content = PREFIXES + "".join(f"ex:s{at} ex:p {term} .\n" for at, term in enumerate(objects))
    read = both(tmp_path, server, "b.ttl", content.encode(), "http://values.example/")
    assert len(read.values("a")) == len(objects)
    assert read.values("a") == read.values("b")
    assert set(read.notices("rewritten-literal", "unchecked")) == (
        {(False,)} if server.name == "virtuoso" else set()
    )


def test_booleans_keep_the_spelling_that_their_ids_rest_on(tmp_path, server):
    read = both(tmp_path, server, "b.ttl", f"{PREFIXES} ex:a ex:p true .".encode(), "http://values.example/")
    assert read.triples("object") == [("true",), ("true",)]


@only("oxigraph")
def test_bad_literals_that_are_really_stored_give_no_clean_pass(tmp_path, server):
    data = 'ex:a ex:p "abc"^^xsd:integer ; ex:runs "12"^^xsd:duration ; ex:lat 48.25 .'
    server.load((PREFIXES + data).encode(), None)
    read = Read(tmp_path, {"endpoint": server.endpoint}, axioms="ex:lat rdfs:range xsd:double .")
    assert read.notices("rewritten-literal", "unchecked") == [(True,)]
    assert checked(tmp_path).conflicts() == 2


WORLD = """
ex:paris ex:P31 ex:capital ; ex:people 2 ; ex:motto "x" ; ex:mayor [ ex:motto "y" ] .
ex:lyon ex:P31 ex:town ; ex:people 1 . <http://other.org/moon> ex:P31 ex:rock ; ex:people 0 .
ex:capital ex:P279 ex:town . ex:town ex:P279 ex:place . ex:rock ex:P279 ex:thing .
"""


@pytest.fixture
def world(server):
    server.load((PREFIXES + WORLD).encode(), "http://world.example/")
    return {
        "name": "a",
        "endpoint": server.endpoint,
        "graphs": "http://world.example/",
        "type_predicates": "ex:P31",
    }


@pytest.mark.parametrize(
    ("chosen", "subjects"),
    [
        ({"where": "?s ex:people ?n . FILTER(?n > 0) # inhabited"}, {"paris", "lyon"}),
        ({"iri_prefix": "http://other.org/"}, {"http://other.org/moon"}),
        ({"named_by_others": True}, {"lyon", "http://other.org/moon"}),
    ],
)
def test_slices(tmp_path, world, chosen, subjects):
    table = {"name": "c", "path": "c.csv", "table": {"subject": "ex:{id}", "class": "ex:C"}}
    files = {"b.ttl": f"<{EX}x> <{EX}p> <http://other.org/moon> .", "c.csv": "id\nlyon\n"}
    read = Read(tmp_path, [world | {"slice": chosen}, {"name": "b", "path": "b.ttl"}, table], files)
    assert {subject.removeprefix(EX) for subject, *_ in read.values()} == subjects
    assert read.notices("sliced-source", "source") == [("a",)]


def test_a_slice_brings_the_subclass_links_above_its_classes(tmp_path, world):
    read = Read(
        tmp_path, [world | {"subclass_predicates": "ex:P279", "slice": {"where": "?s ex:P31 ex:capital"}}]
    )
    assert [(s, o) for s, p, o in read.triples() if p == "P279"] == [("capital", "town"), ("town", "place")]


def test_only_what_a_constraint_reaches(tmp_path, world):
    axioms = "ex:people a owl:FunctionalProperty ."
    axioms += " ex:capital rdfs:subClassOf ex:town . ex:town owl:disjointWith ex:sea ."
    read = Read(tmp_path, [world | {"slice": {"constrained_only": True}}], axioms=axioms)
    assert read.triples("signature") == [("capital",), ("people",), ("people",), ("people",), ("town",)]


def test_blank_nodes_keep_their_identity_across_predicates(tmp_path, world):
    rows = Read(tmp_path, [world]).triples()
    (mayor,) = (o for _, p, o in rows if p == "mayor")
    assert (mayor, "motto", "y") in rows


def test_probe_and_digest_follow_the_content(tmp_path, server, world):
    def state(name):
        read = Read(tmp_path / name, [world])
        project = load_project(read.folder)
        return probe_remote(project, project.config.sources[0]), snapshot_summary(read.snapshots["a"])[
            "digest"
        ]

    first = state("first")
    assert state("same") == first
    server.update(f"INSERT DATA {{ GRAPH <http://world.example/> {{ <{EX}a> <{EX}b> 1 }} }}")
    assert all(now != before for now, before in zip(state("changed"), first, strict=True))


def test_a_misspelt_graph_is_said(tmp_path, world):
    read = Read(tmp_path, [world | {"graphs": ["http://world.example/", "http://wrold.example/"]}])
    assert read.notices("empty-graph", "unchecked") == [(True,)]


@only("virtuoso")
def test_digest_authentication(tmp_path, server, world, monkeypatch):
    server.sql("""DB.DBA.USER_CREATE('reader', 'for this test');\nGRANT SPARQL_UPDATE TO "reader";\n""")
    monkeypatch.setenv("TEST_USER", "reader")
    monkeypatch.setenv("TEST_PASSWORD", "for this test")
    guarded = world | {"endpoint": server.endpoint + "-auth"}
    with pytest.raises(InputError, match="401.*`credentials`"):
        Read(tmp_path, [guarded])
    credentials = {"user_env": "TEST_USER", "password_env": "TEST_PASSWORD", "scheme": "digest"}
    assert len(Read(tmp_path, [guarded | {"credentials": credentials}]).triples()) == 12


def fault(tmp_path, server, name, **settings):
    """The folder of that name, with this server as its endpoint."""
    folder = copy_example(tmp_path, FAULTS / name)
    if (folder / "graphs.nq").exists():
        server.load((folder / "graphs.nq").read_bytes(), "urn:unnamed" if server.name == "virtuoso" else None)
    config = yaml.safe_load((folder / "fedkb.yaml").read_text())
    entry = config["sources"][-1]
    entry.update(settings, endpoint=server.endpoint + "".join(entry["endpoint"].partition("?")[1:]))
    (folder / "fedkb.yaml").write_text(yaml.safe_dump(config))
    return folder


def figures(folder):
    """Assertions, conflicts, and the kinds of what was left unchecked."""
    read = checked(folder)
    unchecked = [kind for (kind,) in read.select("SELECT kind FROM notices WHERE unchecked")]
    return len(read.triples()), read.conflicts(), unchecked


def test_named_graphs_are_read_or_said_to_be_unread(tmp_path, server):
    folder = fault(tmp_path, server, "endpoint-named-graphs-unread")
    assert figures(folder) == ((1, 0, ["unread-graph"]) if server.name == "oxigraph" else (7, 3, []))


@only("oxigraph")
@pytest.mark.parametrize(
    ("graphs", "wanted"), [("all", (7, 3)), ("default", (1, 0)), (["default", "http://g.example/1"], (4, 0))]
)
def test_graphs_can_be_chosen(tmp_path, server, graphs, wanted):
    assert figures(fault(tmp_path, server, "endpoint-named-graphs-unread", graphs=graphs)) == (*wanted, [])


def test_where_is_matched_in_the_graphs_of_a_split(tmp_path, server):
    assert figures(fault(tmp_path, server, "endpoint-split-where")) == (7, 3, [])


@only("virtuoso", "oxigraph-union")
def test_where_is_matched_across_a_union(tmp_path, server):
    chosen = {"where": "?s a <http://zoo.example/Cat> FILTER NOT EXISTS { ?s a <http://zoo.example/Dog> }"}
    assert figures(fault(tmp_path, server, "endpoint-named-graphs-unread", slice=chosen)) == (1, 0, [])


def test_named_subjects_are_not_read_again_from_a_union(tmp_path, server):
    assert figures(fault(tmp_path, server, "union-named-by-others")) == (5, 3, [])


@only("virtuoso", "oxigraph-union")
def test_a_patch_reaches_the_graphs_behind_a_union(tmp_path, server):
    folder = fault(tmp_path, server, "patch-union-default-graph")
    patch = export(run_folder(folder), "patch", tmp_path / "p.ru", source="e", all=True)
    server.update(patch.path.read_text())
    assert figures(folder) == (5, 1, [])  # SPARQL cannot name the blank node
    assert "no graph" not in " ".join(patch.warnings)


@only("oxigraph-union")
def test_a_patch_warns_if_it_knows_no_graph(tmp_path, server):
    folder = fault(tmp_path, server, "patch-union-default-graph", graphs="default")
    assert "2 deletions name no graph" in " ".join(
        export(run_folder(folder), "patch", tmp_path / "p.ru", all=True).warnings
    )


@only("oxigraph")
def test_text_direction(tmp_path, server):
    server.load((FAULTS / "endpoint-text-direction" / "t12.nt").read_bytes(), "http://g.example/dir")
    assert figures(fault(tmp_path, server, "endpoint-text-direction")) == (2, 1, [])


@only("virtuoso", "oxigraph")
@pytest.mark.parametrize("settings", [{}, {"split": "graph"}])
def test_the_address_chooses_the_default_graph(tmp_path, server, settings):
    for number, kind in enumerate(["Cat", "Dog"], 1):
        text = f"@prefix : <http://zoo.example/> . :rex a :{kind} ."
        server.load(text.encode(), f"http://g.example/{number}")
    folder = fault(tmp_path, server, "virtuoso-default-graph-uri", **settings)
    assert figures(folder) == (1, 0, [])
    server.load(text.encode(), "http://g.example/1")
    assert figures(folder) == (2, 1, [])
    server.update(export(run_folder(folder), "patch", tmp_path / "p.ru", all=True).path.read_text())
    assert figures(folder) == (1, 0, [])

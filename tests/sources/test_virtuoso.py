"""A real Virtuoso, at its packaged cap of 10,000 rows, gives what was loaded into it."""

import gzip

import pytest
import yaml

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.sources.state import probe_remote, snapshot_summary
from fedkb_pipeline.terms.triples import OBJECT_KEY
from tests.support.data import public_data
from tests.support.projects import copy_example, run_folder, select
from tests.support.reading import EX, PREFIXES, Read
from tests.support.virtuoso import virtuoso  # noqa: F401


@pytest.fixture
def server(virtuoso):  # noqa: F811
    return virtuoso


def both(tmp_path, server, name, content, graph, **settings):
    server.load(content, graph)
    sources = [
        {"name": "a", "endpoint": server.endpoint, "graphs": [graph], **settings},
        {"name": "b", "path": name},
    ]
    return Read(tmp_path, sources, {name: content})


def test_lubm(tmp_path, server):
    content = gzip.decompress((public_data("lubm") / "lubm1.nt.gz").read_bytes())
    # Pages longer than the cap, so that the server cuts them.
    read = both(tmp_path, server, "lubm.nt", content, "http://lubm.example/", page_size=50_000)
    assert len(read.values("a")) == 100_543
    assert read.values("a") == read.values("b")
    server.update("CLEAR GRAPH <http://lubm.example/>")


def test_cities_give_the_same_assertions_and_conflicts(tmp_path, server):
    from_file = copy_example(tmp_path / "file", public_data("dbpedia-cities"))
    lines = gzip.decompress(
        (from_file / "cities1000-Netherlands_data_triples.nq.gz").read_bytes()
    ).splitlines(True)
    server.load(b"".join(line for line in lines if b"<type-graph>" not in line), "http://unused.example/")
    remote = copy_example(tmp_path / "remote", public_data("dbpedia-cities"))
    entry = {"name": "editions", "endpoint": server.endpoint, "split": "graph-host"}
    (remote / "fedkb.yaml").write_text(yaml.safe_dump({"ontology": "ontology.ttl", "sources": [entry]}))
    others = {
        row["g"]
        for row in server.select(
            "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } FILTER(CONTAINS(STR(?g), '.example/')) }"
        )
    }
    for graph in others:
        server.update(f"CLEAR GRAPH <{graph}>")
    values = f"SELECT DISTINCT source, subject, predicate, {OBJECT_KEY} FROM triples ORDER BY ALL"
    for folder in (from_file, remote):
        run_folder(folder)
        assert select(folder, "SELECT count(*) FROM misas") == [(3438,)]
        assert select(folder, "SELECT count(*) FROM triples") == [(4837,)]
    assert select(remote, values) == select(from_file, values)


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
        "float": ["52.37306", "16777216"],
        "boolean": ["true", "false"],
        "decimal": ["1.50", "12345678901234567890.123456789"],
        "gYear": ["1999", "-0044"],
        "dateTime": ["2020-01-01T10:00:00.5+01:00"],
        "duration": ["P1Y", "PT1H"],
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


WORLD = """
ex:paris ex:P31 ex:capital ; ex:people 2 ; ex:motto "x" ; ex:mayor [ ex:motto "y" ] .
ex:lyon ex:P31 ex:town ; ex:people 1 . <http://other.org/moon> ex:P31 ex:rock ; ex:people 0 .
ex:capital ex:P279 ex:town . ex:town ex:P279 ex:place . ex:rock ex:P279 ex:thing .
"""


@pytest.fixture
def world(server):
    server.update("CLEAR SILENT GRAPH <http://world.example/>")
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


def test_digest_authentication(tmp_path, server, world, monkeypatch):
    server.sql("""DB.DBA.USER_CREATE('reader', 'for this test');\nGRANT SPARQL_UPDATE TO "reader";\n""")
    monkeypatch.setenv("TEST_USER", "reader")
    monkeypatch.setenv("TEST_PASSWORD", "for this test")
    guarded = world | {"endpoint": server.endpoint + "-auth"}
    with pytest.raises(InputError, match="401.*`credentials`"):
        Read(tmp_path, [guarded])
    credentials = {"user_env": "TEST_USER", "password_env": "TEST_PASSWORD", "scheme": "digest"}
    assert len(Read(tmp_path, [guarded | {"credentials": credentials}]).triples()) == 12

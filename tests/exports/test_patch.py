"""Patches, applied by real stores."""

import gzip
import re

import pyoxigraph as ox
import pytest
import rdflib

from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.result import open_result
from tests.support.data import public_data
from tests.support.knowledge import NS, write_turtle_project
from tests.support.projects import run_example, run_folder, select, write_project
from tests.support.reporting import ODD_SOURCE, export, quads_in
from tests.support.virtuoso import running_virtuoso


def store_of(quads):
    store = ox.Store()
    store.extend(quads)
    return store


def patched(quads, *patches):
    store = store_of(quads)
    for patch in patches:
        store.update(patch.read_text())
    return set(store)


def good_lines(path):
    """The file's quads, without the lines that fedkb skips."""
    lines = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return b"".join(line for line in lines.splitlines(True) if b"<type-graph>" not in line)


def assert_clean(project, repaired, folder):
    ontology = re.search(r"ontology: \[?([\w.]+)", (project / "fedkb.yaml").read_text())[1]
    config = f"ontology: {project / ontology}\nsources: [{{name: repaired, path: {repaired}}}]"
    run_folder(write_project(folder, {"fedkb.yaml": config}))
    assert select(folder, "SELECT count(*) FROM misas") == [(0,)]
    assert select(folder, "SELECT count(*) FROM assertions") == [(len(quads_in(repaired)),)]


def test_each_sources_patch_gives_its_repaired_triples(library, tmp_path):
    export(library, "patch", tmp_path / "patches", all=True)
    left = set()
    for name in "abc":
        own = patched(quads_in(library / f"{name}.ttl"), tmp_path / "patches" / f"{name}.ru")
        assert own == quads_in(export(library, "repaired", tmp_path / "own.nt", source=name).path)
        left |= own
    assert left == quads_in(export(library, "repaired", tmp_path / "all.nt").path) and len(left) == 12
    assert_clean(library, tmp_path / "all.nt", tmp_path / "again")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("dbpedia-cities", "cities1000-Netherlands_data_triples.nq.gz"),
        ("dbpedia-conflicts", "it_n1e03_p2e-01.nq"),
    ],
)
def test_patches_of_public_data_give_the_repaired_export(tmp_path, name, data):
    project = run_example(tmp_path, public_data(name))
    quads = list(ox.parse(good_lines(project / data), ox.RdfFormat.N_QUADS))
    patches = sorted(export(project, "patch", tmp_path / "patches", all=True).path.glob("*.ru"))
    left = patched(quads, *patches)
    assert len(quads) - len(left) >= select(project, "SELECT count(*) FROM repair")[0][0] >= 100
    with_graphs = export(project, "repaired", tmp_path / "own.nq", own_graphs=True).path
    facts = {(row[0],) for row in select(project, "SELECT subject FROM assertions WHERE source = 'ontology'")}
    stated = {quad for quad in store_of(quads_in(with_graphs)) if (quad.subject.value,) not in facts}
    assert left == stated
    repaired = export(project, "repaired", tmp_path / "all.nt").path
    assert {quad.triple for quad in store_of(quads_in(repaired))} >= {quad.triple for quad in left}
    assert_clean(project, repaired, tmp_path / "again")


@pytest.mark.slow
def test_virtuoso_applies_a_patch(library, odd, tmp_path):
    every = "SELECT ?s ?p ?o FROM <urn:{}> {{ ?s ?p ?o }}"
    with running_virtuoso(tmp_path / "server") as server:
        for name, project, source, file in [
            ("b", library, "b", "b.ttl"),
            ("odd", odd, ODD_SOURCE, "o'dd.ttl"),
        ]:
            server.load(ox.serialize(quads_in(project / file), format=ox.RdfFormat.N_TRIPLES), f"urn:{name}")
            server.load(
                export(project, "repaired", tmp_path / "r.nt", source=source).path, f"urn:{name}-repaired"
            )
            before = server.select(every.format(name))
            patch = export(project, "patch", tmp_path / "p.ru", source=source, all=True, graph=f"urn:{name}")
            server.update(patch.path.read_text())
            after, wanted = (server.select(every.format(graph)) for graph in (name, f"{name}-repaired"))
            # Virtuoso matches no literal that holds a NUL.
            after, wanted = ([row for row in rows if "\0" not in row["o"]] for rows in (after, wanted))
            assert sorted(map(str, after)) == sorted(map(str, wanted)) and len(after) < len(before) - 3


def test_odd_text_stays_text(odd, tmp_path):
    patch = export(odd, "patch", tmp_path / "odd.ru", source=ODD_SOURCE).path
    wanted = quads_in(export(odd, "repaired", tmp_path / "odd.nt", source=ODD_SOURCE).path)
    assert patched(quads_in(odd / "o'dd.ttl"), patch) == wanted and len(wanted) == 10
    assert patch.read_text().replace("\n", "").isprintable()
    # rdflib reads \uXXXX before it parses, as SPARQL 1.1 says, and pyoxigraph only within strings.
    graph = rdflib.Graph().parse(odd / "o'dd.ttl")
    graph.update(patch.read_text())
    assert set(graph.predicates()) == {rdflib.RDFS.label} and len(graph) == 10


def test_a_patch_carries_no_guess_and_says_what_it_cannot_name(mixed, tmp_path):
    def deleted(**options):
        done = export(mixed, "patch", tmp_path / "all.ru", **options)
        quads = {quad for name in "abc" for quad in quads_in(mixed / f"{name}.trig")}
        gone = set(store_of(quads)) - patched(quads, done.path)
        return sorted(quad.subject.value.removeprefix(NS) for quad in gone), " ".join(done.warnings)

    sure, warnings = deleted()
    assert sure == ["ann", "ann", "ann", "cy", "cy", "fay", "gus", "hub"]
    assert "3 doubtful removals are only in comments (1 unsatisfiable, 1 suspect-link, 1 tie)" in warnings
    assert "1 removal has a blank node" in warnings and "1 skipped-line" in warnings
    text = (tmp_path / "all.ru").read_text()
    assert re.search(r"(?m)^# GRAPH .*cyrus", text) and re.search(
        r"cannot name a blank node.*\n.*c\.trig:\d", text
    )
    everything, warnings = deleted(all=True)
    assert set(everything) - set(sure) in ({"casper", "cyrus", "dee"}, {"casper", "cyrus", "eve"})
    assert "doubtful" not in warnings and "blank node" in warnings


def test_doubts_follow_evidence_links_and_decisions(tmp_path):
    agreed = "".join(f":n{number} :age {number} .\n" for number in range(20))
    sources = {
        "a": agreed + ":x :age 1 . :y :age 1 . :w :age 1 . :z :age 1 . :z2 :age 1 . :extra :age 1 .",
        "b": agreed + ":x :age 2 . :y :age 1 . :w :age 1 . :z :age 1 . :z2 :age 1 .",
        "c": agreed + ":y :age 2 . :w :age 2 . :extra :age 1 . :z :age 2 . :z3 :age 2 ; owl:sameAs :z2 .",
    }
    project = run_folder(write_turtle_project(tmp_path, ":age a owl:FunctionalProperty .", sources))
    (waived,) = select(
        project, "SELECT assertion_id FROM assertions WHERE subject LIKE '%/w' AND source = 'c'"
    )
    with open_result(project) as result:
        tabulate_doubts(result.db, load_tbox(result.folder("tbox")), list(waived))
        doubts = result.db.execute(
            """SELECT split_part(subject, '/', -1), doubt FROM removals
               JOIN conflict_assertions USING (row_id)
               LEFT JOIN doubts USING (row_id)"""
        ).fetchall()
    assert dict(doubts) == {"x": "close", "y": None, "z": None, "w": "waived", "z3": "suspect-link"}

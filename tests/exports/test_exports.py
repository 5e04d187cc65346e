"""Each export parses back, keeps users' text as text, and goes only where it may."""

import csv
import os
import re
from xml.etree import ElementTree

import duckdb
import pyoxigraph as ox
import pytest
import rdflib
from markdown_it import MarkdownIt
from rdflib import RDF, SH

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.exports import rdf
from fedkb_pipeline.syntax.read import read_quads
from fedkb_pipeline.terms.iris import source_iri
from tests.support.knowledge import (
    NS,
    entails,
    is_consistent,
    random_knowledge,
    read_assertion,
    write_knowledge,
    write_turtle_project,
)
from tests.support.projects import run_folder, select
from tests.support.reporting import ODD_SOURCE, ODD_TEXTS, TERMINAL_TEXT, export, odd_project, quads_in

KEPT = """SELECT DISTINCT subject, predicate, object, datatype, lower(language)
          FROM assertions ANTI JOIN repair USING (assertion_id)"""
FEDKB = rdflib.Namespace(rdf.FEDKB)


def read_back(path):
    quads = read_quads(path, path.name, lambda line, reason: pytest.fail(reason))
    return [(*quad[:4], quad.language and quad.language.lower(), quad.graph) for quad in quads]


def local(quads, predicate):
    found = (quad for quad in quads if quad.predicate.value.endswith(predicate))
    return {(quad.subject.value.removeprefix(NS), quad.object.value.removeprefix(NS)) for quad in found}


@pytest.mark.parametrize("ending", ["nt", "ttl.gz", "nq.zst", "trig.bz2", "jsonld", "nt.xz"])
def test_repaired_data_parses_back(odd, tmp_path, ending):
    found = read_back(export(odd, "repaired", tmp_path / f"r.{ending}").path)
    assert {quad[:5] for quad in found} == set(select(odd, KEPT))
    graphs = {quad[5] for quad in found}
    has_graphs = ending.startswith(("nq", "trig", "jsonld"))
    assert graphs == ({source_iri(name) for name in ("a", "b", ODD_SOURCE)} if has_graphs else {None})
    assert len(found) == (50 if has_graphs else 30)


def test_repaired_data_has_prefixes_and_has_no_control_character(odd, tmp_path):
    text = export(odd, "repaired", tmp_path / "r.ttl").path.read_text()
    assert "@en-gb" in text.lower() and ":kept0 :code" in text and text.replace("\n", "").isprintable()
    assert len(rdflib.Graph().parse(data=text)) == 30


def test_rdf_xml_holds_odd_text_and_refuses_what_it_cannot(odd, tmp_path):
    project = odd_project(tmp_path / "p", ODD_TEXTS)
    path = export(project, "repaired", tmp_path / "r.rdf").path
    assert {quad[:5] for quad in read_back(path)} == set(select(project, KEPT))
    assert {str(each) for each in rdflib.Graph().parse(path).objects()} >= set(ODD_TEXTS)
    before = path.read_bytes()
    with pytest.raises(ConfigError, match="RDF/XML cannot hold.*control character"):
        export(odd, "repaired", path)
    assert path.read_bytes() == before and sorted(os.listdir(tmp_path)) == ["p", "r.rdf"]


def test_merged_individuals_under_one_name_or_with_links(mixed, tmp_path):
    plain = quads_in(export(mixed, "repaired", tmp_path / "r.nt").path)
    assert local(plain, "age") >= {("bob", "40"), ("bobby", "40")}
    merged = quads_in(export(mixed, "repaired", tmp_path / "r.nt", merge_names=True).path)
    assert local(merged, "age") == {("ann", "30"), ("bob", "40"), ("cy", "50")} and not local(
        merged, "sameAs"
    )
    done = export(mixed, "repaired", tmp_path / "r.nt", merge_names=True, links=True, prefer=("x:", ":bobb"))
    preferred = quads_in(done.path)
    assert local(preferred, "age") == {("ann", "30"), ("bobby", "40"), ("cy", "50")}
    assert local(preferred, "sameAs") == {("bob", "bobby"), ("cyrus", "cy")}
    assert "namespace x:" in done.warnings[0]
    linked = quads_in(export(mixed, "repaired", tmp_path / "r.nt", links=True, prefer=(":cyr",)).path)
    assert local(linked - plain, "") >= {("cy", "cyrus")} and local(linked, "age") == local(plain, "age")


def test_trust_stands_beside_every_kept_triple(library, tmp_path):
    store = ox.Store()
    store.extend(quads_in(export(library, "repaired", tmp_path / "r.trig", trust=True).path))
    rows = store.query(
        f"""SELECT ?id ?trust {{
            GRAPH <urn:fedkb:trust> {{ ?id <{RDF.subject}> ?s ; <{RDF.predicate}> ?p ; <{RDF.object}> ?o ;
                                           <{FEDKB.trust}> ?trust ; <{FEDKB.source}> ?source }}
            GRAPH ?g {{ ?s ?p ?o }} FILTER(STR(?g) = CONCAT("urn:fedkb:source:", ?source)) }}"""
    )
    kept = "SELECT assertion_id, trust FROM assertion_trust ANTI JOIN repair USING (assertion_id)"
    assert sorted((name.value[-20:], float(trust.value)) for name, trust in rows) == sorted(
        select(library, kept)
    )


def test_harmless_consequences_keep_the_data_consistent(tmp_path):
    kbs = [random_knowledge(seed, crowded=seed % 2) for seed in range(150)]
    project = run_folder(write_knowledge(tmp_path, kbs, "method: majority"))

    def facts(**options):
        found = [set() for _ in kbs]
        for quad in read_back(export(project, "repaired", tmp_path / "r.nt", **options).path):
            number, (_, fact) = read_assertion("s", *quad[:4])
            found[number].add(fact)
        return found

    plain, richer = facts(), facts(keep_consequences=True)
    for kb, kept, more in zip(kbs, plain, richer, strict=True):
        assert kept <= more and is_consistent(kb, list(more)), kb
        assert all(any(entails(kb, stated, fact) for _, stated in kb.assertions) for fact in more - kept), kb
    added = [fact for kept, more in zip(plain, richer, strict=True) for fact in more - kept]
    assert sum(len(fact) == 2 for fact in added) > 20 and any(len(fact) == 3 for fact in added)


def test_shacl_has_a_result_for_each_witness_and_axiom(mixed, tmp_path):
    graph = rdflib.Graph().parse(export(mixed, "shacl", tmp_path / "report.ttl").path)
    report = graph.value(None, RDF.type, SH.ValidationReport)
    assert graph.value(report, SH.conforms).value is False and graph.value(report, FEDKB.unchecked).value == 1
    results = list(graph.objects(report, SH.result))
    for result in results:
        for required in (SH.focusNode, SH.resultSeverity, SH.sourceConstraintComponent, SH.resultMessage):
            assert len(list(graph.objects(result, required))) == 1
    counted = sum(graph.value(result, FEDKB.conflicts).value for result in results)
    assert counted == select(mixed, "SELECT count(*) FROM misas")[0][0]
    named = {str(each)[-20:] for each in graph.objects(None, FEDKB.assertion)}
    assert named == {row[0] for row in select(mixed, "SELECT assertion_id FROM conflicting")}
    shared_value = graph.value(None, SH.focusNode, rdflib.Literal("1"))
    assert graph.value(graph.value(shared_value, SH.resultPath), SH.inversePath) == rdflib.URIRef(f"{NS}isbn")


def test_shacl_keeps_odd_text(odd, tmp_path):
    graph = rdflib.Graph().parse(export(odd, "shacl", tmp_path / "report.ttl").path)
    assert {str(each) for each in graph.objects(None, RDF.object)} >= {*ODD_TEXTS, TERMINAL_TEXT}


def test_junit_is_xml_and_its_counts_add_up(odd, tmp_path):
    root = ElementTree.parse(export(odd, "junit", tmp_path / "junit.xml").path).getroot()
    assert (
        int(root.get("failures")) == len(root.findall(".//failure")) == len(root.findall(".//testcase")) > 3
    )
    assert root.find(".//testcase[@classname='fedkb.sources']").get("name") == ODD_SOURCE
    assert "<img src=x" in root.find("testsuite[@name='fedkb.causes']//failure").text


def test_within_the_budget_nothing_fails_and_the_unchecked_is_said(tmp_path):
    ontology = ":A owl:disjointWith :B . :A rdfs:subClassOf [ owl:oneOf (:y :z) ] ."
    project = run_folder(write_turtle_project(tmp_path, ontology, {"a": ":x a :A, :B ."}, "max_conflicts: 1"))
    root = ElementTree.parse(export(project, "junit", tmp_path / "junit.xml").path).getroot()
    assert root.get("failures") == "0"
    assert "OneOf" in root.find(".//testcase[@name='unsupported-axiom']/skipped").get("message")
    assert "| 1 | unsupported-axiom |" in export(project, "markdown", tmp_path / "s.md").path.read_text()


def test_markdown_has_no_markup_but_its_own(odd, tmp_path):
    text = export(odd, "markdown", tmp_path / "summary.md").path.read_text()
    inline = [
        token for token in MarkdownIt("js-default", {"html": True}).parse(text) if token.type == "inline"
    ]
    assert {child.type for token in inline for child in token.children} == {"text", "code_inline"}
    cells = ["".join(child.content for child in token.children) for token in inline]
    assert cells[cells.index(ODD_SOURCE) + 1 :][:2] == ["30", "40"]


def test_tables_parse_back_and_no_cell_is_a_formula(odd, tmp_path):
    columns = "SELECT assertion_id, source, object FROM"
    expected = sorted(select(odd, f"{columns} assertions"))
    folder = export(odd, "tables", tmp_path / "tables").path
    assert sorted(duckdb.sql(f"{columns} '{folder}/assertions.parquet'").fetchall()) == expected
    assert len(duckdb.sql(f"FROM '{folder}/misas.parquet'")) == 40
    (folder / "notes.txt").write_text("mine")
    export(odd, "tables", folder, format="csv")
    assert {path.suffix for path in folder.glob("[!.]*")} == {".csv", ".txt"}
    with (folder / "assertions.csv").open(newline="") as file:
        rows = [(row["assertion_id"], row["source"], row["object"]) for row in csv.DictReader(file)]
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert sorted(tuple(re.sub(r"^'(?='*\s*[=+@-])", "", cell) for cell in row) for row in rows) == expected


@pytest.mark.parametrize(
    ("path", "refusal"),
    [
        ("a.trig", "a file of the source 'a'"),
        ("schema.ttl", "a file of the ontology"),
        ("fedkb.yaml", "configuration"),
        ("decisions.yaml", "configuration"),
        ("broken-2.nt", "would be read as part of the source 'd'"),
        (".fedkb/current/manifest.json", "own store"),
        (".", "is a folder"),
        ("a.trig/below", "cannot be written"),
    ],
)
def test_an_export_never_replaces_an_input(mixed, path, refusal):
    with pytest.raises(ConfigError, match=refusal):
        export(mixed, "markdown", path)


def test_nor_through_a_link(mixed, tmp_path):
    (tmp_path / "soft.nt").symlink_to(mixed / "a.trig")
    os.link(mixed / "b.trig", tmp_path / "a.ru")
    with pytest.raises(ConfigError, match="source 'a'"):
        export(mixed, "repaired", tmp_path / "soft.nt")
    with pytest.raises(ConfigError, match="source 'b'"):
        export(mixed, "patch", tmp_path)


def test_the_command(library, tmp_path, monkeypatch, capfd):
    def fedkb(*arguments):
        return main(["export", *arguments, "-p", str(library)]), *capfd.readouterr()

    monkeypatch.chdir(tmp_path)
    status, output, warnings = fedkb("patch", "-o", "out/b.ru", "--source", "b")
    assert (status, output) == (0, f"Wrote {tmp_path}/out/b.ru\n") and (tmp_path / "out/b.ru").exists()
    assert fedkb("repaired", "-o", "-")[1].count("\n") == 12
    assert fedkb("tables", "-o", "-", "--table", "source_trust")[1].startswith("source,trust")
    for arguments, message in [
        (("repaired", "-o", "r.txt"), "which RDF syntax"),
        (("patch", "-o", "p.ru", "--source", "bb"), "no source 'bb'. Did you mean 'b'?"),
        (("report", "-o", "r.html", "--trust"), "--trust is for repaired, not for report"),
        (("tables", "-o", "t", "--table", "misa"), "Did you mean 'misas'?"),
        (("patch", "-o", "p.ru", "--graph", "no iri"), "no absolute IRI"),
    ]:
        status, _, warnings = fedkb(*arguments)
        assert status == 2 and message in warnings
    assert os.listdir(tmp_path) == ["out"]

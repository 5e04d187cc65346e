import csv
from collections import Counter

import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.exports.writers import run_export
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.store.result import open_result
from tests.support.data import FAULTS, public_data
from tests.support.projects import copy_example, publish_folder, select, write_project, write_turtle
from tests.support.reading import PREFIXES, Read, checked

OBO, OWL = "http://purl.obolibrary.org/obo/", "http://www.w3.org/2002/07/owl#"
SKOS = "http://www.w3.org/2004/02/skos/core#"
MAPPINGS = """\
#comment: not: YAML
#curie_map:
#  NO: http://example.org/no/\t\t
#  u: "urn:x:"
#license: none
subject_id\tpredicate_id\tpredicate_modifier\tobject_id
NO:1\tskos:exactMatch\t\tu:1
NO:1\tskos:exactMatch\tNot\tu:2
NO:1\towl:sameAs\tNot\tex:3
NO:2\tskos:exactMatch\t\tsssom:NoTermFound
NO:1\tskos:exactMatch\t\tu:1
NO:3\tskos:exactMatch\t\t
NO:4\tskos:exactMatch\t\tnosuch:1
"""


def test_each_row_is_an_assertion_or_a_notice(tmp_path):
    read = Read(tmp_path, {"path": "m.sssom.tsv"}, {"m.sssom.tsv": MAPPINGS})
    assert read.triples() == [("no/1", OWL + "differentFrom", "3"), ("no/1", SKOS + "exactMatch", "urn:x:1")]
    lines = {
        kind: read.notices(kind, "line") for kind in ("skipped-line", "no-term-found", "repeated-mappings")
    }
    assert lines == {
        "skipped-line": [(8,), (12,), (13,)],
        "no-term-found": [(10,)],
        "repeated-mappings": [(11,)],
    }


def test_a_file_that_is_not_named_as_sssom_says_how_to_read_it(tmp_path):
    with pytest.raises(InputError, match="`format: sssom`"):
        Read(tmp_path, {"path": "m.tsv"}, {"m.tsv": MAPPINGS})


def test_two_diseases_that_match_one_term_exactly_conflict(tmp_path):
    assert checked(copy_example(tmp_path, FAULTS / "sssom")).conflicts() == 1


def test_the_surer_of_two_rival_mappings_is_kept(tmp_path):
    rows = [("a", 1, 0.4), ("a", 2, 0.9), ("b", 3, 0.9), ("b", 4, 0.4)]
    text = "#curie_map: {u: 'urn:x:'}\nsubject_id\tpredicate_id\tobject_id\tconfidence\n"
    text += "".join(f"u:{name}\tskos:exactMatch\tu:{other}\t{sure}\n" for name, other, sure in rows)
    config = f"single_valued: <{SKOS}exactMatch>\nsources: [{{name: m, path: m.sssom.tsv}}]"
    publish_folder(write_project(tmp_path, {"m.sssom.tsv": text, "fedkb.yaml": config}))
    removed = "SELECT object FROM assertions SEMI JOIN repair USING (assertion_id) ORDER BY 1"
    assert select(tmp_path, removed) == [("urn:x:1",), ("urn:x:4",)]
    assert not select(tmp_path, "FROM crosswalk")


def test_every_published_row_is_accounted_for(tmp_path):
    folder, expected, counts = public_data("sssom"), set(), Counter()
    spaces = {"MP": OBO + "MP_", "HP": OBO + "HP_", "skos": SKOS, "owl": OWL}
    for path in folder.glob("*.tsv"):
        lines = (line for line in path.read_text().splitlines() if not line.startswith("#"))
        for row in csv.DictReader(lines, delimiter="\t"):
            ids = [row[f"{part}_id"].split(":") for part in ("subject", "predicate", "object")]
            counts[ids[2][0]] += 1
            if ids[2][0] != "sssom":
                expected.add(tuple(spaces[prefix] + local for prefix, local in ids))
    read = Read(tmp_path, {"path": str(folder / "*.sssom.tsv")})
    assert set(read.triples()) == expected and not read.notices("skipped-line")
    assert len(read.notices("no-term-found")) == counts["sssom"] == 63


def test_the_export_reads_back_as_the_same_merges(tmp_path):
    data = f"""ex:a owl:sameAs <{OBO}HP_1>, <urn:fedkb:a%20b:1>, <http://other.example/owl/é,x(1)>, [] .
        ex:b ex:code 1 . <http://example.org/owl/> ex:code 1 . ex:c ex:code 2 ."""
    publish_folder(write_turtle(tmp_path, PREFIXES, "", {"d": data}, "identity: {keys: [ex:code]}"))
    with open_result(tmp_path) as result:
        exported = run_export(result, Export(kind="sssom", path="out.sssom.tsv"))
    assert exported.warnings == ["merged blank nodes are left out, as SSSOM cannot name them: 1."]
    merges = "SELECT name, canonical FROM same_as WHERE name <> canonical AND name NOT LIKE '_:%' ORDER BY 1"
    back = Read(tmp_path / "back", {"path": str(exported.path)})
    assert back.select("SELECT subject, object FROM triples ORDER BY 1") == select(tmp_path, merges)
    assert back.triples("predicate") == [(OWL + "sameAs",)] * 4
    text = exported.path.read_text()
    assert "HP:1\towl:sameAs\tex:a\tsemapv:UnspecifiedMatching" in text and "semapv:LexicalMatching" in text


def test_matching_passes_mappings_over_and_its_own_links_are_exported_as_such(tmp_path):
    people = "name,town\nAnn Quist,Oslo\nBo Zander,Rome\nCy Mbeki,Lima\nDi Kowalski,Bern\n"
    table = "table: {columns: {name: rdfs:label, town: rdfs:comment}}"
    sources = (
        "".join(f"{{name: {name}, path: t.csv, {table}}}, " for name in "ab") + "{name: m, path: m.sssom.tsv}"
    )
    files = {"t.csv": people, "m.sssom.tsv": (FAULTS / "sssom/m.sssom.tsv").read_text()}
    publish_folder(
        write_project(tmp_path, files | {"fedkb.yaml": f"identity: {{match: true}}\nsources: [{sources}]"})
    )
    with open_result(tmp_path) as result:
        rows = run_export(result, Export(kind="sssom", path="out.tsv")).path.read_text().splitlines()
    found = [(row[:2], *row.split("\t")[3:]) for row in rows if "owl:sameAs" in row]
    assert found == [("b:", "semapv:CompositeMatching", "Merged by matching")] * 4

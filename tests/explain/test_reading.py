"""Explanations as a curator reads them: labels, the axioms on the way, one wrong triple, and mistyping."""

import json
import re
import shutil
from collections import defaultdict
from pathlib import Path
from random import Random

import pytest

from fedkb_pipeline.explain.culprits import culprits_near_focus
from fedkb_pipeline.store.result import open_result
from tests.support.knowledge import write_turtle_project
from tests.support.projects import run_folder, select
from tests.support.reporting import ODD_TEXTS, TERMINAL_TEXT, export, in_order

FAULTS = Path(__file__).parent.parent / "faults"


def run_fault(folder, name):
    return run_folder(shutil.copytree(FAULTS / name, folder / name))


@pytest.fixture(scope="module")
def edge(tmp_path_factory):
    return run_fault(tmp_path_factory.mktemp("edge"), "one-bad-edge")


@pytest.mark.parametrize("topic", ["ex:55aa01", "ex:55aa02", "ex:55aa03", "0d33f92fe6a0", "733a3a3d05e4"])
def test_the_one_bad_edge_is_named_from_wherever_one_asks(edge, explain, topic):
    text = explain(edge, topic)
    assert in_order(
        text,
        "One triple, if it is wrong, explains 3 conflicts",
        "ex:55aa01 obo:REL_0002233 ex:55aa02 [“substrate S” has input “transferase step”]",
        "model.ttl:9",
        "may be swapped",
    ), text


def test_every_view_has_the_labels_and_the_axiom_that_is_met(edge, explain, tmp_path):
    views = [explain(edge, "cause:1")]
    views += [export(edge, kind, tmp_path / kind).path.read_text() for kind in ("markdown", "junit")]
    for text in views:
        assert "“substrate S” has input “transferase step”" in text and "has has" not in text
        assert re.search(r"“has input” is an? (occurrent|continuant)\..{,90}onto.ttl:9", text)


def test_a_rival_from_another_case_is_spelled_out(edge, explain):
    text = explain(edge, "ex:55aa03")
    assert "733a3a3d05e412c8f2c7 is ex:55aa01 a obo:DEMO_0024431 [“substrate S” is of the class" in text


def test_an_axiom_on_the_way_shows_what_it_leads_to(edge, explain):
    text = explain(edge, "SubClassOf(obo:DEMO_0024431 obo:DEMO_0000002)")
    assert in_order(text, "leads 1 assertion into conflict", "removes 0", "DisjointClasses", "ex:55aa01: 1 c")
    assert "ex:55aa02: " not in text


@pytest.mark.parametrize(
    ("name", "topic", "conflicts", "parts"),
    [
        ("lang-tag", "ex:b", 3, ["tagged text is no xsd:string", "widen the range of ex:text to rdf:Plain"]),
        ("float-double", "ex:m", 1, ["a double is never a float", "change its datatype", "change the range"]),
    ],
)
def test_a_good_value_of_the_wrong_type(tmp_path, explain, name, topic, conflicts, parts):
    project = run_fault(tmp_path, name)
    assert select(project, "SELECT count(*) FROM misas") == [(conflicts,)]
    assert in_order(explain(project, topic), *parts)
    for kind in ("markdown", "report"):
        assert parts[0] in export(project, kind, tmp_path / kind).path.read_text()


ODD_LABEL = json.dumps(ODD_TEXTS[0] + TERMINAL_TEXT)
ONTOLOGY = """
    :Q1 owl:disjointWith :Q2 . :P1 rdfs:domain :Q1 ; rdfs:range :Q2 .
    :count rdfs:range xsd:integer . :staff rdfs:subPropertyOf :count . :page a owl:ObjectProperty .
"""
DATA = f"""
    :Q1 rdfs:label "human" . :Q2 rdfs:label "city" . :P1 rdfs:label "place of birth" .
    :a :staff "12" . :b :staff "many" . :c :page "http://example.org/c" . :d :P1 :d .
    :x a :Q2 ; :P1 :y ; rdfs:label {ODD_LABEL} . :y a :Q1 ; :P1 :z .
    :v :P1 :x . :w :P1 :x . :x a :Q1 .
    :m a :Q2 ; :P1 :n . :k :P1 :m . :n a :Q1 ; :P1 :z . :l :P1 :n . :n a :Q2 .
"""


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("varied")
    write_turtle_project(folder, ONTOLOGY, {"a": DATA})
    return run_folder(folder)


def test_the_cure_names_the_property_that_has_the_range(varied, explain):
    assert in_order(explain(varied, ":a"), "linked by count", "written as text", "widen the range of :count")
    assert in_order(explain(varied, ":c"), "written as a literal", "write it as an IRI")
    assert "To keep the value" not in explain(varied, ":b")


def test_what_the_axioms_leave_unsaid(varied, mixed, explain):
    assert "are one individual, which would have to be both" in explain(varied, ":d")
    assert "have to be both" not in explain(mixed, ":fay")
    assert "By these axioms :Ghost can have no member" in explain(mixed, ":casper")


def test_labels_that_only_the_data_has_and_odd_ones(varied, explain, tmp_path):
    text = explain(varied, ":x")
    assert in_order(
        text, "both a Q1 (human) and a Q2 (city).", "value for P1 (place of birth) is a Q1 (human)"
    )
    assert "<img" in text and text.replace("\n", "").isprintable()
    for kind in ("markdown", "report"):
        written = export(varied, kind, tmp_path / kind).path.read_text()
        assert "onerror" in written and not re.search(r"(?<!\\)<img|\x1b", written)


def test_culprits_agree_with_the_listed_pairs(tmp_path):
    random, lines = Random(5), [f":s{n} a :Q1 ; :P1 :t{n} . :t{n} a :Q2 ." for n in range(600)]
    for _ in range(150):
        group = random.randrange(25)
        one, other = (f":n{group}_{end}" for end in random.sample(range(4), 2))
        lines.append(
            f"{one} a :Q{random.choice('12')} ." if random.random() < 0.4 else f"{one} :P1 {other} ."
        )
    write_turtle_project(tmp_path, ONTOLOGY, {"a": "\n".join(lines)}, "method: majority")
    project, opponents = run_folder(tmp_path), defaultdict(set)
    for left, right in select(project, "SELECT left_id, right_id FROM misas"):
        opponents[left].add(right)
        opponents[right].add(left)
    removed = {each for (each,) in select(project, "SELECT assertion_id FROM repair")}
    with open_result(project) as result:
        result.db.execute("CREATE TEMP TABLE focus AS SELECT claim, row_id FROM conflict_assertions")
        found = {each.id: each for each in culprits_near_focus(result.db, 1000)}
    assert len(found) > 3
    for culprit in found.values():
        assert culprit.id in removed and not opponents[culprit.id] & removed
        assert culprit.conflicts == culprit.facts == len(opponents[culprit.id]) > 1


def test_an_ordinary_disagreement_has_no_culprit(mixed, explain):
    assert "One triple" not in explain(mixed, ":ann") + explain(mixed, ":cy")
    text = explain(mixed, ":p7")
    assert in_order(text, "explains 300 conflicts", ":hub a :Person") and "swapped" not in text

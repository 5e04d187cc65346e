"""What a user can say about a repair holds for conflicts of three assertions too."""

import json

import pytest

from fedkb_pipeline.conflicts.sets import finding
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.graph.sql import count_new_conflicts
from fedkb_pipeline.history.baseline import read_baseline, select_known, write_baseline
from fedkb_pipeline.store.result import open_result
from tests.support.operating import fedkb
from tests.support.projects import publish_folder, select, write_turtle

PREFIXES = """@prefix : <urn:x:> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"""
ONTOLOGY = """
    :age a owl:DatatypeProperty . :Person owl:disjointWith :Firm .
    :Person rdfs:subClassOf [a owl:Restriction ; owl:onProperty :age ; owl:maxCardinality 1] .
    :within a owl:TransitiveProperty, owl:IrreflexiveProperty ."""
LOOP = ":x :within :y . :y :within :z . :z :within :x ."


def project(folder, settings="", **sources):
    return write_turtle(folder, PREFIXES, ONTOLOGY, sources, settings)


def removed(folder):
    found = """SELECT subject[7:], replace(object, 'urn:x:', ''), step
        FROM assertions JOIN repair USING (assertion_id)"""
    return set(select(publish_folder(folder), found))


def id_of(folder, subject, value):
    found = "SELECT assertion_id FROM assertions WHERE subject = ? AND ends_with(object, ?)"
    return select(folder, found, [f"urn:x:{subject}", value])[0][0]


@pytest.mark.parametrize(("method", "step"), [("evidence", "evidence"), ("majority", "vote")])
def test_the_class_stays_unless_it_is_the_weakest_or_outvoted_itself(tmp_path, method, step):
    agreed = ":kim :age 30 . :lee :age 1, 2 . :acme a :Firm ; :age 5 ."
    odd = ":kim a :Person ; :age 31, 32, 33 . :lee a :Person . :acme a :Person ; :age 6 ."
    folder = project(tmp_path, f"method: {method}", a=agreed, b=agreed, c=odd)
    wrong = {("kim", "31"), ("kim", "32"), ("kim", "33"), ("lee", "Person"), ("acme", "Person")}
    assert removed(folder) == {(*each, step) for each in wrong}


def test_survivorship_and_authority_choose_among_the_values(tmp_path):
    old = ":kim a :Person ; :age 30 ."
    config = project(tmp_path, a=old, b=old, c=":kim :age 31 .") / "fedkb.yaml"
    plain = config.read_text()
    for setting, step in (("rank: 1", "survivorship"), ("authoritative: true", "evidence")):
        config.write_text(plain.replace("c.ttl", f"c.ttl, {setting}"))
        assert removed(tmp_path) == {("kim", "30", step)}


def test_decisions_move_the_removal_and_cannot_keep_a_whole_conflict(tmp_path, capsys):
    folder = project(tmp_path, a=LOOP)
    ((subject, value, step),) = removed(folder)
    assert step == "tie"
    asked = fedkb(capsys, "review", folder, "--list").out
    assert all(id_of(folder, *link)[:6] in asked for link in ("xy", "yz", "zx"))
    links = [(subject, value), *sorted({("x", "y"), ("y", "z"), ("z", "x")} - {(subject, value)})]
    for link in links[:2]:
        assert fedkb(capsys, "decide", folder, id_of(folder, *link), "keep").status == 0
    refused = fedkb(capsys, "decide", folder, id_of(folder, *links[2]), "keep")
    assert (refused.status, "cannot all be kept" in refused.err) == (2, True)
    assert removed(folder) == {(*links[2], "decision")}


def new_and_gone(folder, capsys):
    change = json.loads(fedkb(capsys, "diff", publish_folder(folder), "--format", "json").out)
    return change["new"], change["gone"]


def test_a_baseline_and_the_history_tell_new_conflicts_from_old(tmp_path, capsys):
    with open_result(publish_folder(project(tmp_path, a=LOOP, b=":kim a :Person ; :age 1, 2 ."))) as result:
        write_baseline(result.db, tmp_path / "known.json")
    assert new_and_gone(
        project(tmp_path, a=":x :within :y .", b=":kim a :Person ; :age 1, 2, 3 ."), capsys
    ) == (2, 1)
    with open_result(tmp_path) as result:
        assert (
            count_new_conflicts(result.db, select_known(result.db, read_baseline(tmp_path / "known.json")))
            == 2
        )


def test_what_is_not_listed_is_neither_taken_for_old_nor_kept(tmp_path, capsys, monkeypatch):
    for name in ("STEPS_PER_WIRE", "SPARE_STEPS", "STEPS_PER_COMPONENT"):
        monkeypatch.setattr(finding, name, int(name == "STEPS_PER_COMPONENT"))
    publish_folder(project(tmp_path, a=":kim a :Person ; :age 1, 2, 3, 4, 5, 6 ."))
    for value in "789":
        ages = ", ".join("123456789"[: int(value)])
        assert new_and_gone(project(tmp_path, a=f":kim a :Person ; :age {ages} ."), capsys)[0] > 0
    unlisted = "SELECT assertion_id FROM assertions ANTI JOIN misa_members USING (assertion_id) LIMIT 2"
    for (kept,) in [*select(tmp_path, unlisted), [id_of(tmp_path, "kim", "Person")]]:
        assert fedkb(capsys, "decide", tmp_path, kept, "keep").status == 0
    with pytest.raises(ConfigError, match="cannot be kept with all else"):
        publish_folder(tmp_path)

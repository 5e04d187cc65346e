import sys

import pytest

from tests.support.knowledge import write_turtle_project
from tests.support.operating import fedkb
from tests.support.projects import run_folder, select

ONTOLOGY = "".join(f":{each} a owl:FunctionalProperty ." for each in ("name", "city", "staff"))
SETTINGS = "identity: {keys: [':vat']}"


def firms(source, keys, moved=()):
    return "\n".join(
        f':{source}{at} :vat "v{key}" ; :name "n{at}{new}" ; :city "c{at}{new}" ; :staff "s{at}{new}" .'
        for at, key in enumerate(keys)
        for new in ["x" * (at in moved)]
    )


@pytest.fixture
def moved(tmp_path):
    sources = {"a": firms("a", range(30)), "b": firms("b", range(30), moved=[0])}
    return run_folder(write_turtle_project(tmp_path, ONTOLOGY, sources, SETTINGS))


def test_one_answer_confirms_a_merge(moved, capsys, monkeypatch):
    assert select(moved, "SELECT step FROM repair") == [("link",)]
    assert "If they are one thing, keep all" in fedkb(capsys, "review", moved, "--list").out
    assert "may rightly share it" not in fedkb(capsys, "explain", moved).out
    typed = iter(["w1", "a", "it moved"])
    monkeypatch.setattr("builtins.input", lambda _: next(typed))
    for stream in (sys.stdin, sys.stdout):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    fedkb(capsys, "review", moved)
    monkeypatch.undo()
    run_folder(moved)
    assert select(moved, "SELECT count(*) FROM same_as") == [(60,)]
    assert select(moved, "SELECT count(*), count(*) FILTER (step = 'link') FROM repair") == [(3, 0)]


def test_waiving_a_link_says_that_it_waives_nothing(moved, capsys):
    ((link,),) = select(moved, "SELECT assertion_id FROM repair")
    ((fact,),) = select(moved, "SELECT min(assertion_id) FROM conflicting")
    assert "waives nothing" in fedkb(capsys, "decide", moved, link, "waive").err
    assert "waives nothing" not in fedkb(capsys, "decide", moved, fact, "waive").err


def test_a_key_that_many_things_share_is_doubted_itself(tmp_path):
    sources = {name: firms(name, [at // 2 for at in range(40)]) for name in "ab"}
    folder = run_folder(write_turtle_project(tmp_path, ONTOLOGY, sources, SETTINGS))
    advice = select(folder, "SELECT advice FROM causes WHERE kind = 'link'")
    assert len(advice) == 20
    assert all("50% of the assertions of :vat are like this" in each for (each,) in advice)
    assert select(folder, "SELECT max(chance) <= 0.5, count(fix) FROM suspect_links, causes") == [(True, 0)]


def test_cuts_that_share_a_conflict_claim_no_exact_effect(tmp_path):
    wrong = [":a0 owl:sameAs :b1 .", ":a1 owl:sameAs :b2 .", ":a8 owl:sameAs :b9 ."]
    links = "\n".join([*(f":a{at} owl:sameAs :b{at} ." for at in range(30)), *wrong])
    sources = {"a": firms("a", range(30)), "b": firms("b", range(30)), "links": links}
    folder = run_folder(write_turtle_project(tmp_path, ONTOLOGY, sources))
    found = "SELECT contains(summary, ':a8'), contains(advice, 'ends about') FROM causes ORDER BY 1"
    assert select(folder, found) == [(False, True), (True, False)]

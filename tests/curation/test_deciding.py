import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from fedkb_pipeline.curation.causes import cause_choices
from fedkb_pipeline.decisions.draft import Overtaken
from fedkb_pipeline.decisions.entries import entries_of
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.explain.offers import offers, with_project
from fedkb_pipeline.graph.sql import count_conflicts
from fedkb_pipeline.history.figures import select_ids
from fedkb_pipeline.project.project import load_project
from tests.support.operating import fedkb
from tests.support.workbench import serving


def test_tabs_and_the_command_line_lose_no_decision(desk):
    ids = [desk.id("sloppy", f"y{number}") for number in range(12)]
    command = [os.path.join(os.path.dirname(sys.executable), "fedkb"), "decide", "-p", desk.folder]
    with serving(desk.folder) as client, ThreadPoolExecutor(6) as tabs:
        terminal = subprocess.Popen([*command, ids[0], "remove", "--by", "bob"], stdout=subprocess.DEVNULL)
        list(tabs.map(lambda each: client.send_api("decisions", action="remove", ids=[each]), ids[1:]))
        assert terminal.wait() == 0
        listed = client.api("decisions")
        assert {each["ids"][0]: each["by"] for each in listed["entries"]} == dict.fromkeys(ids, "me") | {
            ids[0]: "bob"
        }
        assert listed["pending"] == 12 and listed["pendingIds"].keys() == set(ids)

        stale = client.post("/api/decisions", json={"action": "keep", "ids": ids[:1]})
        assert stale.status_code == 409 and "by bob" in stale.json()["error"]
        shown = client.send_api("preview", action="keep", ids=ids[:1], limit=1)
        assert shown["replaces"][0]["by"] == "bob" and shown["removes"]["count"] == 3
        assert len(shown["removes"]["rows"]) == 1
        before = desk.text("decisions.yaml")
        entry = client.send_api("decisions", action="keep", ids=ids[:1], replace=True)["entry"]
        client.send_api("decisions", action="undo", key=entry["key"])
        assert desk.decisions().by_id()[ids[0]].by == "bob" and desk.text("decisions.yaml") == before
        assert client.post("/api/decisions", json={"action": "undo", "key": entry["key"]}).status_code == 409
        for bad in ({}, {"action": "keep"}, {"action": "keep", "ids": 1}, {"action": "fix", "cause": 99}):
            assert client.post("/api/decisions", json=bad).status_code == 400


@pytest.mark.parametrize(
    ("action", "change", "message"),
    [
        ("same", {"names": [":p", ":nobody"]}, "no source names"),
        ("apart", {"names": [":p", "<http://example.org/kb/p>"]}, "two different names"),
        ("disable", {"axiom": "FunctionalProperty(:aeg)"}, "Did you mean 'FunctionalProperty(:age)'"),
        ("amend", {"axiom": "FunctionalProperty(:age)", "to": "FunctionalProperty(:age"}, "never closed"),
        ("amend", {"axiom": "FunctionalProperty(:age)", "to": "Import(<file:///o.ttl>)"}, "not one axiom"),
        (
            "amend",
            {"axiom": "FunctionalProperty(:age)", "to": "FunctionalDataProperty(:age)"},
            "as it stands",
        ),
        ("accept", {"setting": {"exports": [{"kind": "repaired", "path": "a.ttl"}]}}, "no suggestion sets"),
        ("accept", {"setting": {"single_valued": ["nosuch:age"]}}, "no declared prefix"),
        ("accept", {"setting": {"identity": {"keys": [":chip"]}}}, "says this already"),
        ("accept", {"setting": {"compare": {":age": {"tolerance": "much"}}}}, "give a number"),
        ("remove", {"cause": 1, "result": 7}, "numbers its causes anew"),
        ("waive", {"case": "gone"}, "no such case"),
    ],
)
def test_what_a_run_would_refuse_is_not_recorded(desk, action, change, message):
    before = desk.text("fedkb.yaml")
    with pytest.raises(ConfigError) as refused:
        desk.decide(action, **change)
    assert message in str(refused.value)
    assert desk.text("fedkb.yaml") == before and not (desk.folder / "decisions.yaml").exists()


def test_names_are_never_both_one_thing_and_two(desk):
    desk.decide("apart", names=[":one", ":other"])
    desk.decide("same", names=[":one", ":x"])
    with pytest.raises(ConfigError, match="cannot be kept apart"):
        desk.decide("same", names=[":x", ":other"])
    with pytest.raises(Overtaken):
        desk.decide("same", names=[":other", ":one"])
    key = desk.decide("same", names=[":other", ":one"], replace=True).entry.key
    assert (len(desk.decisions().same), len(desk.decisions().apart)) == (2, 0)
    desk.decide("undo", key=key)
    assert (len(desk.decisions().same), len(desk.decisions().apart)) == (1, 1)


def test_a_setting_is_undone_beside_later_ones_and_never_under_one(desk):
    def accept(**setting):
        return desk.decide("accept", setting=setting).entry.key

    key, tolerance = accept(identity={"keys": [":nick"]}), accept(compare={":age": {"tolerance": 1}})
    accept(identity={"keys": [":city"]}, compare={":age": {"tolerance": 2}})
    desk.decide("undo", key=key)
    assert "keys: [':chip', \":city\"]  # as the vet says" in desk.text("fedkb.yaml")
    with pytest.raises(Overtaken, match="has changed again"):
        desk.decide("undo", key=tolerance)
    single = accept(single_valued=[":nick"])
    desk.decide("amend", axiom="FunctionalProperty(:city)", to="IrreflexiveProperty(:city)")
    desk.decide("undo", key=single)
    config = load_project(desk.folder).config
    assert (config.single_valued, config.compare[":age"].tolerance) == ((), 2)


def test_one_decision_covers_a_cause_and_one_on_a_single_assertion_comes_first(desk, capsys):
    ((rank, conflicts),) = desk.rows("SELECT rank, conflicts FROM causes WHERE kind = 'source'")
    labels = [each.label for each in cause_choices(desk.result, desk.tbox, rank)]
    assert labels == ["Confirm its removals", "sloppy is right: keep them all", "Waive all its conflicts"]
    key = desk.decide("waive", cause=rank).entry.key
    waived = select_ids(desk.db, "waived", desk.decisions().ids("waive"))
    assert count_conflicts(desk.db) - count_conflicts(desk.db, waived) == conflicts
    desk.decide("undo", key=key)

    shown = fedkb(capsys, "decide", desk.folder, f"cause:{rank}", "keep", "--preview", "--limit", 1).out
    assert re.search(r"It removes 3\d assertions, and brings back 1\d", shown) and "Nothing was rec" in shown
    done = fedkb(capsys, "decide", desk.folder, f"cause:{rank}", "remove", "--reason", "off by 100")
    (group,) = yaml.safe_load(desk.text("decisions.yaml"))["groups"]
    assert done.status == 0 and f"decide {group['key']} undo" in done.out
    spared, cleared = (desk.id("sloppy", name) for name in ("y1", "y2"))
    desk.decide("keep", ids=[spared], replace=True)
    assert fedkb(capsys, "decide", desk.folder, cleared, "clear").status == 0
    desk.run()
    decided = desk.rows("SELECT count(*) FROM repair WHERE reason = 'A decision removes it: off by 100'")
    assert decided == [(10,)] and spared not in desk.removed()
    difference = fedkb(capsys, "diff", desk.folder).out
    assert "Decided:\n" in difference and ": off by 100)" in difference and "(by ann on 20" in difference
    assert "decisions.yaml says: keep (by ann on" in fedkb(capsys, "explain", desk.folder, spared).out
    with serving(desk.folder) as client:
        assert client.api("decisions")["pending"] == 0
        assert client.send_api("decisions", action="undo", key=group["key"])["pending"] == 1
        assert client.api("decisions")["withdrawn"][0]["count"] == 11


def test_just_what_would_be_refused_is_not_offered(desk):
    desk.decide("keep", ids=[desk.id("b", "x")])
    desk.decide("keep", ids=[desk.id("b", "tom")])
    desk.decide("remove", ids=[desk.id("b", "rex")])
    select = "SELECT assertion_id FROM conflict_assertions WHERE parse_filename(subject) IN ?"
    ids = [each for (each,) in desk.rows(select, ["x", "tom", "rex", "bad"])]
    for each, offer in offers(desk.db, desk.tbox, desk.decisions(), ids).items():
        for action, why_not in (("keep", offer.cannot_keep), ("remove", offer.cannot_remove)):
            assert bool(desk.preview(action, ids=[each]).refusal) == bool(why_not), (each, action)
    assert len(entries_of(desk.decisions())) == 3


def test_removing_a_key_value_says_that_it_deletes_it(desk, capsys):
    chip = desk.id("a", "p", "chip")
    offer = offers(desk.db, desk.tbox, desk.decisions(), [chip])[chip]
    assert "deletes the value" in offer.warning and [*map(desk.tbox.shorten, offer.instead)] == [":p", ":q"]
    assert "deletes the value" in fedkb(capsys, "decide", desk.folder, chip, "remove").err
    assert "deletes" not in fedkb(capsys, "decide", desk.folder, desk.id("a", "x"), "remove").err
    both = with_project("fedkb decide a remove && fedkb decide b remove", desk.folder / "my kb")
    assert both.count(f" -p '{desk.folder}/my kb'") == 2


def test_saying_the_same_again_hides_nobodys_reason_unasked(desk):
    ids = [desk.id("a", "x")]
    desk.decide("keep", ids=ids)
    desk.decide("keep", ids=ids, reason="saw the papers")
    for again in ({}, {"by": "bob", "reason": "saw the papers"}):
        with pytest.raises(Overtaken, match="saw the papers"):
            desk.decide("keep", ids=ids, **again)
    assert [each.reason for each in desk.preview("keep", ids=ids).overrules] == ["saw the papers"]

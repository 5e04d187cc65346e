"""Gold values in `fedkb.yaml` teach the model, and `evaluate` leaves them out."""

import json

import pytest

from fedkb_pipeline.engine.gold import evaluate
from fedkb_pipeline.errors import InputError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.repair.test_survivorship import kept, notices, project, reasons
from tests.support.identity import PREFIXES
from tests.support.projects import publish_folder, select, write_project

THINGS = range(40)


def scored(folder, name):
    with open_result(folder) as result:
        return evaluate(load_project(folder), result, folder / name)[0]


def test_half_of_the_gold_overturns_a_wrong_majority_on_the_other_half(tmp_path):
    def table(word):
        return "id,v\n" + "".join(f"x{n},{word}{n}\n" for n in THINGS)

    sources = {"a.csv": (table("bad"), {}), "b.csv": (table("bad"), {}), "c.csv": (table("good"), {})}
    files = {"gold.csv": table("good")}
    assert scored(publish_folder(project(tmp_path, sources, files)), "gold.csv").kept == 0
    publish_folder(project(tmp_path, sources, files, gold={"path": "gold.csv", "hold_out": 0.4}))
    score = scored(tmp_path, "gold.csv")
    assert score.kept == score.gold == len(THINGS) - score.trained and score.judged == 3 * score.gold
    by_gold = [each for each in reasons(tmp_path).values() if each[1] == "The gold file states that one."]
    assert 10 < len(by_gold) == score.trained < 35
    publish_folder(project(tmp_path, sources, files, gold="gold.csv"))
    with pytest.raises(InputError, match="trained on all of it"):
        scored(tmp_path, "gold.csv")


def test_gold_yields_to_decisions_and_deletes_nothing_that_is_undisputed(tmp_path):
    one = """:x :date "x1" . :y :date "y1" . :z :date "z1" . :lone :date "l1" ; :note "n1", "n2" .
        :x :rank 1 ; a :Cat . :near :wide 99.2 ."""
    two = ':x :date "x2" . :y :date "y2" . :z :date "z2" . :x a :Dog . :near :wide 100.8, 100 .'
    gold = """:x :date "x2" . :y :date "y2" . :z :date "z3" . :lone :date "l2" ; :note "n1" .
        :x :rank "1" ; a :Cat, :Dog . :near :wide 100 ."""
    sources, files = {"a.ttl": (one, {"authoritative": True}), "b.ttl": (two, {})}, {"g.ttl": PREFIXES + gold}
    publish_folder(project(tmp_path, sources, files, gold="g.ttl", compare={":wide": {"tolerance": "1%"}}))
    ((decided,),) = select(tmp_path, "SELECT assertion_id FROM assertions WHERE object = 'y1'")
    decisions = json.dumps({"decisions": [{"id": decided, "action": "keep"}]})
    publish_folder(write_project(tmp_path, {"decisions.yaml": decisions}))
    assert kept(tmp_path) == {"x date x2", "y date y1", "z date z1", "x type Cat", "near wide 99.2"}
    assert reasons(tmp_path).keys() == {"x1", "y2", "z2", "Dog", "100.8"}
    trust = dict(select(tmp_path, "SELECT object, trust FROM rated_triples"))
    assert trust["z1"] < 0.01 and trust["l1"] == 0 and trust["n1"] == 1 and min(trust["n2"], trust["1"]) > 0.5
    unmatched, unstated, inconsistent = notices(tmp_path, "unused-gold")
    assert "rank> (1)" in unmatched and "of 3 of the" in unstated and "for 2 of the" in inconsistent

    publish_folder(write_project(tmp_path, {"g.ttl": PREFIXES + ':x :date "x1" .', "t.ttl": PREFIXES + gold}))
    assert "x date x1" in kept(tmp_path)
    write_project(tmp_path, {"t.ttl": PREFIXES + ':x :date "x2" . :near :wide 101.5 .'})
    assert scored(tmp_path, "t.ttl")[:6] + scored(tmp_path, "t.ttl")[-1:] == (1, 1, 0, 3, 2, 1, 1)

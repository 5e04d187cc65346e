import pytest

from tests.support.curating import Desk
from tests.support.knowledge import write_turtle_project
from tests.support.projects import publish_folder
from tests.support.workbench import serving


def asked(desk):
    return {desk.tbox.shorten(each.thing): each for each in desk.questions()}


def about(question):
    return tuple(each["name"] for each in (*question["things"], question["property"]) if each)


def test_a_slot_is_worth_the_share_of_its_rivals_and_is_asked_until_it_is_settled(desk):
    questions = asked(desk)
    worths = [each.worth for each in questions.values()]
    assert worths == sorted(worths, reverse=True) and ":bad" not in questions
    for name in (":x", ":three", ":y3"):
        trust = {kept: sum(o.trust for o in questions[name].options if o.kept == kept) for kept in (0, 1)}
        assert questions[name].worth == pytest.approx(trust[False] / sum(trust.values()), abs=1e-8)

    key = desk.decide("keep", ids=[desk.id("a", "three")]).entry.key
    assert ":three" not in asked(desk)
    desk.decide("undo", key=key)
    desk.decide("remove", ids=[desk.id("a", "three")])
    assert len(asked(desk)[":three"].options) == 2
    desk.decide("remove", ids=[desk.id("b", "three")])
    assert ":three" not in asked(desk)


def test_every_answer_on_the_page_is_recorded_and_ends_its_question(desk):
    with serving(desk.folder) as client:
        questions = {about(each): each for each in client.api("queue", limit=100)["questions"]}
        slot, merge = questions[":x", ":age"], questions[":p", ":q"]
        assert client.api("cases", key=slot["case"])["total"] == 1
        assert client.api("queue", offset=1, limit=1)["questions"] == [*questions.values()][1:2]
        for question in (slot, merge):
            for choice in (*question["choices"], *question["options"][0]["choices"]):
                entry = client.send_api("decisions", **choice["change"])["entry"]
                left = {about(each) for each in client.api("queue", limit=100)["questions"]}
                assert left == questions.keys() - {about(question)}, choice
                client.send_api("decisions", action="undo", key=entry["key"])


def test_a_set_that_is_broken_already_is_not_asked_about(tmp_path):
    cities = ["Rome"] * 3 + ["Roma", "Rom"]
    rows = "".join(f':r{at} :zip "1" ; :city "{city}" .' for at, city in enumerate(cities))
    rule = "rules: [{name: zip, given: [':zip'], one: ':city'}]"
    with Desk(publish_folder(write_turtle_project(tmp_path, "", {"a": rows}, rule))) as desk:
        for _ in ("Roma", "Rom"):
            (question,) = desk.questions()
            (wrong,) = [each.assertion_id for each in question.options if not each.kept]
            assert len(question.options) == 4
            desk.decide("remove", ids=[wrong])
        assert not desk.questions()

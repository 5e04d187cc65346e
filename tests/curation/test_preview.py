"""A preview is right if a run then does just what it said."""

import random

import pytest

from fedkb_pipeline.curation.causes import cause_choices
from fedkb_pipeline.curation.deciding import decide
from fedkb_pipeline.curation.preview import preview
from fedkb_pipeline.errors import ConfigError
from tests.support.curating import Desk, foreseen
from tests.support.data import FAULTS
from tests.support.knowledge import random_knowledge, write_knowledge
from tests.support.projects import copy_example, publish_folder

CHANGES = {
    "keep": lambda desk: {"ids": [desk.id("a", "x")]},
    "remove": lambda desk: {"ids": [desk.id("a", "tom")]},
    "same": lambda desk: {"names": [":one", ":other"]},
    "apart": lambda desk: {"names": [":p", ":q"]},
    "amend": lambda desk: {"axiom": "PropertyDomain(:purrs :Cat)", "to": "PropertyDomain(:purrs :Pet)"},
    "disable": lambda desk: {"axiom": "PropertyRange(:age xsd:integer)"},
    "accept": lambda desk: {"setting": {"single_valued": [":nick"]}},
}


@pytest.mark.slow
def test_a_trial_shows_what_the_run_does_and_undoing_all_gives_the_first_result(desk):
    first, settings, keys = desk.removed(), desk.text("fedkb.yaml"), []
    expected = set(first)
    for action, change in CHANGES.items():
        # Each is tried on top of those before it, which are still pending.
        removes, restores = foreseen(desk.preview(action, trial=True, **change(desk)))
        assert (removes or restores) and restores <= expected and not removes & expected, action
        expected = expected - restores | removes
        keys.append(desk.decide(action, **change(desk)).entry.key)
    desk.run()
    assert desk.removed() == expected
    assert desk.rows("SELECT rule FROM identity_links") == [("a decision",)] * 2

    assert desk.preview("undo", key=keys[0]).effect is None, "the result no longer has its trust"
    for key in keys:  # the oldest first, so that each has later ones to spare
        desk.decide("undo", key=key)
    desk.run()
    assert (desk.removed(), desk.text("fedkb.yaml")) == (first, settings)


def test_the_direct_effect_names_what_goes_with_a_removal_and_what_comes_back(desk):
    pet, cat, fish = (desk.id(source, "tom") for source in "abc")
    shown = desk.preview("remove", ids=[pet])
    assert foreseen(shown) == ({pet, cat}, {fish}) and not shown.complete
    assert shown.effect.removes["why"].to_pylist()[1] == "It says the same or more, so it goes too."
    nick = "SELECT assertion_id FROM assertions WHERE object = 'Uno'"
    assert foreseen(desk.preview("remove", ids=desk.rows(nick)[0])) == ({desk.rows(nick)[0][0]}, set())
    assert "by itself" in desk.preview("keep", ids=[desk.id("a", "bad")]).refusal
    assert not (desk.folder / "decisions.yaml").exists()

    key = desk.decide("remove", ids=[pet]).entry.key
    assert foreseen(desk.preview("undo", key=key)) == ({fish}, {pet, cat})
    assert foreseen(desk.preview("keep", ids=[fish])) == (set(), set())
    waiving = desk.preview("waive", ids=[desk.id("a", "x")])
    ((conflicts,),) = desk.rows("SELECT count(*) FROM misas")
    assert (
        waiving.complete
        and f"counts {conflicts - 2} conflicts, where it counts {conflicts}" in waiving.notes[0]
    )


@pytest.mark.slow
def test_the_direct_effect_leaves_a_repair_that_is_complete_and_minimal(tmp_path):
    """Against the spelled-out pairs, on random knowledge bases with entailments."""
    kbs = [random_knowledge(seed) for seed in range(12)]
    with Desk(publish_folder(write_knowledge(tmp_path, kbs))) as desk:
        misas = [set(filter(None, row)) for row in desk.rows("SELECT left_id, right_id FROM misas")]
        entailments, removed, changes = desk.rows("FROM entailments"), desk.removed(), 0
        for chosen in random.Random(0).sample(sorted(set().union(*misas)), 16):
            action = "keep" if chosen in removed else "remove"
            shown = desk.preview(action, ids=[chosen])
            if shown.refusal:
                assert {chosen} in misas
                with pytest.raises(ConfigError):
                    desk.decide(action, ids=[chosen])
                continue
            removes, restores = foreseen(shown)
            after, changes = removed - restores | removes, changes + len(restores)
            ruled_out = {chosen, *(premise for premise, end in entailments if end == chosen)}
            assert ruled_out <= after if action == "remove" else chosen not in after
            assert all(misa & after for misa in misas)
            needed = {min(misa & after) for misa in misas if len(misa & after) == 1}
            assert after - needed <= (ruled_out if action == "remove" else set())
        assert changes > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "label"), [("na-outvotes-value", "Read it as"), ("narrow-domain-and-range", "Change it to")]
)
def test_the_first_choice_for_a_cause_does_what_its_advice_says(tmp_path, fault, label):
    with Desk(publish_folder(copy_example(tmp_path, FAULTS / fault))) as desk:
        ((saved, lost),) = desk.rows("SELECT assertions_saved, assertions_lost FROM causes")
        choice = cause_choices(desk.result, desk.tbox, 1)[0]
        removes, restores = foreseen(preview(desk.result, desk.tbox, choice.change, trial=True))
        assert choice.label.startswith(label) and (len(restores), len(removes)) == (saved, lost)
        decide(desk.result, desk.tbox, choice.change)
        desk.run()
        assert not desk.rows("FROM misas")

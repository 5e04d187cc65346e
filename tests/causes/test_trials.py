"""What a trial says against what a whole run finds, on random knowledge bases."""

import random

import pytest

from fedkb_pipeline.causes.attempts import Attempt
from fedkb_pipeline.causes.trials import trials
from fedkb_pipeline.causes.usage import read_usage
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.project.project import load_project
from tests.support.advice import conflicts, follow
from tests.support.knowledge import random_knowledge, write_knowledge
from tests.support.projects import copy_example, run_folder, select

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tangled(tmp_path_factory):
    kbs = [random_knowledge(seed, crowded=seed % 2) for seed in range(60)]
    return run_folder(write_knowledge(tmp_path_factory.mktemp("kb"), kbs, "method: majority\n"))


def effect_of(folder, scratch, axioms):
    with open_runner(load_project(folder)) as runner:
        stage = runner.stage("causes", scratch)
        with stage.connect() as db:
            attempt = Attempt("", axioms=dict.fromkeys(axioms))
            return trials.Trials(stage, db, read_usage(db)).effect_of(attempt)


def some_axioms(folder):
    stated = select(folder, "SELECT axiom_id FROM axioms WHERE file NOTNULL AND axiom NOT LIKE 'Object%'")
    return random.Random(0).sample(sorted(axiom_id for (axiom_id,) in stated), len(stated) // 4)


def test_switching_axioms_off_ends_what_the_trial_says(tangled, tmp_path):
    axioms = some_axioms(tangled)
    effect = effect_of(tangled, tmp_path / "scratch", axioms)
    after = follow(copy_example(tmp_path, tangled), f"disabled_axioms: {axioms}")
    assert effect.exact and effect.ended > 50 and effect.saved > 20
    assert effect.ended - effect.begun == conflicts(tangled) - conflicts(after)


def test_a_large_fix_is_tried_on_a_sample_and_says_so(tangled, tmp_path, monkeypatch):
    axioms = some_axioms(tangled)
    whole = effect_of(tangled, tmp_path, axioms)
    monkeypatch.setattr(trials, "MOST_ROWS", 80)
    sampled = effect_of(tangled, tmp_path, axioms)
    assert not sampled.exact and "about" in sampled.sentence()
    assert sampled.ended == pytest.approx(whole.ended, rel=0.5)

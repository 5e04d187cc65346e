import shutil

import pytest

from fedkb_pipeline.engine import steps
from fedkb_pipeline.engine.runner import run_project
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import load_project
from tests.support.projects import copy_example, run_example, select


def test_a_signature_trust_that_names_nothing_is_told_without_full(tmp_path):
    folder = run_example(tmp_path, "library")
    config = folder / "fedkb.yaml"
    config.write_text(config.read_text().replace("a.ttl", "a.ttl, signature_trust: {':nosuch': 0.3}"))
    run_project(load_project(folder))
    assert select(folder, "SELECT count(*) FROM notices WHERE kind = 'unused-setting'") == [(1,)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("arrays/kernel.py", "all"),
        ("project/config.py", "all"),
        ("store/database.py", "all"),
        ("web/views/base.css", ["report"]),
        ("cli/main.py", []),
    ],
)
def test_a_change_to_fedkb_redoes_the_steps_that_run_that_code(tmp_path, monkeypatch, file, changed):
    package = shutil.copytree(steps._PACKAGE, tmp_path / "package", ignore=shutil.ignore_patterns("__py*"))
    monkeypatch.setattr(steps, "_PACKAGE", package)
    monkeypatch.setattr(steps, "code_version", steps.code_version.__wrapped__)
    plan = steps.Steps(load_project(copy_example(tmp_path, "library")))
    before = {step: plan.own_inputs(step)() for step in plan.all}
    with (package / file).open("a") as edited:
        edited.write("\n")
    differing = [step for step in plan.all if plan.own_inputs(step)() != before[step]]
    assert differing == (plan.all if changed == "all" else changed)


def test_a_key_with_nothing_after_it_counts_as_absent(tmp_path):
    folder = copy_example(tmp_path, "library")
    (folder / "decisions.yaml").write_text("decisions:\n  - id: abc\n    action: keep\n    reason:\napart:\n")
    (decision,) = load_decisions(load_project(folder)).decisions
    assert decision.reason == ""

"""A large run works in a thread of its own, and Dagster must see no difference."""

import shutil
import threading
import time

import dagster as dg
import pytest

from fedkb_pipeline.engine.runner import Runner, open_runner
from fedkb_pipeline.orchestration import ahead
from fedkb_pipeline.orchestration.instance import open_instance
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.schema.stages import STAGES
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.work import memory
from tests.support.operating import configure, fedkb, pets, published

pytestmark = pytest.mark.slow


@pytest.fixture
def attempts(monkeypatch):
    """Each step that is begun, and whether that is ahead. No project is too small for it."""
    found, do = [], Runner._do

    def note(runner, step):
        found.append((step, threading.current_thread() is not threading.main_thread()))
        do(runner, step)

    monkeypatch.setattr(Runner, "_do", note)
    monkeypatch.setattr(ahead, "WORTH_BYTES", 0)
    monkeypatch.setattr(ahead, "usable_cores", lambda: 2)
    monkeypatch.setattr(memory, "default_limit", lambda: memory.DEFAULT_LIMIT)
    return found


def recorded(folder):
    """The latest run's status, and its events in order."""
    with open_instance(Store(folder)) as instance:
        [run] = instance.get_runs(limit=1)
        events = [entry.dagster_event for entry in instance.all_logs(run.run_id) if entry.dagster_event]
    told = [(each.event_type, each.step_key, each.partition) for each in events if each.step_key]
    return run.status, told


def run_both_ways(folder, capsys, attempts):
    """Ahead, and then as a copy with a tight `memory_limit`. Returns the first's outcome and attempts."""
    tight = shutil.copytree(folder, folder.with_name("tight"))
    configure(tight, ["a", "b", "c"], memory_limit="2GB")
    outcome, own = fedkb(capsys, "run", folder), attempts.copy()
    attempts.clear()
    plain = fedkb(capsys, "run", tight)
    assert attempts == [(step, False) for step, _ in own]
    assert (outcome.status, outcome.err) == (plain.status, plain.err)
    assert recorded(folder) == recorded(tight)
    return outcome, own


def test_the_steps_their_order_the_events_and_the_tables_are_the_same(tmp_path, capsys, attempts):
    folder = pets(tmp_path / "pets")
    outcome, own = run_both_ways(folder, capsys, attempts)
    assert outcome.status == 0
    assert [step for step, is_ahead in own if not is_ahead] == ["result", "report"]
    assert published(folder) == published(tmp_path / "tight")


def test_a_source_that_fails_is_tried_once_and_the_others_are_read(tmp_path, capsys, attempts):
    folder = pets(tmp_path / "pets")
    (folder / "b.nt").write_bytes(b"\x1f\x8b\x08 a broken archive")
    outcome, own = run_both_ways(folder, capsys, attempts)
    assert outcome.status == 2 and "b.nt" in outcome.err
    assert own == [("tbox", True), ("source a", True), ("source b", True), ("source c", False)]


def test_a_bug_in_a_stage_fails_its_asset(tmp_path, capsys, attempts, monkeypatch):
    monkeypatch.setattr(f"fedkb_pipeline.{STAGES['identity'].function}", lambda stage: 1 / 0)
    folder = pets(tmp_path / "pets")
    outcome = fedkb(capsys, "run", folder)
    assert outcome.status == 2 and "ZeroDivisionError" in outcome.err
    assert attempts[-2:] == [("assertions", True), ("identity", True)]
    status, told = recorded(folder)
    assert status == dg.DagsterRunStatus.FAILURE
    assert (dg.DagsterEventType.STEP_FAILURE, "identity", None) in told


def test_the_end_of_the_run_stops_the_step_under_way_and_leaves_nothing(tmp_path, monkeypatch):
    begun, finished = threading.Event(), []

    def slow(stage):
        begun.set()
        for _ in range(3000):
            time.sleep(0.01)
        finished.append(stage)

    monkeypatch.setattr(f"fedkb_pipeline.{STAGES['tbox'].function}", slow)
    with open_runner(load_project(pets(tmp_path / "pets"))) as runner:
        with pytest.raises(KeyboardInterrupt), ahead.working_ahead(runner):
            assert begun.wait(60)
            raise KeyboardInterrupt
        assert not finished and not runner.staleness.failures
        assert not list(runner.store.builds.glob("?" * 16))

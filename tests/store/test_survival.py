"""Real processes, really killed, on a disk that is really full."""

import json
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import duckdb
import pytest

from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.schema.stages import STAGES
from fedkb_pipeline.store import publish
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import is_being_written, writing
from fedkb_pipeline.store.result import open_result
from tests.support.child import run_command
from tests.support.data import CHECKOUT
from tests.support.operating import configure, contents, fedkb, pets, published, run, typed

pytestmark = pytest.mark.slow

TABLES = ("assertions", "misas", "repair", "source_trust")
OLD, NEW = typed(tom="Dog", rex="Dog"), typed(tom="Cat", rex="Cat", kit="Dog")

# Children start with the libraries loaded, so that a signal lands in fedkb's work and not in an import.
processes = multiprocessing.get_context("forkserver")
processes.set_forkserver_preload(
    ["tests.support.child", "pandas", "dagster._core.storage.sqlite_storage"]
    + [f"fedkb_pipeline.{name}" for name in ("orchestration.launch", "sources.snapshot", "web.build")]
    + [f"fedkb_pipeline.{stage.function.rpartition('.')[0]}" for stage in STAGES.values()]
)


def start(folder, log, *options, most_bytes=None):
    process = processes.Process(
        target=run_command, args=(["run", "-p", str(folder), *options], log, most_bytes)
    )
    process.start()
    return process


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A project that has run, for each content of c.nt."""
    folders = {text: pets(tmp_path_factory.mktemp("finished")) for text in (OLD, NEW)}
    for text, folder in folders.items():
        (folder / "c.nt").write_text(text)
        run(folder)
    return folders


@pytest.fixture(scope="module")
def truth(finished):
    found = {text: published(folder, TABLES) for text, folder in finished.items()}
    assert all(found[OLD][table] != found[NEW][table] for table in TABLES)
    return found


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[OLD], tmp_path / "project", symlinks=True)


def in_shell(folder):
    with duckdb.connect((folder / ".fedkb/current/fedkb.duckdb").resolve(), read_only=True) as db:
        return contents(db, TABLES)


def assert_tidy(folder):
    assert len(list((folder / ".fedkb/results").iterdir())) == 1
    assert len(list((folder / ".fedkb/builds").iterdir())) == 3 + len(STAGES)


def test_kills_at_random_moments_leave_a_whole_result_and_a_store_that_works(folder, truth, tmp_path, capsys):
    chance, store, log = random.Random(0), Store(folder), tmp_path / "log"
    process = start(folder, log, "--full")
    wait_for(lambda: is_being_written(store))
    started = time.monotonic()
    process.join()
    seconds, killed = time.monotonic() - started, 0
    for turn in range(int(os.environ.get("FEDKB_KILLS", 4))):
        before = published(folder, TABLES)
        text = NEW if before == truth[OLD] else OLD
        (folder / "c.nt").write_text(text)
        process = start(folder, log, "--full")
        wait_for(lambda: is_being_written(store))
        if turn % 2:  # publishing is short, and the part that matters most
            results = set(store.results.iterdir())
            wait_for(lambda: set(store.results.iterdir()) - results)  # noqa: B023
        time.sleep(chance.uniform(0, seconds * (0.25 if turn % 2 else 0.7)))
        process.kill()
        process.join()
        killed += process.exitcode == -signal.SIGKILL
        assert published(folder, TABLES) == in_shell(folder)
        assert in_shell(folder) in (before, truth[text])
    assert killed >= 2
    assert fedkb(capsys, "run", folder).status == 0
    assert published(folder, TABLES) == truth[text]
    assert_tidy(folder)


def test_ctrl_c_ends_a_run_without_a_traceback(folder, truth, tmp_path):
    (folder / "c.nt").write_text(NEW)
    builds = set(Store(folder).builds.iterdir())
    process = start(folder, tmp_path / "log")
    wait_for(lambda: len(set(Store(folder).builds.iterdir()) - builds) >= 3)
    os.kill(process.pid, signal.SIGINT)
    process.join()
    assert (process.exitcode, (tmp_path / "log").read_text()) == (130, "fedkb: interrupted.\n")
    assert published(folder, TABLES) == truth[OLD]
    run(folder)
    assert published(folder, TABLES) == truth[NEW]


def test_two_runs_take_turns_while_a_reader_sees_only_whole_results(folder, truth, tmp_path):
    (folder / "c.nt").write_text(NEW)
    logs = [tmp_path / "first", tmp_path / "second"]
    with writing(Store(folder), print):
        both = [start(folder, log) for log in logs]
        wait_for(lambda: all(log.exists() and "Waiting for it to finish" in log.read_text() for log in logs))
    seen = [truth[OLD]]
    while any(process.is_alive() for process in both):
        seen.append(published(folder, TABLES))
        time.sleep(0.3)
    assert [process.exitcode for process in both] == [0, 0]
    assert all(result in truth.values() for result in seen)
    assert published(folder, TABLES) == truth[NEW]
    assert sorted("Published result 2" in log.read_text() for log in logs) == [False, True]


def test_a_limit_on_file_size_is_one_clear_message(folder, truth, tmp_path):
    (folder / "c.nt").write_text(NEW)
    process = start(folder, tmp_path / "log", most_bytes=1000)
    process.join()
    message = (tmp_path / "log").read_text()
    assert process.exitcode == 2 and "disk is not full" in message and message.count("\n") == 1
    assert published(folder, TABLES) == truth[OLD]


def test_a_disk_that_fills_at_any_point_costs_only_that_run(folder, truth, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount"]
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "none", disk]
    if not shutil.which("unshare") or subprocess.run([*private, *mount], capture_output=True).returncode:
        pytest.skip("this user cannot mount a small file system of its own")
    (folder / "c.nt").write_text(NEW)
    script = ["sh", "-c", 'mount -t tmpfs -o size=64m none "$1" && exec "$0" -m tests.support.child "$@"']
    done = subprocess.run(
        [*private, *script, sys.executable, disk, folder], cwd=CHECKOUT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    *failed, last = json.loads(done.stdout)
    assert len(failed) >= 3
    for attempt in failed:
        (message,) = [line for line in attempt["err"].splitlines() if "was published" not in line]
        assert attempt["status"] == 2 and ("disk is full" in message or "No space left" in message)
        assert attempt["tables"] in (repr(truth[OLD]), repr(truth[NEW]))
    assert failed[0]["tables"] == repr(truth[OLD])
    assert (last["status"], last["tables"]) == (0, repr(truth[NEW]))


@pytest.mark.parametrize("self_contained", [True, False])
def test_readers_keep_their_result_and_the_project_can_move(tmp_path, truth, monkeypatch, self_contained):
    monkeypatch.setattr(publish, "SELF_CONTAINED_BYTES", 10**9 * self_contained)
    run(folder := pets(tmp_path / "it's [a] dog"))
    hold = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input(); "
    hold += "print(db.sql('SELECT count(*) FROM misas').fetchall())"
    command = [sys.executable, "-c", hold, folder / ".fedkb/current/fedkb.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as shell:
        shell.stdout.readline()
        assert published(folder, TABLES) == truth[OLD]
        (folder / "c.nt").write_text(NEW)
        run(folder)
        with open_result(folder) as second:
            configure(folder, ["a", "b", "c"], max_conflicts=1)
            run(folder)
            assert contents(second.db, TABLES) == truth[NEW]
        assert shell.communicate("\n")[0] == f"[({len(truth[OLD]['misas'])},)]\n"

    moved = folder.rename(tmp_path / "moved")
    assert published(moved, TABLES) == truth[NEW]
    assert run(moved)[:1] == ([] if self_contained else ["result"])
    assert in_shell(moved) == truth[NEW]
    assert_tidy(moved)


def test_a_copy_that_followed_links_and_lost_files_is_mended_by_a_run(folder, truth, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert published(copy, TABLES) == truth[OLD]
    for file in copy.rglob("removals.parquet"):
        file.write_bytes(b"")
    with pytest.raises(StoreError, match="lost"):
        published(copy)
    assert run(copy)[0] == "repair"
    assert published(copy, TABLES) == truth[OLD]
    assert_tidy(copy)


def test_a_store_from_a_newer_version_is_refused_and_left_alone(tmp_path, capsys):
    folder = pets(tmp_path)
    (folder / ".fedkb").mkdir()
    (folder / ".fedkb/store.json").write_text('{"format": 2}')
    for command in (["run"], ["check"], ["status"], ["diff"], ["ui"], ["sql", "SELECT 1"]):
        done = fedkb(capsys, command[0], folder, *command[1:])
        assert done.status == 2 and "newer fedkb" in done.err
    assert os.listdir(folder / ".fedkb") == ["store.json"]

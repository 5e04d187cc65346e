"""Ctrl-C, sent to real processes."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

from fedkb_pipeline.orchestration.instance import open_instance
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import writing
from tests.support.operating import configure, pets, published, run
from tests.support.querying import run_turtle

pytestmark = pytest.mark.slow

FEDKB = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from fedkb_pipeline.cli.main import main
{}
sys.exit(main())
"""
# What a library may do in the middle of an export.
STUCK_EXPORT = """
import time
from concurrent.futures import ThreadPoolExecutor
from fedkb_pipeline.exports import tables

def stuck(db, table, form, path):
    path.write_text("half")
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: (print("stuck", flush=True), time.sleep(600))).result()

tables.copy_table = stuck
"""
DEAF_STAGE = """
import time
from fedkb_pipeline.engine.runner import Runner

def deaf(runner, step):
    while True:
        try:
            print("stuck", flush=True)
            time.sleep(600)
        except BaseException:
            pass

Runner._do = deaf
"""


@pytest.fixture(scope="module")
def numbers(tmp_path_factory):
    data = "".join(f":s{n} :p {n} ." for n in range(2000))
    return run_turtle(tmp_path_factory.mktemp("numbers"), ":Cat owl:disjointWith :Dog .", one=data)


@contextmanager
def interrupted(command, folder, *arguments, setup="", **environment):
    """Presses Ctrl-C when the block ends."""
    with subprocess.Popen(
        [sys.executable, "-c", FEDKB.format(setup), command, "-p", folder, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:
        try:
            yield process
            process.send_signal(signal.SIGINT)
            assert (process.wait(20), process.stderr.read()) == (130, "fedkb: interrupted.\n")
        finally:
            process.kill()


def spills(folder):
    return list(folder.glob(".fedkb/current/.scratch/*"))


@pytest.mark.parametrize(
    "command, query",
    [
        ("sql", "SELECT sum(hash(range)) FROM range(100000000000)"),
        ("sql", "SELECT sum(hash(a.object || b.object || c.object)) FROM triples a, triples b, triples c"),
        ("query", "SELECT (SUM(?a*?b*?c) AS ?n) { ?x :p ?a . ?y :p ?b . ?z :p ?c }"),
    ],
)
def test_a_query_stops_and_leaves_nothing(numbers, command, query):
    with interrupted(command, numbers, query) as process:
        while not spills(numbers) and process.poll() is None:
            time.sleep(0.02)
        watched = psutil.Process(process.pid)
        busy = watched.cpu_times().user + 0.7
        while watched.cpu_times().user < busy and process.poll() is None:
            time.sleep(0.02)
    assert not spills(numbers)


@pytest.mark.parametrize("output", ["out.csv", "-"])
def test_a_stuck_export_leaves_no_file(numbers, tmp_path, output):
    target = output if output == "-" else tmp_path / output
    arguments = ("tables", "--table", "repair", "--format", "csv", "-o", target)
    with interrupted("export", numbers, *arguments, setup=STUCK_EXPORT, TMPDIR=str(tmp_path)) as process:
        assert process.stdout.readline() == "stuck\n"
        assert list(tmp_path.iterdir())
    assert not list(tmp_path.iterdir()) and not spills(numbers)


def test_a_stage_that_ignores_it_is_ended_and_dagster_is_told(tmp_path):
    with interrupted("run", pets(tmp_path), setup=DEAF_STAGE) as process:
        assert process.stdout.readline() == "stuck\n"
    with open_instance(Store(tmp_path)) as instance:
        assert [each.status.value for each in instance.get_runs()] == ["CANCELED"]
    run(tmp_path)
    assert len(published(tmp_path)["misas"]) == 2


def test_waiting_for_a_silent_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        configure(pets(tmp_path), [{"name": name, "path": f"{address}/{name}.nt"} for name in "ab"])
        with interrupted("check", tmp_path):
            connection, _ = server.accept()
        connection.close()


def test_waiting_for_the_lock(numbers):
    with writing(Store(numbers), print), interrupted("run", numbers) as process:
        assert "Waiting for it to finish" in process.stderr.readline()

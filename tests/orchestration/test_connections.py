import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import dagster as dg
import sqlalchemy

from fedkb_pipeline.orchestration.connections import kept_open
from fedkb_pipeline.orchestration.instance import open_instance
from fedkb_pipeline.store.layout import Store
from tests.support.knowledge import write_turtle_project


def shape_of(database):
    with closing(sqlite3.connect(database)) as db:
        asked = ("SELECT sql FROM sqlite_master ORDER BY name", "SELECT * FROM alembic_version")
        return [db.execute(each).fetchall() for each in (*asked, "PRAGMA journal_mode")]


def engine_of(file):
    return sqlalchemy.create_engine(f"sqlite:///{file}", poolclass=sqlalchemy.NullPool)


def test_a_run_can_be_followed_as_it_goes_and_leaves_the_log_that_dagster_would(tmp_path):
    store, heard, in_time = Store(tmp_path), threading.Event(), []
    store.create()

    def listen(event, _):
        if event.user_message == "under way":
            heard.set()

    @dg.asset
    def followed(context):
        heard.clear()
        watcher.watch_event_logs(context.run.run_id, None, listen)
        context.log.info("under way")
        in_time.append(heard.wait(20))

    with open_instance(store) as instance, open_instance(store) as watcher:
        with kept_open(store.dagster):
            runs = [dg.materialize([followed], instance=instance).run_id]
        runs.append(dg.materialize([followed], instance=instance).run_id)
        assert in_time == [True, True]
        first, second = ([event.dagster_event_type for event in watcher.all_logs(run)] for run in runs)
        assert first == second and first[-1] == dg.DagsterEventType.RUN_SUCCESS
        assert len(watcher.fetch_materializations(followed.key, 9).records) == 2
    first, second = (shape_of(store.dagster / f"history/runs/{run}.db") for run in runs)
    assert first == second


def test_a_connection_that_is_lent_again_sees_what_others_wrote_and_no_unfinished_work(tmp_path):
    file = tmp_path / "log.db"
    with kept_open(tmp_path):
        first = engine_of(file).raw_connection()
        lent, half_read = first.dbapi_connection, first.cursor()
        half_read.executescript("CREATE TABLE t (n); INSERT INTO t VALUES (1), (2), (3)")
        first.cursor().execute("INSERT INTO t VALUES (100)")
        assert half_read.execute("SELECT n FROM t").fetchone() == (1,)
        first.close()
        with closing(sqlite3.connect(file)) as other, other:
            other.execute("INSERT INTO t VALUES (4)")
        with engine_of(file).connect() as second:
            assert second.connection.dbapi_connection is lent
            assert second.exec_driver_sql("SELECT sum(n) FROM t").scalar() == 10
    assert [each.name for each in tmp_path.iterdir()] == ["log.db"]


def test_other_databases_of_the_process_are_left_alone(tmp_path):
    (tmp_path / "log").mkdir()
    with kept_open(tmp_path / "log"), engine_of(tmp_path / "log-of-the-user.db").connect() as db:
        assert db.exec_driver_sql("PRAGMA journal_mode").scalar() == "delete"


IN_THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from fedkb_pipeline.api import open_project

stderr = sys.stderr
with ThreadPoolExecutor() as pool:
    print(*pool.map(lambda folder: open_project(folder).run(full=True).conflicts, sys.argv[1:] * 2))
assert sys.stderr is stderr
"""


def test_threads_can_run_several_projects(tmp_path):
    folders = [
        write_turtle_project(tmp_path / name, ":Cat owl:disjointWith :Dog .", {"a": ":rex a :Cat, :Dog ."})
        for name in "xyz"
    ]
    done = subprocess.run(
        [sys.executable, "-c", IN_THREADS, *folders], capture_output=True, text=True, timeout=300
    )
    assert (done.stdout.split(), done.returncode) == (["1"] * 6, 0), done.stderr

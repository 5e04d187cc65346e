import sqlite3
import threading
from contextlib import closing

import dagster as dg

from fedkb_pipeline.orchestration.event_log import KeptOpenEventLog
from fedkb_pipeline.orchestration.instance import open_instance
from fedkb_pipeline.store.layout import Store


def shape_of(database):
    with closing(sqlite3.connect(database)) as db:
        asked = ("SELECT sql FROM sqlite_master ORDER BY name", "SELECT * FROM alembic_version")
        return [db.execute(each).fetchall() for each in (*asked, "PRAGMA journal_mode")]


def test_plain_dagster_follows_a_run_as_it_goes_and_reads_it_like_its_own(tmp_path):
    store, heard, in_time = Store(tmp_path), threading.Event(), []
    store.create()

    def listen(event, _):
        if event.user_message == "under way":
            heard.set()

    @dg.asset
    def followed(context):
        plain.watch_event_logs(context.run.run_id, None, listen)
        context.log.info("under way")
        in_time.append(heard.wait(20))

    with open_instance(store) as ours, dg.DagsterInstance.from_config(str(store.dagster)) as plain:
        assert isinstance(ours.event_log_storage, KeptOpenEventLog)
        runs = [dg.materialize([followed], instance=each).run_id for each in (ours, plain)]
        assert in_time == [True, True]
        for instance in (ours, plain):
            first, second = ([event.dagster_event_type for event in instance.all_logs(run)] for run in runs)
            assert first == second and first[-1] == dg.DagsterEventType.RUN_SUCCESS
            assert len(instance.fetch_materializations(followed.key, 9).records) == 2
    first, second = (shape_of(store.dagster / f"history/runs/{run}.db") for run in runs)
    assert first == second


def test_a_storage_that_the_user_has_set_is_kept(tmp_path):
    store = Store(tmp_path)
    store.create()
    open_instance(store).dispose()
    with (store.dagster / "dagster.yaml").open("a") as settings:
        settings.write(f"storage:\n  sqlite:\n    base_dir: {tmp_path / 'elsewhere'}\n")
    with open_instance(store) as instance:
        assert instance.event_log_storage.path_for_shard("a").startswith(str(tmp_path / "elsewhere"))

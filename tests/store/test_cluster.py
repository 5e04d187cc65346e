"""A real Dask cluster of two worker processes."""

import os
import signal

import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from benchmarks.federation import write_federation
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.store.work import tasks
from tests.support.operating import published
from tests.support.projects import run_folder

pytestmark = pytest.mark.slow

KILLED = ("screen_shard", "search_lot", "number_batch", "_repair")


def test_the_tables_equal_the_embedded_ones_though_workers_are_killed(tmp_path):
    folder, log = tmp_path / "project", tmp_path / "log"
    log.mkdir()
    write_federation(folder, 40_000)
    embedded = published(run_folder(folder))

    class Saboteur(WorkerPlugin):
        """Kills a worker in the first task of each kind, and notes who finishes which."""

        def transition(self, key, start, finish, **_):
            kind = key.rsplit("-", 6)[0]
            if finish == "executing" and kind in KILLED:
                try:
                    (log / f"killed {kind}").touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)
            elif finish == "memory":
                (log / f"done {kind}").touch()

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "silence_logs": 50,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        client.register_plugin(Saboteur())
        with (folder / "fedkb.yaml").open("a") as config:
            config.write(f"scheduler: {cluster.scheduler_address}\n")
        assert published(run_folder(folder, full=True)) == embedded
    kinds = (
        "_read",
        "scatter",
        "fetch_texts",
        "_prepare",
        "_expect",
        "_rate_claims",
        "_charge",
        *KILLED,
    )
    expected = {f"done {kind}" for kind in kinds} | {f"killed {kind}" for kind in KILLED}
    assert {path.name for path in log.iterdir()} >= expected


def test_a_scheduler_that_has_gone_is_named(monkeypatch, tmp_path):
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
    ) as cluster:
        address = cluster.scheduler_address
    monkeypatch.setattr(tasks, "_CONNECT_SECONDS", 1)
    with pytest.raises(ConfigError, match=f"no Dask scheduler answers at {address}"):
        tasks.run_tasks(address, abs, [1])

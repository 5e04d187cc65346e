"""A project's own Dagster instance, and runs whose process has died."""

import re
import shutil
import socket
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg
import psutil

from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import Store, user_cache

PROCESS_TAG = ".dagster/fedkb_process"  # this prefix hides it in the UI
_START_SECONDS = 300

_SETTINGS = """\
# Written once by fedkb, and yours to edit.
telemetry:
  enabled: false
nux:
  enabled: false
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
run_coordinator:
  module: dagster.core.run_coordinator
  class: QueuedRunCoordinator
  config:
    max_concurrent_runs: 3
    dequeue_interval_seconds: 1
retention:
  sensor:
    purge_after_days: {skipped: 1, failure: 30, success: 30}
"""


def open_instance(store: Store) -> dg.DagsterInstance:
    """The caller holds the store's lock, unless the instance exists."""
    if not store.dagster.exists():
        # A kill while Dagster creates its tables would leave them unusable.
        partial = store.folder / ".dagster.partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        (partial / "dagster.yaml").write_text(_SETTINGS)
        with _instance_in(partial) as instance:
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        partial.rename(store.dagster)
    return _instance_in(store.dagster)


def _instance_in(folder: Path) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(folder)))


def dagster_home(folder: Path) -> Path:
    """Dagster puts the path into a database URL as it is, so one with % or ? is reached through a link."""
    if not re.search(r"\?|%[0-9A-Fa-f]{2}", str(folder)):
        return folder
    link = user_cache() / "instances" / digest_of(str(folder))
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def this_process() -> str:
    return _describe(psutil.Process())


def _describe(process: psutil.Process) -> str:
    # Counted from boot, as setting the clock moves both.
    return f"{socket.gethostname()} {process.pid} {process.create_time() - psutil.boot_time():.0f}"


def _has_died(tag: str) -> bool:
    host, pid, started = tag.rsplit(" ", 2)
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(pid))
        reused = abs(float(_describe(process).rpartition(" ")[2]) - float(started)) > 2
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def live_runs(instance: dg.DagsterInstance, location: Location) -> list[dg.DagsterRun]:
    """The project's unfinished runs. Dead ones are marked failed, or they would hold the queue for ever."""
    status = dg.DagsterRunStatus
    unfinished = [status.QUEUED, status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    live = []
    for record in instance.get_run_records(dg.RunsFilter(statuses=unfinished)):
        run = record.dagster_run
        if not location.owns(run):
            continue
        if PROCESS_TAG in run.tags:
            dead = _has_died(run.tags[PROCESS_TAG])
        else:
            dead = (
                run.status != status.QUEUED
                and time.time() - record.update_timestamp.timestamp() > _START_SECONDS
            )
        if dead:
            instance.report_run_failed(
                run, "The run's process has ended. The next run carries on from there."
            )
        else:
            live.append(run)
    return live

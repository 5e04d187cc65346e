"""A project's own Dagster instance, and runs whose process has died."""

import re
import shutil
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import dagster as dg
import psutil

from fedkb_pipeline.engine.damage import mend_run_log
from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.orchestration.connections import kept_open
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store import run_log
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store, flush, user_cache
from fedkb_pipeline.store.lock import is_being_written

PROCESS_TAG = ".dagster/fedkb_process"  # this prefix hides it in the UI
_START_SECONDS = 3600
# For a run on another host to take the lock after it has started, and to end after it has let go.
_GRACE_SECONDS = 300
_UNFINISHED = dg.RunsFilter(
    statuses=[
        dg.DagsterRunStatus[name] for name in ("QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING")
    ]
)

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
    parts = (run_log.SETTINGS, run_log.HISTORY, run_log.SCHEDULES)
    if missing := [part for part in parts if not (store.dagster / part).exists()]:
        # A kill while Dagster creates its tables would leave them unusable.
        partial = store.folder / ".dagster.partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        (partial / run_log.SETTINGS).write_text(_SETTINGS)
        with kept_open(dagster_home(partial)), _instance_in(partial) as instance:
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        flush(*partial.rglob("*.db"))
        for part in missing if store.dagster.exists() else ["."]:
            (partial / part).rename(store.dagster / part)
        shutil.rmtree(partial, ignore_errors=True)
    try:
        return _instance_in(store.dagster)
    except Exception as error:
        if not run_log.shows_damage(error):
            raise
        reason = str(error).strip().partition("Stack Trace")[0]
        message = f"Dagster cannot use these settings. Correct the file, or delete it. {reason}"
        raise StoreError(message, str(store.dagster / run_log.SETTINGS)) from None


def open_mended(store: Store, integrity: Integrity, warn: Callable[[str], None]) -> dg.DagsterInstance:
    """With a new log if the old one is damaged. The caller holds the store's lock."""
    mend_run_log(store, integrity, warn)
    instance = open_instance(store)
    try:
        # SQLite's own check does not see into the rows.
        instance.get_asset_records(), instance.get_run_records(_UNFINISHED), instance.get_runs(limit=1)
    except Exception as error:
        instance.dispose()
        if not run_log.shows_damage(error):
            raise
        run_log.set_aside(store, [store.dagster / run_log.HISTORY])
        warn("Dagster cannot read its log, and starts a new one.")
        return open_instance(store)
    return instance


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


def _has_died(pid: str, started: str) -> bool:
    try:
        process = psutil.Process(int(pid))
        reused = abs(float(_describe(process).rpartition(" ")[2]) - float(started)) > 2
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _is_dead(instance: dg.DagsterInstance, record: dg.RunRecord, store: Store, start_seconds: float) -> bool:
    run, changed_at = record.dagster_run, record.update_timestamp.timestamp()
    if PROCESS_TAG not in run.tags:
        return run.status != dg.DagsterRunStatus.QUEUED and time.time() - changed_at > start_seconds
    host, *process = run.tags[PROCESS_TAG].rsplit(" ", 2)
    if host == socket.gethostname():
        return _has_died(*process)
    # Its process cannot be seen from here, but a run holds the store's lock for as long as it works.
    if is_being_written(store):
        return False
    events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    return time.time() - max([changed_at, *(event.timestamp for event in events)]) > _GRACE_SECONDS


def live_runs(
    instance: dg.DagsterInstance, location: Location, start_seconds: float | None = None
) -> list[dg.DagsterRun]:
    """The project's unfinished runs. Dead ones are marked failed, or they would hold the queue for ever."""
    if start_seconds is None:
        start_seconds = instance.get_settings("run_monitoring").get("start_timeout_seconds", _START_SECONDS)
    live = []
    for record in instance.get_run_records(_UNFINISHED):
        run = record.dagster_run
        if not location.owns(run):
            continue
        if _is_dead(instance, record, Store(location.root), start_seconds):
            instance.report_run_failed(
                run, "The run's process has ended. The next run carries on from there."
            )
        else:
            live.append(run)
    return live


def cancel_own_runs(project: str) -> None:
    """For when this process ends before its run does."""
    store = Store(load_project(project).root)
    if not store.dagster.exists():
        return
    with open_instance(store) as instance:
        for run in instance.get_runs(dg.RunsFilter(tags={PROCESS_TAG: this_process()})):
            if not run.is_finished:
                instance.report_run_canceled(run, "Stopped by Ctrl-C. The next run carries on from there.")

"""Materialize steps in this process, into the instance that `fedkb ui` shows."""

import logging
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stderr, suppress
from typing import Any, TextIO, cast

import dagster as dg

from fedkb_pipeline.engine.runner import Runner
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.orchestration.agreement import Agreement
from fedkb_pipeline.orchestration.checks import build_checks
from fedkb_pipeline.orchestration.compiling import compiling_ahead
from fedkb_pipeline.orchestration.connections import kept_open
from fedkb_pipeline.orchestration.instance import (
    PROCESS_TAG,
    dagster_home,
    live_runs,
    open_mended,
    this_process,
)
from fedkb_pipeline.orchestration.location import assets_of
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.orchestration.requests import request_for
from fedkb_pipeline.orchestration.session import Session

# A run fails one partition, so each further source that fails costs a run. The sensor sees to the rest.
_MOST_FAILED_PARTITIONS = 5
# Dagster configures logging when a run starts, which deadlocks with one that logs in another thread.
_ONE_AT_A_TIME = threading.RLock()


@dg.logger
def _silent(_: dg.InitLoggerContext) -> logging.Logger:
    """The instance keeps the run's log all the same."""
    return logging.Logger("fedkb", logging.CRITICAL + 1)


class _WithoutLogErrors:
    """Standard error without what Dagster writes there for each event that a full disk refuses."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> int:
        return (
            len(text) if text.startswith("Exception while writing logger call") else self._stream.write(text)
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def materialize(runner: Runner, steps: list[str], on_start: Callable[[], None]) -> None:
    """Runs these stale steps, and those whose state Dagster shows wrongly."""
    location = Location(runner.project.root)
    assets = assets_of(location, runner.project)
    keys, session = {asset.key for asset in assets}, Session(location, runner)

    def execute(chosen: list[str]) -> None:
        request = request_for(location, runner.project, chosen, keys)
        session.sources = request.sources
        job = dg.Definitions(
            assets=assets,
            asset_checks=build_checks(location),
            jobs=[dg.define_asset_job(location.job, request.assets)],
            resources={location.resource: dg.ResourceDefinition.hardcoded_resource(session)},
            loggers={"console": _silent},
        ).resolve_job_def(location.job)
        on_start()
        with redirect_stderr(cast(TextIO, _WithoutLogErrors())), compiling_ahead(runner):
            _execute(job, instance, request.partition)

    with (
        _ONE_AT_A_TIME,
        open_mended(runner.store, runner.integrity, runner.observer.warning) as instance,
        kept_open(dagster_home(runner.store.dagster)),
    ):
        live_runs(instance, location)
        location.follow_sources(instance, [source.name for source in runner.project.config.sources])
        steps = steps + Agreement(instance, location, keys, runner.staleness, steps).unshown_successes()
        try:
            if steps:
                execute(steps)
        except FedkbError:
            others = [step for step in steps if step in runner.steps.sources][1:]
            for step in [step for step in others if step in runner.failed][:_MOST_FAILED_PARTITIONS]:
                with suppress(FedkbError):
                    execute([step])  # which fails as before, without reading again
            raise


def _execute(job: dg.JobDefinition, instance: dg.DagsterInstance, partition: str | None) -> None:
    tags = {PROCESS_TAG: this_process()}
    try:
        job.execute_in_process({"loggers": {"console": {}}}, instance, partition, tags=tags)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except dg.Failure as failure:
        if isinstance(failure.__cause__, FedkbError):
            raise failure.__cause__ from None
        raise

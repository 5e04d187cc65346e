"""Materialize steps in this process, into the instance that `fedkb ui` shows."""

import logging
from collections.abc import Callable

import dagster as dg

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.orchestration.checks import build_checks
from fedkb_pipeline.orchestration.instance import PROCESS_TAG, live_runs, open_instance, this_process
from fedkb_pipeline.orchestration.location import assets_of
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.orchestration.pooling import pooled_connections
from fedkb_pipeline.orchestration.requests import request_for
from fedkb_pipeline.orchestration.session import Session
from fedkb_pipeline.results.runner import Runner


@dg.logger
def _silent(_: dg.InitLoggerContext) -> logging.Logger:
    """The instance keeps the run's log all the same."""
    return logging.Logger("fedkb", logging.CRITICAL + 1)


def materialize(runner: Runner, steps: list[str], on_start: Callable[[], None]) -> None:
    location = Location(runner.project.root)
    assets = assets_of(location, runner.project)
    keys = {asset.key for asset in assets}
    request = request_for(location, runner.project, steps, keys)
    session = Session(location, runner, sources=request.sources)
    definitions = dg.Definitions(
        assets=assets,
        asset_checks=build_checks(location),
        jobs=[dg.define_asset_job(location.job, request.assets)],
        resources={location.resource: dg.ResourceDefinition.hardcoded_resource(session)},
        loggers={"console": _silent},
    )
    with open_instance(runner.store) as instance, pooled_connections(instance):
        live_runs(instance, keys, location.job)
        location.follow_sources(instance, [source.name for source in runner.project.config.sources])
        job = definitions.resolve_job_def(location.job)
        on_start()
        try:
            job.execute_in_process(
                run_config={"loggers": {"console": {}}},
                instance=instance,
                partition_key=request.partition,
                tags={PROCESS_TAG: this_process()},
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.Failure as failure:
            if isinstance(failure.__cause__, FedkbError):
                raise failure.__cause__ from None
            raise

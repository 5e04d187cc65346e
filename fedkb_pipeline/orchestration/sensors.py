"""The sensors and the schedule. What to run is decided in `results.watch`."""

import time
from collections.abc import Callable

import dagster as dg
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition
from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.orchestration.instance import live_runs
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.orchestration.requests import request_for
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.results import watch
from fedkb_pipeline.results.steps import Steps
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import is_being_written

Outcome = dg.RunRequest | dg.SkipReason

_TICK_SECONDS = 5
_LISTED = 5


class Watcher:
    def __init__(self, location: Location, keys: set[dg.AssetKey]) -> None:
        self._location, self._keys, self._store = location, keys, Store(location.root)

    def sensors(self, job: UnresolvedAssetJobDefinition) -> list[dg.SensorDefinition]:
        def sensor(name: str, look: Callable[[dg.DagsterInstance, Project], Outcome]) -> dg.SensorDefinition:
            return dg.SensorDefinition(
                self._location.name(name),
                evaluation_fn=lambda context: self._tick(context.instance, look),
                job=job,
                description=look.__doc__,
                minimum_interval_seconds=_TICK_SECONDS,
                default_status=dg.DefaultSensorStatus.RUNNING,
            )

        return [sensor("project_changes", self._look_at_files), sensor("remote_changes", self._ask_servers)]

    def schedule(self, job: UnresolvedAssetJobDefinition, cron: str) -> dg.ScheduleDefinition:
        return dg.ScheduleDefinition(
            self._location.name("catch_up"),
            cron_schedule=cron,
            execution_fn=lambda context: self._tick(context.instance, self._catch_up),
            job=job,
            description=self._catch_up.__doc__,
            execution_timezone="UTC",
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )

    def _look_at_files(self, instance: dg.DagsterInstance, project: Project) -> Outcome:
        """Runs what is stale after a change to a source's files, the ontology, fedkb.yaml or a decision."""
        return self._launch(instance, project)

    def _ask_servers(self, instance: dg.DagsterInstance, project: Project) -> Outcome:
        """Asks each URL and endpoint, at its `interval`, whether it has changed."""
        learnt = watch.probe_due_sources(project, time.time())
        if "changed" in learnt.values():
            return self._launch(instance, project)
        return dg.SkipReason(_listed(learnt) or "No remote source is due.")

    def _catch_up(self, instance: dg.DagsterInstance, project: Project) -> Outcome:
        """Asks every URL and endpoint, and runs whatever is stale, also what has been failing."""
        watch.probe_due_sources(project, time.time(), all_of_them=True)
        return self._launch(instance, project, backing_off=False)

    def _tick(
        self, instance: dg.DagsterInstance, look: Callable[[dg.DagsterInstance, Project], Outcome]
    ) -> Outcome:
        try:
            project = load_project(self._location.root)
            self._store.create()
            return look(instance, project)
        except FedkbError as error:
            return dg.SkipReason(str(error))

    def _launch(self, instance: dg.DagsterInstance, project: Project, backing_off: bool = True) -> Outcome:
        with watch.taking_turns(self._store):
            if self._is_busy(instance) and backing_off:
                return dg.SkipReason("A run is under way.")
            self._location.follow_sources(instance, [source.name for source in project.config.sources])
            plan = watch.plan_run(project, time.time(), backing_off)
            if plan == watch.Plan() and not instance.get_runs(
                dg.RunsFilter(job_name=self._location.job), limit=1
            ):
                # A new instance on an old store: this run reuses everything, and fills in the lineage.
                plan.steps = Steps(project).all
        if not plan.steps:
            return dg.SkipReason(_listed(plan.held_back) or "Everything is up to date.")
        request = request_for(self._location, project, plan.steps, self._keys)
        return dg.RunRequest(
            asset_selection=request.assets,
            partition_key=request.partition,
            run_config={"resources": {self._location.resource: {"config": {"sources": request.sources}}}},
        )

    def _is_busy(self, instance: dg.DagsterInstance) -> bool:
        if live_runs(instance, self._location) or is_being_written(self._store):
            return True
        backfills = instance.get_backfills(BulkActionsFilter(statuses=[BulkActionStatus.REQUESTED]))
        return any(self._keys.intersection(backfill.asset_selection or ()) for backfill in backfills)


def _listed(reasons: dict[str, str]) -> str:
    lines = [f"{step}: {reason}" for step, reason in list(reasons.items())[:_LISTED]]
    return "; ".join(lines) + (f"; and {len(reasons) - _LISTED} more" if len(reasons) > _LISTED else "")

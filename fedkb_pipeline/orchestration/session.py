"""A Dagster run's hold on the project: the lock, the runner, and which steps Dagster has been told of."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from fedkb_pipeline.engine.runner import Observer, Runner, open_runner
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.orchestration.instance import PROCESS_TAG, this_process
from fedkb_pipeline.orchestration.metadata import VERSION_TAG, describe
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.project.project import load_project

_CONFIG = {
    "full": dg.Field(bool, default_value=False, description="Redo the selected assets even if up to date."),
    "sources": dg.Field(
        dg.Noneable([str]),
        default_value=None,
        description="Bring these sources up to date, instead of the run's partitions.",
    ),
}


@dataclass
class Session:
    location: Location
    runner: Runner
    full: bool = False
    sources: list[str] | None = None
    told: set[str] = field(default_factory=set)

    def key(self, step: str) -> dg.AssetKey:
        return self.location.step_key(step, self.runner.steps.outputs, self.runner.steps.sources)

    def materialize(self, context: dg.AssetExecutionContext, step: str) -> dg.MaterializeResult[Any]:
        if self.full:
            self.runner.force([step])
        try:
            with plain_failure():
                self.runner.ensure(step)
            self.told.add(step)
        finally:
            self.tell_of_others(context)
        version, metadata = describe(self.runner, step, context.instance, self.key(step))
        return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(version))

    def tell_of_others(self, context: dg.AssetExecutionContext | dg.AssetCheckExecutionContext) -> None:
        """Record the steps that were done on the way and have no turn of their own in this run."""
        selected = context.job_def.asset_layer.selected_asset_keys
        for step in self.runner.rebuilt:
            if step not in self.told and (
                step in self.runner.steps.sources or self.key(step) not in selected
            ):
                self.tell(context, step)

    def tell(self, context: dg.AssetExecutionContext | dg.AssetCheckExecutionContext, step: str) -> None:
        source = self.runner.steps.sources.get(step)
        version, metadata = describe(self.runner, step, context.instance, self.key(step))
        context.op_execution_context.log_event(
            dg.AssetMaterialization(
                self.key(step),
                partition=source.name if source else None,
                metadata=metadata,
                tags={VERSION_TAG: version},
            )
        )
        self.told.add(step)


class _LogObserver(Observer):
    def __init__(self, log: Any) -> None:
        self._log = log

    def warning(self, message: str) -> None:
        self._log.warning(message)


def session_resource(location: Location) -> dg.ResourceDefinition:
    @dg.resource(config_schema=_CONFIG, description=f"The project in {location.root}, locked for the run.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        assert context.instance and context.run
        if location.owns(context.run):
            context.instance.add_run_tags(context.run.run_id, {PROCESS_TAG: this_process()})
        with ExitStack() as held:
            with plain_failure():
                project, observer = load_project(location.root), _LogObserver(context.log)
                runner = held.enter_context(open_runner(project, probing=False, observer=observer))
            location.follow_sources(context.instance, [each.name for each in runner.project.config.sources])
            yield Session(location, runner, **context.resource_config)

    return session


@contextmanager
def plain_failure() -> Iterator[None]:
    """Puts the message that the user needs at the top of Dagster's error page."""
    try:
        yield
    except FedkbError as error:
        raise dg.Failure(str(error), allow_retries=False) from error

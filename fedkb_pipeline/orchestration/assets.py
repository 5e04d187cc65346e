"""One asset for each step. An asset that is launched alone first brings its upstream up to date."""

import warnings
from collections.abc import Iterable
from typing import Any

import dagster as dg

from fedkb_pipeline.engine.outputs import Output
from fedkb_pipeline.engine.steps import RESULT, snapshot_step
from fedkb_pipeline.errors import FedkbError, InputError
from fedkb_pipeline.orchestration.metadata import declared, describe
from fedkb_pipeline.orchestration.names import Location
from fedkb_pipeline.orchestration.session import Session, plain_failure
from fedkb_pipeline.schema.stages import SNAPSHOTS, STAGES, StageSpec, parents
from fedkb_pipeline.store.digests import digest_of


def build_assets(
    location: Location, outputs: list[Output], sources_feed_tbox: bool
) -> list[dg.AssetsDefinition]:
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        snapshots = _snapshots(location)
    return [
        snapshots,
        *(_stage(location, stage, sources_feed_tbox) for stage in STAGES.values()),
        _result(location, {output.step for output in outputs}),
        *(_output(location, output) for output in outputs),
    ]


def session_of(
    location: Location, context: dg.AssetExecutionContext | dg.AssetCheckExecutionContext
) -> Session:
    return getattr(context.resources, location.resource)


def _asset(location: Location, key: dg.AssetKey, after: Iterable[str], **more: Any) -> Any:
    deps = [location.key(name) for name in after]
    resources = {location.resource}
    return dg.asset(
        key=key, group_name=location.prefix or "fedkb", deps=deps, required_resource_keys=resources, **more
    )


def _snapshots(location: Location) -> dg.AssetsDefinition:
    @_asset(
        location,
        location.key(SNAPSHOTS),
        (),
        description="The triples of each entry of `sources`, as they were when last read.",
        partitions_def=location.partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        kinds={"parquet"},
    )
    def snapshots(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        session, own = session_of(location, context), list(context.partition_keys)
        _read_sources(context, session, own)
        # One run has one output, which is recorded for all its partitions.
        versions = []
        for step in filter(session.runner.steps.sources.__contains__, map(snapshot_step, own)):
            version, metadata = describe(session.runner, step, context.instance, context.asset_key)
            context.add_asset_metadata(metadata, partition_key=session.runner.steps.sources[step].name)
            versions.append(version)
            session.told.add(step)
        session.tell_of_others(context)
        return dg.MaterializeResult(data_version=dg.DataVersion(digest_of(versions)))

    return snapshots


def _read_sources(context: dg.AssetExecutionContext, session: Session, partitions: list[str]) -> None:
    """A source that fails does not keep the others from being read."""
    runner, errors = session.runner, []
    names = partitions if session.sources is None else session.sources
    steps = [step for step in map(snapshot_step, names) if step in runner.steps.sources]
    # Someone who picks a remote source by hand wants it read, whatever its probe would say.
    by_hand = session.sources is None
    runner.force(step for step in steps if session.full or (by_hand and runner.staleness.is_remote(step)))
    for step in steps:
        try:
            runner.ensure(step)
        except FedkbError as error:
            errors.append(error)
    # The run's output speaks for its own partitions, unless it fails.
    own = set() if errors else set(map(snapshot_step, partitions))
    for step in steps:
        if runner.is_done(step) and step not in session.told and step not in own:
            session.tell(context, step)
    if errors:
        session.tell_of_others(context)
        with plain_failure():
            raise _one_error(list(dict.fromkeys(errors)))


def _one_error(errors: list[FedkbError]) -> FedkbError:
    if len(errors) == 1:
        return errors[0]
    lines = [f"{len(errors):,} sources could not be read:", *map(str, errors[:5])]
    return InputError("\n  ".join([*lines, "`fedkb status` lists the others."] if len(errors) > 5 else lines))


def _stage(location: Location, stage: StageSpec, sources_feed_tbox: bool) -> dg.AssetsDefinition:
    after = parents(stage.name)
    if stage.name == "assertions" or (stage.name == "tbox" and sources_feed_tbox):
        after.append(SNAPSHOTS)

    @_asset(
        location,
        location.key(stage.name),
        after,
        description=stage.description,
        metadata=declared(stage),
        kinds={"python"} if stage.name == "tbox" else {"duckdb"},
        # A mistake in the ontology should show before hours of reading.
        op_tags={"dagster/priority": int(stage.name == "tbox")},
    )
    def compute(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        return session_of(location, context).materialize(context, stage.name)

    return compute


def _result(location: Location, outputs_with_asset: set[str]) -> dg.AssetsDefinition:
    last = [name for name in STAGES if not any(name in parents(later) for later in STAGES)]

    @_asset(
        location,
        location.key(RESULT),
        last,
        description="The whole result that readers see, with its figures and the change since the last one.",
        kinds={"duckdb"},
    )
    def result(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        session = session_of(location, context)
        published = session.materialize(context, RESULT)
        # Entries added since the definitions were loaded have no asset yet, and must not wait for one.
        for step in session.runner.steps.outputs:
            if step not in outputs_with_asset:
                with plain_failure():
                    session.runner.ensure(step)
        session.tell_of_others(context)
        return published

    return result


def _output(location: Location, output: Output) -> dg.AssetsDefinition:
    @_asset(location, location.output_key(output), [RESULT], description=output.description)
    def write(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        session = session_of(location, context)
        if output.step not in session.runner.steps.outputs:
            raise dg.Failure(
                "This entry is no longer in fedkb.yaml. Reload the definitions to drop its asset."
            )
        return session.materialize(context, output.step)

    return write

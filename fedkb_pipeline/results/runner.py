"""Bring steps up to date and publish. Dagster's assets and `run_project` both work through `Runner`."""

import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fedkb_pipeline.errors import FedkbError, InputError
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.results.failures import plain_failures
from fedkb_pipeline.results.stages import STAGES, ancestors
from fedkb_pipeline.results.staleness import Staleness, differences
from fedkb_pipeline.store.builds import Build, file_sizes
from fedkb_pipeline.store.cleanup import clean_up
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import writing
from fedkb_pipeline.store.publish import publishing
from fedkb_pipeline.store.result import published_manifest
from fedkb_pipeline.store.stage import Stage

_ATTEMPTS = 2


class Observer:
    """Is told how a run goes."""

    def waiting(self, message: str) -> None:
        pass

    def started(self, step: str) -> None:
        pass


class Runner:
    """Use it through `open_runner`, which holds the store's lock."""

    def __init__(self, project: Project, full: bool, probing: bool, observer: Observer) -> None:
        self.project, self.observer = project, observer
        self.staleness = Staleness(project, probing)
        self.store, self.steps, self.builds = (
            self.staleness.store,
            self.staleness.steps,
            self.staleness.builds,
        )
        self.rebuilt: list[str] = []
        self._forced: set[str] = set()
        self._done: dict[str, Build] = {}
        self._failed: dict[str, FedkbError] = {}
        if full:
            self.force(self.steps.all)
            self.steps.digests.forget()

    def force(self, steps: Iterable[str]) -> None:
        """Build these even if they look up to date."""
        self._forced.update(steps)

    def pending(self) -> list[str]:
        """The steps that a whole run would build, as far as can be told beforehand."""
        if len(self._forced) == len(self.steps.all):
            return self.steps.all
        return list(self.staleness.stale())

    def ensure(self, step: str) -> Build:
        """The step's build, made now if it or anything upstream is stale."""
        if step in self._failed:
            raise self._failed[step]
        if step not in self._done:
            for upstream in self.steps.upstream(step):
                self.ensure(upstream)
            try:
                with plain_failures(self.store.folder):
                    self._done[step] = self._latest_if_fresh(step) or self._build(step)
            except FedkbError as error:
                self._failed[step] = error
                raise
        return self._done[step]

    def folder(self, step: str) -> Path:
        return self.builds.folder(self.ensure(step))

    def publish(self) -> bool:
        """Returns False if the published result is that of these builds already."""
        from fedkb_pipeline.results.tables import VIEWS

        stages = {name: self.folder(name) for name in STAGES}
        if not self.staleness.result_reasons():
            return False
        self.observer.started("result")
        number = (published_manifest(self.store) or {"number": 0})["number"] + 1
        snapshots = [self.folder(step) for step in self.steps.sources]
        inputs = self.staleness.result_inputs()
        with (
            plain_failures(self.store.folder),
            publishing(self.store, number, stages, snapshots, VIEWS, inputs),
        ):
            pass
        return True

    def clean_up(self) -> None:
        clean_up(self.store, self.builds, self.steps.all)

    def _latest_if_fresh(self, step: str) -> Build | None:
        stale = step in self._forced or self.staleness.own_reasons(step)
        return None if stale else self.builds.latest(step)

    def _build(self, step: str) -> Build:
        self.observer.started(step)
        for _ in range(_ATTEMPTS):
            inputs, started = self.staleness.inputs(step), time.perf_counter()
            probe = self.staleness.probe(step) if self.staleness.is_remote(step) else None
            with self.builds.new_folder() as folder:
                self._take_snapshot(step, folder) if step in self.steps.sources else self._run_stage(
                    step, folder
                )
                shutil.rmtree(folder / ".scratch", ignore_errors=True)
            self.staleness.look_again(step)
            changes = differences(inputs, self.staleness.inputs(step))
            if not changes:
                build = Build(step, folder.name, inputs, file_sizes(folder), time.perf_counter() - started)
                return self._record(build if probe is None else self._unless_same_content(build, probe))
        raise InputError(f"{changes[0]} while it was being read. Run again when it has been written.")

    def _record(self, build: Build) -> Build:
        self.builds.record(build)
        self.rebuilt.append(build.step)
        return build

    def _unless_same_content(self, build: Build, probe: str) -> Build:
        """A remote source that gives what it gave before keeps its build, so nothing downstream starts."""
        from fedkb_pipeline.sources.state import snapshot_summary

        build = replace(build, probe=probe, content=snapshot_summary(self.builds.folder(build))["digest"])
        before = self.builds.latest(build.step)
        if before is None or before.content != build.content:
            return build
        upstream = self.steps.upstream(build.step)
        if any(
            before.inputs.get(name) != value for name, value in build.inputs.items() if name not in upstream
        ):
            return build
        return replace(build, id=before.id, sizes=before.sizes)

    def _take_snapshot(self, step: str, folder: Path) -> None:
        from fedkb_pipeline.sources.snapshot import take_snapshot
        from fedkb_pipeline.sources.state import needs_tbox

        source, upstream, tbox = self.steps.sources[step], self.steps.upstream(step), None
        if "tbox" in upstream:
            from fedkb_pipeline.ontology.tbox import load_tbox

            tbox = load_tbox(self.folder("tbox"))
        elif needs_tbox(source):
            from fedkb_pipeline.ontology.stage import read_tbox

            tbox = read_tbox(self.project)
        take_snapshot(self.project, source, folder, tbox=tbox, others=self._snapshots(upstream))

    def _run_stage(self, name: str, folder: Path) -> None:
        inputs = {stage: self.folder(stage) for stage in ancestors(name)}
        snapshots = self._snapshots(self.steps.upstream(name) if name == "tbox" else self.steps.sources)
        STAGES[name].load()(Stage(self.project, folder, inputs, snapshots, self.steps.decisions))

    def _snapshots(self, steps: Iterable[str]) -> dict[str, Path]:
        return {
            self.steps.sources[step].name: self.folder(step) for step in steps if step in self.steps.sources
        }


@contextmanager
def open_runner(
    project: Project, full: bool = False, probing: bool = True, observer: Observer | None = None
) -> Iterator[Runner]:
    """Waits for any other run. `probing` asks remote sources whether they have changed."""
    observer = observer or Observer()
    waited = []

    def on_wait(message: str) -> None:
        waited.append(True)
        observer.waiting(message)

    with plain_failures(project.store), writing(Store(project.root), on_wait):
        runner = Runner(load_project(project.root) if waited else project, full, probing, observer)
        runner.clean_up()
        try:
            yield runner
        finally:
            with suppress(OSError):
                runner.clean_up()
            runner.steps.digests.save()


def run_project(project: Project, full: bool = False) -> list[str]:
    """Run what is stale and publish, without Dagster. Returns the steps that were built."""
    with open_runner(project, full) as runner:
        runner.publish()
        return runner.rebuilt

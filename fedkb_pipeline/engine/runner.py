"""Bring steps up to date and publish. Dagster's assets and `run_project` both work through `Runner`."""

import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fedkb_pipeline.engine.damage import mend_history
from fedkb_pipeline.engine.failures import plain_failures
from fedkb_pipeline.engine.staleness import Staleness, differences
from fedkb_pipeline.engine.steps import CODE, RESULT, building_code
from fedkb_pipeline.errors import FedkbError, InputError
from fedkb_pipeline.history import kept
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.schema.stages import STAGES, ancestors
from fedkb_pipeline.store import database
from fedkb_pipeline.store.builds import Build
from fedkb_pipeline.store.cleanup import clean_up
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import writing
from fedkb_pipeline.store.publish import publishing
from fedkb_pipeline.store.records import write_record
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.store.work.memory import memory_budget
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import staying_connected

_ATTEMPTS = 2


class Observer:
    """Is told how a run goes."""

    def warning(self, message: str) -> None:
        pass

    def planned(self, steps: list[str]) -> None:
        pass

    def started(self, step: str) -> None:
        pass

    def compiling(self, is_compiling: bool) -> None:
        """May be called from any thread."""


class Runner:
    """Use it through `open_runner`, which holds the store's lock."""

    def __init__(self, project: Project, full: bool, probing: bool, observer: Observer) -> None:
        self.project, self.observer = project, observer
        self.staleness = Staleness(project, probing, holds_lock=True)
        self.integrity = self.staleness.integrity
        self.store, self.steps, self.builds = (
            self.staleness.store,
            self.staleness.steps,
            self.staleness.builds,
        )
        self.rebuilt: list[str] = []
        self.closing = ExitStack()
        self._db: Connection | None = None
        self._opening = threading.Lock()
        self._done: set[str] = set()
        self.failed: dict[str, FedkbError] = {}
        # Dagster may then show a failure that this run finds to be over.
        self.follows_trouble = bool(self.staleness.failures or self.staleness.unanswered())
        if full:
            self.force(self.steps.all)
            self.steps.digests.forget()
            self.integrity.forget()

    def force(self, steps: Iterable[str]) -> None:
        """Do these even if they look up to date."""
        self.staleness.forced.update(steps)

    def pending(self) -> list[str]:
        """The steps that a whole run would do. A missing input fails here, before anything long starts."""
        stale = self.staleness.stale()
        for step, error in self.staleness.errors.items():
            if step not in self.steps.outputs:
                self._note_outcome(step, error)
                raise error
        for step in {*self.staleness.failures, *self.staleness.unanswered()}.difference(stale):
            self._note_outcome(step, None)
        return [step for step in self.steps.all if step in stale]

    def ensure(self, step: str) -> None:
        """Bring the step up to date, and first all that is upstream of it."""
        if step in self.failed:
            raise self.failed[step]
        if step in self._done:
            return
        for upstream in self.steps.upstream(step):
            self.ensure(upstream)
        try:
            with plain_failures(self.store.folder):
                if self.staleness.own_reasons(step):
                    self.observer.started(step)
                    self._do(step)
                    self.rebuilt.append(step)
        except Exception as error:
            if isinstance(error, FedkbError):
                self.failed[step] = error
            self._note_outcome(step, error)
            raise
        self._note_outcome(step, None)
        self._done.add(step)

    def is_done(self, step: str) -> bool:
        return step in self._done

    def build(self, step: str) -> Build:
        self.ensure(step)
        build = self.builds.latest(step)
        assert build is not None
        return build

    def folder(self, step: str) -> Path:
        return self.builds.folder(self.build(step))

    def stage(self, name: str, output: Path) -> Stage:
        inputs = {stage: self.folder(stage) for stage in STAGES if stage in ancestors(name)}
        snapshots = self._snapshots(self.steps.upstream(name) if name == "tbox" else self.steps.sources)
        previous, decisions, warn = self._reusable(name), self.steps.decisions, self.observer.warning
        return Stage(
            name, self.project, output, inputs, snapshots, decisions, previous, self._database(), warn
        )

    @contextmanager
    def reading(self, tables: Mapping[str, Path]) -> Iterator[Connection]:
        """A database with a view for each table."""
        with self._database().cursor() as db:
            for name, path in tables.items():
                select = database.select_table(name, database.parquet_files(path))
                db.execute(f'CREATE TEMP VIEW "{name}" AS {select}')
            yield db

    def task_databases(self) -> database.TaskDatabases:
        return database.TaskDatabases(self.store.builds, memory_budget(self.project.config), self._database())

    def _database(self) -> Connection:
        """Opening one is slow, so the whole run shares it."""
        with self._opening:
            if self._db is None:
                memory = memory_budget(self.project.config)
                self._db = self.closing.enter_context(database.connect({}, self.store.builds, memory))
        return self._db

    def mend(self) -> None:
        """Clear away what is damaged, so that the steps that made it are stale."""
        mend_history(self.store, self.integrity, self.observer.warning)
        self.clean_up()
        if damaged := [step for step in self.steps.all if step in self.builds.damaged]:
            more = f" and {len(damaged) - 1:,} more" if damaged[1:] else ""
            self.observer.warning(f"the stored files of {damaged[0]}{more} are damaged, and are made again.")

    def clean_up(self) -> None:
        clean_up(self.store, self.builds, self.steps.all)
        kept.trim(self.store, self.project.config.history)

    def _note_outcome(self, step: str, error: Exception | None) -> None:
        if self.staleness.is_remote(step):
            self._note_answer(step, error)
        failures = self.staleness.failures
        if error is None and step not in failures:
            return
        failures.pop(step, None)
        if error is not None:
            failures[step] = str(error) or type(error).__name__
        with suppress(OSError):
            write_record(self.store.failures, failures)

    def _note_answer(self, step: str, error: Exception | None) -> None:
        """A server's failure stands until it answers a probe, whether a run's or the sensor's."""
        probes, heard = self.staleness.probes, self.staleness.heard(step)
        if error is not None:
            probes[step] = {"failures": 1} | heard | {"at": time.time(), "error": str(error)}
        elif "error" in heard and self.staleness.was_probed(step):
            del probes[step]
        else:
            return
        with suppress(OSError):
            write_record(self.store.probes, probes)

    def _do(self, step: str) -> None:
        if step == RESULT:
            self._publish()
        elif step in self.steps.outputs:
            inputs, started = self.staleness.inputs(step), time.time()
            with open_result(self.store.root) as result:
                written = self.steps.outputs[step].write(result)
            self.staleness.written.record(step, inputs, written.path, started)
            for warning in written.warnings:
                self.observer.warning(f"{step}: {warning}")
        else:
            self._build(step)

    def _publish(self) -> None:
        from fedkb_pipeline.engine.views import VIEWS

        stages = {name: self.folder(name) for name in STAGES}
        snapshots = [self.folder(step) for step in self.steps.sources]
        number = kept.next_number(self.store)
        inputs = self.staleness.inputs(RESULT)
        with publishing(self.store, self.integrity, number, stages, snapshots, VIEWS, inputs) as result:
            kept.keep(result, self.integrity, self.steps.decisions)

    def _build(self, step: str) -> None:
        for _ in range(_ATTEMPTS):
            self.staleness.look_at(step)
            started = time.perf_counter()
            probe = self.staleness.probe(step) if self.staleness.is_remote(step) else None
            with self.builds.new_folder() as folder:
                if step in STAGES:
                    stage = self.stage(step, folder)
                    stage.spec.load()(stage)
                    stage.check_output()
                else:
                    self._take_snapshot(step, folder)
                shutil.rmtree(folder / ".scratch", ignore_errors=True)
            inputs = self.staleness.inputs(step)  # as they were when looked at
            self.staleness.look_again(step)
            changes = differences(inputs, self.staleness.inputs(step))
            if not changes:
                contents = self.integrity.contents(folder, self.project.config.scheduler)
                build = Build(step, folder.name, inputs, seconds=time.perf_counter() - started, **contents)
                self.builds.record(
                    self._unless_same_content(build, probe)
                    if probe is not None
                    else self._unless_same_files(build)
                )
                return
        raise InputError(f"{changes[0]} while it was being read. Run again when it has been written.")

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
        return replace(build, id=before.id, sizes=before.sizes, digests=before.digests)

    def _unless_same_files(self, build: Build) -> Build:
        """Most decisions change no merge, and then need no new search for conflicts."""
        before = self.builds.latest(build.step)
        if build.step != "identity" or build.step in self.staleness.forced or before is None:
            return build
        made_from = (CODE, *self.steps.upstream(build.step))
        is_same = before.digests == build.digests and all(
            before.inputs.get(name) == build.inputs[name] for name in made_from
        )
        return replace(build, id=before.id) if is_same else build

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
        take_snapshot(self.project, source, folder, tbox, self._snapshots(upstream), self._reusable(step))

    def _reusable(self, step: str) -> Path | None:
        """The folder of the step's last build, if this code made it and the run may reuse it."""
        last = None if step in self.staleness.forced else self.builds.latest(step)
        return self.builds.folder(last) if last and last.inputs.get(CODE) == building_code() else None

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
        observer.warning(message)

    with plain_failures(project.store), writing(Store(project.root), on_wait):
        runner = Runner(load_project(project.root) if waited else project, full, probing, observer)
        runner.mend()
        scheduler = runner.project.config.scheduler
        try:
            with runner.closing, staying_connected(scheduler), runner.steps.digests.reading_ahead(scheduler):
                yield runner
        finally:
            with suppress(OSError):
                runner.clean_up()
            runner.steps.digests.save()
            runner.integrity.settle()


def run_project(project: Project, full: bool = False) -> list[str]:
    """Run what is stale and publish, without Dagster. Returns the steps that were done."""
    with open_runner(project, full) as runner:
        for step in runner.pending():
            runner.ensure(step)
        return runner.rebuilt

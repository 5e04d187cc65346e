"""Try a decision out: the stages up to the repair, in a scratch folder, from the sources as last read."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fedkb_pipeline.curation.effect import ROW_COLUMNS, Effect
from fedkb_pipeline.decisions.draft import Draft
from fedkb_pipeline.engine.failures import plain_failures
from fedkb_pipeline.engine.staleness import Staleness
from fedkb_pipeline.engine.steps import Steps
from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.schema.stages import STAGES, ancestors, parents
from fedkb_pipeline.sources.snapshot import take_snapshot
from fedkb_pipeline.sources.state import needs_tbox, reading_settings
from fedkb_pipeline.store import database
from fedkb_pipeline.store.builds import Builds
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.integrity import Integrity
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.result import Result, scratch_in
from fedkb_pipeline.store.work.memory import memory_budget
from fedkb_pipeline.store.work.stage import Stage, locate
from fedkb_pipeline.terms.triples import ASSERTION_ID
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS
from fedkb_pipeline.wording.text import counted, listed

_STAGES = [name for name in STAGES if name == "repair" or name in ancestors("repair")]
_COMPARED = ("removals", "triples", "same_as", "conflict_counts", "conflict_assertions")

_ITS_ENTRY = "its entry in fedkb.yaml"

_ONLY_IN = f"""
    SELECT {ROW_COLUMNS}, {{why}} AS why, step, rival_id, rival
    FROM (FROM {{one}}_removals ANTI JOIN {{other}}_removals USING (assertion_id))
    JOIN (SELECT * EXCLUDE (source) FROM {{one}}_triples) USING (row_id)
    LEFT JOIN (
        SELECT DISTINCT assertion_id AS rival_id, struct_pack({TRIPLE_FIELDS}) AS rival
        FROM {{one}}_conflict_assertions
    ) USING (rival_id)"""
_UNREAD = f"""
    CREATE TEMP TABLE unread AS FROM (SELECT {ASSERTION_ID} AS assertion_id, * FROM old_triples)
    ANTI JOIN (SELECT {ASSERTION_ID} AS assertion_id FROM new_triples) USING (assertion_id)"""
_LOST = f"""
    SELECT {ROW_COLUMNS}, 'It is no longer read.', 'unread', NULL, NULL
    FROM unread ANTI JOIN old_removals USING (assertion_id)"""
_IN_ORDER = "FROM ({}) ORDER BY step <> 'decision', subject, predicate, source, id"
_FIGURES = """
    SELECT (SELECT count(*) FROM {0}_triples),
           (SELECT coalesce(sum(conflicts), 0) FROM {0}_conflict_counts),
           (SELECT count(*) - count(DISTINCT canonical) FROM {0}_same_as)"""


def latest_snapshots(project: Project) -> dict[str, Path]:
    staleness = Staleness(project, probing=False)
    builds = {source.name: staleness.builds.latest(step) for step, source in staleness.steps.sources.items()}
    return {name: staleness.builds.folder(build) for name, build in builds.items() if build}


def trial_seconds(root: Path) -> float:
    """About how long a trial takes at most: what its stages took when they last ran."""
    builds = Builds(store := Store(root), Integrity(store))
    return round(sum(build.seconds for name in _STAGES if (build := builds.latest(name))), 1)


def try_out(result: Result, draft: Draft) -> Effect:
    """Against what a run would give without the draft, so that no pending decision is put down to it."""
    now, then = draft.project, draft.project_after()
    with plain_failures(now.store), _bench(result, now) as bench:
        effect = _compare(bench.db, bench.run(now, draft.before), bench.run(then, draft.decisions_after()))
    if then is not now and (sliced := [each.name for each in then.config.sources if needs_tbox(each)]):
        effect.notes.append(f"A run may fetch another slice of {listed(sliced)}, which a trial does not.")
    return effect


class _Bench:
    """Runs each stage once for the same inputs, and not at all where the store has a build of them."""

    def __init__(self, db: Connection, folder: Path, project: Project) -> None:
        self.db, self._folder = db, folder
        staleness = Staleness(project, probing=False)
        self._sources = staleness.steps.sources
        steps = (*self._sources, *_STAGES)
        self._builds = {step: build for step in steps if (build := staleness.builds.latest(step))}
        if self._sources.keys() - self._builds.keys():
            raise StoreError("a source has not been read yet, so nothing can be tried. Run first.")
        self._made = {(step, digest_of(build.inputs)): build.id for step, build in self._builds.items()}
        for build in self._builds.values():  # a run may clear them away meanwhile
            shutil.copytree(staleness.builds.folder(build), folder / build.id, copy_function=link_or_copy)

    def run(self, project: Project, decisions: Decisions) -> dict[str, Path]:
        """The folder of each stage."""
        steps = Steps(project)
        steps.decisions = decisions
        ids = {step: self._snapshot(steps, step) for step in steps.sources}
        for name in _STAGES:
            inputs = steps.own_inputs(name)() | {each: ids[each] for each in steps.upstream(name)}
            key = name, digest_of(inputs)
            if key not in self._made:
                self._made[key] = self._build(name, steps, ids)
            ids[name] = self._made[key]
        return {name: self._folder / ids[name] for name in _STAGES}

    def _snapshot(self, steps: Steps, step: str) -> str:
        """A table is read again where its mapping has changed, as by `missing`."""
        source, last = steps.sources[step], self._builds[step]
        entry = digest_of(reading_settings(steps.project, source))
        if not source.table or entry == last.inputs.get(_ITS_ENTRY):
            return last.id
        if (step, entry) not in self._made:
            output = Path(tempfile.mkdtemp(dir=self._folder))
            take_snapshot(steps.project, source, output)
            self._made[step, entry] = output.name
        return self._made[step, entry]

    def _build(self, name: str, steps: Steps, ids: dict[str, str]) -> str:
        output, last = Path(tempfile.mkdtemp(dir=self._folder)), self._builds.get(name)
        folders = {each: self._folder / ids[each] for each in ancestors(name)}
        snapshots = {source.name: self._folder / ids[step] for step, source in steps.sources.items()}
        previous = self._folder / last.id if last else None
        stage = Stage(name, steps.project, output, folders, snapshots, steps.decisions, previous, self.db)
        stage.spec.load()(stage)
        shutil.rmtree(stage.scratch, ignore_errors=True)
        # Most decisions change no merge, and then need no new search for conflicts.
        if name == "identity" and last and all(last.inputs.get(each) == ids[each] for each in parents(name)):
            return last.id if _contents(output) == _contents(self._folder / last.id) else output.name
        return output.name


@contextmanager
def _bench(result: Result, project: Project) -> Iterator[_Bench]:
    scratch = scratch_in(result.path)
    with (
        database.connect({}, scratch, memory_budget(project.config)) as db,
        tempfile.TemporaryDirectory(dir=scratch) as folder,
    ):
        yield _Bench(db, Path(folder), project)


def _contents(folder: Path) -> dict[Path, bytes]:
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.parquet")}


def _compare(db: Connection, before: dict[str, Path], after: dict[str, Path]) -> Effect:
    for side, folders in (("old", before), ("new", after)):
        for table, path in locate(folders, _COMPARED).items():
            select = database.select_table(table, database.parquet_files(path))
            database.define_view(db, f"{side}_{table}", select)
    old, new = (db.execute(_FIGURES.format(side)).fetchall()[0] for side in ("old", "new"))
    notes = [
        f"The {name} go from {was:,} to {now:,}."
        for name, was, now in zip(("assertions", "conflicts"), old, new, strict=False)
        if was != now
    ]
    if merged := new[2] - old[2]:
        notes.append(f"That makes {counted(abs(merged), 'thing')} {'fewer' if merged > 0 else 'more'}.")
    removes = _ONLY_IN.format(one="new", other="old", why="reason")
    restores = _ONLY_IN.format(one="old", other="new", why="'Until now: ' || reason")
    if before["assertions"] != after["assertions"]:
        db.execute(_UNREAD)
        removes += f" UNION ALL {_LOST}"
        restores += " WHERE assertion_id NOT IN (SELECT assertion_id FROM unread)"
    gone, back = (db.sql(_IN_ORDER.format(each)).to_arrow_table() for each in (removes, restores))
    return Effect(gone, back, notes)

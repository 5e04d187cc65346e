"""The checks on a run's steps. Each computes its verdict from the tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from fedkb_pipeline.engine.runner import Runner
from fedkb_pipeline.engine.staleness import Staleness
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.history import kept
from fedkb_pipeline.schema.stages import WRITER
from fedkb_pipeline.store import database
from fedkb_pipeline.store.work.stage import locate
from fedkb_pipeline.store.work.tasks import run_tasks

_EXAMPLES = 10


@dataclass(frozen=True)
class Verdict:
    passed: bool
    figures: dict[str, Any]


def read_whole(runner: Runner) -> Verdict:
    """Every source can be read, and nothing in it was skipped or left unread."""
    unread = unread_sources(runner.staleness)
    builds = filter(None, map(runner.builds.latest, runner.steps.sources))
    count, examples = _notices(runner, list(map(runner.builds.folder, builds)), "unchecked")
    causes = [f"{step}: {why}" for step, why in unread.items()]
    return Verdict(
        not unread and not count,
        {"sources not read": len(unread), "notices": count, "examples": causes[:_EXAMPLES] + examples},
    )


def unread_sources(staleness: Staleness) -> dict[str, str]:
    """Why, by step."""
    unanswered, found = staleness.unanswered(), {}
    for step in staleness.steps.sources:
        if error := staleness.failure(step) or unanswered.get(step):
            found[step] = error
        elif staleness.builds.latest(step) is None:
            found[step] = "it has not been read"
    return found


def coherent(runner: Runner) -> Verdict:
    """The ontology is consistent, and none of its classes and properties is unsatisfiable."""
    condition = "kind = 'inconsistent-ontology' OR starts_with(kind, 'unsatisfiable')"
    count, examples = _notices(runner, [runner.folder("tbox")], condition)
    return Verdict(count == 0, {"problems": count, "examples": examples})


def no_misa_survives(runner: Runner) -> Verdict:
    """Every conflict has lost a member to the repair."""
    from fedkb_pipeline.repair.verify import surviving_misas

    surviving = _count_by_batch(runner, surviving_misas)
    return Verdict(surviving == 0, {"surviving MISAs": surviving})


def minimal(runner: Runner) -> Verdict:
    """No removed assertion could be put back without a conflict."""
    from fedkb_pipeline.repair.verify import needless_removals

    needless = _count_by_batch(runner, needless_removals)
    return Verdict(needless == 0, {"needless removals": needless})


def within_budget(runner: Runner) -> Verdict:
    """The conflicts that are not waived number at most `max_conflicts`, and no shape has a gap."""
    runner.ensure(RESULT)
    figures = kept.published_figures(runner.store)
    assert figures is not None
    conflicts, allowed = figures["conflicts"] - figures["waived"], runner.project.config.max_conflicts
    gaps = {"gaps": figures["gaps"]} if "gaps" in figures else {}
    uncounted = {"counts are lower bounds": True} if figures.get("lower_bound") else {}
    return Verdict(
        conflicts <= allowed and not figures["inconsistent"] and not gaps,
        {"conflicts": conflicts, "allowed": allowed, "waived": figures["waived"], **gaps, **uncounted},
    )


def _count_by_batch(runner: Runner, count: Callable[[database.Connection], int]) -> int:
    from fedkb_pipeline.graph.batches import batch_threads, split_tables
    from fedkb_pipeline.repair.verify import TABLES

    tables = locate({WRITER[name]: runner.folder(WRITER[name]) for name in TABLES}, TABLES)
    count_in, scheduler = partial(_count_in, runner.task_databases(), count), runner.project.config.scheduler
    return sum(run_tasks(scheduler, count_in, split_tables(tables), threads=batch_threads()))


def _count_in(
    databases: database.TaskDatabases, count: Callable[[database.Connection], int], tables: dict[str, Path]
) -> int:
    with databases.connect(tables) as db:
        return count(db)


def _notices(runner: Runner, folders: list[Path], condition: str) -> tuple[int, list[str]]:
    files = [file for folder in folders if (file := folder / "notices.parquet").exists()]
    if not files:
        return 0, []
    words = "concat_ws(': ', source, file, 'line ' || line, message)"
    select = f"SELECT count(*), min({words}, {_EXAMPLES}) FROM {database.scan(files)} WHERE {condition}"
    with runner.reading({}) as db:
        count, examples = db.execute(select).fetchall()[0]
    return count, examples or []

"""Bring a project up to date through Dagster, which is imported only if there is something to do."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fedkb_pipeline.engine.damage import damage_in_log
from fedkb_pipeline.engine.runner import Observer, open_runner
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.history import kept
from fedkb_pipeline.history.figures import Figures
from fedkb_pipeline.project.project import Project


@dataclass(frozen=True)
class Run:
    project: Project  # as it was when the run's turn came
    figures: Figures
    published: bool
    sources_read: list[str]
    outputs: dict[str, Path]  # by step


def refresh(project: Project, full: bool = False, observer: Observer | None = None) -> Run:
    with refreshed(project, full, observer) as run:
        return run


@contextmanager
def refreshed(project: Project, full: bool = False, observer: Observer | None = None) -> Iterator[Run]:
    """No other run can publish until the block ends."""
    with open_runner(project, full, observer=observer) as runner:
        steps = runner.pending()
        if steps or runner.follows_trouble or damage_in_log(runner.store, runner.integrity):
            runner.observer.planned(steps)
            with _without_collecting() as collect_again:
                from fedkb_pipeline.orchestration.launch import materialize

                try:
                    materialize(runner, steps, on_start=collect_again)
                except Exception:
                    if RESULT in runner.rebuilt:
                        runner.observer.warning("the result was published, but a later step failed.")
                    raise
        figures, sources = kept.published_figures(runner.store), runner.steps.sources
        if figures is None:
            raise StoreError("the result's figures are damaged. Run `fedkb run --full`.", str(project.store))
        yield Run(
            runner.project,
            figures,
            RESULT in runner.rebuilt,
            [sources[step].name for step in runner.rebuilt if step in sources],
            {step: runner.staleness.written.path(step) for step in runner.steps.outputs},
        )


@contextmanager
def _without_collecting() -> Iterator[Callable[[], None]]:
    """Starting Dagster makes a great many objects and no garbage, so the collector is kept off them."""
    if not gc.isenabled() or gc.get_freeze_count():  # the caller manages the collector
        yield lambda: None
        return

    def collect_again() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    try:
        yield collect_again
    finally:
        gc.unfreeze()
        gc.enable()

"""Show on a terminal how a run goes. Elsewhere only warnings are written."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fedkb_pipeline.cli.terminal import shortened, warn
from fedkb_pipeline.engine.runner import Observer
from fedkb_pipeline.wording.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress


class _Progress(Observer):
    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._started = 0

    def warning(self, message: str) -> None:
        warn(message)

    def planned(self, steps: list[str]) -> None:
        if not sys.stderr.isatty():
            return
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.BarColumn(20),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}{task.fields[aside]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._bar.add_task("starting Dagster", total=len(steps), aside="")
        self._bar.start()
        self._bar.console.show_cursor()  # which else stays hidden if the process is ended

    def started(self, step: str) -> None:
        if self._bar:
            description = shortened(printable(step), 40)
            self._bar.update(
                self._bar.task_ids[0], description=description, completed=self._started, refresh=True
            )
            self._started += 1

    def compiling(self, is_compiling: bool) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], aside=" (compiling, this once)" * is_compiling)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()


class Events(Observer):
    """For a program to read: a line of JSON on standard error for each."""

    def warning(self, message: str) -> None:
        self._write(warning=message)

    def planned(self, steps: list[str]) -> None:
        self._write(planned=steps)

    def started(self, step: str) -> None:
        self._write(started=step)

    def _write(self, **event: object) -> None:
        sys.stderr.write(f"{json.dumps(event)}\n")


@contextmanager
def showing_progress() -> Iterator[Observer]:
    progress = _Progress()
    try:
        yield progress
    finally:
        progress.stop()

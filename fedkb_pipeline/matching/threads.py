"""Matching holds all records in one process, so its tasks never go to a cluster."""

from collections.abc import Callable, Iterable
from typing import Any

from fedkb_pipeline.store.work.memory import usable_cores
from fedkb_pipeline.store.work.tasks import run_tasks


def in_threads(task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return run_tasks(None, task, items, threads=usable_cores())

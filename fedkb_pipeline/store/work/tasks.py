"""Run a stage's tasks in this process, or on a Dask cluster that shares the project's folder."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from fedkb_pipeline.errors import ConfigError, StoreError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

LEAST_TASKS_ON_A_CLUSTER = 4
_CONNECT_SECONDS = 15


def run_tasks(
    scheduler: str | None, task: Callable[..., Outcome], *arguments: Iterable[Any], threads: int = 1
) -> list[Outcome]:
    """As `map`: each task gets an item of each iterable."""
    items = list(zip(*arguments, strict=True))
    if scheduler is None or not items:
        return _run_here(task, items, threads)
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        message = "`scheduler` needs Dask. Install fedkb with its `cluster` extra."
        raise ConfigError(message, "fedkb.yaml") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"no Dask scheduler answers at {scheduler} ({error}). Start it, or remove `scheduler`."
        raise ConfigError(message, "fedkb.yaml") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=4 * _CONNECT_SECONDS)
            return list(client.gather(client.map(task, *map(list, zip(*items, strict=True)), pure=False)))
        except TimeoutError:
            raise StoreError(f"the scheduler at {scheduler} has no workers. Start some.") from None
        except KilledWorker:
            raise StoreError(
                f"workers of {scheduler} keep dying on one task. Set `memory_limit` below a worker's memory."
            ) from None


def _run_here(task: Callable[..., Outcome], items: list[tuple[Any, ...]], threads: int) -> list[Outcome]:
    if min(threads, len(items)) < 2:
        return [task(*item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(lambda item: task(*item), items))
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_turns(task: Callable[[int, Item], Outcome], items: Iterable[Item], threads: int) -> list[Outcome]:
    """A task for each item, with its number. This thread makes the next item meanwhile, and no more."""
    if threads < 2:
        return [task(*numbered) for numbered in enumerate(items)]
    started: list[Future[Outcome]] = []
    with ThreadPoolExecutor(threads) as pool:
        for number, item in enumerate(items):
            if number >= threads:
                started[number - threads].result()
            started.append(pool.submit(task, number, item))
    return [each.result() for each in started]

"""Run a stage's tasks in this process, or on a Dask cluster that shares the project's folder."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from fedkb_pipeline.errors import ConfigError, StoreError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

LEAST_TASKS_ON_A_CLUSTER = 4
_CONNECT_SECONDS = 15

# By scheduler.
_clients: dict[str | None, Any] = {}
_users = Counter[str | None]()
_connecting = threading.Lock()


def run_tasks(
    scheduler: str | None, task: Callable[..., Outcome], *arguments: Iterable[Any], threads: int = 1
) -> list[Outcome]:
    """As `map`: each task gets an item of each iterable."""
    items = list(zip(*arguments, strict=True))
    if scheduler is None or not items:
        return _run_here(task, items, threads)
    with _client(scheduler) as client:
        from distributed import KilledWorker

        try:
            client.wait_for_workers(1, timeout=4 * _CONNECT_SECONDS)
            return list(client.gather(client.map(task, *map(list, zip(*items, strict=True)), pure=False)))
        except TimeoutError:
            raise StoreError(f"the scheduler at {scheduler} has no workers. Start some.") from None
        except KilledWorker:
            raise StoreError(
                f"workers of {scheduler} keep dying on one task. Set `memory_limit` below a worker's memory."
            ) from None


@contextmanager
def staying_connected(scheduler: str | None) -> Iterator[None]:
    """Meanwhile all tasks share one client, which is made when the first needs it."""
    with _connecting:
        _users[scheduler] += 1
    try:
        yield
    finally:
        with _connecting:
            _users[scheduler] -= 1
            if not _users[scheduler] and scheduler in _clients:
                _clients.pop(scheduler).close()


@contextmanager
def _client(scheduler: str) -> Iterator[Any]:
    with staying_connected(scheduler):
        with _connecting:
            if scheduler not in _clients:
                _clients[scheduler] = _connect(scheduler)
        yield _clients[scheduler]


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        message = "`scheduler` needs Dask. Install fedkb with its `cluster` extra."
        raise ConfigError(message, "fedkb.yaml") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        message = f"no Dask scheduler answers at {scheduler} ({error}). Start it, or remove `scheduler`."
        raise ConfigError(message, "fedkb.yaml") from None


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

"""Queries for many at once: each has a place, a database of its own, and a deadline."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import duckdb
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.result import connect_result, memory_for_reading
from fedkb_pipeline.workbench.bench import Bench
from fedkb_pipeline.workbench.calls import Refusal
from fedkb_pipeline.workbench.editions import Edition

if TYPE_CHECKING:
    from fedkb_pipeline.query.rows import Answer

Written = TypeVar("Written")

_SECONDS_IN_LINE, _GLANCE = 5, 0.05
# After its timeout a search for a range still has to give what it has found.
_SECONDS_TO_WRITE = 10
_LEAST_MEMORY = 200 * 10**6


class Question(NamedTuple):
    """The options of `fedkb query`, which `answer` checks."""

    query: str
    over: Any = "repaired"
    count: Any = "known"
    min_trust: float | None = None
    timeout: float | None = None
    explain: bool = False
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()


async def ask(request: Request, question: Question, write: Callable[["Answer", Edition], Written]) -> Written:
    """`write` reads the answer while it is open. A query whose client has gone is stopped."""
    bench: Bench = request.app.state.bench
    places: asyncio.Semaphore = request.app.state.query_places
    try:
        await asyncio.wait_for(places.acquire(), min(_SECONDS_IN_LINE, bench.options.timeout))
    except TimeoutError:
        most = bench.options.most_queries
        raise Refusal(
            503, f"the server is busy: it answers {most} at once (--max-queries). Try again."
        ) from None
    gone = threading.Event()
    listening = asyncio.create_task(_notice_leaving(request, gone))
    try:
        return await run_in_threadpool(_answer, bench, question, write, gone)
    finally:
        gone.set()
        listening.cancel()
        places.release()


async def _notice_leaving(request: Request, gone: threading.Event) -> None:
    try:
        while (await request.receive())["type"] != "http.disconnect":
            pass
    finally:
        gone.set()


def _answer(
    bench: Bench, question: Question, write: Callable[["Answer", Edition], Written], gone: threading.Event
) -> Written:
    from fedkb_pipeline.query.answer import answer

    options, most = question._asdict(), bench.options.timeout
    timeout = options["timeout"] = most if question.timeout is None else min(question.timeout, most)
    memory = memory_for_reading(bench.root) // bench.options.most_queries
    with (
        bench.editions.latest() as edition,
        connect_result(bench.root, edition.path, edition.manifest) as result,
    ):
        result.db.execute(f"SET memory_limit = '{max(memory, _LEAST_MEMORY)}B'")
        caveats, began = bench.caveats(), time.monotonic()
        try:
            with _stopping(result.db, timeout + _SECONDS_TO_WRITE, gone):
                return write(answer(result, options.pop("query"), **options, caveats=caveats), edition)
        except (QueryError, duckdb.InterruptException) as error:
            is_misspelled = isinstance(error, QueryError) and error.line
            if is_misspelled or not (gone.is_set() or time.monotonic() - began >= timeout):
                raise
            cure = "Narrow it" + (
                ", or start `fedkb serve` with a higher --timeout" if timeout == most else ""
            )
            raise Refusal(
                503, f"the query was stopped after its timeout of {timeout:g} seconds. {cure}."
            ) from None


@contextmanager
def _stopping(db: Connection, seconds: float, gone: threading.Event) -> Iterator[None]:
    done, end = threading.Event(), time.monotonic() + seconds

    def watch() -> None:
        while not done.wait(_GLANCE):  # again and again, as an interrupt between two statements is lost
            if gone.is_set() or time.monotonic() > end:
                db.interrupt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()

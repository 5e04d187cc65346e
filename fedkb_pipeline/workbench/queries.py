"""Queries for many at once: each has a place, a database of its own, and a deadline."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.result import connect_result, memory_for_reading
from fedkb_pipeline.wording.text import counted
from fedkb_pipeline.workbench.bench import Bench
from fedkb_pipeline.workbench.calls import Refusal
from fedkb_pipeline.workbench.editions import Edition

if TYPE_CHECKING:
    from fedkb_pipeline.query.rows import Answer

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


class Turn:
    """One query's time. It is over once that is up, or its client has gone."""

    def __init__(self, asked: float | None, most: float) -> None:
        self.timeout, self._is_most = (most, True) if asked is None or asked >= most else (asked, False)
        self.began, self.gone = time.monotonic(), threading.Event()

    def is_past(self, grace: float) -> bool:
        return self.gone.is_set() or time.monotonic() - self.began >= self.timeout + grace

    def check(self) -> None:
        if self.is_past(_SECONDS_TO_WRITE):
            raise self.refusal()

    def refusal(self) -> Refusal:
        cure = "Narrow it" + ", or start `fedkb serve` with a higher --timeout" * self._is_most
        return Refusal(503, f"the query was stopped after its timeout of {self.timeout:g} seconds. {cure}.")


Writer = Callable[["Answer", Edition, Turn], Response]


async def ask(request: Request, question: Question, write: Writer) -> Response:
    """`write` reads the answer while it is open."""
    bench: Bench = request.app.state.bench
    places: asyncio.Semaphore = request.app.state.query_places
    try:
        await asyncio.wait_for(places.acquire(), min(_SECONDS_IN_LINE, bench.options.timeout))
    except TimeoutError:
        limit = counted(bench.options.most_queries, "query", "queries")
        raise Refusal(503, f"the server is busy: it answers {limit} at once. Try again.") from None
    turn = Turn(question.timeout, bench.options.timeout)
    listening = asyncio.create_task(_notice_leaving(request, turn))
    # Only DuckDB can be interrupted. Other work keeps its place until it ends, but nobody waits for it.
    work = asyncio.ensure_future(run_in_threadpool(_answer, bench, question, write, turn))
    work.add_done_callback(lambda _: places.release())
    work.add_done_callback(lambda _: work.cancelled() or work.exception())  # else asyncio prints a late one
    try:
        await asyncio.wait([work], timeout=_SECONDS_TO_WRITE + 1 + max(0, turn.timeout))
        if not work.done():
            raise turn.refusal()
        return work.result()
    finally:
        turn.gone.set()
        listening.cancel()


async def _notice_leaving(request: Request, turn: Turn) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    turn.gone.set()


def _answer(bench: Bench, question: Question, write: Writer, turn: Turn) -> Response:
    from fedkb_pipeline.query.answer import answer

    options = question._replace(timeout=turn.timeout)._asdict()
    options["caveats"] = bench.caveats()
    memory = max(memory_for_reading(bench.root) // bench.options.most_queries, _LEAST_MEMORY)
    with (
        bench.editions.latest() as edition,
        connect_result(bench.root, edition.path, edition.manifest) as result,
        _stopping(result.db, turn),
    ):
        try:
            result.db.execute(f"SET memory_limit = '{memory}B'")
            return write(answer(result, options.pop("query"), **options), edition, turn)
        except (QueryError, duckdb.InterruptException) as error:
            is_misspelled = isinstance(error, QueryError) and error.line
            if is_misspelled or not turn.is_past(0):
                raise
            raise turn.refusal() from None


@contextmanager
def _stopping(db: Connection, turn: Turn) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_GLANCE):  # again and again, as an interrupt between two statements is lost
            if turn.is_past(_SECONDS_TO_WRITE):
                db.interrupt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()

"""Work on the next step while Dagster records the last, which would leave all cores but one idle."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from fedkb_pipeline.engine.runner import Runner
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.schema.stages import STAGES, parents
from fedkb_pipeline.store.work.memory import is_roomy, usable_cores

# With less, the steps are mostly Python, which Dagster would only take turns with.
WORTH_BYTES = 2**26


class Ahead:
    """Does the sources and stages in a thread, until one fails. Publishing waits for its turn."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._moved = runner, threading.Condition()
        self._is_over = False
        self._fault: BaseException | None = None

    def work(self) -> None:
        try:
            for step in ("tbox", *self._runner.steps.sources, *sorted(STAGES, key=_turn)):
                self._runner.ensure(step)
                with self._moved:
                    self._moved.notify_all()
        except FedkbError:
            pass  # the runner raises it again for the step's asset
        except BaseException as error:
            self._fault = error
        finally:
            with self._moved:
                self._is_over = True
                self._moved.notify_all()

    def wait_for(self, step: str) -> None:
        """Until the step is done, or it is left to the caller."""
        with self._moved:
            self._moved.wait_for(lambda: self._is_over or self._runner.is_done(step))
        if self._fault and not self._runner.is_done(step):
            raise self._fault


@cache
def _turn(stage: str) -> tuple[int, str]:
    """Dagster takes the assets level by level, and then by name."""
    return 1 + max((_turn(parent)[0] for parent in parents(stage)), default=0), stage


def is_worth_working_ahead(runner: Runner) -> bool:
    """The checks then run beside a stage, for which a tight `memory_limit` has no room."""
    size = runner.steps.digests.bytes_seen()
    return usable_cores() > 1 and is_roomy(runner.project.config) and size >= WORTH_BYTES


@contextmanager
def working_ahead(runner: Runner) -> Iterator[Ahead]:
    """A step that is under way when the block ends is stopped, and its files are removed."""
    ahead = Ahead(runner)
    thread = threading.Thread(target=ahead.work)
    thread.start()
    try:
        yield ahead
    finally:
        if thread.ident and thread.is_alive():  # what Ctrl-C does to the main thread
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
            )
        thread.join()

"""The first large run of an installation waits for numba. Say so, and compile ahead of what the run needs."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fedkb_pipeline.arrays import kernel
from fedkb_pipeline.engine.runner import Runner, open_runner
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.examples.bundled import bundled_examples, copy_example
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.work.memory import usable_cores

_REHEARSED = ("conflicts", "accuracy", "repair", "trust")  # the stages whose kernels nearly every run needs
_SWITCH_SECONDS = 0.0002


def rehearse(folder: Path, is_over: threading.Event) -> None:
    """Runs an example in the folder, and compiles each kernel that it meets, however small the input."""
    copy_example(bundled_examples()["papers"], folder)
    with kernel.compiling_all(unless=is_over), open_runner(load_project(folder)) as runner:
        for stage in _REHEARSED:
            if not is_over.is_set():
                runner.ensure(stage)


@contextmanager
def _giving_way() -> Iterator[None]:
    """numba is mostly Python, and the run's threads would wait 5 ms for it after each call of a library."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


@contextmanager
def compiling_ahead(runner: Runner) -> Iterator[None]:
    """Does nothing until a kernel turns out not to be in numba's cache."""
    is_over = threading.Event()

    def work() -> None:
        with (
            _giving_way(),
            suppress(FedkbError, OSError),
            tempfile.TemporaryDirectory(dir=runner.store.builds) as folder,
        ):
            rehearse(Path(folder), is_over)

    def tell(is_compiling: bool) -> None:
        runner.observer.compiling(is_compiling)
        if ahead.ident is None and usable_cores() > 1:
            ahead.start()

    ahead = threading.Thread(target=work, daemon=True)
    kernel.on_compiling.append(tell)
    try:
        yield
    finally:
        kernel.on_compiling.remove(tell)
        is_over.set()
        if ahead.is_alive():
            ahead.join()

"""Loops over arrays that numba compiles once the input is large enough to repay the wait."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from threading import Event
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

# Below this many steps the interpreter is done before numba has been imported.
WORTH_COMPILING = 30_000

# Each is told True when numba starts on a kernel that it has not cached, and False when it is done.
on_compiling: list[Callable[[bool], None]] = []
_compiling_until: ContextVar[Event | None] = ContextVar("compiling_until", default=None)


class Kernel(Generic[Arguments, Outcome]):
    """A function in the subset of Python that numba compiles. Called directly, it is interpreted.

    It may call kernels of its own module only, as numba's cache watches no other file.
    """

    def __init__(self, function: Callable[Arguments, Outcome]) -> None:
        self.function, self._steps = function, 0.0

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        return self.function(*args, **kwargs)

    def sized(self, steps: float) -> Callable[Arguments, Outcome]:
        """The quicker form for about this much work, counting the calls before."""
        if is_over := _compiling_until.get():
            return self.function if is_over.is_set() else self.compiled
        self._steps += steps
        return self.compiled if self._steps >= WORTH_COMPILING else self.function

    @cached_property
    def compiled(self) -> Callable[Arguments, Outcome]:
        import numba

        _listen_to_numba()
        source: Any = self.function
        scope = dict(source.__globals__)
        called = (name for name in source.__code__.co_names if isinstance(scope.get(name), Kernel))
        scope.update({name: scope[name].compiled for name in called})
        function = FunctionType(source.__code__, scope, source.__name__)
        try:
            return numba.njit(function, cache=True, nogil=True, forceinline=True)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(function, nogil=True, forceinline=True)


@contextmanager
def compiling_all(unless: Event) -> Iterator[None]:
    """In this thread, no input is too small for a kernel to be compiled."""
    token = _compiling_until.set(unless)
    try:
        yield
    finally:
        _compiling_until.reset(token)


@cache
def _listen_to_numba() -> None:
    from numba.core import event

    class Listener(event.Listener):
        depth = 0  # compiling a function compiles those that it calls

        def on_start(self, _: Any) -> None:
            self._move(1)

        def on_end(self, _: Any) -> None:
            self._move(-1)

        def _move(self, step: int) -> None:
            self.depth += step
            for tell in list(on_compiling):
                tell(self.depth > 0)

    event.register("numba:compile", Listener())


def allocate(size: int, kind: Any = np.int64) -> Any:
    """For a kernel to fill. numpy asks for huge pages, which are far cheaper to touch than Arrow's."""
    return np.empty(size, kind)

"""Loops over arrays that numba compiles once the input is large enough to repay the wait."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

# Below this many steps the interpreter is done before numba has been imported.
WORTH_COMPILING = 30_000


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
        self._steps += steps
        return self.compiled if self._steps >= WORTH_COMPILING else self.function

    @cached_property
    def compiled(self) -> Callable[Arguments, Outcome]:
        import numba

        source: Any = self.function
        scope = dict(source.__globals__)
        called = (name for name in source.__code__.co_names if isinstance(scope.get(name), Kernel))
        scope.update({name: scope[name].compiled for name in called})
        function = FunctionType(source.__code__, scope, source.__name__)
        try:
            return numba.njit(function, cache=True, nogil=True, forceinline=True)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(function, nogil=True, forceinline=True)


def starts_of(keys: NDArray[Any], count: int) -> Ints:
    """Where the run of each key from 0 to `count` begins, once the keys are sorted."""
    return np.concatenate(([0], np.cumsum(np.bincount(keys, minlength=count)))).astype(np.int64)


def spans(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Every position in the chosen runs, and beside it the index into `chosen` that it came from."""
    lengths = starts[chosen + 1] - starts[chosen]
    owner = np.repeat(np.arange(len(chosen)), lengths)
    return np.arange(len(owner)) + (starts[chosen] - np.cumsum(lengths) + lengths)[owner], owner


def runs_of(sizes: Sequence[int], aim: int) -> list[slice]:
    """Cut the items into consecutive runs of about this size."""
    firsts = np.flatnonzero(np.diff(np.cumsum([0, *sizes[:-1]]) // aim, prepend=-1)).tolist()
    return [slice(*bounds) for bounds in pairwise([*firsts, len(sizes)])]


def sums(keys: Ints, values: NDArray[Any], count: int) -> Ints:
    """Of whole numbers, for each key from 0 to `count`. Exact, as `bincount`'s doubles are not."""
    found = np.zeros(count, np.int64)
    np.add.at(found, keys, values.astype(np.int64, copy=False))
    return found


def distinct(keys: Ints) -> Ints:
    """As np.unique, whose hash table is several times slower than this sort."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) != 0]


def dense(keys: NDArray[Any]) -> Ints:
    """Number the distinct keys from 0, in their order."""
    return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def scramble(numbers: NDArray[Any]) -> NDArray[np.uint64]:
    """SplitMix64: a fixed one-to-one mix, the same on every machine and in every release."""
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


def connected(size: int, left: Ints, right: Ints) -> Ints:
    """For each node, the least node of its connected component."""
    return join(np.arange(size), left, right)


def join(roots: Ints, left: Ints, right: Ints) -> Ints:
    """`roots` gives each node the least of its component. Returns it with each left joined to its right."""
    roots = roots.copy()
    while True:
        left, right = roots[left], roots[right]
        apart = left != right
        if not apart.any():
            return roots
        left, right = left[apart], right[apart]
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher


def first_alike(values: Ints, starts: Ints) -> Ints:
    """For each run of values, the first run that equals it. No run may be empty."""
    runs, sizes = np.arange(len(starts) - 1), np.diff(starts)
    if not len(runs):
        return runs
    _, earliest, alike = np.unique(np.add.reduceat(scramble(values), starts[:-1]), True, True)
    first = np.where(sizes[earliest[alike]] == sizes, earliest[alike], runs)
    # The hash only nominates.
    theirs, owner = spans(starts, first)
    return np.where(np.bincount(owner, values != values[theirs]) == 0, first, runs)

"""Candidate pairs, and the contests among them: a record's candidates in one source are rivals."""

from functools import cached_property
from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import dense
from fedkb_pipeline.arrays.segments import begins


class Pairs:
    """A pair has two ends. Arrays by end have those at `one` first, and then those at `other`."""

    def __init__(self, source: Ints, one: Ints, other: Ints) -> None:
        self.source, self.one, self.other = source, one, other
        self.sources = int(source.max()) + 1
        self.within = source[one] == source[other]

    def __len__(self) -> int:
        return len(self.one)

    def only(self, chosen: Any) -> "Pairs":
        return Pairs(self.source, self.one[chosen], self.other[chosen])

    @cached_property
    def record(self) -> Ints:
        """By end."""
        return np.append(self.one, self.other)

    @cached_property
    def facing(self) -> Ints:
        """By end: the source at the far end."""
        return self.source[np.append(self.other, self.one)]

    @cached_property
    def contest(self) -> Ints:
        """By end. The same for those of one record that face one source."""
        return _numbered(self.record * self.sources + self.facing, 8 * len(self.source))

    @cached_property
    def route(self) -> Ints:
        """By end. The same for those of one source that face one source."""
        return _numbered(self.source[self.record] * self.sources + self.facing, len(self.source))

    def in_contest(self, by_end: Any) -> Floats:
        """By end: the sum over its contest."""
        return np.asarray(np.bincount(self.contest, by_end)[self.contest])

    def standings(self, likeness: Any) -> tuple[Any, Any]:
        """By end: its place in its contest, from 0, and the likeness of the next; 0 if it is the last."""
        alike = twice(likeness)
        ends = np.arange(len(alike))
        order = np.sort((self.contest << 8 | 255 - alike) << 28 | ends) & (2**28 - 1)
        first = begins(self.contest[order])
        place, following = np.empty(len(order), np.int32), np.zeros(len(order), np.uint8)
        place[order] = ends - np.maximum.accumulate(ends * first)
        following[order[:-1]] = alike[order[1:]] * ~first[1:]
        return place, following


def twice(by_pair: Any) -> Any:
    """By end."""
    return np.tile(by_pair, 2)


def halves(by_end: Any) -> Any:
    return by_end.reshape(2, len(by_end) // 2)


def _numbered(keys: Ints, affordable: int) -> Ints:
    return keys if keys.max(initial=0) <= affordable else dense(keys)

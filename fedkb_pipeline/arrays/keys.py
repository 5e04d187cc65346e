"""Keys are whole numbers, in any order: number, rank, add up and look up rows by them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints

# Ascending keys, and then columns of sums.
Tally = list[Ints]


def paired(high: NDArray[Any], low: NDArray[Any]) -> Ints:
    """One key that sorts as the two do. Each is below 2³¹."""
    return (high.astype(np.int64, copy=False) << 32) + low


def unpaired(keys: Ints) -> tuple[Ints, Ints]:
    return keys >> 32, keys & 0xFFFFFFFF


def distinct(keys: NDArray[Any]) -> NDArray[Any]:
    """[7, 3, 7] -> [3, 7]. As np.unique, whose hash table is several times slower than this sort."""
    keys, is_new = np.sort(keys), np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    return keys if is_new.all() else keys[is_new]


def dense(keys: NDArray[Any]) -> Ints:
    """[7, 3, 7] -> [1, 0, 1]: the distinct keys are numbered from 0, in their order."""
    return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def ranks(values: NDArray[Any]) -> Ints:
    """[0.7, 0.3, 0.7] -> [1, 0, 2]: each one's place once they are sorted."""
    return places_in(np.argsort(values, kind="stable"))


def places_in(order: NDArray[Any]) -> Ints:
    """[2, 0, 1] -> [1, 2, 0]: where each row comes in this order."""
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places


def sums(keys: Ints, values: NDArray[Any], count: int = 0) -> Ints:
    """[0, 2, 0] and [1, 5, 3] -> [4, 0, 5], by key. Exact, as `bincount`'s doubles are not."""
    found = np.zeros(max(count, keys.max(initial=-1) + 1), np.int64)
    np.add.at(found, keys, values.astype(np.int64, copy=False))
    return found


def anywhere(keys: Ints, flags: Flags) -> Flags:
    """By row: whether some row with its key is flagged."""
    return np.bincount(keys, flags)[keys] > 0


def varies(keys: Ints, values: Ints) -> Flags:
    """By row: whether the rows with its key have different values."""
    one_of = np.empty(keys.max(initial=-1) + 1, np.int64)
    one_of[keys] = values
    return anywhere(keys, values != one_of[keys])


def look_up(ascending: NDArray[Any], values: NDArray[Any], wanted: NDArray[Any], missing: Any = -1) -> Any:
    """[3, 7], [30, 70] and [7, 4] -> [70, -1]: the value of each wanted key."""
    if not len(ascending):
        return np.full(len(wanted), missing)
    at = np.searchsorted(ascending, wanted) % len(ascending)
    return np.where(ascending[at] == wanted, values[at], missing)


def tally(keys: Ints, *columns: NDArray[Any]) -> Tally:
    """[7, 3, 7] and [1, 5, 3] -> [3, 7] and [5, 4]: as `sums`, for keys that are far apart."""
    found = distinct(keys)
    place = np.searchsorted(found, keys)
    return [found, *(sums(place, column) for column in columns)]


def added(tallies: Iterable[Tally]) -> Tally:
    return tally(*map(np.concatenate, zip(*tallies, strict=True)))


def scramble(numbers: NDArray[Any]) -> NDArray[np.uint64]:
    """SplitMix64: a fixed one-to-one mix, the same on every machine and in every release."""
    mixed = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))

"""Join records along their likeliest pairs first. The joins form a tree, so to remove one parts a cluster."""

from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.matching.pairs import Pairs

_BITS = 62


def joining(pairs: Pairs, odds: Floats, least: float, repeating: Floats) -> Ints:
    """The pairs that join two clusters. None gives a cluster two records of a source without duplicates."""
    likely = np.flatnonzero(odds > least)
    order = likely[np.argsort(-odds[likely].round(4), kind="stable")]
    # Past so many sources, the smaller ones are held to that by their contests alone.
    largest = np.argsort(-np.bincount(pairs.source), kind="stable")[:_BITS]
    bit = np.zeros(pairs.sources, np.int64)
    bit[largest] = (1 << np.arange(len(largest))) * (repeating[largest] == 0)
    parent, joins = np.arange(len(pairs.source)), np.zeros(len(order), bool)
    _join.sized(len(order))(pairs.one[order], pairs.other[order], bit[pairs.source], parent, joins)
    return order[joins]


@Kernel
def _join(one: Any, other: Any, seats: Any, parent: Any, joins: Any) -> None:
    for pair in range(len(one)):
        first, second = _root(parent, one[pair]), _root(parent, other[pair])
        if first != second and not seats[first] & seats[second]:
            parent[second], joins[pair] = first, True
            seats[first] |= seats[second]


@Kernel
def _root(parent: Any, record: int) -> int:
    while parent[record] != record:
        parent[record] = parent[parent[record]]
        record = parent[record]
    return record

"""Join records along their likeliest pairs first. The joins form a tree, so to remove one parts a cluster."""

from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.matching.pairs import Pairs, twice
from fedkb_pipeline.matching.regression import chance

_BITS = 62
_HEAD, _NEXT, _SIZE, _SEATS = range(4)
# One stray pair must not fuse two clusters: the pairs between them need this probability on average. As a
# record has few candidates, no more than so many of a cluster are counted.
_SUPPORT, _HEARD, _FAINT = 0.35, 3, -4.0


def joining(pairs: Pairs, odds: Floats, least: float, repeating: Floats) -> Ints:
    """The pairs that join two clusters. None gives a cluster two records of a source without duplicates."""
    likely = np.flatnonzero(odds > least)
    order = likely[np.argsort(-odds[likely].round(4), kind="stable")]
    # Past so many sources, the smaller ones are held to that by their contests alone.
    largest = np.argsort(-np.bincount(pairs.source), kind="stable")[:_BITS]
    bit = np.zeros(pairs.sources, np.int64)
    bit[largest] = (1 << np.arange(len(largest))) * (repeating[largest] == 0)
    heard = pairs.only(faint := odds > _FAINT)
    by_record = np.argsort(heard.record, kind="stable")
    far, support = (
        np.append(heard.other, heard.one)[by_record],
        twice(chance(odds[faint]))[by_record] / _SUPPORT,
    )
    size = len(pairs.source)
    clusters, joins = np.arange(size).repeat(4).reshape(size, 4), np.zeros(len(order), bool)
    clusters[:, _SIZE], clusters[:, _SEATS] = 1, bit[pairs.source]
    starts = starts_of(heard.record, size)
    _join.sized(10 * len(order))(pairs.one[order], pairs.other[order], starts, far, support, clusters, joins)
    return order[joins]


@Kernel
def _join(one: Any, other: Any, starts: Any, far: Any, support: Any, clusters: Any, joins: Any) -> None:
    """Each record names its cluster's head, and the next of its ring. The smaller cluster is gone through."""
    for pair in range(len(one)):
        small, large = clusters[one[pair], _HEAD], clusters[other[pair], _HEAD]
        if clusters[small, _SIZE] > clusters[large, _SIZE]:
            small, large = large, small
        if small == large or clusters[small, _SEATS] & clusters[large, _SEATS]:
            continue
        record, size, backing = small, clusters[small, _SIZE], 0.0
        for _ in range(size):
            for at in range(starts[record], starts[record + 1]):
                if clusters[far[at], _HEAD] == large:
                    backing += support[at]
            record = clusters[record, _NEXT]
        if backing >= min(size, _HEARD) * min(clusters[large, _SIZE], _HEARD):
            for _ in range(size):
                clusters[record, _HEAD] = large
                record = clusters[record, _NEXT]
            clusters[small, _NEXT], clusters[large, _NEXT] = clusters[large, _NEXT], clusters[small, _NEXT]
            clusters[large, _SIZE] += size
            clusters[large, _SEATS] |= clusters[small, _SEATS]
            joins[pair] = True

"""Blocking: the few records that share most with each, found in time linear in the records.

A record's keys are its words, and pairs of its rarer words. It looks through those who have the same key,
the rarest key first, until its allowance is spent.
"""

import math
from typing import Any

import numpy as np
import polars as pl
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, paired, unpaired
from fedkb_pipeline.arrays.segments import firsts, starts_for, starts_of
from fedkb_pipeline.matching.records import Records, count_holders

# What a record may spend is its share of a total, which is generous to small inputs, within two bounds.
_ALL_LOOKS, _LEAST_LOOKS, _MOST_LOOKS = 30_000_000, 120, 3000
_ALL_KEPT, _LEAST_KEPT, _MOST_KEPT = 200_000, 3, 10  # from each source
# In a large input, a candidate with less than this share of a record's keys is kept only among the best.
_WEAK, _ALL_WEAK = 0.3, 400_000
_MOST_SHELVES = 12  # further sources share a shelf of candidates
_PAIRED, _COMMON = 5, 12  # so many words are paired, of those that more than so many records have
_STEM = 4
_PRIME = 2**31 - 1


def candidate_pairs(records: Records) -> tuple[Ints, Ints]:
    """Each pair once, with the lesser record first."""
    size, steps = len(records), records.steps
    looks = int(np.clip(_ALL_LOOKS // size, _LEAST_LOOKS, _MOST_LOOKS))
    members, bounds = _blocks(records, looks // 10)
    sizes = np.diff(bounds)
    blocks = np.flatnonzero(sizes > 1)
    blocks = blocks[np.argsort(np.minimum(sizes[blocks], 2**16 - 1).astype(np.uint16), kind="stable")]
    counts = np.zeros(size, np.int64)
    _plan.sized(steps)(members, bounds, blocks, np.full(size, looks), counts, np.empty((0, 3), np.int32))
    starts = starts_for(counts)
    plans = np.empty((starts[-1], 3), np.int32)
    _plan.sized(steps)(members, bounds, blocks, np.full(size, looks), starts[:-1].copy(), plans)
    del bounds, sizes, blocks
    whole = np.diff(starts_for(plans[:, 2])[starts])  # by record: the score of a perfect candidate

    shelves = min(records.sources, _MOST_SHELVES)
    kept = int(np.clip(_ALL_KEPT // (size * shelves), _LEAST_KEPT, _MOST_KEPT)) * (2 if shelves == 1 else 1)
    best, shelf = np.zeros((size, shelves, kept), np.int64), (records.source % shelves).astype(np.uint8)
    scratch = np.zeros(size, np.int32), np.empty(looks, np.int32)
    _search.sized(steps)(members, plans, starts, shelf, best, *scratch)
    del members, plans
    filled = np.flatnonzero(best)
    one, found = filled // (shelves * kept), best.ravel()[filled]
    if len(one) > _ALL_WEAK:
        share = (found >> 31) / whole[one]
        worth = share >= min(_WEAK, np.quantile(share, 1 - _ALL_WEAK / len(one)))
        one, found = one[worth], found[worth]
    other = found & _PRIME
    return unpaired(distinct(paired(np.minimum(one, other), np.maximum(one, other))))


def _blocks(records: Records, most_words: int) -> tuple[Any, Ints]:
    """The records that have each key, in order, and where each key's start."""
    (words, starts), values, steps = _words(records), records.values, records.steps
    holders = count_holders(records, words, starts, words.max(initial=0) + 1)
    counts = np.diff(starts).astype(np.int32)[values].sum(1)
    keys = np.empty((np.minimum(counts, most_words) + _PAIRED * (_PAIRED - 1) // 2).sum(), np.int64)
    scratch = np.full(len(holders), -1, np.int32), np.empty(most_words, np.int64), np.empty(_PAIRED, np.int64)
    keys = keys[: _keys.sized(steps)(values, words, starts, holders, keys, *scratch)]
    keys.sort()
    members = keys.astype(np.int32) & _PRIME
    keys >>= 31
    return members, np.append(firsts(keys), len(keys))


def _words(records: Records) -> tuple[Any, Ints]:
    """The numbered words of each value. So are two in a row, and a word's two ends, which outlast typos."""
    frame = pl.DataFrame({"word": records.texts}).with_row_index("value")
    word = pl.col("word")
    parts = frame.select("value", word.str.extract_all(r"\d+|[^\d ]+")).explode("word").drop_nulls()
    following = pl.when(pl.col("value") == pl.col("value").shift(-1)).then(word.shift(-1))
    long = parts.lazy().filter(word.str.len_bytes() > _STEM)
    kinds = (
        parts.lazy(),
        parts.lazy().with_columns(word + following).drop_nulls(),
        long.with_columns(word.str.head(_STEM)),
        long.with_columns(word.str.tail(_STEM)),
    )
    found = (
        pl.concat(each.select("value", word.hash()) for each in kinds)
        .collect()
        .sort("value", maintain_order=True)
    )
    # Numbered by where they first occur, so that the choice of a hash changes nothing.
    words = pc.dictionary_encode(found["word"].to_arrow()).indices.to_numpy().copy()
    return words, starts_of(found["value"].to_numpy(), len(frame))


@Kernel
def _keys(
    values: Any, words: Any, starts: Any, holders: Any, keys: Any, last: Any, own: Any, rare: Any
) -> int:
    """Each is a hash above a record. Paired words are of different fields, so that each adds something."""
    filled = 0
    for record in range(len(values)):
        for at in range(len(own)):
            own[at] = 0
        for at in range(len(rare)):
            rare[at] = 0
        for field in range(values.shape[1]):
            value, rarest = values[record, field], 0
            for at in range(starts[value], starts[value + 1]):
                word = int(words[at])
                if holders[word] > 1 and last[word] != record:
                    last[word] = record
                    ranked = (_PRIME - int(holders[word]) << 31) + word
                    rarest = max(rarest, ranked)
                    _keep_if_great(own, ranked)
            if _PRIME - (rarest >> 31) > _COMMON:
                _keep_if_great(rare, rarest)
        for at in range(len(own)):
            if own[at]:
                keys[filled] = ((own[at] & _PRIME) << 31) + record
                filled += 1
        for first in range(len(rare)):
            for second in range(first if rare[first] else 0):
                mixed = (rare[first] & _PRIME) * 1_000_003_931 + (rare[second] & _PRIME) * 48_271
                keys[filled] = (mixed % _PRIME + 2**31 << 31) + record
                filled += 1
    return filled


@Kernel
def _keep_if_great(greatest: Any, item: int) -> None:
    """`greatest` is in descending order."""
    at = len(greatest) - 1
    if item > greatest[at]:
        while at > 0 and greatest[at - 1] < item:
            greatest[at] = greatest[at - 1]
            at -= 1
        greatest[at] = item


@Kernel
def _plan(members: Any, bounds: Any, blocks: Any, allowance: Any, filled: Any, plans: Any) -> None:
    """The runs of `members` that each record looks through, and their weights. With no `plans`, it counts.

    Of a block that is too large, a record sees those next to it, whose values sort like its own.
    """
    for at in range(len(blocks)):
        start, stop = bounds[blocks[at]], bounds[blocks[at] + 1]
        weight = int(16 * math.log(2 + len(filled) / (stop - start)))
        for place in range(start, stop):
            record = members[place]
            left = allowance[record]
            if left > 0:
                first = max(start, min(place - left // 2, stop - left))
                last = min(stop, first + left)
                allowance[record] -= last - first
                if len(plans):
                    plans[filled[record], 0] = first
                    plans[filled[record], 1] = last
                    plans[filled[record], 2] = weight
                filled[record] += 1


@Kernel
def _search(members: Any, plans: Any, starts: Any, shelf: Any, best: Any, score: Any, met: Any) -> None:
    """`best` gets, by record and shelf, a score above each of the records that it met most."""
    for record in range(len(shelf)):
        count = 0
        for plan in range(starts[record], starts[record + 1]):
            for place in range(plans[plan, 0], plans[plan, 1]):
                other = members[place]
                if score[other] == 0:
                    met[count] = other
                    count += 1
                score[other] += plans[plan, 2]
        for at in range(count):
            other = met[at]
            if other != record:
                _keep_if_great(best[record, shelf[other]], (int(score[other]) << 31) + int(other))
            score[other] = 0

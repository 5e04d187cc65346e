"""Blocking: the few records that share most with each, found in time linear in the records.

A record's keys are its words, and pairs of its rarer words. It looks through those who have the same key,
the rarest key first, until its allowance is spent.
"""

from typing import Any

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, unpaired
from fedkb_pipeline.arrays.segments import firsts, starts_for
from fedkb_pipeline.matching.records import Records

# What a record may spend: a share of the total, which is generous to small inputs, and at least the least.
_ALL_LOOKS, _LEAST_LOOKS, _MOST_LOOKS = 30_000_000, 120, 3000
_ALL_KEPT, _LEAST_KEPT, _MOST_KEPT = 200_000, 3, 10  # from each source
_MOST_OF_ALL_SOURCES = 40
_PAIRED, _COMMON = 5, 12  # so many words are paired, of those that more than so many records have
_STEM = 4
_PRIME = 2**31 - 1


def candidate_pairs(records: Records) -> tuple[Ints, Ints]:
    """Each pair once, with the lesser record first."""
    size = len(records)
    words, starts = _words(records)
    holders = np.zeros(words.max(initial=0) + 1, np.int64)
    steps = records.steps
    _count_holders.sized(steps)(records.values, words, starts, holders)
    looks = int(np.clip(_ALL_LOOKS // size, _LEAST_LOOKS, _MOST_LOOKS))
    keys = _keys.sized(steps)(records.values, words, starts, holders, looks // 10)
    keys.sort()
    bounds = np.append(firsts(keys >> 31), len(keys))
    members = (keys & _PRIME).astype(np.int32)
    del keys
    sizes = np.diff(bounds)
    shared = np.flatnonzero(sizes > 1)
    shared = shared[np.argsort(np.minimum(sizes[shared], 2**16 - 1).astype(np.uint16), kind="stable")]
    kept = int(np.clip(_ALL_KEPT // (size * records.sources), _LEAST_KEPT, _MOST_KEPT))
    kept *= 2 if records.sources == 1 else 1
    pairs = _neighbours.sized(steps)(members, bounds, shared, records.source, looks, kept)
    return unpaired(distinct(pairs))


def _words(records: Records) -> tuple[Any, Ints]:
    """The words of each value, by number. So are two in a row, and a word's two ends, which outlast typos."""
    frame = pl.DataFrame({"word": records.texts}).with_row_index("value")
    word = pl.col("word")
    parts = frame.select("value", word.str.extract_all(r"\d+|[^\d ]+")).explode("word").drop_nulls()
    following = pl.when(pl.col("value") == pl.col("value").shift(-1)).then(word.shift(-1))
    long = parts.filter(word.str.len_bytes() > _STEM)
    found = pl.concat(
        each.select("value", word.hash())
        for each in (
            parts,
            parts.with_columns(word + following).drop_nulls(),
            long.with_columns(word.str.head(_STEM)),
            long.with_columns(word.str.tail(_STEM)),
        )
    ).sort("value")
    words = np.unique(found["word"].to_numpy(), return_inverse=True)[1].astype(np.int32)
    return words, starts_for(np.bincount(found["value"].to_numpy(), minlength=len(frame)))


@Kernel
def _count_holders(values: Any, words: Any, starts: Any, holders: Any) -> None:
    last = np.full(len(holders), -1, np.int32)
    for record in range(len(values)):
        for value in values[record]:
            for word in words[starts[value] : starts[value + 1]]:
                if last[word] != record:
                    last[word] = record
                    holders[word] += 1


@Kernel
def _keys(values: Any, words: Any, starts: Any, holders: Any, most: int) -> Any:
    """Each is a hash above a record. Paired words are of different fields, so that each adds something."""
    fields, total = values.shape[1], 0
    for record in range(len(values)):
        count = 0
        for value in values[record]:
            count += starts[value + 1] - starts[value]
        total += min(count, most) + _PAIRED * (_PAIRED - 1) // 2
    keys, filled = np.empty(total, np.int64), 0
    own, rarest = np.empty(fields * np.diff(starts).max(), np.int64), np.empty(fields, np.int64)
    last = np.full(len(holders), -1, np.int32)
    for record in range(len(values)):
        count = common = 0
        for value in values[record]:
            least = -1
            for word in words[starts[value] : starts[value + 1]]:
                if holders[word] > 1 and last[word] != record:
                    last[word] = record
                    own[count] = (holders[word] << 31) + word
                    if least < 0 or own[count] < least:
                        least = own[count]
                    count += 1
            if least >> 31 > _COMMON:
                rarest[common] = least
                common += 1
        _sort(own, count)
        _sort(rarest, common)
        for at in range(min(count, most)):
            keys[filled] = ((own[at] & _PRIME) << 31) + record
            filled += 1
        for first in range(min(common, _PAIRED)):
            for second in range(first):
                mixed = ((rarest[first] & _PRIME) * 1_000_003_931 + (rarest[second] & _PRIME) * 48_271) % _PRIME
                keys[filled] = ((mixed + 2**31) << 31) + record
                filled += 1
    return keys[:filled]


@Kernel
def _sort(items: Any, count: int) -> None:
    for at in range(1, count):
        item = items[at]
        while at > 0 and items[at - 1] > item:
            items[at] = items[at - 1]
            at -= 1
        items[at] = item


@Kernel
def _neighbours(members: Any, bounds: Any, blocks: Any, source: Any, looks: int, kept: int) -> Any:
    """Of a block that is too large, a record sees those next to it, whose values sort like its own."""
    size, most = len(source), min(kept * (source.max() + 1), _MOST_OF_ALL_SOURCES)
    left, first = np.full(size, looks, np.int32), np.full(size + 1, 0, np.int64)
    for block in blocks:
        for record in members[bounds[block] : bounds[block + 1]]:
            if left[record] > 0:
                left[record] -= bounds[block + 1] - bounds[block]
                first[record + 1] += 1
    first = np.cumsum(first)
    listed, filled = np.empty((first[-1], 3), np.int32), first[:-1].copy()
    for block in blocks:
        for place in range(bounds[block], bounds[block + 1]):
            record = members[place]
            if filled[record] < first[record + 1]:
                listed[filled[record], 0] = place
                listed[filled[record], 1] = bounds[block]
                listed[filled[record], 2] = bounds[block + 1]
                filled[record] += 1
    pairs, found = np.empty(size * most, np.int64), 0
    score, met = np.zeros(size, np.float32), np.empty(looks + 1, np.int64)
    taken = np.zeros(source.max() + 1, np.int64)
    for record in range(size):
        allowance, count = looks, 0
        for at in range(first[record], first[record + 1]):
            place, start, stop = listed[at, 0], listed[at, 1], listed[at, 2]
            weight = np.log(1 + size / (stop - start))
            start = max(start, min(place - allowance // 2, stop - allowance))
            stop = min(stop, start + allowance)
            allowance -= stop - start
            for other in members[start:stop]:
                if other != record:
                    if score[other] == 0:
                        met[count] = other
                        count += 1
                    score[other] += weight
        for at in range(count):
            other = met[at]
            met[at] = (-int(score[other] * 64) << 31) + other
            score[other] = 0
        met[:count].sort()
        before = found
        for at in range(count):
            other = met[at] & _PRIME
            if taken[source[other]] < kept:
                taken[source[other]] += 1
                pairs[found] = (min(record, other) << 32) + max(record, other)
                found += 1
                if found - before == most:
                    break
        for at in range(count):
            taken[source[met[at] & _PRIME]] = 0
    return pairs[:found]

"""What two records are compared on. Each feature is a byte, and more means more alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.matching.overlap import FULL, Overlap
from fedkb_pipeline.matching.records import Records
from fedkb_pipeline.matching.threads import in_threads

Features = NDArray[np.uint8]  # by feature and pair

# Of whole records: the mean and the lesser share that each has of the other, the share of its digits, and
# how much they have in common that hardly any other record has.
OVERALL, LESSER, DIGITS, EXCLUSIVE, WHOLE = range(5)
# Of each field. BOTH have it; the LEAST and the MOST that the other record has of it; how alike the two
# SPELLINGs are; the RARITY of two records being so near; if only one has it, how much is found ELSEWHERE.
BOTH, LEAST, MOST, SPELLING, RARITY, ELSEWHERE, PER_FIELD = range(7)

_LONGEST_SPELLING = 64
_AT_ONCE = 50_000
# A field that the other record lacks counts as far as it is found elsewhere, and this much anyway.
_LONE = np.float32(0.4)


def of_fields(features: Any, feature: int) -> Any:
    """The row of this feature for each field."""
    return features[WHOLE + feature :: PER_FIELD]


def telling(records: Records, one: Ints, other: Ints, agree: Any) -> Floats:
    """The log odds that chance would give no record these values. `agree` is by field and pair."""
    size, found = len(records), np.zeros(len(one))
    for field, (low, high) in enumerate(records.places):
        further = np.minimum(high[one] - low[one], high[other] - low[other]) - 2
        found += agree[field] * np.log(size / np.maximum(further, 0.2))
    return np.asarray(found - np.log(size))


class Comparer:
    def __init__(self, records: Records) -> None:
        self._records, self._overlap, self._places = records, Overlap(records), records.places
        # A long description says more than a name, but not in proportion.
        self._weight = np.sqrt(self._overlap.mass)
        self._spellings = records.squeezed.str.head(_LONGEST_SPELLING).to_numpy()

    def compare(self, one: Ints, other: Ints) -> Features:
        found = np.zeros((WHOLE + PER_FIELD * self._records.fields, len(one)), np.uint8)
        runs = [slice(start, start + _AT_ONCE) for start in range(0, len(one), _AT_ONCE)]
        in_threads(lambda run: self._fill(found[:, run], one[run], other[run]), runs)
        return found

    def _fill(self, found: Features, one: Ints, other: Ints) -> None:
        ours, theirs = (np.ascontiguousarray(self._records.values[side].T) for side in (one, other))
        forth, back = self._overlap.shares(one, other)
        sides = self._covered(ours, theirs, forth[:-2]), self._covered(theirs, ours, back[:-2])
        found[OVERALL], found[LESSER] = (sides[0] + sides[1]) / 2, np.minimum(*sides)
        most, both = np.maximum(forth, back), (ours > 0) & (theirs > 0)
        found[DIGITS], found[EXCLUSIVE] = most[-2], np.minimum(forth[-1], back[-1])
        of_fields(found, BOTH)[:] = of_fields(found, SPELLING)[:] = both * np.uint8(FULL)
        of_fields(found, LEAST)[:] = both * np.minimum(forth, back)[:-2]
        of_fields(found, MOST)[:], of_fields(found, ELSEWHERE)[:] = both * most[:-2], ~both * most[:-2]
        for field, (a, b) in enumerate(zip(ours, theirs, strict=True)):
            differing = np.flatnonzero(both[field] & (a != b))
            if len(differing):
                texts = self._spellings[a[differing]], self._spellings[b[differing]]
                alike = cpdist(*texts, scorer=OSA.normalized_similarity)
                of_fields(found, SPELLING)[field, differing] = FULL * alike**2
            numbers = self._records.numbers
            near = np.flatnonzero(both[field] & ((a == b) | ~np.isnan(numbers[a] + numbers[b])))
            of_fields(found, RARITY)[field, near] = self._rarity(field, one[near], other[near])

    def _covered(self, ours: Any, theirs: Any, share: Any) -> Any:
        lone = np.maximum(share / np.float32(FULL), _LONE)
        weight = self._weight[ours] * np.where(theirs > 0, np.float32(1), lone)
        return (weight * share).sum(0) / weight.sum(0)

    def _rarity(self, field: int, one: Ints, other: Ints) -> Any:
        """By how few records lie between the two, or have their value."""
        low, high = self._places[field]
        between = np.maximum(high[one], high[other]) - np.minimum(low[one], low[other])
        rarity = np.log((high.max() + 1) / np.maximum(between, 2)).clip(0)
        return FULL * rarity / np.log(len(self._records) + 1)

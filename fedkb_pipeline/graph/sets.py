"""Conflicts that are no pairs of opponents: sets of claims that cannot all hold, though any fewer can.

{a, b, c}, of 2, 1 and 3 assertions   ->   6 conflicts, each with one assertion of each claim
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, paired, sums, tally, unpaired
from fedkb_pipeline.arrays.segments import first_alike, spans, starts_for, starts_of

# Of one set of more than two claims. Thirty links that three sources each state would be 3³⁰ conflicts.
MOST_CONFLICTS = 10_000


class Sets(NamedTuple):
    clash: Ints  # by set: that of its group, which has one side
    # By place, ordered by set and claim.
    number: Ints
    claim: Ints
    given: Flags  # it only says to what the constraint applies

    def starts(self) -> Ints:
        return starts_of(self.number, len(self.clash))

    def sizes(self) -> Ints:
        return np.bincount(self.number, minlength=len(self.clash))

    def having(self, places: Flags) -> Ints:
        """By set: how many of these places it has."""
        return np.bincount(self.number[places], minlength=len(self.clash))

    def completed_by(self, present: Flags) -> Flags:
        """By place: whether all other claims of its set are present."""
        absent = ~present[self.claim]
        return np.asarray(self.having(absent)[self.number] == absent)

    def least(self, values: Floats | Ints) -> Floats | Ints:
        """By set, of values by place."""
        return np.minimum.reduceat(values, self.starts()[:-1]) if len(values) else values

    def first_by(self, *keys: Floats | Ints | Flags) -> Ints:
        """By set: its place with the least keys, of which the last counts most."""
        return np.lexsort((*keys, self.number))[self.starts()[:-1]]

    def take(self, chosen: Ints) -> "Sets":
        places, number = spans(self.starts(), chosen)
        return Sets(self.clash[chosen], number, self.claim[places], self.given[places])

    def only(self, kept: Flags) -> "Sets":
        return self.take(np.flatnonzero(kept))

    def without(self, places: Flags) -> "Sets":
        """No set may lose all."""
        return Sets(self.clash, self.number[~places], self.claim[~places], self.given[~places])

    def once_each(self) -> "Sets":
        first = first_alike(self.claim, self.starts())
        return self.only(first == np.arange(len(first)))

    def ways(self, assertions: Ints) -> tuple[Ints, Ints, Flags]:
        """By set, the conflicts that are counted; by place, its `stride`; by set, whether those are all."""
        if not len(self.clash):
            return self.clash, self.claim, self.given
        held, firsts = assertions[self.claim], self.starts()[:-1]
        # Whole multiples of 2⁻²⁰, so that a sum does not depend on the sets before.
        bits = starts_for(np.ceil(np.log2(held) * 2**20).astype(np.int64))
        so_far = (bits[1:] - bits[firsts][self.number]) / 2**20
        varied = (so_far <= np.log2(MOST_CONFLICTS) + 1e-4) | (self.sizes() <= 2)[self.number] | (held == 1)
        varied[firsts] = True
        factor, stride = np.where(varied, held, 1), np.ones(len(held), np.int64)
        conflicts = np.ones(len(firsts), np.int64)
        waiting = np.flatnonzero(factor > 1)
        while len(waiting):  # once for each factor of the largest product
            now = np.diff(self.number[waiting], prepend=-1) != 0
            place, waiting = waiting[now], waiting[~now]
            stride[place] = conflicts[self.number[place]]
            conflicts[self.number[place]] *= factor[place]
        return conflicts, stride, self.having(~varied) == 0

    def degrees(self, assertions: Ints, present: Flags) -> Ints:
        """By claim: the conflicts that one of its assertions has with the present claims."""
        each = -(-self.ways(assertions)[0][self.number] // assertions[self.claim])
        return sums(self.claim, each * self.completed_by(present), len(present))

    def by_label(self, assertions: Ints, label: Ints, labels: int) -> tuple[Ints, Ints]:
        """By label of assertions, such as the source: the conflicts that have it, and only it."""
        row, place = spans(starts_for(assertions), self.claim)
        keys, held = tally(paired(place, label[row]), np.ones_like(row))
        place, label = unpaired(keys)
        share, keys = held / assertions[self.claim[place]], paired(self.number[place], label)
        (number, label), meeting = unpaired(distinct(keys)), dense(keys)
        lacking, having = np.ones((2, len(number)))
        np.multiply.at(lacking, meeting, 1 - share)
        np.multiply.at(having, meeting, share)
        having *= np.bincount(meeting, minlength=len(number)) == self.sizes()[number]
        conflicts = self.ways(assertions)[0][number]
        return sums(label, np.rint(conflicts * (1 - lacking)), labels), sums(
            label, np.rint(conflicts * having), labels
        )


NO_SETS = Sets._make([*np.zeros((3, 0), np.int64), np.zeros(0, bool)])

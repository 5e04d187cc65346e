"""The conflict graph of a batch. Two claims are opponents if they are on different sides of a clash.

    clash 0:  {0, 1} | {2}     claim 2 has the opponents 0 and 1
    clash 1:  {2} | {3} | {4}  and 3 and 4; so 5 pairs are stored as 6 members, and a hub as few as it has

No question spells out the pairs: a member's opponents are its clash, less its side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense, paired, sums
from fedkb_pipeline.arrays.segments import numbered, spans, starts_for, starts_of, sum_below

Columns = Sequence[NDArray[Any]]

_CELLS_AT_ONCE = 1 << 20


class Seats(NamedTuple):
    """A seat is one assertion in one clash. Assertions are numbered in the order of their claims."""

    assertion: Ints
    member: Ints


class Graph(NamedTuple):
    # By claim.
    identity: Ints  # from its least assertion id, so it depends on nothing else
    assertions: Ints
    alone: Flags
    component: Ints
    # By clash: +1, or -1 for one that follows a clash and takes back pairs which it shares with another.
    sign: Ints
    # By member, ordered by clash and side. No two clashes use the same side number.
    clash: Ints
    side: Ints
    claim: Ints
    clash_starts: Ints
    # The members again, ordered by claim.
    by_claim: Ints
    claim_starts: Ints
    # By entailment.
    premise: Ints
    conclusion: Ints

    def degrees(self, present: Flags) -> Ints:
        """By claim: how many assertions of the present claims one of its assertions conflicts with."""
        against = self._against((self.assertions * present)[self.claim])
        return np.bincount(self.claim, against * self.sign[self.clash], len(present)).astype(np.int64)

    def opposed(self, present: Flags) -> Flags:
        """By claim: whether a present claim opposes it. A set is consistent if it opposes none of its own."""
        return self.degrees(present) > 0

    def pairs(self) -> Ints:
        """By clash: its pairs of assertions, taken back or not."""
        held = self.assertions[self.claim]
        return sums(self.clash, held * self._against(held), len(self.sign)) // 2

    def own_pairs(self) -> Ints:
        """By clash: the pairs that count under it, and under no other."""
        return sums(self.homes(), self.sign * self.pairs(), len(self.sign))

    def homes(self) -> Ints:
        """By clash: the one whose pairs it takes back, or else itself."""
        return np.flatnonzero(self.sign > 0)[np.cumsum(self.sign > 0) - 1]

    def opponents_below(self, rank: Ints) -> Ints:
        """By member: the assertions of lower-ranked claims that oppose it there. Each pair counts once."""
        held, rank = self.assertions[self.claim], rank[self.claim]
        below = sum_below(self.clash, rank, held) - sum_below(self.side, rank, held)
        repeated = self.sign[self.clash] < 0
        if repeated.any():
            at_home = dense(paired(self.homes()[self.clash], self.claim))
            below = sums(at_home, np.where(repeated, -below, below))[at_home] * ~repeated
        return below

    def seats(self) -> Seats:
        """In the order of the members."""
        return Seats(*spans(starts_for(self.assertions), self.claim))

    def opponents_alike(self, member: Ints, label: Ints) -> Ints:
        """By seat: the seats that oppose it there and have its label, such as its source."""
        in_clash, on_side = (dense(paired(key[member], label)) for key in (self.clash, self.side))
        return np.bincount(in_clash)[in_clash] - np.bincount(on_side)[on_side]

    def pairs_between(self, member: Ints, label: Ints, labels: int) -> Ints:
        """For each two labels of seats, the pairs with one of each. The diagonal counts its pairs twice."""
        sign = self.sign[self.clash[member]]
        in_clash, on_side = (_products(key[member], label, sign, labels) for key in (self.clash, self.side))
        return np.rint(in_clash - on_side).astype(np.int64)

    def with_alone_as_clashes(self) -> "Graph":
        """Each claim that is inconsistent alone gets a clash of its own, after the others."""
        alone = np.flatnonzero(self.alone)
        own = (len(self.sign) + np.arange(len(alone)), np.zeros_like(alone), alone)
        members = [
            np.concatenate(each) for each in zip((self.clash, self.side, self.claim), own, strict=True)
        ]
        sign, entailments = np.append(self.sign, np.ones_like(alone)), (self.premise, self.conclusion)
        return (
            build_graph(self.assertions, self.alone, sign, members, entailments, self.identity)
            if len(alone)
            else self
        )

    def without(self, clashes: Flags, alone: Ints) -> "Graph":
        """Less these clashes, and with these claims no longer inconsistent alone."""
        if not (clashes.any() or len(alone)):
            return self
        kept, still_alone = ~clashes[self.clash], self.alone.copy()
        still_alone[alone] = False
        members = (np.cumsum(~clashes) - 1)[self.clash[kept]], self.side[kept], self.claim[kept]
        entailments = self.premise, self.conclusion
        return build_graph(
            self.assertions, still_alone, self.sign[~clashes], members, entailments, self.identity
        )

    def _against(self, held: NDArray[Any]) -> Ints:
        """By member: the sum of `held` over the other sides of its clash."""
        in_clash, on_side = (np.bincount(key, held).astype(np.int64)[key] for key in (self.clash, self.side))
        return in_clash - on_side


def build_graph(
    assertions: Ints,
    alone: Flags,
    sign: Ints,
    members: Columns,
    entailments: Columns,
    identity: Ints | None = None,
) -> Graph:
    """`members` is (clash, side, claim), in that order of rows."""
    clash, side, claim = members
    size, clash_starts = len(assertions), starts_of(clash, len(sign))
    root = connected(size, claim, claim[clash_starts[clash]])
    return Graph(
        np.arange(size) if identity is None else identity,
        assertions,
        alone,
        (np.cumsum(root == np.arange(size)) - 1)[root],
        sign,
        clash,
        numbered(clash, side),
        claim,
        clash_starts,
        np.argsort(claim, kind="stable"),
        starts_of(claim, size),
        *entailments,
    )


def _products(segment: Ints, label: Ints, sign: Ints, labels: int) -> Floats:
    """For each two labels, the signed sum over segments of the one's count times the other's."""
    products, step = np.zeros((labels, labels)), _CELLS_AT_ONCE // labels
    for first in range(0, int(segment[-1]) + 1, step):
        rows = slice(*np.searchsorted(segment, [first, first + step]))
        cell = (segment[rows] - first) * labels + label[rows]
        cells = (int(segment[rows][-1]) - first + 1) * labels
        signed = np.bincount(cell, sign[rows], cells).reshape(-1, labels)
        products += np.einsum("ga,gb->ab", signed, np.abs(signed))  # BLAS would start threads of its own
    return products

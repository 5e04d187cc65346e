"""The conflict graph of a batch. Two claims are opponents if they are on different sides of a clash.

    clash 0:  {0, 1} | {2}     claim 2 has the opponents 0 and 1
    clash 1:  {2} | {3} | {4}  and 3 and 4; so 5 pairs are stored as 6 members, and a hub as few as it has

No question spells out the pairs: a member's opponents are its clash, less its side. A clash with one side
has no pairs. It holds the claims of a group whose conflicts are `sets`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense, look_up, paired, sums
from fedkb_pipeline.arrays.segments import numbered, spans, starts_for, starts_of, sum_below
from fedkb_pipeline.graph.circuit import NO_CIRCUIT, Circuit, plain_circuit, side_by_side
from fedkb_pipeline.graph.sets import NO_SETS, Sets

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
    sets: Sets
    unlisted: Circuit  # where the sets are too many to list
    leaning: Floats  # by claim: the log odds that the users' rules add

    def degrees(self, present: Flags) -> Ints:
        """By claim: how many conflicts one of its assertions has with those of the present claims."""
        against = self._against((self.assertions * present)[self.claim])
        pairs = np.bincount(self.claim, against * self.sign[self.clash], len(present)).astype(np.int64)
        return pairs + self.sets.degrees(self.assertions, present) if len(self.sets.clash) else pairs

    def opposed(self, present: Flags) -> Flags:
        """By claim: whether it has a listed conflict with the present claims."""
        return self.degrees(present) > 0

    def are_opponents(self, one: Ints, other: Ints) -> Flags:
        """Of each two claims. The other may be -1."""
        seats, side = paired(self.claim, self.clash)[self.by_claim], self.side[self.by_claim]
        own, asked = spans(self.claim_starts, one)
        theirs = look_up(seats, side, paired(other[asked], self.clash[self.by_claim[own]]))
        return np.bincount(asked, (theirs >= 0) & (theirs != side[own]), len(one)) > 0

    def has_sets(self) -> bool:
        return bool(len(self.sets.clash) or len(self.unlisted.need))

    def only_pairs(self) -> "Graph":
        return self._replace(sets=NO_SETS, unlisted=NO_CIRCUIT)

    def is_one_sided(self) -> Flags:
        """By clash."""
        return np.asarray(self.side[self.clash_starts[:-1]] == self.side[self.clash_starts[1:] - 1])

    def as_circuit(self) -> Circuit:
        """A clash is broken by two of its sides, and a set by all its claims."""
        sides, sets = int(self.side.max(initial=-1)) + 1, self.sets
        clash_of = np.zeros(sides, np.int64)
        clash_of[self.side] = self.clash
        pairs = plain_circuit(
            np.repeat([1, 2], [sides, len(self.sign)]),
            np.concatenate((self.side, sides + clash_of)),
            np.concatenate((-1 - self.claim, np.arange(sides))),
            sides,
        )
        return side_by_side([self.unlisted, pairs, plain_circuit(sets.sizes(), sets.number, -1 - sets.claim)])

    def set_conflicts(self) -> Ints:
        """By clash: the conflicts that its sets stand for."""
        return sums(self.sets.clash, self.sets.ways(self.assertions)[0], len(self.sign))

    def set_conflicts_below(self, rank: Ints) -> Ints:
        """By member: those in which its claim has the highest rank."""
        sets, members = self.sets, np.flatnonzero(self.is_one_sided()[self.clash])
        highest = sets.claim[sets.first_by(-rank[sets.claim])]
        member = look_up(paired(self.clash, self.claim)[members], members, paired(sets.clash, highest))
        return sums(member, sets.ways(self.assertions)[0], len(self.claim))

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
        return self.with_clashes(np.append(self.sign, np.ones_like(alone)), members) if len(alone) else self

    def with_clashes(self, sign: Ints, members: Columns) -> "Graph":
        """In place of its own."""
        entailments = self.premise, self.conclusion
        graph = build_graph(self.assertions, self.alone, sign, members, entailments, self.identity)
        return graph._replace(sets=self.sets, unlisted=self.unlisted, leaning=self.leaning)

    def without(self, clashes: Flags, alone: Ints) -> "Graph":
        """Less these clashes, and with these claims no longer inconsistent alone."""
        if not (clashes.any() or len(alone)):
            return self
        kept, still_alone = ~clashes[self.clash], self.alone.copy()
        still_alone[alone] = False
        number = np.cumsum(~clashes) - 1
        graph = self._replace(alone=still_alone, sets=self.sets._replace(clash=number[self.sets.clash]))
        return graph.with_clashes(
            self.sign[~clashes], (number[self.clash[kept]], self.side[kept], self.claim[kept])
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
        entailments[0],
        entailments[1],
        NO_SETS,
        NO_CIRCUIT,
        np.zeros(size),
    )


def _products(segment: Ints, label: Ints, sign: Ints, labels: int) -> Floats:
    """For each two labels, the signed sum over segments of the one's count times the other's."""
    products, step = np.zeros((labels, labels)), _CELLS_AT_ONCE // labels
    for first in range(0, int(segment[-1]) + 1, step):
        rows = slice(*np.searchsorted(segment, [first, first + step]))
        cell = (segment[rows] - first) * labels + label[rows]
        cells = (int(segment[rows][-1]) - first + 1) * labels
        signed = np.bincount(cell, sign[rows], cells).reshape(-1, labels)
        products += signed.T @ np.abs(signed)
    return products

"""The conflicts that a question can reach, with the claims that no repair tells apart taken as one.

{20,000 papers} | {20,000 venues}   ->   {one paper} | {one venue}
"""

from functools import cached_property

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import anywhere, distinct, paired, sums, unpaired, varies
from fedkb_pipeline.arrays.segments import first_alike, firsts, numbered, starts_for, starts_of
from fedkb_pipeline.graph.circuit import Wired
from fedkb_pipeline.query.repairs.circuits import effects, without_echoes
from fedkb_pipeline.query.repairs.disputes import Disputes
from fedkb_pipeline.query.repairs.lineage import loops_in

HUB = 64  # members


class Index:
    """The rows that have each key."""

    def __init__(self, keys: Ints, count: int, rows: Ints | None = None) -> None:
        order = np.argsort(keys, kind="stable")
        self.starts, self.rows = starts_of(keys, count), order if rows is None else rows[order]

    def sizes(self, keys: Ints) -> Ints:
        return self.starts[keys + 1] - self.starts[keys]

    def of(self, keys: Ints, taken: Ints | None = None) -> tuple[Ints, Ints]:
        """Their rows, or the first so many, and for each the place of its key among these."""
        taken = self.sizes(keys) if taken is None else taken
        owner = np.repeat(np.arange(len(keys)), taken)
        return self.rows[np.arange(len(owner)) + (self.starts[keys] - starts_for(taken)[:-1])[owner]], owner


class Arena:
    def __init__(self, disputes: Disputes, asked: Flags) -> None:
        graph, size = disputes.graph, len(asked)
        self.senior, self.component = disputes.senior, graph.component
        near = disputes.disputed & anywhere(graph.component, asked)
        self.sets = graph.sets.only(graph.sets.having(near[graph.sets.claim]) > 0)
        self.places, self.set_claims = Index(self.sets.claim, size), Index(self.sets.number, 0)
        in_no_set = np.diff(self.places.starts) == 0

        members = _contested(graph.side, graph.clash, np.flatnonzero(near[graph.claim]))
        self._unlisted = graph.unlisted.of_claims(near)
        claim, gate = effects(self._unlisted)
        claim, effect = (
            np.append(graph.claim[members], claim),
            np.append(graph.side[members], len(graph.side) + gate),
        )
        self.twin = _twins(claim, effect, in_no_set, self.senior)
        stands = near & (self.twin == np.arange(size))
        members, self.in_circuit = (
            members[stands[graph.claim[members]]],
            stands & graph.unlisted.has_claims(size),
        )
        # Only a senior claim can keep another out, so those have a copy of each clash to themselves.
        seniors = _contested(graph.side, graph.clash, members[self.senior[graph.claim[members]]])
        is_copy = np.arange(len(members) + len(seniors)) >= len(members)
        members = np.append(members, seniors)
        # By member.
        self.clash, self.side = (numbered(is_copy, key[members]) for key in (graph.clash, graph.side))
        self.claim = graph.claim[members]
        self.excuses: Flags = is_copy | ~self.senior[self.claim]
        self.seats = Index(self.claim, size)
        self.clash_of_side = self.clash[firsts(self.side)]
        self.is_plain: Flags = in_no_set & ~self.in_circuit
        self.is_free: Flags = self.is_plain & (np.diff(self.seats.starts) == 1)
        self._find_champions(self.is_plain)

        # In these components no part says anything without the rest.
        self.is_whole: Flags = stands & anywhere(self.component, self.senior | self.in_circuit)
        self.whole = Index(self.component[self.is_whole], size, np.flatnonzero(self.is_whole))

    def _find_champions(self, is_plain: Flags) -> None:
        """A *free* member has no other conflict. It can stand for its side, as nothing is lost by keeping it.

        A *remote* member of a hub has others, but they lead to no hub again.
        """
        sides, claim = len(self.clash_of_side), self.claim
        is_free = self.is_free[claim]
        has_free = np.bincount(self.side, is_free, sides) > 0
        in_hub = (np.bincount(self.clash) >= HUB)[self.clash]
        region = connected(len(is_plain), claim[~in_hub], claim[firsts(self.clash)][self.clash[~in_hub]])[
            claim
        ]
        is_remote = in_hub & (np.bincount(region, in_hub)[region] == 1) & ~anywhere(region, ~is_plain[claim])
        chosen = np.flatnonzero(is_free | ~has_free[self.side])
        chosen = chosen[np.argsort(~is_remote[chosen], kind="stable")]
        self.champions = Index(self.side[chosen], sides, claim[chosen])  # the remote first
        self.remote = sums(self.side[chosen], is_remote[chosen], sides)
        order = np.argsort(~has_free, kind="stable")
        self.sides = Index(self.clash_of_side[order], 0, order)  # those with a free member first
        self.free_sides = sums(self.clash_of_side, has_free)

    @cached_property
    def circuit(self) -> Wired:
        """Only one of some twins has wires."""
        claims = len(self.twin)
        return without_echoes(self._unlisted.of_claims(self.in_circuit), claims).wired(claims)

    @cached_property
    def loops(self) -> dict[int, int]:
        """Of the circuit."""
        inner = self.circuit.input >= len(self.twin)
        return loops_in(self.circuit.gate[inner], self.circuit.input[inner])


def _contested(side: Ints, clash: Ints, members: Ints) -> Ints:
    return members[varies(clash[members], side[members])]


def _twins(claim: Ints, effect: Ints, among: Flags, senior: Flags) -> Ints:
    """By claim: the first that has just the same sides and effects, and so is in just the same repairs."""
    claim, effect = unpaired(distinct(paired(claim, effect)[among[claim]]))
    twin, starts = np.arange(len(among)), starts_of(numbered(claim))
    each = claim[starts[:-1]]
    twin[each] = each[first_alike(2 * effect + senior[claim], starts)]
    return twin

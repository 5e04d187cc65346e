"""The conflicts that a question can reach, with the claims that no repair tells apart taken as one.

{20,000 papers} | {20,000 venues}   ->   {one paper} | {one venue}
"""

from functools import cached_property

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import anywhere, varies
from fedkb_pipeline.arrays.segments import first_alike, firsts, numbered, spans, starts_of
from fedkb_pipeline.graph.circuit import Wired
from fedkb_pipeline.query.repairs.disputes import Disputes
from fedkb_pipeline.query.repairs.lineage import loops_in


class Index:
    """The rows that have each key."""

    def __init__(self, keys: Ints, count: int, rows: Ints | None = None) -> None:
        order = np.argsort(keys, kind="stable")
        self.starts, self.rows = starts_of(keys, count), order if rows is None else rows[order]

    def sizes(self, keys: Ints) -> Ints:
        return self.starts[keys + 1] - self.starts[keys]

    def of(self, keys: Ints) -> tuple[Ints, Ints]:
        """Their rows, and for each the place of its key among these."""
        at, owner = spans(self.starts, keys)
        return self.rows[at], owner


class Arena:
    def __init__(self, disputes: Disputes, asked: Flags) -> None:
        graph, size = disputes.graph, len(asked)
        self._graph, self.senior, self.component = graph, disputes.senior, graph.component
        near = disputes.disputed & anywhere(graph.component, asked)
        self.in_circuit = graph.unlisted.has_claims(size) & near
        self.sets = graph.sets.only(graph.sets.having(near[graph.sets.claim]) > 0)
        self.places, self.set_claims = Index(self.sets.claim, size), Index(self.sets.number, 0)
        is_plain = ~self.in_circuit & (np.diff(self.places.starts) == 0)

        members = _contested(graph.side, graph.clash, np.flatnonzero(near[graph.claim]))
        self.twin = _twins(graph.claim[members], graph.side[members], is_plain, self.senior)
        members = members[self.twin[graph.claim[members]] == graph.claim[members]]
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
        self._find_champions(is_plain[self.claim] & (self.seats.sizes(self.claim) == 1))

        # In these components no part says anything without the rest.
        whole = (
            near & (self.twin == np.arange(size)) & anywhere(self.component, self.senior | self.in_circuit)
        )
        self.is_whole: Flags = whole
        self.whole = Index(self.component[whole], size, np.flatnonzero(whole))

    def _find_champions(self, is_free: Flags) -> None:
        """A member with no other conflict can stand for its side, as nothing is lost by keeping it."""
        sides = len(self.clash_of_side)
        has_free = np.bincount(self.side, is_free, sides) > 0
        chosen = is_free | ~has_free[self.side]
        self.champions = Index(self.side[chosen], sides, self.claim[chosen])
        order = np.argsort(~has_free, kind="stable")
        self.sides = Index(self.clash_of_side[order], 0, order)  # those with a free member first
        self.free_sides: Ints = np.bincount(self.clash_of_side, has_free).astype(np.int64)

    @cached_property
    def circuit(self) -> Wired:
        return self._graph.unlisted.wired(len(self.twin))

    @cached_property
    def loops(self) -> dict[int, int]:
        """Of the circuit."""
        inner = self.circuit.input >= len(self.twin)
        return loops_in(self.circuit.gate[inner], self.circuit.input[inner])


def _contested(side: Ints, clash: Ints, members: Ints) -> Ints:
    return members[varies(clash[members], side[members])]


def _twins(claim: Ints, side: Ints, is_plain: Flags, senior: Flags) -> Ints:
    """By claim: the first that is on just the same sides, and so in just the same repairs."""
    order = np.flatnonzero(is_plain[claim])
    order = order[np.argsort(claim[order], kind="stable")]
    claim, starts = claim[order], starts_of(numbered(claim[order]))
    twin, each = np.arange(len(is_plain)), claim[starts[:-1]]
    twin[each] = each[first_alike(2 * side[order] + senior[claim], starts)]
    return twin

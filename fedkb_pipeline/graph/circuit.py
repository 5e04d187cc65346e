"""The circuit of `breaches/wiring.py` over a batch's claims. It knows conflicts that no list could hold.

Switching a claim on sends a signal up the wires, and leaves a trail by which it can be switched off again.

Where the cycles of a graph are too many to wire, each of its nodes is a *junction*: a breach that never
holds. Its inputs are the gates of the links that leave the node, and, as `given`, of those that arrive. Only
`admit_in_turn` follows the links, and takes a cycle of them for a breach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import starts_of

JUNCTION = 1 << 40  # its `need`


class Wired(NamedTuple):
    """A circuit as the kernels walk it. Its nodes are the claims, and then the gates."""

    need: Ints
    group: Ints
    starts: Ints  # of a node's wires
    # By wire.
    gate: Ints
    input: Ints
    given: Flags
    # The wires again, ordered by input.
    users: Ints
    user_starts: Ints


class Circuit(NamedTuple):
    # By gate.
    need: Ints
    group: Ints  # of the breach that it is, or -1
    # By wire. An input below 0 is -1 minus a claim.
    gate: Ints
    input: Ints
    given: Flags

    def wired(self, claims: int) -> Wired:
        order, nodes = np.argsort(self.gate, kind="stable"), claims + len(self.need)
        gate, source = claims + self.gate[order], self.input[order]
        source = np.where(source < 0, -1 - source, claims + source)
        return Wired(
            np.concatenate((np.ones(claims, np.int64), self.need)),
            np.concatenate((np.full(claims, -1), self.group)),
            starts_of(gate, nodes),
            gate,
            source,
            self.given[order],
            np.argsort(source, kind="stable"),
            starts_of(source, nodes),
        )

    def junctions(self) -> Flags:
        """By gate."""
        return self.need == JUNCTION

    def has_claims(self, claims: int) -> Flags:
        return np.bincount(-1 - self.input[self.input < 0], minlength=claims) > 0

    def with_wires(self, kept: Flags) -> "Circuit":
        return Circuit(self.need, self.group, self.gate[kept], self.input[kept], self.given[kept])

    def of_claims(self, claims: Flags) -> "Circuit":
        """Less the wires from other claims. The numbers stay."""
        return self.with_wires((self.input >= 0) | claims[np.maximum(-1 - self.input, 0)])

    def only(self, gates: Flags, claims: Flags) -> "Circuit":
        """Both are numbered anew."""
        number = np.concatenate(
            (np.cumsum(gates, dtype=np.int64) - 1, -np.cumsum(claims, dtype=np.int64)[::-1])
        )
        kept = gates[self.gate] & np.concatenate((gates, claims[::-1]))[self.input]
        wires = number[self.gate[kept]], number[self.input[kept]], self.given[kept]
        return Circuit(self.need[gates], self.group[gates], *wires)


NO_CIRCUIT = Circuit._make([*np.zeros((4, 0), np.int64), np.zeros(0, bool)])


def plain_circuit(need: Ints, gate: Ints, source: Ints, first: int = 0) -> Circuit:
    """Its gates are breaches from the `first` on, of no group in particular."""
    group = np.where(np.arange(len(need)) < first, -1, 0)
    return Circuit(need, group, gate, source, np.zeros(len(gate), bool))


def side_by_side(circuits: Sequence[Circuit]) -> Circuit:
    firsts = np.cumsum([0, *(len(each.need) for each in circuits)])
    moved = [
        each._replace(gate=each.gate + first, input=each.input + first * (each.input >= 0))
        for each, first in zip(circuits, firsts, strict=False)
    ]
    return Circuit._make(map(np.concatenate, zip(*moved, strict=True)))


class _Board(NamedTuple):
    live: Ints  # by node: its inputs that hold
    trail: Ints  # the nodes that hold, in the order in which they came to
    figures: Ints  # the trail's length, and the wires passed so far


_TOP, _STEPS = 0, 1


def _board(wired: Wired) -> _Board:
    return _Board._make(np.zeros(size, np.int64) for size in (len(wired.need), len(wired.need), 2))


class _Roads(NamedTuple):
    """For the search for cycles. The first index is 0 for the start of a link, and 1 for its end."""

    junction: Ints  # by node: that of the link which it stands for, or -1
    seen: Ints  # by node: the last search that came to it from that side
    queue: Ints
    searches: Ints


def _roads(wired: Wired) -> _Roads:
    joins = wired.need[wired.gate] == JUNCTION
    junction = np.full((2, len(wired.need) * int(joins.any())), -1)
    junction[wired.given[joins].astype(np.int64), wired.input[joins]] = wired.gate[joins]
    return _Roads(junction, np.zeros_like(junction), np.zeros_like(junction), np.zeros(1, np.int64))


def admit_in_turn(circuit: Circuit, claims: int, order: Ints) -> Flags:
    """Each claim, unless a breach would hold with those before it."""
    wired, present = circuit.wired(claims), np.zeros(claims, bool)
    admit = _admit.sized(len(wired.gate) + int(circuit.junctions().sum()) ** 2)
    admit(wired, _board(wired), _roads(wired), order, present)
    return present


@Kernel
def _admit(wired: Wired, board: _Board, roads: _Roads, order: Ints, present: Flags) -> None:
    for claim in order:
        mark = board.figures[_TOP]
        present[claim] = present[claim] or _switch_on(wired, board, claim) < 0
        for at in range(mark, board.figures[_TOP] * (roads.junction.size > 0)):
            if present[claim] and roads.junction[0, board.trail[at]] >= 0:
                present[claim] = not _closes_a_cycle(wired, board, roads, board.trail[at])
        if not present[claim]:
            _switch_off(wired, board, mark)


@Kernel
def _closes_a_cycle(wired: Wired, board: _Board, roads: _Roads, link: int) -> bool:
    """Searches back from its start and on from its end by turns, so a dead end on either side is cheap."""
    roads.searches[0] += 1
    search, done, queued, side = roads.searches[0], [0, 0], [1, 1], 0
    for end in range(2):
        roads.queue[end, 0] = roads.junction[end, link]
        roads.seen[end, roads.junction[end, link]] = search
    while done[side] < queued[side]:
        node = roads.queue[side, done[side]]
        done[side] += 1
        for wire in range(wired.starts[node], wired.starts[node + 1]):
            other = wired.input[wire]
            if wired.given[wire] == (side == 0) and board.live[other] >= wired.need[other]:
                beyond = roads.junction[side, other]
                if roads.seen[1 - side, beyond] == search:
                    return True
                if roads.seen[side, beyond] != search:
                    roads.seen[side, beyond], roads.queue[side, queued[side]] = search, beyond
                    queued[side] += 1
        side = 1 - side
    return False


@Kernel
def _switch_on(wired: Wired, board: _Board, claim: int) -> int:
    """Returns the group of the first breach, or -1. The signal stops there, and must be switched off."""
    at = board.figures[_TOP]
    board.trail[at], end, group = claim, at + 1, -1
    while at < end and group < 0:
        node = board.trail[at]
        at, group = at + 1, wired.group[node]
        board.figures[_STEPS] += wired.user_starts[node + 1] - wired.user_starts[node]
        for user in range(wired.user_starts[node], wired.user_starts[node + 1]):
            gate = wired.gate[wired.users[user]]
            board.live[gate] += 1
            if board.live[gate] == wired.need[gate]:
                board.trail[end] = gate
                end += 1
    board.figures[_TOP] = at
    return group


@Kernel
def _switch_off(wired: Wired, board: _Board, mark: int) -> None:
    for at in range(mark, board.figures[_TOP]):
        node = board.trail[at]
        for user in range(wired.user_starts[node], wired.user_starts[node + 1]):
            board.live[wired.gate[wired.users[user]]] -= 1
    board.figures[_TOP] = mark


def shrink(wired: Wired, starts: Ints, claim: Ints, allowance: Ints, payer: Ints) -> tuple[Ints, Flags]:
    """Of each conflict a minimal part: its group, and which claims it keeps. The later ones are spared.

    A conflict whose `payer` has no steps left gets the group -1.
    """
    group, kept = np.full(len(payer), -1), np.ones(len(claim), bool)
    _shrink_all.sized(16 * len(claim))(
        wired, _board(wired), starts, claim, allowance.copy(), payer, group, kept
    )
    return group, kept


@Kernel
def _shrink_all(
    wired: Wired,
    board: _Board,
    starts: Ints,
    claim: Ints,
    allowance: Ints,
    payer: Ints,
    group: Ints,
    kept: Flags,
) -> None:
    for number in range(len(payer)):
        if allowance[payer[number]] > 0:
            board.figures[_STEPS] = 0
            group[number] = _shrink(wired, board, claim, kept, starts[number], starts[number + 1])
            allowance[payer[number]] -= board.figures[_STEPS]


@Kernel
def _shrink(wired: Wired, board: _Board, claim: Ints, kept: Flags, first: int, last: int) -> int:
    """A half goes if the rest breaks something without it. Else its halves are tried (QuickXplain)."""
    pending = [(first, last, first, first, 0)]
    while pending:
        low, high, other_low, other_high, mark = pending.pop()
        _switch_off(wired, board, mark)
        if _load(wired, board, claim, kept, other_low, other_high) >= 0:
            kept[low:high] = False
        elif high - low > 1:
            middle, mark = (low + high) // 2, board.figures[_TOP]
            pending.append((middle, high, low, middle, mark))
            pending.append((low, middle, middle, high, mark))
    _switch_off(wired, board, 0)
    group = _load(wired, board, claim, kept, first, last)
    _switch_off(wired, board, 0)
    return group


@Kernel
def _load(wired: Wired, board: _Board, claim: Ints, kept: Flags, first: int, last: int) -> int:
    group = -1
    for at in range(first, last):
        if kept[at] and group < 0:
            group = _switch_on(wired, board, claim[at])
    return group

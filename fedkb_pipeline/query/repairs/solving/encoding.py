"""Questions as one system. Each has variables of its own, for the claims that it rests on and their rivals.

Some choice among claims extends to a repair if it is consistent, and if each claim that it leaves out has a
conflict with those that it keeps. So only the claims that are asked about need an *excuse* for their absence,
and their rivals are free. The rest of a component, however large, plays no part.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, look_up, paired, tally, unpaired
from fedkb_pipeline.arrays.segments import spans
from fedkb_pipeline.query.repairs.lineage import Gates
from fedkb_pipeline.query.repairs.solving.arena import Arena, Index
from fedkb_pipeline.query.repairs.solving.system import UNBOUNDED, Builder, System

_MOST_ROWS = 2_000_000


class TooMuchAtOnce(Exception):
    """Many questions each have a copy of something large."""


class Terms(NamedTuple):
    """Each question adds up the weights of its literals that hold."""

    question: Ints
    literal: Ints
    weight: Ints

    def only(self, chosen: Flags | slice) -> "Terms":
        return Terms._make(each[chosen] for each in self)


class Encoded(NamedTuple):
    system: System
    # By variable.
    question: Ints
    meaning: Ints  # its node; or -2 minus the claim that it says the circuit excuses; or -1
    stake: Floats  # the weight that rests on it
    term_variables: Ints


def encode(arena: Arena, gates: Gates, terms: Terms, avoid: bool) -> Encoded:
    """The terms come question by question. To `avoid` them, none may hold, and nothing has weight."""
    return _Encoder(arena, gates, terms).encoded(avoid)


class _Encoder:
    """A *key* pairs a question with a node, a side, a clash or a set."""

    def __init__(self, arena: Arena, gates: Gates, terms: Terms) -> None:
        self._arena, self._gates, self._terms, self._builder = arena, gates, terms, Builder()
        self._cone, self._stake = self._below()
        asked = self._cone[unpaired(self._cone)[1] < gates.claims]
        whole = self._whole_components(asked)
        rivals = self._rivals(asked[~arena.is_whole[unpaired(asked)[1]]])
        self._keys = distinct(np.concatenate((self._cone, whole, *rivals)))
        self._question, self._node = unpaired(self._keys)
        self._builder.new(self._question, self._node)
        self._claims = np.flatnonzero(self._node < gates.claims)
        self._needs_excuse = np.zeros(len(self._keys), bool)
        self._needs_excuse[np.searchsorted(self._keys, asked)] = True
        self._needs_excuse[self._claims] |= arena.senior[self._node[self._claims]]

    def encoded(self, avoid: bool) -> Encoded:
        self._define_gates()
        self._require_excuses(*self._forbid_clashes(), self._forbid_sets(), self._mark_circuits())
        literals = self._literals(self._terms.question, self._terms.literal)
        if avoid:
            self._builder.require(len(literals), 0, 0, (np.arange(len(literals)), literals, 1))
        system, question, meaning = self._builder.finish(literals, self._terms.weight * (not avoid))
        stake = np.zeros(len(question))
        stake[np.searchsorted(self._keys, self._cone)] = self._stake
        return Encoded(system, question, meaning, stake, literals >> 1)

    def _literals(self, question: Ints, literal: Ints) -> Ints:
        return 2 * np.searchsorted(self._keys, paired(question, literal >> 1)) + (literal & 1)

    def _allow(self, rows: int) -> None:
        if rows > _MOST_ROWS and self._terms.question[0] != self._terms.question[-1]:
            raise TooMuchAtOnce

    def _spread(self, index: Index, keys: Ints, taken: Ints | None = None) -> Ints:
        question, own = unpaired(keys)
        self._allow((index.sizes(own) if taken is None else taken).sum())
        rows, owner = index.of(own, taken)
        return paired(question[owner], rows)

    def _below(self) -> tuple[Ints, Ints]:
        """The keys of the nodes that the terms rest on, and about how much weight does."""
        gates, terms, seen, levels = self._gates, self._terms, set[int](), []
        keys, stake, size = paired(terms.question, terms.literal >> 1), np.abs(terms.weight), 0
        while len(keys):
            levels.append(tally(keys, stake))
            keys, stake = levels[-1]
            new = np.flatnonzero(unpaired(keys)[1] >= gates.claims)
            new = new[np.array([key not in seen for key in keys[new].tolist()], bool)]
            seen.update(keys[new].tolist())
            question, node = unpaired(keys[new])
            self._allow(size := size + (gates.starts[node + 1] - gates.starts[node]).sum())
            wire, owner = spans(gates.starts, node)
            keys, stake = paired(question[owner], gates.inputs[wire] >> 1), stake[new][owner]
        keys, stake = tally(*map(np.concatenate, zip(*levels, strict=True)))
        return keys, stake

    def _whole_components(self, asked: Ints) -> Ints:
        question, claim = unpaired(asked)
        keys = paired(question, self._arena.component[claim])[self._arena.is_whole[claim]]
        return self._spread(self._arena.whole, distinct(keys))

    def _rivals(self, asked: Ints) -> tuple[Ints, Ints]:
        """Those that could excuse the claims: in clashes, and in sets."""
        arena = self._arena
        question, member = unpaired(self._spread(arena.seats, asked))
        own = distinct(paired(question, arena.side[member]))
        question, side = unpaired(own)
        meeting = paired(question, arena.clash_of_side[side])
        meetings, own_sides = tally(meeting, np.ones_like(side))
        clash = unpaired(meetings)[1]
        # One side that is free, and that nothing is asked of, does all that the other such sides could.
        taken = np.where(arena.free_sides[clash] > own_sides, own_sides + 1, arena.sides.sizes(clash))
        sides = distinct(np.append(own, self._spread(arena.sides, meetings, taken)))
        unopposed = own[look_up(meetings, own_sides, meeting) == 1]
        sides = sides[look_up(unopposed, unopposed, sides) < 0]
        # Of more remote members than there are claims in the question, one has nothing to do with them.
        question, side = unpaired(sides)
        near = np.bincount(unpaired(asked)[0])[question]
        taken = np.where(arena.remote[side] > near, near + 1, arena.champions.sizes(side))
        champions = self._spread(arena.champions, sides, taken)

        question, place = unpaired(self._spread(arena.places, asked))
        sets = distinct(paired(question, arena.sets.number[place]))
        question, place = unpaired(self._spread(arena.set_claims, sets))
        return champions, paired(question, arena.sets.claim[place])

    def _define_gates(self) -> None:
        gates, own = self._gates, np.flatnonzero(self._node >= self._gates.claims)
        wire, gate = spans(gates.starts, self._node[own])
        inputs = self._literals(self._question[own][gate], gates.inputs[wire])
        # All hold just if none fails.
        turned = gates.needs_all[self._node[own]]
        self._builder.any_of(2 * own + turned, gate, inputs ^ turned[gate])

    def _rows_of_claims(self, index: Index) -> tuple[Ints, Ints]:
        """The rows that the claims have there, each with its variable."""
        self._allow(index.sizes(self._node[self._claims]).sum())
        rows, owner = index.of(self._node[self._claims])
        return rows, self._claims[owner]

    def _forbid_clashes(self) -> tuple[Ints, tuple[Ints, Ints]]:
        """Gives the variables that need no mention beside their excuses, and the excuses."""
        arena, builder = self._arena, self._builder
        member, variable = self._rows_of_claims(arena.seats)
        sides, first, side, size = np.unique(
            paired(self._question[variable], arena.side[member]), True, True, True
        )
        question = unpaired(sides)[0]
        meeting = dense(paired(question, arena.clash[member[first]]))
        is_contested = (np.bincount(meeting) > 1)[meeting]

        holds, is_shared = 2 * variable[first], is_contested & (size > 1)
        holds[is_shared], seats = builder.new(question[is_shared]), is_shared[side]
        builder.any_of(holds[is_shared], (np.cumsum(is_shared) - 1)[side[seats]], 2 * variable[seats])
        # Just one side holds, or else the clash is idle.
        _, firsts, row = np.unique(meeting[is_contested], True, True)
        idle = builder.new(question[is_contested][firsts])
        builder.require(len(idle), 1, 1, (row, holds[is_contested], 1), (np.arange(len(idle)), idle, 1))

        excuse = np.zeros(len(sides), np.int64)
        excuse[is_contested] = idle[row] ^ 1
        seats = is_contested[side] & arena.excuses[member] & self._needs_excuse[variable]
        shared = distinct(side[seats & is_shared[side]])
        is_open, each = builder.new(question[shared]), np.arange(len(shared))
        builder.any_of(is_open, np.append(each, each), np.append(holds[shared], excuse[shared] ^ 1))
        excuse[shared] = is_open ^ 1
        # A claim that is its whole side keeps the clash from being idle just as well as a rival does.
        return variable[seats & ~is_shared[side]], (variable[seats], excuse[side[seats]])

    def _forbid_sets(self) -> tuple[Ints, Ints]:
        arena, builder = self._arena, self._builder
        place, variable = self._rows_of_claims(arena.places)
        keys = paired(self._question[variable], arena.sets.number[place])
        sets, row, size = np.unique(keys, return_inverse=True, return_counts=True)
        question, number = unpaired(sets)
        is_whole = size == arena.set_claims.sizes(number)
        variable, row = variable[is_whole[row]], (np.cumsum(is_whole) - 1)[row[is_whole[row]]]
        lacks_one, size = builder.new(question[is_whole]), size[is_whole]
        each, claims = np.arange(len(size)), (row, 2 * variable, 1)
        builder.require(len(size), -UNBOUNDED, size - 2, claims, (each, lacks_one, -1))
        builder.require(len(size), 0, UNBOUNDED, claims, (each, lacks_one, 1 - size))
        senior = arena.senior[self._node[variable]]
        excuses = self._needs_excuse[variable] & (
            ~senior | (np.bincount(row, senior, len(size)) == size)[row]
        )
        return variable[excuses], lacks_one[row[excuses]]

    def _mark_circuits(self) -> tuple[Ints, Ints]:
        """The solver adds the circuits. A row that always holds keeps the claims of each in one part."""
        own = self._claims[self._arena.in_circuit[self._node[self._claims]]]
        row = dense(paired(self._question[own], self._arena.component[self._node[own]]))
        self._builder.require(int(row.max(initial=-1)) + 1, 0, UNBOUNDED, (row, 2 * own, 1))
        own = own[self._needs_excuse[own]]
        return own, self._builder.new(self._question[own], -2 - self._node[own])

    def _require_excuses(self, implied: Ints, *excuses: tuple[Ints, Ints]) -> None:
        row, mentioned = np.cumsum(self._needs_excuse) - 1, self._needs_excuse.copy()
        mentioned[implied] = False
        own = np.flatnonzero(mentioned)
        cells = ((row[variable], literal, 1) for variable, literal in ((own, 2 * own), *excuses))
        self._builder.require(int(self._needs_excuse.sum()), 1, UNBOUNDED, *cells)

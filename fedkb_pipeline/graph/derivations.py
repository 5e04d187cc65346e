"""Which breach some assertions make hold in the stored circuit, and by which wires."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import begins, spans, starts_for
from fedkb_pipeline.graph.circuit import Circuit, Wired
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, register_list
from fedkb_pipeline.store.database import Connection

# What a set gets in place of a breach.
NOTHING, UNTRIED = -1, -2
# An assertion that very many gates use costs each of its sets as many steps.
_STEPS_PER_LEAF, _SPARE_STEPS = 100, 100_000_000
_NEVER = 1 << 62

_LABELLED = """
    SELECT gate, label FROM breaches JOIN (SELECT axiom_id, {label} AS label FROM axiom_list) USING (axiom_id)
    ORDER BY gate, kind, axiom_id"""
_USED = """
    SELECT axiom_id, count(DISTINCT number) AS n FROM used_gates JOIN gates USING (gate)
    WHERE axiom_id NOTNULL GROUP BY 1 ORDER BY n DESC, 1"""


class RowSets(NamedTuple):
    """By place, ordered by set. One assertion can stand for its claim, as all have the same leaves."""

    number: Ints
    row_id: Ints


class Derivation(NamedTuple):
    breach: Ints  # by set
    # By wire that is needed. A leaf is a wire from the `input` -1 minus a place of the set.
    number: Ints
    gate: Ints
    input: Ints
    given: Flags


class Derivations:
    def __init__(self, db: Connection) -> None:
        self._db = db
        (need,) = fetch_arrays(db, "SELECT need FROM gates ORDER BY gate")
        gate, source, given = fetch_arrays(db, "SELECT gate, input, given FROM wires ORDER BY ALL")
        self._wired = Circuit(need, np.full(len(need), -1), gate, source, given).wired(0)
        self._row_id, self._leaf = fetch_arrays(db, "SELECT row_id, gate FROM leaves ORDER BY ALL")

    def of(self, sets: RowSets, axioms: Sequence[str]) -> Derivation:
        """For each set, how it breaks its axiom."""
        names, wanted = np.unique(np.array(axioms, object), return_inverse=True)
        register_list(self._db, "axiom_list", names, "axiom_id")
        gate, label = fetch_arrays(self._db, _LABELLED.format(label="rank() OVER (ORDER BY axiom_id) - 1"))
        group, first = self._wired.group.copy(), begins(gate)
        group[gate[first]] = label[first]
        return self._derive(self._wired._replace(group=group), sets, wanted.astype(np.int64), True)

    def axioms_in(self, derivation: Derivation) -> dict[str, int]:
        """With the number of sets whose derivation uses each."""
        self._db.register("used_gates", arrays_table(number=derivation.number, gate=derivation.gate))
        return dict(self._db.execute(_USED).fetchall())

    def broken_without(self, axioms: Collection[str], sets: RowSets, count: int) -> Ints:
        """For each set, a breach that it still makes hold if these axioms are switched off."""
        return self._derive(self._without(axioms), sets, np.zeros(count, np.int64), False).breach

    def rows_at_stake(self, axioms: Collection[str]) -> Ints:
        """The assertions under the breaches that are left without these axioms, whether those hold or not."""
        wired = self._without(axioms)
        under = wired.group >= 0
        _mark_inputs.sized(len(wired.gate))(wired, under)
        return self._row_id[under[self._leaf]]

    def _without(self, axioms: Collection[str]) -> Wired:
        register_list(self._db, "axiom_list", axioms, "axiom_id")
        (off,), (left,) = (
            fetch_arrays(self._db, f"SELECT gate FROM {table} JOIN axiom_list USING (axiom_id)")
            for table in ("gates SEMI", "breaches ANTI")
        )
        need, group = self._wired.need.copy(), self._wired.group.copy()
        need[off], group[left] = _NEVER, 0
        return self._wired._replace(need=need, group=group)

    def _derive(self, wired: Wired, sets: RowSets, wanted: Ints, traced: bool) -> Derivation:
        bounds = np.column_stack([np.searchsorted(self._row_id, sets.row_id + past) for past in (0, 1)])
        at, place = spans(bounds.ravel(), 2 * np.arange(len(bounds)))
        leaf, starts = self._leaf[at], starts_for(np.bincount(sets.number[place], minlength=len(wanted)))
        breach, steps = np.full(len(wanted), UNTRIED), _SPARE_STEPS + _STEPS_PER_LEAF * len(leaf)
        derive = _derive_all.sized(
            min(len(wired.gate) * len(wanted), 4 * np.diff(wired.user_starts)[leaf].sum())
        )
        number, wire = derive(wired, starts, leaf, wanted, steps, traced, breach)
        own, leaves = np.maximum(wire, 0), np.maximum(-1 - wire, 0)
        return Derivation(
            breach,
            number,
            np.where(wire < 0, np.append(leaf, 0)[leaves], np.append(wired.gate, 0)[own]),
            np.where(wire < 0, -1 - np.append(place, 0)[leaves], np.append(wired.input, 0)[own]),
            (wire >= 0) & np.append(wired.given, False)[own],
        )


@Kernel
def _derive_all(
    wired: Wired, starts: Ints, leaf: Ints, wanted: Ints, steps: int, traced: bool, breach: Ints
) -> tuple[Ints, Ints]:
    """Signals spread breadth first, so a derivation is a shallow one. A leaf's wire is -1 minus its place."""
    live, trail = np.zeros(len(wired.need), np.int64), np.empty(len(wired.need), np.int64)
    last, before = np.empty(len(wired.need), np.int64), np.empty(len(wired.gate), np.int64)
    seen, numbers, wires = np.full(len(wired.need), -1), [0][:0], [0][:0]
    for number in range(len(wanted)):
        if steps < 0:
            break
        at = end = 0
        for place in range(starts[number], starts[number + 1]):
            if not live[leaf[place]] and wired.need[leaf[place]] == 1:
                live[leaf[place]], last[leaf[place]], trail[end] = 1, -1 - place, leaf[place]
                end += 1
        stated = end
        while at < end and wired.group[trail[at]] != wanted[number]:
            steps -= wired.user_starts[trail[at] + 1] - wired.user_starts[trail[at]]
            for wire in wired.users[wired.user_starts[trail[at]] : wired.user_starts[trail[at] + 1]]:
                gate = wired.gate[wire]
                live[gate] += 1
                if live[gate] <= wired.need[gate]:
                    before[wire], last[gate] = last[gate], wire
                if live[gate] == wired.need[gate]:
                    trail[end] = gate
                    end += 1
            at += 1
        breach[number] = trail[at] if at < end else NOTHING
        pending = [breach[number]][: int(traced and at < end)]
        while pending:
            gate = pending.pop()
            wire = last[gate]
            for _ in range(wired.need[gate] * (seen[gate] != number)):
                numbers.append(number)
                wires.append(wire)
                if wire >= 0:
                    pending.append(wired.input[wire])
                    wire = before[wire]
            seen[gate] = number
        for node in trail[:at]:
            for wire in wired.users[wired.user_starts[node] : wired.user_starts[node + 1]]:
                live[wired.gate[wire]] = 0
        live[trail[:stated]] = 0
    return np.array(numbers, np.int64), np.array(wires, np.int64)


@Kernel
def _mark_inputs(wired: Wired, under: Flags) -> None:
    pending = list(np.flatnonzero(under))
    while pending:
        gate = pending.pop()
        under[gate] = wired.need[gate] != _NEVER
        for wire in range(wired.starts[gate], wired.starts[gate + 1]):
            if under[gate] and not under[wired.input[wire]] and wired.need[wired.input[wire]] != _NEVER:
                under[wired.input[wire]] = True
                pending.append(wired.input[wire])

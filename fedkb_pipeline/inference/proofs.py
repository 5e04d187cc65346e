"""How facts follow, as a circuit of gates. The model's facts are the first gates, and a caller may add more.

A gate holds if one of its assertions is kept, or if `need` of its derivations hold. A derivation holds if
its one or two premises do.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import look_up
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.program import NONE
from fedkb_pipeline.inference.saturation import Table
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.terms.triples import Shape

# What `Proofs.circuit` says of a root that is no gate.
NEVER, ALWAYS, LEFT_OUT = -1, -2, -3
_LEAST_SHARE = 256


class Circuit(NamedTuple):
    """The tables are as `schema/tables.py` has them, less `language` and `exact`."""

    roots: Ints
    gates: pa.Table
    wires: pa.Table
    leaves: pa.Table


class Proofs:
    def __init__(self, model: Model) -> None:
        self.model, self.size = model, len(model.facts)
        self._about = [predicate.about for predicate in model.program.predicates]
        self._reasons = [(clause.axiom, clause.given) for clause in model.program.clauses]
        self._facts, self._derivations = [model.facts], [model.derivations]
        self._needs = [np.ones(self.size, np.int32)]
        self._leaves: list[tuple[Ints, Ints]] = []

    def gates(
        self, count: int, about: Concept | Role | None = None, x: Any = NONE, y: Any = NONE, need: Any = 1
    ) -> Ints:
        """New gates, which say that x is in the concept, or is linked to y."""
        self._facts.append(_table(count, len(self._about), x, y))
        self._needs.append(np.broadcast_to(need, count).astype(np.int32))
        self._about.append(about)
        self.size += count
        return np.arange(self.size - count, self.size)

    def derive(
        self, gates: Any, first: Any, second: Any = NONE, axiom: str | None = None, given: bool = False
    ) -> None:
        """A premise of -1 is not needed. If `given`, the first only says to what a constraint applies."""
        self._derivations.append(_table(len(gates), gates, len(self._reasons), first, second))
        self._reasons.append((axiom, given))

    def state(self, gates: Ints, row_ids: Ints) -> None:
        self._leaves.append((gates, row_ids))

    def circuit(self, roots: Ints, most_derivations: int) -> Circuit:
        """All that can make these gates hold. Roots are left out to keep to so many derivations."""
        derivations = np.concatenate(self._derivations)
        derivations, wanted = _under(roots, derivations, self.size, most_derivations)
        own = np.flatnonzero(wanted)
        leaves = [*self.model.stating(wanted), *((g[wanted[g]], r[wanted[g]]) for g, r in self._leaves)]
        stated, row_ids = (np.concatenate([own[:0], *(each[at] for each in leaves)]) for at in (0, 1))
        free = self.model.free()

        # From here on, gates are numbered among the wanted.
        number = np.append(np.where(wanted, np.cumsum(wanted) - 1, LEFT_OUT), NONE)
        gate, reason, first, second = derivations.T.astype(np.int64)
        rows = np.column_stack([number[gate], reason, number[first], number[second]]).astype(np.int32)
        roots, stated, free = number[roots], number[stated], number[free[wanted[free]]]
        need = np.concatenate(self._needs)[own].astype(np.int64)
        holds, always = holding(rows, need, np.append(stated, free)), holding(rows, need, free)
        rows = rows[holds[rows[:, 2]] & holds[rows[:, 3]] & ~always[rows[:, 0]]]
        rows[:, 2:][always[rows[:, 2:]]] = NONE
        rows[rows[:, 2] == rows[:, 3], 3] = NONE
        is_met = (rows[:, 2:] < 0).all(axis=1)
        need -= np.bincount(rows[is_met, 0], minlength=len(need))
        at = np.maximum(roots, NONE)
        roots = np.select([roots == LEFT_OUT, always[at], holds[at]], [LEFT_OUT, ALWAYS, roots], NEVER)
        rows, used = _under(roots[roots >= 0], rows[~is_met], len(need), len(rows))
        facts = self._facts_of(own)
        return Circuit(
            roots, *self._tables(rows, need, used, facts, stated[used[stated]], row_ids[used[stated]])
        )

    def _facts_of(self, gates: Ints) -> Table:
        """The gates are in order."""
        starts = np.cumsum([0, *map(len, self._facts)])
        cuts = np.searchsorted(gates, starts)
        return np.concatenate(
            [part[gates[cuts[at] : cuts[at + 1]] - starts[at]] for at, part in enumerate(self._facts)]
        )

    def _tables(
        self, rows: Table, need: Ints, used: Flags, facts: Table, stated: Ints, row_ids: Ints
    ) -> list[pa.Table]:
        """A derivation, or the assertions of a fact, get a gate of their own only where they must."""
        gate, reason, first, second = rows.T.astype(np.int64)
        axioms = pl.Series([axiom for axiom, _ in self._reasons] + [None], dtype=pl.String)
        is_given = np.array([given for _, given in self._reasons], bool)[reason]
        premises, ways = (first >= 0).astype(np.int64) + (second >= 0), np.bincount(gate, minlength=len(need))
        is_stated = np.bincount(stated, minlength=len(need)) > 0
        is_only = (ways == 1)[gate] & ~is_stated[gate]
        is_apart = ~is_only & ((premises == 2) | axioms.is_not_null().to_numpy()[reason])
        mixed = np.flatnonzero(is_stated & (ways > 0) & used)
        apart = len(need) + np.arange(is_apart.sum())
        leaves = len(need) + len(apart) + np.arange(len(mixed))

        own_reason, kept = np.full(len(need), NONE), np.flatnonzero(used)
        own_reason[gate[is_only]], need[gate[is_only]] = reason[is_only], premises[is_only]
        reasons = np.concatenate([own_reason[kept], reason[is_apart], np.full(len(mixed), NONE)])
        gates = self._described(facts[np.concatenate([kept, gate[is_apart], mixed])]).with_columns(
            gate=np.concatenate([kept, apart, leaves]),
            need=np.concatenate([need[kept], premises[is_apart], np.ones(len(mixed), np.int64)]),
            axiom_id=axioms.gather(reasons),
        )
        fed = gate.copy()
        fed[is_apart] = apart
        wires = pl.DataFrame(
            {
                "gate": np.concatenate([fed, fed, gate[is_apart], mixed]),
                "input": np.concatenate([first, second, apart, leaves]),
                "given": np.append(is_given, np.zeros(len(rows) + len(apart) + len(mixed), bool)),
            }
        ).filter(pl.col("input") >= 0)
        leaf = pl.DataFrame({"gate": look_up(mixed, leaves, stated, stated), "row_id": row_ids})
        return [table.to_arrow() for table in (gates, wires, leaf)]

    def _described(self, facts: Table) -> pl.DataFrame:
        """An end of a link that is null is "something"."""
        predicate, x, y = facts.T.astype(np.int64)
        signatures = pl.Series([each and each.iri for each in self._about], dtype=pl.String)
        kinds = [each and (each.kind if isinstance(each, Concept) else each.inverse) for each in self._about]
        is_class, is_turned, is_named = (
            np.array([test(kind) for kind in kinds], bool)[predicate]
            for test in (
                lambda kind: kind == "class",
                lambda kind: kind in ("object", True),
                lambda kind: kind is not None,
            )
        )
        x, y = (np.where(is_named, np.where(is_turned, other, end), NONE) for end, other in ((x, y), (y, x)))
        shape = np.select(
            [is_class, np.append(self.model.is_literal, False)[y]], [Shape.TYPE, Shape.LITERAL], Shape.LINK
        )
        return self.model.spelled(y).select(
            "datatype",
            subject=self.model.spelled(x)["object"],
            signature=signatures.gather(predicate),
            object=pl.when(pl.Series(is_class)).then(signatures.gather(predicate)).otherwise("object"),
            shape=pl.when(pl.Series(is_named)).then(pl.Series(shape, dtype=pl.Int8)),
        )


def _table(count: int, *columns: Any) -> Table:
    rows = np.empty((count, len(columns)), np.int32)
    for at, column in enumerate(columns):
        rows[:, at] = column
    return rows


def _under(roots: Ints, derivations: Table, size: int, most: int) -> tuple[Table, Flags]:
    """The derivations and gates that the roots rest on."""
    wanted = np.zeros(size, bool)
    _mark.sized(len(derivations))(roots, derivations, most, wanted)
    return derivations[wanted[derivations[:, 0]]], wanted


@Kernel
def _mark(roots: Ints, derivations: Table, most: int, wanted: Flags) -> None:
    last, before = np.full(len(wanted), -1, np.int32), np.empty(len(derivations), np.int32)
    for at in range(len(derivations)):
        before[at] = last[derivations[at, 0]]
        last[derivations[at, 0]] = at
    marked, count, share = np.empty(len(wanted), np.int32), 0, most
    for root in roots:
        if wanted[root]:
            continue
        first, turn, taken = count, count, 0
        wanted[root], marked[count] = True, root
        count += 1
        while turn < count and taken <= min(most, share):
            at = last[marked[turn]]
            turn += 1
            while at >= 0 and taken <= min(most, share):
                for premise in (derivations[at, 2], derivations[at, 3]):
                    if premise >= 0 and not wanted[premise]:
                        wanted[premise], marked[count] = True, premise
                        count += 1
                at, taken = before[at], taken + 1
        if taken <= min(most, share):
            most -= taken
        else:
            # Smaller roots may still fit. Each failure halves the next try, so that they add up to little.
            wanted[marked[first:count]] = False
            count, share = first, max(share // 2, _LEAST_SHARE)


def holding(derivations: Table, need: Ints, given: Ints) -> Flags:
    """The gates that hold if these do. One more flag, which is set, stands for the premise -1."""
    premises = derivations[:, 2:].astype(np.int64).ravel() % (len(need) + 1)
    holds = np.zeros(len(need) + 1, bool)
    holds[given] = holds[-1] = True
    uses = np.argsort(premises, kind="stable") >> 1
    _spread.sized(len(premises))(derivations, starts_of(premises, len(holds)), uses, need.copy(), holds)
    return holds


@Kernel
def _spread(derivations: Table, starts: Ints, uses: Ints, lacking: Ints, holds: Flags) -> None:
    waiting, pending = np.full(len(derivations), 2, np.int8), list(np.flatnonzero(holds))
    while pending:
        premise = pending.pop()
        for use in range(starts[premise], starts[premise + 1]):
            waiting[uses[use]] -= 1
            gate = np.int64(derivations[uses[use], 0])
            if not waiting[uses[use]] and not holds[gate]:
                lacking[gate] -= 1
                if not lacking[gate]:
                    holds[gate] = True
                    pending.append(gate)

"""What switching axioms off does to the circuit's conflicts: each set is put through it again."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.segments import begins, numbered
from fedkb_pipeline.graph.derivations import NOTHING, UNTRIED, Derivations, RowSets
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.graph.sql import ALL_SETS, OWL_KINDS
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

_MEMBERS = f"""
    SELECT set_no, number, conflicts, kind IN {OWL_KINDS}, dense_rank() OVER (ORDER BY axiom_id) - 1,
           claim, given, row_id
    FROM ({ALL_SETS}) JOIN (
        SELECT claim, row_id FROM conflict_assertions SEMI JOIN claims ON first_id = assertion_id
    ) USING (claim) ORDER BY set_no, claim"""
_AXIOMS = f"SELECT DISTINCT axiom_id FROM ({ALL_SETS}) ORDER BY 1"
_PARTIAL = "SELECT clash FROM partial_clashes"


class Relieved(NamedTuple):
    ended: Flags  # by set
    exact: bool
    may_uncover: bool  # a conflict that ends may be part of a larger one, which is then minimal


class SetTrials:
    """Of all batches at once. A set's `clash` is its case's number."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        set_no, number, conflicts, inferred, axiom, claim, given, self.row_id = fetch_arrays(db, _MEMBERS)
        first = begins(set_no)
        self.sets = Sets(number[first], numbered(set_no), claim, given)
        self.set_no, self.conflicts, self._inferred = set_no[first], conflicts[first], inferred[first]
        self.axiom = axiom[first]  # a place in `axioms`
        self.axioms = [axiom_id for (axiom_id,) in db.execute(_AXIOMS).fetchall()]
        self.is_partial = np.isin(self.sets.clash, fetch_arrays(db, _PARTIAL)[0])

    @cached_property
    def circuit(self) -> Derivations:
        return Derivations(self._db)

    def counted_under(self, axioms: Collection[str]) -> Flags:
        """By set."""
        return np.isin(self.axiom, [at for at, each in enumerate(self.axioms) if each in axioms])

    def without(self, axioms: Collection[str]) -> Relieved:
        sets = self.sets
        if not len(sets.clash):
            return Relieved(sets.given, True, False)
        breach = self.circuit.broken_without(axioms, RowSets(sets.number, self.row_id), len(sets.clash))
        untried = breach == UNTRIED
        ended = (breach == NOTHING) | (untried & self.counted_under(axioms))
        safe = ~np.isin(self.row_id, self.rows_at_stake(axioms))
        # The circuit has one reason for a step of OWL, where the ontology may give two.
        exact = not (untried.any() or (ended & (self._inferred | self.is_partial)).any())
        return Relieved(ended, exact, bool((ended & (sets.having(safe) == 0)).any()))

    def rows_at_stake(self, axioms: Collection[str]) -> Ints:
        return self.circuit.rows_at_stake(axioms)

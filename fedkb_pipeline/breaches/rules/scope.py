"""The facts that rules are matched on: all assertions, and what follows from them."""

from functools import cached_property

import numpy as np
import polars as pl

from fedkb_pipeline.breaches.inferred.producer import add_circuit
from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.proofs import Proofs, holding
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HIERARCHIES
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.terms.triples import Shape


class AllAssertions(Scope):
    """A derived fact has a `row_id` below 0: -1 minus its place among the facts of all models."""

    def __init__(self, wiring: Wiring, tbox: TBox, memory: int) -> None:
        super().__init__(wiring.db, tbox, "repaired", None, False, memory)
        self._wiring, self._models = wiring, list[Model]()
        self.doubts: dict[str, None] = {}
        self.db.execute("CREATE TEMP TABLE named_premises (gate VARCHAR, row_id BIGINT)")

    @cached_property
    def usage(self) -> dict[tuple[Shape, str], int]:
        rows = self.db.execute("SELECT shape, signature, count(*) FROM triples GROUP BY ALL").fetchall()
        return {(Shape(shape), iri): count for shape, iri, count in rows if iri not in HIERARCHIES}

    def facts(self, table: str = "facts", trusted: bool = True) -> str:
        return f"SELECT * FROM {table}"

    def derived(self, model: Model, rows: pl.DataFrame) -> pl.DataFrame:
        if not model.complete:
            self.doubts["as they do not all fit in memory. Raise `memory_limit`, and run with --full."] = None
        if len(free := model.free()):
            always = holding(model.derivations, np.ones(len(model.facts), np.int64), free)[
                rows["fact"].to_numpy()
            ]
            if always.any():
                self.doubts["as some follow from its axioms alone, and no removal could undo them."] = None
                rows = rows.filter(~always)
        before = sum(len(each.facts) for each in self._models)
        self._models.append(model)
        return rows.with_columns(row_id=-1 - before - pl.col("fact")).drop("fact")

    def add_leaves(self, select: str) -> None:
        """Each `gate` holds if the assertion or the derived fact of one of its `row_id`s does."""
        sql, wiring = self.sql(f"SELECT gate, row_id::BIGINT AS row_id FROM ({select})"), self._wiring
        if not self._models:
            wiring.add("leaves", sql)
            return
        self.db.execute(
            f"""CREATE OR REPLACE TEMP TABLE own_leaves AS
            SELECT *, if(min(row_id) OVER (PARTITION BY gate) < 0, gate || ' stated', gate) AS leaf
            FROM ({sql})"""
        )
        wiring.add("leaves", "SELECT leaf AS gate, row_id FROM own_leaves WHERE row_id >= 0")
        wiring.add("gates", "SELECT DISTINCT gate, 1 AS need FROM own_leaves WHERE leaf <> gate")
        wiring.add("wires", "SELECT gate, leaf AS input FROM own_leaves WHERE leaf <> gate AND row_id >= 0")
        self.db.execute("INSERT INTO named_premises SELECT gate, row_id FROM own_leaves WHERE row_id < 0")

    def add_proofs(self) -> None:
        """For the derived facts that some gate needs."""
        (wanted,) = fetch_arrays(self.db, "SELECT DISTINCT -1 - row_id FROM named_premises ORDER BY 1")
        before = 0
        for number, model in enumerate(self._models):
            own = wanted[(wanted >= before) & (wanted < before + len(model.facts))]
            if len(own):
                circuit, prefix = (
                    Proofs(model).circuit(own - before, len(model.derivations)),
                    f"rule proof {number} ",
                )
                add_circuit(self._wiring, circuit, prefix)
                self.db.register("roots", arrays_table(row_id=-1 - own, root=circuit.roots))
                wires = "SELECT gate, $1 || root AS input FROM named_premises JOIN roots USING (row_id)"
                self._wiring.add("wires", wires, [prefix])
            before += len(model.facts)

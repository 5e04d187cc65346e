"""The assertions that some repair may hold, each with what it rests on."""

import secrets
from typing import TYPE_CHECKING

import duckdb
import numpy as np
import pyarrow as pa

from fedkb_pipeline.graph.sql import MEMBERS, stances
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.repairs.disputes import read_disputes
from fedkb_pipeline.query.repairs.lineage import Lineage, as_stances
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.stances import NO_STANCES
from fedkb_pipeline.sparql.algebra import Dataset
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result

if TYPE_CHECKING:
    import polars as pl

    from fedkb_pipeline.inference.model import Model

# A join may pair the sides of a smaller clash. Such a row holds in no repair, and does no harm.
_HUBS = """
    SELECT clash, row_number() OVER (ORDER BY count(*), clash) AS rank
    FROM clashes JOIN clash_members USING (clash) ANTI JOIN cut_clashes USING (clash)
    WHERE sign = 1 AND pairs > 10000 GROUP BY clash, pairs
    HAVING pairs > 50 * count(*) AND min(side) < max(side)"""
_RULED_OUT = "SELECT row_id FROM rulings WHERE action = 'remove'"


class RepairScope(Scope):
    def __init__(
        self,
        result: Result,
        tbox: TBox,
        min_trust: float | None,
        dry: bool,
        memory: int,
        dataset: Dataset | None,
    ) -> None:
        self.db, self._name, self._own = result.db, secrets.token_hex(4), list[str]()
        self.disputes = read_disputes(result)
        self.lineage = Lineage(len(self.disputes.lost))
        self.is_complete = True  # whether all was derived that the query reads
        self._row_id, self._claim = fetch_arrays(self.db, "SELECT row_id, claim FROM conflict_assertions")
        lost, held = (each[self._claim] for each in (self.disputes.lost, self.disputes.disputed))
        self._lost = self.store("lost", arrays_table(row_id=self._row_id[lost]))
        self._row_id, self._claim = self._row_id[held], self._claim[held]
        rows = arrays_table(row_id=self._row_id, claim=self._claim, stance=as_stances(2 * self._claim))
        self.disputed_table = self.store("disputed", rows)
        self._sides = one(self.db, f"SELECT EXISTS ({_HUBS})") and self.store(
            "sides", stances(f"FROM ({MEMBERS}) JOIN ({_HUBS}) USING (clash)", "rank")
        )
        super().__init__(result.db, tbox, "every-repair", min_trust, dry, memory, dataset)
        self.plan.has_sides, self.plan.either = bool(self._sides), f"fedkb_either_{self._name}"
        number = duckdb.sqltypes.BIGINT
        ways = duckdb.list_type(duckdb.list_type(number))
        self.db.create_function(self.plan.either, self.lineage.either, [ways], number, type="arrow")

    def store(self, label: str, rows: str | pa.Table) -> str:
        """A table that lasts until `release`."""
        table = f"{label}_{self._name}_{len(self._own)}"
        if isinstance(rows, str):
            self.db.execute(f"CREATE TEMP TABLE {table} AS {rows}")
        else:
            self.db.register("stored_rows", rows)
            self.db.execute(f"CREATE TEMP TABLE {table} AS FROM stored_rows")
            self.db.unregister("stored_rows")
        self._own.append(table)
        return table

    def fetch(self, select: str) -> pa.Table:
        return self.db.sql(self.sql(select)).to_arrow_table()

    def release(self) -> None:
        self.db.remove_function(str(self.plan.either))
        for table in self._own:
            self.db.execute(f"DROP TABLE {table}")

    def _left_out(self) -> str:
        return f"FROM {self._lost} UNION ALL {_RULED_OUT}"

    def _kept(self) -> str:
        held, own = f"SELECT row_id, stance FROM {self.disputed_table}", "[stance]"
        if self._sides:
            sides = f"{self.disputed_table} LEFT JOIN {self._sides} USING (claim)"
            held = f"SELECT row_id, stance, stances AS sides FROM {sides}"
            own = "list_prepend(stance, sides)"
        return f"""SELECT *, if(stance ISNULL, {NO_STANCES}, {own}) AS stances
  FROM ({self._assertions()}) LEFT JOIN ({held}) USING (row_id)"""

    def _with_stances(self, model: "Model", rows: "pl.DataFrame") -> "pl.DataFrame":
        from fedkb_pipeline.query.repairs.derived import with_gates

        self.is_complete &= model.complete
        order = np.argsort(self._row_id)
        return with_gates(self.lineage, model, rows, self._row_id[order], self._claim[order])

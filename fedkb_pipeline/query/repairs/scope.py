"""The assertions that some repair may hold, each with what it rests on."""

import secrets
from functools import cached_property
from typing import TYPE_CHECKING

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import ARROW

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.graph.sql import stances
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.disputes import read_disputes
from fedkb_pipeline.query.repairs.hubs import clashes_in, hub_members
from fedkb_pipeline.query.repairs.lineage import Lineage, as_stances, flattened
from fedkb_pipeline.query.repairs.solving.extremes import Repairs
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.stances import NO_STANCES
from fedkb_pipeline.sparql.algebra import Dataset
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.text import counted

if TYPE_CHECKING:
    import polars as pl

    from fedkb_pipeline.inference.model import Model

_RULED_OUT = "SELECT row_id FROM rulings WHERE action = 'remove'"
_CANDIDATES = (
    "This gives the candidates. One without `stances` holds in every repair. The others are then tested "
    "against the conflicts."
)


class RepairScope(Scope):
    def __init__(
        self,
        result: Result,
        tbox: TBox,
        min_trust: float | None,
        dry: bool,
        memory: int,
        dataset: Dataset | None,
        seconds: float,
    ) -> None:
        self.db, self._name, self._own = result.db, secrets.token_hex(4), list[str]()
        self.seconds, self._first = seconds, ""
        self.disputes = read_disputes(result)
        self.lineage = Lineage(len(self.disputes.lost))
        self.is_complete = True  # whether all conflicts are known, and all facts that the query reads
        self._row_id, self._claim = fetch_arrays(self.db, "SELECT row_id, claim FROM conflict_assertions")
        lost, held = (each[self._claim] for each in (self.disputes.lost, self.disputes.disputed))
        self._lost = self.store("lost", arrays_table(row_id=self._row_id[lost]))
        self._row_id, self._claim = self._row_id[held], self._claim[held]
        rows = arrays_table(row_id=self._row_id, claim=self._claim, stance=as_stances(2 * self._claim))
        self.disputed_table = self.store("disputed", rows)
        in_circuit = clashes_in(self.disputes.graph.unlisted)
        hubs = self.store("hubs", hub_members(self.store("members", in_circuit)))
        self._sides = one(self.db, f"SELECT EXISTS (FROM {hubs})") and self.store(
            "sides", stances(f"FROM {hubs}", "rank")
        )
        super().__init__(result.db, tbox, "every-repair", min_trust, dry, memory, dataset)
        self.plan.has_sides, self.plan.either = bool(self._sides), f"fedkb_either_{self._name}"
        number = duckdb.sqltypes.BIGINT
        ways = duckdb.list_type(duckdb.list_type(number))
        self.db.create_function(self.plan.either, self.lineage.either, [ways], number, type=ARROW)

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

    @cached_property
    def repairs(self) -> Repairs:
        """The time starts once the rows are read."""
        return Repairs(self.disputes, self.lineage, Deadline(self.seconds))

    def holding(self, rows: Relation) -> Relation:
        """Those that are proved to hold in every repair. A row without stances does."""
        if self.dry and _CANDIDATES not in self.explanation:
            self.explanation.append(_CANDIDATES)
        if self.dry or not rows.supported:
            return rows
        table = self.store("candidates", self.first(f"FROM {rows.name}"))
        doubtful = self.fetch(f"SELECT rowid, stances FROM {table} WHERE len(stances) > 0")
        fails, is_open = _verdicts(self.repairs, *flattened(doubtful["stances"]), len(doubtful))
        if is_open.any():
            self.warn(
                f"Only proved answers are given: {counted(int(is_open.sum()), 'more is', 'more are')} still "
                f"open, and may hold in every repair too. The search had {self.seconds:g} seconds. A longer "
                "--timeout may settle more."
            )
        unproved = self.store("unproved", arrays_table(place=doubtful["rowid"].to_numpy()[fails | is_open]))
        select = f"SELECT * FROM {table} ANTI JOIN {unproved} ON {table}.rowid = place"
        return self.plan.relation("certain", select, rows.columns)

    def first(self, select: str) -> str:
        """As `sql`, for the statement that reads the facts. The later ones only read what it stored."""
        sql, self._first = self.sql(select), self._first or self.steps(select).whole()
        return sql

    def shown(self, select: str) -> str:
        return self._first or super().shown(select)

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


def _verdicts(repairs: Repairs, answer: Ints, literal: Ints, answers: int) -> tuple[Flags, Flags]:
    """By answer: whether some repair lacks it, and else whether that is not known.

    Most need a claim that plainly is not in all. Only the literals of the others are searched, each once.
    """
    fails = np.zeros(answers, bool)
    is_claim = literal < 2 * repairs.lineage.claims
    fails[answer[is_claim][repairs.disputes.either_way[literal[is_claim] >> 1]]] = True
    answer, literal = answer[~fails[answer]], literal[~fails[answer]]
    asked, question = np.unique(literal, return_inverse=True)
    may_fail, does_fail = repairs.avoidable(np.arange(len(asked)), asked, len(asked))
    fails[answer[does_fail[question]]] = True
    return fails, (np.bincount(answer, may_fail[question], answers) > 0) & ~fails

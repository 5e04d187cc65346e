"""Make a batch's claims, clashes and graph, and from those its tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.conflicts.assemble import tables
from fedkb_pipeline.conflicts.assemble.batching import Dealt
from fedkb_pipeline.conflicts.assemble.claims import Claims, Forms, entailments, number_claims
from fedkb_pipeline.conflicts.assemble.clashes import Clashes, number_clashes
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.alone import WELL_TYPED, WELL_TYPED_TEXT
from fedkb_pipeline.conflicts.detect.fetching import REASON, identities
from fedkb_pipeline.conflicts.detect.parted import CUT_RANK
from fedkb_pipeline.graph.batches import save_graph, write_part
from fedkb_pipeline.graph.graph import build_graph
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection, TaskDatabases
from fedkb_pipeline.store.work.buckets import read_bucket
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.syntax.statements import joined

# What each column that holds a batch's own numbers counts: claims, clashes or components.
_COUNTS = {"claim": 0, "premise": 0, "conclusion": 0, "clash": 1, "repeats": 1, "component": 2}

# What no ontology states, such as the meaning of owl:differentFrom, has its text as its id.
_AXIOM_TEXTS = """
    SELECT axiom_id, coalesce(axiom, if(axiom_id = ?, ?, axiom_id))
    FROM (SELECT unnest(?::VARCHAR[]) AS axiom_id) LEFT JOIN axioms USING (axiom_id)"""


class Numbered(NamedTuple):
    tables: Shelved[dict[str, pa.Table]]
    counts: tuple[int, int, int]
    by_source: Ints


@dataclass(frozen=True)
class Numbering:
    dealt: Dealt
    constraints: Constraints
    forms: Forms
    terms: pa.Table  # `signature` and `shape`, by term
    axioms: Path
    databases: TaskDatabases
    shelf: Shelf
    output: Path

    def number_batch(self, batch: int) -> Numbered:
        rows = joined([read_bucket(self.dealt.rows, batch)])
        claims = number_claims(rows, self.constraints.usage_term[rows["usage_no"].to_numpy()], self.forms)
        rows = rows.take(claims.order).append_column("claim", [claims.claim.astype(np.int32)])
        alone = _least_reasons(rows)
        with self.databases.connect({"axioms": self.axioms}) as db:
            clashes = self._clashes(db, batch, rows, claims)
            ids = {
                each for table in (clashes.names, alone) for each in table["axiom_id"].unique().to_pylist()
            }
            texts = dict(db.execute(_AXIOM_TEXTS, [WELL_TYPED, WELL_TYPED_TEXT, list(ids)]).fetchall())
        graph = build_graph(
            np.diff(claims.starts),
            np.bincount(alone["claim"].to_numpy(), minlength=len(claims.keys)) > 0,
            np.where(clashes.home == np.arange(len(clashes.home)), 1, -1),
            (clashes.clash, clashes.side, clashes.claim),
            entailments(claims.keys, self.forms),
            identities(rows["assertion_id"].take(claims.starts[:-1])),
        )
        cut_alone = alone["claim"].to_numpy()[alone["rank"].to_numpy() >= CUT_RANK]
        save_graph(self.output, batch, graph, graph.without(clashes.cut, cut_alone))
        made = tables.BatchTables(rows, claims, clashes, alone, graph, texts)
        counts = (len(graph.alone), len(graph.sign), int(graph.component.max(initial=-1)) + 1)
        written = made.tables(self.terms) | {"cut_clashes": _cut_clashes(clashes.cut, cut_alone)}
        return Numbered(self.shelf.put(written), counts, made.by_source(self.constraints))

    def _clashes(self, db: Connection, batch: int, rows: pa.Table, claims: Claims) -> Clashes:
        row_id = rows["row_id"].to_numpy()
        given = {
            "row_claims": arrays_table(row_id=row_id, claim=claims.claim, swapped=claims.swapped),
            "found_clashes": read_bucket(self.dealt.clashes, batch),
            "found_members": read_bucket(self.dealt.members, batch),
        }
        for name, table in given.items():
            db.register(name, table.combine_chunks())
        return number_clashes(db)


def _cut_clashes(cut: Flags, cut_alone: Ints) -> pa.Table:
    numbers = np.concatenate((np.flatnonzero(cut), cut_alone)).astype(np.int32)
    is_claim = np.arange(len(numbers)) >= cut.sum()
    return pa.table({"clash": pa.array(numbers, mask=is_claim), "claim": pa.array(numbers, mask=~is_claim)})


def _least_reasons(rows: pa.Table) -> pa.Table:
    """`claim` and `REASON` of the claims that are inconsistent alone."""
    reasons = rows.select(["claim", *REASON]).filter(rows["rank"].is_valid())
    schema = pa.schema(
        {"claim": pa.int32(), "rank": pa.int32(), "axiom_id": pa.string(), "kind": pa.string()}
    )
    reasons = reasons.cast(schema).sort_by([(name, "ascending") for name in schema.names])
    return reasons.filter(begins(reasons["claim"].to_numpy()))


def write_tables(output: Path, part: str, made: Shelved[dict[str, pa.Table]], firsts: Ints) -> None:
    """`firsts` has the counts of the batches before this one."""
    for name, table in made.get().items():
        for column in _COUNTS.keys() & table.column_names:
            first = pa.scalar(int(firsts[_COUNTS[column]]), table[column].type)
            table = table.set_column(
                table.column_names.index(column), column, pc.add_checked(table[column], first)
            )
        write_part(output, name, part, table)

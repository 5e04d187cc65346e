"""Make a batch's claims, clashes and graph, and from those its tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.conflicts.assemble import tables
from fedkb_pipeline.conflicts.assemble.batching import Dealt
from fedkb_pipeline.conflicts.assemble.claims import Claims, Forms, entailments, number_claims
from fedkb_pipeline.conflicts.assemble.clashes import Clashes, number_clashes
from fedkb_pipeline.conflicts.assemble.parts import Parts, least_reasons, with_sets
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.alone import WELL_TYPED, WELL_TYPED_TEXT
from fedkb_pipeline.graph.batches import save_graph, write_part
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection, TaskDatabases
from fedkb_pipeline.store.work.buckets import read_bucket
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.syntax.statements import joined

# What each column that holds a batch's own numbers counts: claims, clashes, components or sets.
_COUNTS = {"claim": 0, "premise": 0, "conclusion": 0, "clash": 1, "repeats": 1, "component": 2, "set_no": 3}

# What no ontology states, such as the meaning of owl:differentFrom, has its text as its id.
_AXIOM_TEXTS = """
    SELECT axiom_id, coalesce(axiom, if(axiom_id = ?, ?, axiom_id))
    FROM (SELECT unnest(?::VARCHAR[]) AS axiom_id) LEFT JOIN axioms USING (axiom_id)"""


class Numbered(NamedTuple):
    tables: Shelved[dict[str, pa.Table]]
    counts: tuple[int, int, int, int]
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
        rows, wires = joined([read_bucket(self.dealt.rows, batch)]), self.dealt.wires_of(batch)
        term = self.constraints.usage_term[rows["usage_no"].to_numpy()]
        variant = wires.variants(rows["row_id"].to_numpy()) if wires else None
        claims = number_claims(rows, term, self.forms, variant)
        rows = rows.take(claims.order)
        with self.databases.connect({"axioms": self.axioms}) as db:
            alone = least_reasons(rows.append_column("claim", [claims.claim]))
            parts = Parts(rows, claims, self._clashes(db, batch, rows, claims), alone)
            if wires:
                parts = with_sets(parts, wires, self.dealt.all_wires)
            named = (parts.clashes.names, parts.alone)
            ids = {each for table in named for each in table["axiom_id"].unique().to_pylist()}
            texts = dict(db.execute(_AXIOM_TEXTS, [WELL_TYPED, WELL_TYPED_TEXT, list(ids)]).fetchall())
        graph, standing = parts.graphs(entailments(parts.claims.keys, self.forms))
        save_graph(self.output, batch, graph, standing)
        made, components = tables.BatchTables(parts, graph, texts), int(graph.component.max(initial=-1)) + 1
        counts = (len(graph.alone), len(graph.sign), components, len(graph.sets.clash))
        return Numbered(self.shelf.put(made.tables(self.terms)), counts, made.by_source(self.constraints))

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


def write_tables(output: Path, part: str, made: Shelved[dict[str, pa.Table]], firsts: Ints) -> None:
    """`firsts` has the counts of the batches before this one."""
    for name, table in made.get().items():
        for column in _COUNTS.keys() & table.column_names:
            first = pa.scalar(int(firsts[_COUNTS[column]]), table[column].type)
            table = table.set_column(
                table.column_names.index(column), column, pc.add_checked(table[column], first)
            )
        write_part(output, name, part, table)

"""Detect again among a few assertions, by the conflicts stage's own steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.conflicts.assemble.claims import Claims, normal_forms, number_claims
from fedkb_pipeline.conflicts.assemble.clashes import Clashes, number_clashes
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.alone import inconsistent_alone
from fedkb_pipeline.conflicts.detect.rows import ends_of
from fedkb_pipeline.conflicts.detect.search import members_among
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.graph.graph import Graph, build_graph
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.store.arrays import arrays_table, rows_table
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.terms.comparison import comparison_sql
from fedkb_pipeline.terms.triples import Shape

# What it needs of each assertion, besides its `term`.
COLUMNS = ("shape", "subject", "object", "value", "merged_subject", "merged_object")
_CLASH = ("witness_no", "kind", "axiom_id", "family", "part")


class Detected(NamedTuple):
    graph: Graph
    claim: Ints  # by row


class Detector:
    def __init__(
        self, vocabulary: Vocabulary, unique_names: bool, workspace: Callable[[Constraints], Workspace]
    ) -> None:
        columns = {"source": "text", "shape": "int", "signature": "text", "term": "int", "source_no": "int"}
        usage = rows_table(columns, [("", *term, number, 0) for number, term in enumerate(vocabulary.terms)])
        self._vocabulary, self._workspace = (
            vocabulary,
            workspace(Constraints(vocabulary, usage, 1, unique_names)),
        )

    def detect(self, rows: pa.Table, term: Ints, alone: Flags) -> Detected:
        """`alone` marks the rows that are inconsistent whatever the ontology says."""
        place = np.arange(len(rows))
        forms = normal_forms(self._vocabulary, np.unique(term).tolist())
        claims = number_claims(
            rows.append_column("web", [0 * place]).append_column("assertion_id", [place]), term, forms
        )
        claim = np.empty_like(place)
        claim[claims.order] = claims.claim
        ends = ends_of(rows).with_columns(row_id=place, term=term, shape=pl.Series(rows["shape"]))
        named = {"term": term, "value": rows["value"], "object": rows["object"]}
        named["is_loop"] = (ends["left"] == ends["right"]).to_numpy() & (
            ends["shape"].to_numpy() == Shape.LINK
        )
        failing = inconsistent_alone(self._workspace.constraints, pa.table(named))["place"].to_numpy()
        is_alone = np.zeros(len(claims.keys), bool)
        is_alone[claim[failing]] = is_alone[claim[alone]] = True
        clashes = self._clashes(ends, claims)
        graph = build_graph(
            np.diff(claims.starts),
            is_alone,
            np.where(clashes.home == np.arange(len(clashes.home)), 1, -1),
            (clashes.clash, clashes.side, clashes.claim),
            [place[:0], place[:0]],
        )
        return Detected(graph, claim)

    def _clashes(self, ends: pl.DataFrame, claims: Claims) -> Clashes:
        members = members_among(self._workspace, self._candidates(ends)).with_row_index("number")
        members = members.with_columns(
            web=0,
            found_no=pl.col("number").min().over(_CLASH),
            side=pl.col("side").rank("dense"),
            role_end=(pl.col("end_no") % 2).cast(pl.Int8),
        )
        clashes = members.filter(pl.col("number") == pl.col("found_no")).rename({"witness_no": "witness"})
        with self._workspace.connect() as db:
            db.register("found_members", members.to_arrow(compat_level=pl.CompatLevel.oldest()))
            db.register("found_clashes", clashes.to_arrow(compat_level=pl.CompatLevel.oldest()))
            db.register(
                "row_claims", arrays_table(row_id=claims.order, claim=claims.claim, swapped=claims.swapped)
            )
            return number_clashes(db)

    def _candidates(self, ends: pl.DataFrame) -> pa.Table:
        """Every mention that has a constraint. Nothing is screened, as most of them were in conflict."""
        mentions = [
            ends.select("row_id", end_no=2 * pl.col("term") + end, witness=near, other=far)
            for end, (near, far) in enumerate((("left", "right"), ("right", "left")))
        ]
        for term, settings in self._workspace.constraints.literal_witnesses.items():
            if settings:
                own, rest = (
                    mentions[1].filter((pl.col("end_no") == 2 * term + 1) == is_own)
                    for is_own in (True, False)
                )
                keys = evaluate(comparison_sql(settings, "key"), own["witness"])
                mentions[1] = pl.concat([rest, own.with_columns(witness=keys)])
        found, constraints = pl.concat(mentions), self._vocabulary.ends
        end_no = found["end_no"].to_numpy()
        torn = np.array([bool(end.concept_sides or end.role_sides) for end in constraints])[end_no]
        crowded = np.array([bool(end.functionals) for end in constraints])[end_no]
        found = found.with_columns(torn=torn, crowded=crowded).filter(torn | crowded)
        found = found.with_columns(witness_no=pl.col("witness").rank("dense").cast(pl.Int64)).drop("witness")
        return found.to_arrow(compat_level=pl.CompatLevel.oldest())

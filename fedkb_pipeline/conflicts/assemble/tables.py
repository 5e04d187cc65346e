"""The conflicts stage's tables for one batch, which counts its claims, clashes and components from 0."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import paired, sums
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.conflicts.assemble.parts import Parts
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.rows import as_arrow
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.syntax.statements import column_of, recoded
from fedkb_pipeline.terms.triples import Shape

# `alone` is what a source shows by itself; `federated` takes another source to see.
SOURCE_COLUMNS = ("conflicts", "conflicting", "alone", "federated")

# Stored in baselines and history, so it can never change.
_GROUP_KEY = "left(md5(concat_ws(chr(31), witness, kind, axiom_id)), 20)"
_GROUP_COLUMNS = ("group_key", "kind", "axiom_id", "axiom", "witness")
_ALONE_COLUMNS = {
    "kind": "alone_kind",
    "axiom_id": "alone_axiom_id",
    "axiom": "alone_axiom",
    "group_key": "alone_key",
}


class BatchTables:
    def __init__(self, parts: Parts, graph: Graph, axiom_texts: Mapping[str, str]) -> None:
        rows, claims, clashes, alone = parts[:4]
        self._rows = rows.append_column("claim", [claims.claim.astype(np.int32)])
        self._parts, self._claims, self._clashes, self._graph = parts, claims, clashes, graph
        self._subjects = as_arrow(claims.keys["subject"])
        self._alone_claims = alone["claim"].to_numpy().astype(np.int64)
        alone = alone.append_column("witness", [self._subjects.take(self._alone_claims)])
        self._alone = _named(alone, axiom_texts)
        self._names = _named(clashes.names, axiom_texts)
        self._degree = graph.degrees(np.ones_like(graph.alone)) + graph.alone
        self._seats, self._in_sets = graph.seats(), graph.set_conflicts()

    def tables(self, terms: pa.Table) -> dict[str, pa.Table]:
        graph, small = self._graph, np.int32
        first_side = graph.side[graph.clash_starts[:-1]]
        members = {
            "clash": graph.clash.astype(small),
            "side": (graph.side - first_side[graph.clash] + 1).astype(small),
            "claim": graph.claim.astype(small),
            "role_end": self._clashes.role_end.astype(np.int8),
        }
        entailments = {"premise": graph.premise.astype(small), "conclusion": graph.conclusion.astype(small)}
        return {
            "conflict_assertions": self._rows,
            "claims": self._claims_table(terms),
            "claim_entailments": pa.table(entailments),
            "clashes": self._clashes_table(),
            "clash_members": pa.table(members),
            "conflict_groups": self._groups_table(),
            "cut_clashes": _cut_clashes(self._clashes.cut, self._parts.cut_alone()),
            **self._sets_tables(),
        }

    def _sets_tables(self) -> dict[str, pa.Table]:
        sets, small = self._graph.sets, np.int32
        conflicts, stride, whole = sets.ways(self._graph.assertions)
        clash, partial = sets.clash.astype(small), np.union1d(self._parts.sampled, sets.clash[~whole])
        return {
            "conflict_sets": arrays_table(
                set_no=np.arange(len(clash)), clash=clash, size=sets.sizes(), conflicts=conflicts
            ),
            "set_members": arrays_table(
                set_no=sets.number, claim=sets.claim.astype(small), given=sets.given, stride=stride
            ),
            "partial_clashes": arrays_table(
                clash=partial.astype(small), sampled=np.isin(partial, self._parts.sampled)
            ),
        }

    def by_source(self, constraints: Constraints) -> Ints:
        """A row for each of `SOURCE_COLUMNS`."""
        graph, claim, size = self._graph, self._claims.claim, constraints.sources
        source = constraints.usage_source[self._rows["usage_no"].to_numpy()]
        seated, member = source[self._seats.assertion], self._seats.member
        within = (
            sums(seated, graph.sign[graph.clash[member]] * graph.opponents_alike(member, seated), size) // 2
        )
        degree = self._degree - graph.sets.degrees(graph.assertions, np.ones_like(graph.alone))
        ends, unary = sums(source, degree[claim], size), sums(source, graph.alone[claim], size)
        with_any, with_all = graph.sets.by_label(graph.assertions, source, size)
        conflicts, by_itself = ends - within + with_any, unary + within + with_all
        return np.array([conflicts, np.bincount(source, minlength=size), by_itself, conflicts - by_itself])

    def _claims_table(self, terms: pa.Table) -> pa.Table:
        graph, keys = self._graph, self._claims.keys
        terms = terms.take(keys["term"].to_numpy())
        signature = column_of(terms, "signature")
        objects = pc.if_else(
            pc.equal(column_of(terms, "shape"), Shape.TYPE.value),
            signature.cast(pa.large_string()),
            as_arrow(keys["object"]),
        )
        alone = self._alone.take(pa.array(np.cumsum(graph.alone) - 1, mask=~graph.alone))
        return pa.table(
            {
                "claim": np.arange(len(keys), dtype=np.int32),
                "assertions": graph.assertions,
                "subject": self._subjects,
                "object": objects,
                "signature": signature,
                "shape": terms["shape"],
                "degree": self._degree,
                "component": graph.component,
                **{name: alone[column] for column, name in _ALONE_COLUMNS.items()},
                "first_id": self._rows["assertion_id"].take(self._claims.starts[:-1]),
            }
        )

    def _clashes_table(self) -> pa.Table:
        graph = self._graph
        return pa.table(
            {
                "clash": np.arange(len(graph.sign), dtype=np.int32),
                **{name: self._names[name] for name in _GROUP_COLUMNS[1:]},
                "sign": graph.sign.astype(np.int8),
                "pairs": graph.pairs() + self._in_sets,
                "component": graph.component[graph.claim[graph.clash_starts[:-1]]],
                "repeats": pa.array(self._clashes.home.astype(np.int32), mask=graph.sign > 0),
                "group_key": self._names["group_key"],
            }
        )

    def _groups_table(self) -> pa.Table:
        graph, claims, real = self._graph, self._claims, self._graph.sign > 0
        clash = graph.clash[self._seats.member]
        row, group = self._seats.assertion[real[clash]], (np.cumsum(real) - 1)[clash[real[clash]]]
        row = row[np.argsort(paired(group, claims.id_rank[row]), kind="stable")]
        alone_row, alone_group = spans(claims.starts, self._alone_claims)
        ids = pa.LargeListArray.from_arrays(
            starts_of(np.concatenate((group, real.sum() + alone_group)), 0),
            column_of(self._rows, "assertion_id").take(np.concatenate((row, alone_row))),
        )
        groups = pa.concat_tables([self._names.filter(real), self._alone])
        groups = groups.append_column(
            "pairs", [(graph.own_pairs() + self._in_sets)[real], graph.assertions[self._alone_claims]]
        )
        return groups.append_column("assertion_ids", [ids])


def _named(groups: pa.Table, axiom_texts: Mapping[str, str]) -> pa.Table:
    kind, axiom_id, witness = (
        column_of(groups, name).cast(pa.large_string()) for name in ("kind", "axiom_id", "witness")
    )
    key = calculate(_GROUP_KEY, groups)
    axiom_id = axiom_id.dictionary_encode()
    return pa.table([key, kind, axiom_id, recoded(axiom_id, axiom_texts.get), witness], _GROUP_COLUMNS)


def _cut_clashes(cut: Flags, cut_alone: Ints) -> pa.Table:
    numbers = np.concatenate((np.flatnonzero(cut), cut_alone)).astype(np.int32)
    is_claim = np.arange(len(numbers)) >= cut.sum()
    return pa.table({"clash": pa.array(numbers, mask=is_claim), "claim": pa.array(numbers, mask=~is_claim)})

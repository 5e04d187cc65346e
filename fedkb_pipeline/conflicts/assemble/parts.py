"""What is known of a batch before its graph is made, and how the circuit's sets join that."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, paired, places_in, unpaired
from fedkb_pipeline.arrays.segments import begins, starts_for
from fedkb_pipeline.conflicts.assemble.claims import Claims
from fedkb_pipeline.conflicts.assemble.clashes import Clashes
from fedkb_pipeline.conflicts.detect.fetching import identities
from fedkb_pipeline.conflicts.detect.parted import CUT_RANK
from fedkb_pipeline.conflicts.sets.finding import Minimal, find_sets
from fedkb_pipeline.conflicts.sets.wires import BatchWires
from fedkb_pipeline.graph.circuit import NO_CIRCUIT, Circuit
from fedkb_pipeline.graph.graph import Columns, Graph, build_graph
from fedkb_pipeline.graph.sets import NO_SETS, Sets

_REASONS = pa.schema({"claim": pa.int32(), "rank": pa.int32(), "axiom_id": pa.string(), "kind": pa.string()})
_NOTHING = np.zeros(0, np.int64)


class Parts(NamedTuple):
    rows: pa.Table  # in the order of the claims
    claims: Claims
    clashes: Clashes
    alone: pa.Table  # as `least_reasons` gives it
    sets: Sets = NO_SETS
    unlisted: Circuit = NO_CIRCUIT
    leaning: Floats | None = None
    sampled: Ints = _NOTHING  # the clashes that have more sets than are listed

    def graphs(self, entailments: Columns = (_NOTHING, _NOTHING)) -> tuple[Graph, Graph]:
        """With all conflicts, and with those that stand."""
        claims, clashes = self.claims, self.clashes
        graph = build_graph(
            np.diff(claims.starts),
            np.bincount(self.alone["claim"].to_numpy(), minlength=len(claims.keys)) > 0,
            np.where(clashes.home == np.arange(len(clashes.home)), 1, -1),
            (clashes.clash, clashes.side, clashes.claim),
            entailments,
            identities(self.rows["assertion_id"].take(claims.starts[:-1])),
        )
        leaning = graph.leaning if self.leaning is None else self.leaning
        graph = graph._replace(sets=self.sets, unlisted=self.unlisted, leaning=leaning)
        return graph, graph.without(clashes.cut, self.cut_alone())

    def cut_alone(self) -> Ints:
        return np.asarray(self.alone["claim"].to_numpy()[self.alone["rank"].to_numpy() >= CUT_RANK])


def least_reasons(*reasons: pa.Table) -> pa.Table:
    """For each claim among these that is inconsistent alone, its `claim` and `REASON`."""
    found = pa.concat_tables(
        each.select(_REASONS.names).filter(each["rank"].is_valid()).cast(_REASONS) for each in reasons
    ).sort_by([(name, "ascending") for name in _REASONS.names])
    return found.filter(begins(found["claim"].to_numpy()))


def with_sets(parts: Parts, wires: BatchWires, all_wires: int) -> Parts:
    row_id, claim = parts.rows["row_id"].to_numpy(), parts.claims.claim
    found = find_sets(wires.circuit(row_id, claim), parts.graphs()[1], all_wires)
    single, larger = (found.sets.only(among) for among in (found.sets.sizes() == 1, found.sets.sizes() > 1))
    reasons = wires.groups.take(single.clash).append_column("claim", [single.claim])
    reasons = reasons.append_column("rank", [np.full(len(reasons), CUT_RANK - 1)])
    parts = parts._replace(alone=least_reasons(parts.alone, reasons), leaning=wires.leanings(row_id, claim))
    return _without_idle_claims(_with_groups(parts, found._replace(sets=larger), wires.groups))


def _with_groups(parts: Parts, found: Minimal, groups: pa.Table) -> Parts:
    """Each group becomes a clash with one side, after the others of its web."""
    sets, old = found.sets, parts.clashes
    suspects = np.setdiff1d(np.flatnonzero(found.suspected_in >= 0), parts.alone["claim"].to_numpy())
    web = parts.rows["web"].to_numpy()[parts.claims.starts[:-1]]
    # Breaches of one group may lie in several webs.
    keys = np.append(
        paired(web[sets.claim], sets.clash[sets.number]), paired(web, found.suspected_in)[suspects]
    )
    group, own = unpaired(distinct(keys))[1], len(old.home) + dense(keys)
    clash, claim = unpaired(distinct(paired(own, np.append(sets.claim, suspects))))
    clash, claim = np.append(old.clash, clash), np.append(old.claim, claim)
    order = np.argsort(web[claim[begins(clash)]], kind="stable")
    number = places_in(order)
    members, added = np.argsort(number[clash], kind="stable"), len(clash) - len(old.clash)
    clashes = Clashes(
        pa.concat_tables([old.names, groups.take(group).cast(old.names.schema)]).take(order),
        number[np.append(old.home, len(old.home) + np.arange(len(group)))[order]],
        np.append(old.cut, np.zeros(len(group), bool))[order],
        number[clash][members],
        np.pad(old.side, (0, added))[members],
        claim[members],
        np.pad(old.role_end, (0, added))[members],
    )
    sets = sets._replace(clash=number[own[sets.starts()[:-1]]])
    sampled = number[len(old.home) + np.flatnonzero(np.isin(group, found.unlisted.group))]
    sets = sets.take(np.lexsort((sets.sizes(), sets.clash)))
    return parts._replace(clashes=clashes, sets=sets, unlisted=found.unlisted, sampled=sampled)


def _without_idle_claims(parts: Parts) -> Parts:
    """A claim under a breach may be in no minimal conflict, as when the others conflict without it."""
    claims, alone = parts.claims, parts.alone["claim"].to_numpy()
    used: Flags = np.bincount(np.append(parts.clashes.claim, alone), minlength=len(claims.keys)) > 0
    if used.all():
        return parts
    number, rows = np.cumsum(used) - 1, used[claims.claim]
    by_row = claims.order[rows], number[claims.claim[rows]], claims.swapped[rows], claims.id_rank[rows]
    starts = starts_for(np.diff(claims.starts)[used])
    return parts._replace(
        rows=parts.rows.filter(rows),
        claims=Claims(claims.keys.filter(used), starts, *by_row),
        clashes=parts.clashes._replace(claim=number[parts.clashes.claim]),
        alone=parts.alone.set_column(0, "claim", [number[alone].astype(np.int32)]),
        sets=parts.sets._replace(claim=number[parts.sets.claim]),
        unlisted=parts.unlisted.only(np.ones(len(parts.unlisted.need), bool), used),
        leaning=None if parts.leaning is None else parts.leaning[used],
    )

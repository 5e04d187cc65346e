"""Which claims are in every repair, which in none, and what is left to choose.

A repair holds what decisions keep, then as much as it can of what authoritative sources say, and then as much
as it can of the rest.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import anywhere, dense, sums
from fedkb_pipeline.arrays.segments import numbered, starts_of
from fedkb_pipeline.graph.batches import unlisted_circuit
from fedkb_pipeline.graph.circuit import Circuit
from fedkb_pipeline.graph.graph import Graph, build_graph
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.graph.sql import ALONE, MEMBERS
from fedkb_pipeline.query.repairs.circuits import simplified
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result


class Disputes(NamedTuple):
    """The flags are by claim."""

    # Its sets and its circuit have only disputed claims, and its components are those of the circuit too.
    graph: Graph
    lost: Flags  # in no repair
    disputed: Flags  # neither lost, nor plainly in every repair
    either_way: Flags  # plainly in one repair and not in another
    senior: Flags  # authoritative and disputed, in a component where others are disputed too


def read_disputes(result: Result) -> Disputes:
    ruling, authority = fetch_arrays(result.db, "SELECT ruling, authority FROM claim_support ORDER BY claim")
    return disputes_in(_read_graph(result), ruling, authority)


def disputes_in(graph: Graph, ruling: Ints, authority: Flags) -> Disputes:
    """A ruling is +1 to keep, -1 to remove, or 0."""
    graph = _with_components_of_circuit(graph)
    in_circuit = graph.unlisted.has_claims(len(ruling))
    lost, firm = graph.alone | (ruling < 0), (ruling > 0) & ~graph.alone
    if firm.any():
        lost |= graph.opposed(firm) & ~firm
    if authority.any():
        firm |= authority & ~lost & ~in_circuit & ~graph.opposed((authority | firm) & ~lost)
        lost |= graph.opposed(firm) & ~firm
    listed = graph.opposed(~lost) & ~lost & ~firm
    disputed = listed | (in_circuit & ~lost & ~firm)
    senior = authority & disputed & anywhere(graph.component, disputed & ~authority)

    sets = graph.sets.only(graph.sets.having(lost[graph.sets.claim]) == 0)
    # Beside what is firm, a part of one set may already be a conflict by another.
    in_larger = in_circuit | (np.bincount(sets.claim, minlength=len(ruling)) > 0)
    either_way = listed & ~anywhere(graph.component, senior | (firm & in_larger))
    sets = sets.only(sets.having(in_circuit[sets.claim]) == 0)
    graph = graph._replace(
        sets=sets.without(firm[sets.claim]), unlisted=_among(graph.unlisted, disputed, firm)
    )
    return Disputes(graph, lost, disputed, either_way, senior)


def _read_graph(result: Result) -> Graph:
    """All batches as one, less the conflicts that need a link which is cut."""
    db, size = result.db, one(result.db, "SELECT count(*) FROM claims")
    alone = np.bincount(fetch_arrays(db, ALONE)[0], minlength=size) > 0
    pieces = "SELECT clash FROM clashes WHERE sign = -1"
    clash, side, claim = fetch_arrays(
        db, f"SELECT clash, side, claim FROM ({MEMBERS}) ANTI JOIN ({pieces}) USING (clash) ORDER BY 1, 2"
    )
    clash, nothing = numbered(clash), np.zeros(0, np.int64)
    sign = np.ones(clash.max(initial=-1) + 1, np.int64)
    graph = build_graph(np.ones(size, np.int64), alone, sign, (clash, side, claim), (nothing, nothing))
    number, claim = fetch_arrays(db, "SELECT set_no, claim FROM set_members ORDER BY 1, 2")
    number = numbered(number)
    groups = np.zeros(len(starts_of(number)) - 1, np.int64)
    graph = graph._replace(sets=Sets(groups, number, claim, np.zeros(len(claim), bool)))
    if not one(db, "SELECT EXISTS (FROM partial_clashes WHERE sampled)"):
        return graph
    return graph._replace(unlisted=unlisted_circuit(result.folder("conflicts")))


def _with_components_of_circuit(graph: Graph) -> Graph:
    """A claim that is in several breaches has a clash for only one of them."""
    if not len(graph.unlisted.need):
        return graph
    size, first = len(graph.alone), np.unique(graph.component, return_index=True)[1]
    wired = graph.unlisted.wired(size)
    left, right = np.append(wired.gate, np.arange(size)), np.append(wired.input, first[graph.component])
    return graph._replace(component=dense(connected(len(wired.need), left, right)[:size]))


def _among(circuit: Circuit, disputed: Flags, firm: Flags) -> Circuit:
    """With what is firm switched on for good, and with wires from no other claims than the disputed."""
    is_leaf, claim = circuit.input < 0, np.maximum(-1 - circuit.input, 0)
    need = circuit.need - sums(circuit.gate, is_leaf & firm[claim], len(circuit.need))
    return simplified(circuit._replace(need=need).of_claims(disputed), len(firm))

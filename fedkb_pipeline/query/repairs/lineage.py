"""What each row of a query rests on, as a circuit over the disputed claims.

    :tom a :Animal    any of:  :tom a :Cat,  :tom a :Dog

A node is a claim or a gate. A *literal* is twice its node, plus one if it says that the node does not hold.
A row's `stances` are literals that must all hold. Where rows become one, the statement calls `either`, which
makes a gate of them. So a hub's 20,000 supports are stored once, however many rows join with it.
"""

import threading
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import distinct, paired, unpaired
from fedkb_pipeline.arrays.segments import spans, starts_of

_NOTHING = np.zeros(0, np.int64)
Lists: TypeAlias = pa.Array | pa.ChunkedArray


def as_stances(literals: Ints) -> Ints:
    """Below 0, and each with high bits of its own, so that none is taken for a side of a clash."""
    return -((literals + 1) << 32)


def flattened(lists: Lists) -> tuple[Ints, Ints]:
    """The literals in lists of stances, after the list that each is in."""
    lists = lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists
    owner, stances = (each(lists).to_numpy() for each in (pc.list_parent_indices, pc.list_flatten))
    return owner[stances < 0], (-stances[stances < 0] >> 32) - 1


class Gates(NamedTuple):
    """By node, apart from the `inputs`. A claim has none."""

    claims: int
    needs_all: Flags
    starts: Ints
    inputs: Ints  # literals
    loop: Mapping[int, int]  # of the gates that depend on each other, a number that they share

    def inputs_of(self, node: int) -> list[int]:
        return list(map(int, self.inputs[self.starts[node] : self.starts[node + 1]]))


class Lineage:
    def __init__(self, claims: int) -> None:
        self.claims = self.size = claims
        self._needs_all, self._wires = [np.zeros(claims, bool)], [_NOTHING]
        self.may_loop = False  # derived facts may follow from each other
        self._lock = threading.Lock()  # DuckDB calls from several threads

    def gates(self, count: int, needs_all: bool) -> Ints:
        """The literals of new gates, which have no inputs yet."""
        with self._lock:
            self._needs_all.append(np.full(count, needs_all))
            self.size += count
            return 2 * np.arange(self.size - count, self.size)

    def wire(self, gates: Ints, inputs: Ints) -> None:
        self._wires.append(paired(gates >> 1, inputs))

    def all_of(self, lists: Lists) -> Ints:
        """For each list of stances one literal, or -1 if it is empty."""
        owner, literals = flattened(lists)
        found, is_long = np.full(len(lists), -1), np.bincount(owner, minlength=len(lists)) > 1
        found[owner] = literals
        found[is_long] = self.gates(int(is_long.sum()), needs_all=True)
        self.wire(found[owner[is_long[owner]]], literals[is_long[owner]])
        return found

    def either(self, ways: Lists) -> pa.Array:
        """For each list of lists of stances, the stance of a gate that holds if one of those lists does."""
        ways = ways.combine_chunks() if isinstance(ways, pa.ChunkedArray) else ways
        gates = self.gates(len(ways), needs_all=False)
        self.wire(gates[pc.list_parent_indices(ways).to_numpy()], self.all_of(pc.list_flatten(ways)))
        return pa.array(as_stances(gates))

    def below(self, literals: Ints) -> Flags:
        """By node: whether one of these rests on it."""
        self._wires = [distinct(np.concatenate(self._wires))]
        gate, inputs = unpaired(self._wires[0])
        starts, seen, nodes = starts_of(gate, self.size), np.zeros(self.size, bool), distinct(literals >> 1)
        while len(nodes):
            seen[nodes] = True
            nodes = inputs[spans(starts, nodes)[0]] >> 1
            nodes = distinct(nodes[~seen[nodes]])
        return seen

    def part(self, nodes: Flags, twin: Ints) -> Gates:
        """The gates among these nodes, with each claim's `twin` in its place."""
        gate, inputs = unpaired(np.concatenate(self._wires))
        gate, inputs = unpaired(distinct(paired(gate[nodes[gate]], by_twins(inputs[nodes[gate]], twin))))
        inner = inputs >= 2 * self.claims
        loop = loops_in(gate[inner], inputs[inner] >> 1) if self.may_loop else {}
        return Gates(self.claims, np.concatenate(self._needs_all), starts_of(gate, self.size), inputs, loop)


def by_twins(literals: Ints, twin: Ints) -> Ints:
    found, is_claim = literals.copy(), literals < 2 * len(twin)
    found[is_claim] = 2 * twin[literals[is_claim] >> 1] + (literals[is_claim] & 1)
    return found


def loops_in(gate: Ints, source: Ints) -> dict[int, int]:
    """Each node on a cycle of these wires, with the number of its strongly connected component."""
    import networkx as nx

    graph = nx.DiGraph(zip(gate.tolist(), source.tolist(), strict=True))
    return {
        node: number
        for number, nodes in enumerate(nx.strongly_connected_components(graph))
        for node in nodes
        if len(nodes) > 1 or graph.has_edge(node, node)
    }

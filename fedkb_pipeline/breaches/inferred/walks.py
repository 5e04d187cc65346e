"""Questions about the paths of a directed graph that are answered without its transitive closure."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import look_up, paired, unpaired
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.inference.saturation import Table

_STEPS_PER_EDGE = 2
# What the search knows of a node lies side by side, as fetching it is most of the cost.
_EDGE, _STOP, _PLACE, _LOW, _COMPONENT, _LOWEST, _HEIGHT = range(7)


class Graph(NamedTuple):
    starts: Ints  # by node
    ends: Ints  # by edge, in the order of their starts
    places: Ints  # by edge: where it was given


class Labels(NamedTuple):
    """By node. A path never leads to a greater `component` or `height`, nor to a lesser `lowest`."""

    component: Table  # strongly connected
    lowest: Table  # the least component in reach
    height: Table  # the longest path from there


def _in_order(keys: Ints | Table) -> Ints:
    """As a stable `argsort`, but several times quicker."""
    return unpaired(np.sort(paired(keys, np.arange(len(keys)))))[1]


def compacted(size: int, x: Ints, y: Ints) -> tuple[Ints, Ints, Ints]:
    """The nodes that have an edge, and the edges by their places among those."""
    is_used = np.zeros(size, bool)
    is_used[x] = is_used[y] = True
    place = np.cumsum(is_used) - 1
    return np.flatnonzero(is_used), place[x], place[y]


def graph_of(size: int, x: Ints, y: Ints) -> Graph:
    order = _in_order(x)
    return Graph(starts_of(x, size), y[order], order)


def labels_of(graph: Graph, roots: Ints | None = None) -> Labels:
    """The search starts from these nodes in turn. From the top of a tree, labels answer every question."""
    size = len(graph.starts) - 1
    state = np.zeros((size, 8), np.int32)
    state[:, _EDGE], state[:, _STOP] = graph.starts[:-1], graph.starts[1:]
    state[:, _PLACE], state[:, _COMPONENT], state[:, _LOWEST] = -1, -1, size
    label = _label.sized(_STEPS_PER_EDGE * (size + len(graph.ends)))
    label(graph.ends, np.arange(size) if roots is None else roots, state)
    return Labels(*(state[:, column].copy() for column in (_COMPONENT, _LOWEST, _HEIGHT)))


@Kernel
def _label(ends: Ints, roots: Ints, state: Table) -> None:
    """Tarjan's algorithm, without recursion. An open node's place is that in `waiting`."""
    path, waiting = np.empty(len(state), np.int64), np.empty(len(state), np.int64)
    count = opened = 0
    for root in roots:
        path[0], depth = root, int(state[root, _PLACE] < 0)
        while depth:
            node = path[depth - 1]
            if state[node, _PLACE] < 0:
                state[node, _PLACE] = state[node, _LOW] = opened
                waiting[opened] = node
                opened += 1
            if state[node, _EDGE] < state[node, _STOP]:
                end = ends[state[node, _EDGE]]
                if state[end, _PLACE] < 0:
                    path[depth] = end
                    depth += 1
                    continue
                state[node, _EDGE] += 1
                if state[end, _COMPONENT] < 0:
                    state[node, _LOW] = min(state[node, _LOW], state[end, _LOW])
                else:
                    state[node, _LOWEST] = min(state[node, _LOWEST], state[end, _LOWEST])
                    state[node, _HEIGHT] = max(state[node, _HEIGHT], state[end, _HEIGHT] + 1)
                continue
            depth -= 1
            first = int(state[node, _PLACE])
            if state[node, _LOW] == first:
                least, most = count, 0
                for at in range(first, opened):
                    least = min(least, state[waiting[at], _LOWEST])
                    most = max(most, state[waiting[at], _HEIGHT])
                for at in range(first, opened):
                    state[waiting[at], _COMPONENT] = count
                    state[waiting[at], _LOWEST], state[waiting[at], _HEIGHT] = least, most
                count, opened = count + 1, first


class Paths(NamedTuple):
    """Edges that may lie on a path to a target: all that do, for the questions that were answered."""

    edges: Ints
    targets: Ints
    complete: bool


class Reachability:
    def __init__(self, size: int, x: Ints, y: Ints) -> None:
        self._nodes, x, y = compacted(size, x, y)
        self._graph, turned = graph_of(len(self._nodes), x, y), graph_of(len(self._nodes), y, x)
        ahead = labels_of(self._graph)
        behind = labels_of(turned, _in_order(ahead.component))
        # Each column is at least as great at the start of a path as at its end.
        columns = (
            ahead.component,
            -ahead.lowest,
            ahead.height,
            -behind.component,
            behind.lowest,
            -behind.height,
        )
        self._ranks = np.column_stack(columns)

    def paths(self, sources: Ints, targets: Ints, most_steps: int, most_edges: int) -> Paths:
        """The edges between each source and its target."""
        places = np.arange(len(self._nodes))
        sources, targets = (look_up(self._nodes, places, each) for each in (sources, targets))
        known = (sources >= 0) & (targets >= 0)
        sources, targets = sources[known], targets[known]
        possible = np.flatnonzero((self._ranks[sources] >= self._ranks[targets]).all(axis=1))
        possible = possible[np.argsort(targets[possible], kind="stable")]
        found = np.empty((most_edges, 2), np.int32)  # pages that are not touched cost nothing
        search = _search.sized(len(possible) * len(self._graph.ends))
        count, complete = search(
            *self._graph[:2], self._ranks, sources[possible], targets[possible], most_steps, found
        )
        return Paths(self._graph.places[found[:count, 0]], self._nodes[found[:count, 1]], complete)


@Kernel
def _search(
    starts: Ints, ends: Ints, ranks: Table, sources: Ints, targets: Ints, steps: int, found: Table
) -> tuple[int, bool]:
    """Fills `found` with edges and targets. Targets are in order, and the sources of one share a search."""
    seen_for, pending = np.full(len(ranks), -1), np.empty(len(ranks), np.int64)
    kept = count = 0
    for question in range(len(sources)):
        target, depth, is_reached = targets[question], 0, False
        if seen_for[sources[question]] != target:
            seen_for[sources[question]], pending[0], depth = target, sources[question], 1
        while depth:
            depth -= 1
            node = pending[depth]
            steps -= starts[node + 1] - starts[node]
            for edge in range(starts[node], starts[node + 1]):
                end, may_lead = ends[edge], True
                for column in range(ranks.shape[1]):
                    may_lead &= ranks[end, column] >= ranks[target, column]
                if not may_lead:
                    continue
                if steps < 0 or count == len(found):
                    return kept, False
                found[count, 0], found[count, 1] = edge, target
                count += 1
                is_reached |= end == target
                if end != target and seen_for[end] != target:
                    seen_for[end], pending[depth] = target, end
                    depth += 1
        if is_reached or (kept and found[kept - 1, 1] == target):
            kept = count
        count = kept
    return kept, True


def on_cycles(size: int, x: Ints, y: Ints) -> tuple[Flags, Table]:
    """Whether each edge lies on a cycle, and each node's strongly connected component."""
    component = labels_of(graph_of(size, x, y)).component
    return component[x] == component[y], component

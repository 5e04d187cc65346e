"""Questions about the paths of a directed graph that are answered without its transitive closure."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.inference.saturation import Table

_STEPS_PER_EDGE = 2


class Graph(NamedTuple):
    starts: Ints  # by node
    ends: Ints  # by edge, in the order of their starts
    places: Ints  # by edge: where it was given


class Labels(NamedTuple):
    """By node. A path never leads to a greater `component` or `height`, nor to a lesser `lowest`."""

    component: Ints  # strongly connected
    lowest: Ints  # the least component in reach
    height: Ints  # the longest path from there


def graph_of(size: int, x: Ints, y: Ints) -> Graph:
    order = np.argsort(x, kind="stable")
    return Graph(starts_of(x, size), y[order], order)


def labels_of(graph: Graph, roots: Ints | None = None) -> Labels:
    """The search starts from these nodes in turn. From the top of a tree, labels answer every question."""
    size = len(graph.starts) - 1
    labels = Labels(*(np.full(size, value) for value in (-1, size, 0)))
    label = _label.sized(_STEPS_PER_EDGE * (size + len(graph.ends)))
    label(graph.starts, graph.ends, np.arange(size) if roots is None else roots, *labels)
    return labels


@Kernel
def _label(starts: Ints, ends: Ints, roots: Ints, component: Ints, lowest: Ints, height: Ints) -> None:
    """Tarjan's algorithm, without recursion. An open node's `place` is that in `waiting`."""
    size = len(component)
    place, low, edge = np.full(size, -1), np.empty(size, np.int64), starts[:-1].copy()
    path, waiting = np.empty(size, np.int64), np.empty(size, np.int64)
    count = opened = 0
    for root in roots:
        path[0], depth = root, int(place[root] < 0)
        while depth:
            node = path[depth - 1]
            if place[node] < 0:
                place[node] = low[node] = opened
                waiting[opened] = node
                opened += 1
            if edge[node] < starts[node + 1]:
                end = ends[edge[node]]
                if place[end] < 0:
                    path[depth] = end
                    depth += 1
                    continue
                edge[node] += 1
                if component[end] < 0:
                    low[node] = min(low[node], low[end])
                else:
                    lowest[node], height[node] = (
                        min(lowest[node], lowest[end]),
                        max(height[node], height[end] + 1),
                    )
                continue
            depth -= 1
            if low[node] == place[node]:
                least, most = count, 0
                for at in range(place[node], opened):
                    least, most = min(least, lowest[waiting[at]]), max(most, height[waiting[at]])
                for at in range(place[node], opened):
                    component[waiting[at]], lowest[waiting[at]], height[waiting[at]] = count, least, most
                count, opened = count + 1, place[node]


class Paths(NamedTuple):
    """Edges that may lie on a path to a target: all that do, for the questions that were answered."""

    edges: Ints
    targets: Ints
    complete: bool


class Reachability:
    def __init__(self, size: int, x: Ints, y: Ints) -> None:
        self._graph, turned = graph_of(size, x, y), graph_of(size, y, x)
        first = labels_of(self._graph)
        behind = labels_of(turned, np.argsort(first.component, kind="stable"))
        ahead = labels_of(self._graph, np.argsort(behind.component, kind="stable"))
        # Each column is at least as great at the start of a path as at its end.
        columns = (
            ahead.component,
            -ahead.lowest,
            ahead.height,
            -behind.component,
            behind.lowest,
            -behind.height,
        )
        self._ranks = np.column_stack([each.astype(np.int32) for each in columns])

    def paths(self, sources: Ints, targets: Ints, most_steps: int, most_edges: int) -> Paths:
        """The edges between each source and its target."""
        possible = np.flatnonzero((self._ranks[sources] >= self._ranks[targets]).all(axis=1))
        possible = possible[np.argsort(targets[possible], kind="stable")]
        found = np.empty((most_edges, 2), np.int32)  # pages that are not touched cost nothing
        search = _search.sized(len(possible) * min(len(self._graph.ends), 1000))
        count, complete = search(
            *self._graph[:2], self._ranks, sources[possible], targets[possible], most_steps, found
        )
        return Paths(self._graph.places[found[:count, 0]], found[:count, 1].astype(np.int64), complete)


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


def on_cycles(size: int, x: Ints, y: Ints) -> tuple[Flags, Ints]:
    """Whether each edge lies on a cycle, and each node's strongly connected component."""
    component = labels_of(graph_of(size, x, y)).component
    return component[x] == component[y], component

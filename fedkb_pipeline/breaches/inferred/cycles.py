"""The cycles of a transitive property that must link nothing to itself.

A *tangle* is a strongly connected component. All its cycles through one node, the *pivot*, take one gate for
each node. Without the pivot it falls into smaller tangles, and so on until none is left. Where that
takes too many gates, only some short cycles are wired, and junctions (`graph/circuit.py`) stand for the rest.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, paired
from fedkb_pipeline.arrays.segments import firsts
from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.breaches.inferred.transitive import Closure, most_steps
from fedkb_pipeline.breaches.inferred.walks import compacted, graph_of, on_cycles

_WALKED = 64
# The links in all sampled cycles: for each link of the tangles, and at most.
_SAMPLED_PER_LINK, _MOST_SAMPLED = 8, 200_000


class _Round(NamedTuple):
    edges: Ints
    pivots: Ints  # by edge


def check_cycles(closure: Closure, axiom: str, findings: Findings) -> None:
    model = findings.model
    steps = model.of(closure.way)
    if closure.is_symmetric:
        links = steps.only((steps.x <= steps.y) & ~model.is_literal[steps.y])
        findings.breach(links.number, "cycle", axiom, links.x)
        return
    nodes, x, y = compacted(len(model.keys), steps.x, steps.y)
    steps = steps.only(on_cycles(len(nodes), x, y)[0])
    if not len(steps.number):
        return
    nodes, x, y = compacted(len(model.keys), steps.x, steps.y)
    # So that the witness of a cycle depends on nothing outside its tangle.
    lots = np.array([zlib.crc32(name.encode()) for name in model.keys.gather(nodes)], np.int64)
    edges, pivots = _take_apart(x, y, lots, findings.room)
    is_left = np.bincount(x[edges[pivots < 0]], minlength=len(nodes)) > 0
    if is_left.any():
        tangle = on_cycles(len(nodes), x, y)[1]
        is_dense = np.isin(tangle, tangle[is_left])
        whole, order = ~is_dense[x[edges]], np.lexsort((lots, -_traffic(len(nodes), x, y)))
        room = min(
            findings.room - int(whole.sum()), _SAMPLED_PER_LINK * int(is_dense[x].sum()), _MOST_SAMPLED
        )
        sampled = _short_cycles(x, y, order, is_dense, max(room, 0))
        busiest = np.zeros(tangle.max() + 1, np.int64)
        busiest[tangle[order[::-1]]] = nodes[order[::-1]]
        links = is_dense[x] & (x != y)
        findings.tangle(steps.only(links), axiom, busiest[tangle[x[links]]])
        loops = steps.only(is_dense[x] & (x == y))
        findings.breach(loops.number, "cycle", axiom, loops.x)
        edges, pivots = np.append(edges[whole], sampled.edges), np.append(pivots[whole], sampled.pivots)
    witnesses = nodes[distinct(pivots)]
    gates = closure.gates(findings, steps.only(edges), nodes[pivots], paired(witnesses, witnesses))
    findings.breach(gates, "cycle", axiom, witnesses)


def _take_apart(x: Ints, y: Ints, lots: Ints, room: int) -> _Round:
    """Each edge with each pivot whose cycles it may lie on. Those left when there is no room have -1."""
    edges, nodes, rounds = np.arange(len(x)), np.arange(len(lots)), []
    while len(edges):
        is_tangled, tangle = on_cycles(len(nodes), x, y)
        edges, (left, x, y) = edges[is_tangled], compacted(len(nodes), x[is_tangled], y[is_tangled])
        nodes, tangle = nodes[left], tangle[left]
        if (room := room - len(edges)) < 0:
            rounds.append(_Round(edges, np.full(len(edges), -1)))
            break
        order = np.lexsort((lots[nodes], -_traffic(len(nodes), x, y), tangle))
        best = order[firsts(tangle[order])]
        pivot = best[np.searchsorted(tangle[best], tangle[x])]
        rounds.append(_Round(edges, nodes[pivot]))
        stays = (x != pivot) & (y != pivot)
        edges, x, y = edges[stays], x[stays], y[stays]
    return _Round._make(map(np.concatenate, zip(*rounds, strict=True)))


def _traffic(size: int, x: Ints, y: Ints) -> Floats:
    """How often random walks visit each node. The most visited lies on the most cycles, roughly."""
    visits: Any = np.ones(size)
    share, total = 1 / np.bincount(x, minlength=size)[x], np.zeros(size)
    for _ in range(min(size, _WALKED)):
        visits = np.bincount(y, visits[x] * share, size)
        total += visits
    return total.round(6)


def _short_cycles(x: Ints, y: Ints, order: Ints, is_wanted: Flags, room: int) -> _Round:
    """For tangles too dense to take apart: a shortest cycle through each node, while time lasts."""
    graph, found = graph_of(len(is_wanted), x, y), np.empty((room, 2), np.int64)
    search = _search_cycles.sized(len(x) * len(order))
    count = search(graph.starts, graph.ends, order, is_wanted.copy(), most_steps(len(x)), found)
    return _Round(graph.places[found[:count, 0]], found[:count, 1])


@Kernel
def _search_cycles(starts: Ints, ends: Ints, order: Ints, is_wanted: Flags, steps: int, found: Ints) -> int:
    """Fills `found` with edges and pivots, and returns how many. A node on a cycle is no longer wanted."""
    seen_from, queue = np.full(len(order), -1), np.empty(len(order) + 1, np.int64)
    came_by, came_from = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    count = 0
    for pivot in order:
        if not is_wanted[pivot] or steps < 0:
            continue
        queue[0], turn, queued = pivot, 0, 1
        while seen_from[pivot] != pivot:
            node, turn = queue[turn], turn + 1
            steps -= starts[node + 1] - starts[node]
            for edge in range(starts[node], starts[node + 1]):
                end = ends[edge]
                if seen_from[end] != pivot:
                    seen_from[end], came_by[end], came_from[end], queue[queued] = pivot, edge, node, end
                    queued += 1
        node, before = pivot, count
        while count == before or node != pivot:
            if count == len(found):
                return before
            found[count, 0], found[count, 1], is_wanted[node] = came_by[node], pivot, False
            node, count = came_from[node], count + 1
    return count

"""A search of a graph of numbers, from several sets of starts one after another."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import firsts, starts_of
from fedkb_pipeline.breaches.inferred.walks import on_cycles

_ROUNDS = 32


class Network(NamedTuple):
    """The edges are sorted by where they start."""

    starts: Ints
    here: Ints
    there: Ints
    is_end: Flags  # by node


class Searches(NamedTuple):
    starts: Ints  # of each search's origins
    origins: Ints
    goal: Ints  # by search: the one end that counts, or -1 for any


def network_of(here: Ints, there: Ints, is_end: Flags) -> Network:
    return Network(starts_of(here, len(is_end)), here, there, is_end)


def on_every_cycle(size: int, x: Ints, y: Ints) -> Ints:
    """Few nodes, of which each cycle has one. Each round takes the busiest node out of each tangle."""
    taken = np.zeros(size, bool)
    for _ in range(_ROUNDS):
        is_tangled, tangle = on_cycles(size, x, y)
        x, y = x[is_tangled], y[is_tangled]
        if not len(x):
            break
        through = np.bincount(x, minlength=size) * np.bincount(y, minlength=size)
        best = x[np.lexsort((x, -through[x], tangle[x]))]
        taken[best[firsts(tangle[best])]] = True
        is_left = ~(taken[x] | taken[y])
        x, y = x[is_left], y[is_left]
    taken[x] = True
    return np.flatnonzero(taken)


def reached_ends(network: Network, searches: Searches, most: int, most_steps: int) -> tuple[Ints, Ints, bool]:
    """Each search with each end that it reaches, and whether those are all."""
    return _run(_reach, network, searches, most, most_steps)


def edges_on_the_way(
    network: Network, searches: Searches, wanted: Searches, most: int, most_steps: int
) -> tuple[Ints, Ints, bool]:
    """Each search with each edge that leads it to one of its `wanted` nodes."""
    return _run(_lead, network, searches, most, most_steps, wanted)


def _run(
    kernel: Kernel[..., int],
    network: Network,
    searches: Searches,
    most: int,
    most_steps: int,
    *more: Searches,
) -> tuple[Ints, Ints, bool]:
    # Untouched pages cost nothing.
    found, done = np.empty((2, most), np.int64), np.zeros(1, np.bool_)
    steps = min(most_steps, (len(network.here) + 1) * len(searches.goal))
    size = kernel.sized(steps)(network, searches, found, most_steps, done, *more)
    return found[0, :size], found[1, :size], bool(done[0])


@Kernel
def _spread(network: Network, searches: Searches, search: int, seen: Ints, queue: Ints) -> tuple[int, int]:
    """Queues all that the search reaches. Returns how many nodes those are, and how many edges they have."""
    size = steps = at = 0
    for node in searches.origins[searches.starts[search] : searches.starts[search + 1]]:
        if seen[node] != search:
            seen[node], queue[size] = search, node
            size += 1
    while at < size:
        for node in network.there[network.starts[queue[at]] : network.starts[queue[at] + 1]]:
            steps += 1
            if seen[node] != search:
                seen[node], queue[size] = search, node
                size += 1
        at += 1
    return size, steps


@Kernel
def _reach(network: Network, searches: Searches, found: Ints, steps_left: int, done: Flags) -> int:
    seen, queue, count = np.full(len(network.is_end), -1), np.empty(len(network.is_end), np.int64), 0
    for search in range(len(searches.goal)):
        size, steps = _spread(network, searches, search, seen, queue)
        for node in queue[:size]:
            if network.is_end[node] and (searches.goal[search] < 0 or searches.goal[search] == node):
                if count == found.shape[1]:
                    return count
                found[0, count], found[1, count] = search, node
                count += 1
        steps_left -= steps
        if steps_left < 0:
            return count
    done[0] = True
    return count


@Kernel
def _lead(
    network: Network, searches: Searches, found: Ints, steps_left: int, done: Flags, wanted: Searches
) -> int:
    nodes, count = len(network.is_end), 0
    seen, useful, queue = np.full(nodes, -1), np.full(nodes, -1), np.empty(nodes, np.int64)
    # The edges that this search takes to each node, as linked lists.
    last_to, earlier = np.empty(nodes, np.int64), np.empty(len(network.here), np.int64)
    for search in range(len(searches.goal)):
        if wanted.starts[search] == wanted.starts[search + 1]:
            continue
        size, steps = _spread(network, searches, search, seen, queue)
        for node in queue[:size]:
            last_to[node] = -1
        for node in queue[:size]:
            for edge in range(network.starts[node], network.starts[node + 1]):
                earlier[edge], last_to[network.there[edge]] = last_to[network.there[edge]], edge
        size, before = 0, count
        for node in wanted.origins[wanted.starts[search] : wanted.starts[search + 1]]:
            useful[node], queue[size] = search, node
            size += 1
        while size:
            size -= 1
            edge = last_to[queue[size]]
            while edge >= 0:
                if count == found.shape[1]:
                    return before
                found[0, count], found[1, count] = search, edge
                count += 1
                if useful[network.here[edge]] != search:
                    useful[network.here[edge]], queue[size] = search, network.here[edge]
                    size += 1
                edge = earlier[edge]
        steps_left -= steps
        if steps_left < 0:
            return count
    done[0] = True
    return count

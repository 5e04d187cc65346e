"""Exact probabilities on narrow components, by summing out one node after another.

A ban rules out few worlds, so a component of bans has too many to walk. But a node's *bag*, which is itself
and its neighbours when its turn comes, is often small, and a table for each bag is all that it takes.
"""

import math

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.worlds.core import Core

_MOST_NODES, _WIDEST_BAG = 256, 14
_RULED_OUT = -1e200


@Kernel
def eliminate_nodes(core: Core, weight: Floats, most_cells: int, probability: Floats, solved: Flags) -> None:
    """Solve each component that `solved` marks, and unmark those whose tables would be too large."""
    for component in np.flatnonzero(solved):
        first, last = core.node_bounds[component], core.node_bounds[component + 1]
        solved[component] = False
        if last - first > _MOST_NODES:
            continue
        starts = core.factor_starts[core.factor_bounds[component] : core.factor_bounds[component + 1] + 1]
        node = core.node[starts[0] : starts[-1]] - first
        bags, sizes = _bags(node, starts - starts[0], last - first)
        if sizes.max() > _WIDEST_BAG or (1 << sizes).sum() > most_cells:
            continue
        turn, cells = np.argsort(bags[:, 0]), np.cumsum(1 << sizes) - (1 << sizes)
        tables = np.zeros((1 << sizes).sum())
        for at in range(len(starts) - 1):
            rows = slice(starts[at], starts[at + 1])
            own, is_ban = core.node[rows] - first, core.is_ban[core.factor_bounds[component] + at]
            bag = turn[own].min()
            table = tables[cells[bag] : cells[bag] + (1 << sizes[bag])]
            _rule_out(table, _bits(bags[bag], own), core.side[rows], core.negated[rows], is_ban)
        _solve(bags, sizes, turn, cells, tables, weight[first:last], probability[first:last])
        solved[component] = True


@Kernel
def _bags(node: Ints, starts: Ints, count: int) -> tuple[Ints, Ints]:
    """By turn: the bag, with its own node first, and its size. It stops at one that is too wide."""
    near, is_left = np.zeros((count, count), np.bool_), np.ones(count, np.bool_)
    for at in range(len(starts) - 1):
        for one in node[starts[at] : starts[at + 1]]:
            for other in node[starts[at] : starts[at + 1]]:
                near[one, other] = True
    degree = np.array([near[one].sum() for one in range(count)])
    bags, sizes = np.full((count, _WIDEST_BAG), -1), np.zeros(count, np.int64)
    for turn in range(count):
        own = degree.argmin()
        sizes[turn], is_left[own], degree[own] = degree[own], False, 2 * count
        if sizes[turn] > _WIDEST_BAG:
            break
        others = np.flatnonzero(near[own] & is_left)
        bags[turn, 0] = own
        for at, one in enumerate(others):
            bags[turn, at + 1] = one
            degree[one] -= 1
            for other in others:
                degree[one] += not near[one, other]
                near[one, other] = True
    return bags, sizes


@Kernel
def _bits(bag: Ints, nodes: Ints) -> Ints:
    """The bit that stands for each of the nodes in the cells of the bag."""
    bits = np.zeros(len(nodes), np.int64)
    for at in range(len(nodes)):
        while bag[bits[at]] != nodes[at]:
            bits[at] += 1
    return bits


@Kernel
def _rule_out(table: Floats, bits: Ints, side: Ints, negated: Flags, is_ban: bool) -> None:
    for cell in range(len(table)):
        sides, last = 0, -1
        for row in range(len(bits)):
            if (cell >> bits[row] & 1 > 0) != negated[row] and side[row] != last:
                sides, last = sides + 1, side[row]
        if sides == len(bits) if is_ban else sides > 1:
            table[cell] = _RULED_OUT


@Kernel
def _shared(cell: int, bits: Ints) -> int:
    """The first of the two cells of a child's bag that agree with this cell of its parent's."""
    found = 0
    for at in range(len(bits)):
        found |= (cell >> bits[at] & 1) << at + 1
    return found


@Kernel
def _solve(
    bags: Ints, sizes: Ints, turn: Ints, cells: Ints, tables: Floats, weight: Floats, probability: Floats
) -> None:
    """A table holds log weights, then its node's chances given the rest of the bag, then the bag's."""
    parent, summed = np.full(len(sizes), -1), np.zeros(1 << sizes.max())
    for bag in range(len(sizes)):
        for cell in range(0, 1 << sizes[bag], 2):
            at = cells[bag] + cell
            false, true = tables[at], tables[at + 1] + weight[bags[bag, 0]]
            summed[cell] = max(false, true) + math.log1p(math.exp(-abs(true - false)))
            tables[at + 1] = 0.5 + 0.5 * math.tanh(0.5 * (true - false))
            tables[at] = 1 - tables[at + 1]
        if sizes[bag] > 1:
            above = parent[bag] = turn[bags[bag, 1 : sizes[bag]]].min()
            bits = _bits(bags[above], bags[bag, 1 : sizes[bag]])
            for cell in range(1 << sizes[above]):
                tables[cells[above] + cell] += summed[_shared(cell, bits)]
    for bag in range(len(sizes) - 1, -1, -1):
        above, summed[:] = parent[bag], 0.0
        if above < 0:
            summed[0] = 1.0
        else:
            bits = _bits(bags[above], bags[bag, 1 : sizes[bag]])
            for cell in range(1 << sizes[above]):
                summed[_shared(cell, bits)] += tables[cells[above] + cell]
        probability[bags[bag, 0]] = 0.0
        for cell in range(1 << sizes[bag]):
            tables[cells[bag] + cell] *= summed[cell & ~1]
            probability[bags[bag, 0]] += tables[cells[bag] + cell] * (cell & 1)

"""Exact probabilities on small components, by walking all their possible worlds."""

import math

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.worlds.core import Core

MOST_NODES = 48
MOST_WORLDS = 1 << 17

_OPPOSES, _REQUIRES, _REQUIRED_BY = 0, 1, 2


@Kernel
def enumerate_worlds(
    core: Core, weight: Floats, most_worlds: int, probability: Floats, solved: Flags
) -> None:
    """Solve each component that `solved` marks, and unmark those that have too many worlds."""
    for component in range(len(solved)):
        first, last = core.node_bounds[component], core.node_bounds[component + 1]
        solved[component] = (
            solved[component]
            and last - first <= MOST_NODES
            and _walk(
                _relations(core, component),
                _bans(core, component),
                weight[first:last],
                most_worlds,
                probability[first:last],
            )
        )


@Kernel
def _relations(core: Core, component: int) -> Ints:
    """Bit sets per node."""
    first = core.node_bounds[component]
    related = np.zeros((3, core.node_bounds[component + 1] - first), np.int64)
    for factor in range(core.factor_bounds[component], core.factor_bounds[component + 1]):
        if core.is_ban[factor]:
            continue
        for a in range(core.factor_starts[factor], core.factor_starts[factor + 1]):
            for b in range(core.factor_starts[factor], core.factor_starts[factor + 1]):
                if core.side[a] != core.side[b]:
                    kind = _REQUIRED_BY if core.negated[a] else _REQUIRES if core.negated[b] else _OPPOSES
                    related[kind, core.node[a] - first] |= 1 << (core.node[b] - first)
    return related


@Kernel
def _bans(core: Core, component: int) -> Ints:
    """As bit sets, ascending, and so in the order of their last nodes."""
    bans = [0][:0]
    for factor in range(core.factor_bounds[component], core.factor_bounds[component + 1]):
        if core.is_ban[factor]:
            bans.append(0)
            for row in range(core.factor_starts[factor], core.factor_starts[factor + 1]):
                bans[-1] |= 1 << (core.node[row] - core.node_bounds[component])
    return np.sort(np.array(bans, np.int64))


@Kernel
def _walk(related: Ints, bans: Ints, weight: Floats, most_worlds: int, probability: Floats) -> bool:
    size = len(weight)
    probability[:] = 0.0
    ban_starts = np.searchsorted(bans, 1 << np.arange(size + 1))
    total, scale, worlds = 0.0, 0.0, 0
    # Each entry is (next node, true nodes so far, their weight).
    pending = [(0, 0, 0.0)]
    while pending:
        node, world, score = pending.pop()
        if node < size:
            bit = 1 << node
            if not related[_REQUIRED_BY, node] & world:
                pending.append((node + 1, world, score))
            fits = not (related[_OPPOSES, node] & world or related[_REQUIRES, node] & (bit - 1) & ~world)
            for at in range(ban_starts[node], ban_starts[node + 1]):
                fits = fits and bans[at] & ~world != bit
            if fits:
                pending.append((node + 1, world | bit, score + weight[node]))
            continue
        worlds += 1
        if worlds > most_worlds:
            return False
        if score > scale:
            shrink = math.exp(scale - score)
            total, scale = total * shrink, score
            for each in range(size):
                probability[each] *= shrink
        mass = math.exp(score - scale)
        total += mass
        for each in range(size):
            probability[each] += mass * (world >> each & 1)
    for each in range(size):
        probability[each] /= total
    return True

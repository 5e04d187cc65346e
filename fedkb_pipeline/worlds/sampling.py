"""Sampled probabilities, for the components that are too tangled to enumerate.

Flipping one node at a time never gets from one side of a hub to the other, so each factor is also redrawn
whole, from its exact distribution given the nodes outside it. In a ban, the one false node trades places.
"""

import math
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.worlds.core import Core

_FEWEST_SWEEPS, _MOST_SWEEPS = 100, 50_000
_MOST_OVERRUN, _FEWEST_OVER_BANS = 20, 2


class _Chain(NamedTuple):
    state: Flags  # by node
    in_factor: Ints  # how many literals hold
    on_side: Ints
    drawn: Flags  # by row, as scratch
    forced: Flags
    free_after: Floats


def sample_worlds(
    core: Core, weight: Floats, components: Ints, seeds: Ints, steps: int, probability: Floats
) -> None:
    """Estimate the probabilities in each of the components, in about `steps` steps each."""
    rows = len(core.node)
    chain = _Chain(
        np.zeros(len(weight), bool),
        np.bincount(core.factor[core.negated], minlength=len(core.factor_starts)),
        np.bincount(core.side[core.negated], minlength=rows),
        np.zeros(rows, bool),
        np.zeros(rows, bool),
        np.zeros(rows + 1),
    )
    # The first sweep credits a conclusion with its premises, so that it starts on the heavier side.
    premises = np.bincount(core.factor, np.logaddexp(0, weight[core.node]) * ~core.negated)
    opening = weight.copy()
    opening[core.node[core.negated]] += premises[core.factor[core.negated]]
    for component, seed in zip(components.tolist(), seeds.tolist(), strict=True):
        first, last = core.factor_starts[core.factor_bounds[component : component + 2]]
        sweeps = int(np.clip(steps // (last - first), _FEWEST_SWEEPS, _MOST_SWEEPS))
        if core.is_ban[slice(*core.factor_bounds[component : component + 2])].any():
            # One assertion can be in thousands of long bans, so these start well and stop early.
            sweeps = min(sweeps, max(_MOST_OVERRUN * steps // int(last - first), _FEWEST_OVER_BANS))
            nodes = np.arange(*core.node_bounds[component : component + 2])
            worth = weight[nodes] / (core.node_starts[nodes + 1] - core.node_starts[nodes])
            _start.compiled(core, chain, nodes[np.argsort(-worth, kind="stable")][: (worth > 0).sum()])
        _run.compiled(core, chain, weight, opening, component, seed, sweeps, probability)


@Kernel
def _start(core: Core, chain: _Chain, order: Ints) -> None:
    """No move takes one node out of many bans and brings back all that it displaced, so start well."""
    for node in order:
        _set(core, chain, node, True)


@Kernel
def _run(
    core: Core,
    chain: _Chain,
    weight: Floats,
    opening: Floats,
    component: int,
    seed: int,
    sweeps: int,
    mean: Floats,
) -> None:
    np.random.seed(seed)
    nodes = range(core.node_bounds[component], core.node_bounds[component + 1])
    warm_up = sweeps // 10
    for node in nodes:
        mean[node] = 0.0
    for sweep in range(warm_up + sweeps):
        current = weight if sweep else opening
        for factor in range(core.factor_bounds[component], core.factor_bounds[component + 1]):
            first, last = core.factor_starts[factor], core.factor_starts[factor + 1]
            if not core.is_ban[factor]:
                _redraw(core, chain, current, first, last)
            elif chain.in_factor[factor] == last - first - 1:
                _trade(core, chain, current, first, last)
        for node in nodes:
            _count(core, chain, node, -1)
            chance = 0.5 + 0.5 * math.tanh(0.5 * current[node])
            if not _fits(core, chain, node, True):
                chance = 0.0
            elif not _fits(core, chain, node, False):
                chance = 1.0
            chain.state[node] = np.random.random() < chance
            _count(core, chain, node, 1)
            if sweep >= warm_up:
                mean[node] += chance / sweeps


@Kernel
def _count(core: Core, chain: _Chain, node: int, change: int) -> None:
    for at in range(core.node_starts[node], core.node_starts[node + 1]):
        row = core.by_node[at]
        if core.negated[row] != chain.state[node]:
            chain.in_factor[core.factor[row]] += change
            chain.on_side[core.side[row]] += change


@Kernel
def _fits(core: Core, chain: _Chain, node: int, value: bool) -> bool:
    for at in range(core.node_starts[node], core.node_starts[node + 1]):
        row = core.by_node[at]
        factor, most = core.factor[row], chain.on_side[core.side[row]]
        if core.is_ban[factor]:
            most = core.factor_starts[factor + 1] - core.factor_starts[factor] - 2
        if core.negated[row] != value and chain.in_factor[factor] > most:
            return False
    return True


@Kernel
def _trade(core: Core, chain: _Chain, weight: Floats, first: int, last: int) -> None:
    false = first
    while chain.state[core.node[false]]:
        false += 1
    for _ in range(last - first):
        other = np.random.randint(first, last)
        coming, going = core.node[false], core.node[other]
        chance = 0.5 + 0.5 * math.tanh(0.5 * (weight[coming] - weight[going]))
        if other != false and np.random.random() < chance and _set(core, chain, going, False):
            if _set(core, chain, coming, True):
                false = other
            else:
                _set(core, chain, going, True)


@Kernel
def _set(core: Core, chain: _Chain, node: int, value: bool) -> bool:
    """Unless that does not fit."""
    _count(core, chain, node, -1)
    fits = _fits(core, chain, node, value)
    if fits:
        chain.state[node] = value
    _count(core, chain, node, 1)
    return fits


@Kernel
def _redraw(core: Core, chain: _Chain, weight: Floats, first: int, last: int) -> None:
    """The draw ignores other factors' constraints between the members, so one that breaks them is refused."""
    for row in range(first, last):
        _count(core, chain, core.node[row], -1)
    _draw(core, chain, weight, first, last)
    placed = first
    while placed < last and _fits(core, chain, core.node[placed], chain.drawn[placed]):
        node = core.node[placed]
        chain.state[node], chain.drawn[placed] = chain.drawn[placed], chain.state[node]
        _count(core, chain, node, 1)
        placed += 1
    if placed < last:
        for row in range(first, last):
            if row < placed:
                _count(core, chain, core.node[row], -1)
                chain.state[core.node[row]] = chain.drawn[row]
            _count(core, chain, core.node[row], 1)


@Kernel
def _draw(core: Core, chain: _Chain, weight: Floats, first: int, last: int) -> None:
    """Choose a side, or none, by its total weight; then choose a non-empty part of that side."""
    chosen, best, any_forced = -1, _gumbel(), False
    for row in range(last - 1, first - 1, -1):
        node, negated = core.node[row], core.negated[row]
        chain.forced[row] = not _fits(core, chain, node, negated)
        odds = -weight[node] if negated else weight[node]
        free = (
            max(odds, 0.0) + math.log1p(math.exp(-abs(odds)))
            if _fits(core, chain, node, not negated)
            else 0.0
        )
        same_side = row + 1 < last and core.side[row + 1] == core.side[row]
        chain.free_after[row] = free + (chain.free_after[row + 1] if same_side else 0.0)
        if chain.forced[row]:
            chosen, any_forced = core.side[row], True
        total = chain.free_after[row]
        if not any_forced and total > 0 and (row == first or core.side[row - 1] != core.side[row]):
            score = total + math.log(-math.expm1(-total)) + _gumbel()
            if score > best:
                chosen, best = core.side[row], score
    empty = not any_forced
    for row in range(first, last):
        node, negated, holds = core.node[row], core.negated[row], chain.forced[row]
        if core.side[row] == chosen and not holds and _fits(core, chain, node, not negated):
            chance = 1 / (1 + math.exp(min(weight[node] if negated else -weight[node], 700.0)))
            bound = -math.expm1(-chain.free_after[row]) if empty else 1.0
            holds = np.random.random() * bound < chance
            empty = empty and not holds
        chain.drawn[row] = holds != negated


@Kernel
def _gumbel() -> float:
    return -math.log(1e-300 - math.log(1 - np.random.random()))

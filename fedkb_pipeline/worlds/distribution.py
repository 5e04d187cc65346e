"""The distribution over a conflict graph's worlds.

A world is a set of claims that holds no MISA and breaks no entailment. Its weight is the product of its
claims' odds.
"""

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import scramble
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.worlds.core import lay_out
from fedkb_pipeline.worlds.elimination import eliminate_nodes
from fedkb_pipeline.worlds.enumeration import MOST_NODES, MOST_WORLDS, enumerate_worlds
from fedkb_pipeline.worlds.model import build_bans, build_model, thinned
from fedkb_pipeline.worlds.reduction import fold_weights, reduce_model, unfold_probabilities
from fedkb_pipeline.worlds.sampling import sample_worlds

SAMPLING_STEPS = 1_000_000
# At these odds all worlds but the most probable one weigh nothing.
_COLD = 1e9
_TIE_BREAK = 1e-7
_STEPS_PER_BAG = 100


def sampling_steps(claims: int) -> int:
    """Large results have many tangled components, and spend less on each."""
    return SAMPLING_STEPS if claims < 100_000 else SAMPLING_STEPS // 20


def sigmoid(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)


def logit(probability: Floats) -> Floats:
    return np.log(probability / (1 - probability))


class Worlds:
    """The structure of the worlds in which only `possible` claims hold, ready for any weights."""

    def __init__(
        self, graph: Graph, possible: Flags, steps: int = SAMPLING_STEPS, most_worlds: int = MOST_WORLDS
    ) -> None:
        self._possible, self._steps, self._most_worlds = possible, steps, most_worlds
        self._identity, self._component = graph.identity, graph.component
        bans = build_bans(graph, possible)
        self._folds, core, bans = reduce_model(build_model(graph, possible), bans, len(possible))
        bans, self._thinned = thinned(graph, bans, MOST_NODES)
        self._core = lay_out(core, bans)
        self._exact = np.ones(len(self._core.node_bounds) - 1, bool)
        bans_before = starts_for(self._core.is_ban)[self._core.factor_bounds]
        self._has_bans = np.diff(bans_before) > 0
        self._narrow = self._has_bans.copy()

    def marginals(self, log_odds: Floats, seed: int, over_bans: bool = True) -> Floats:
        """Each claim's probability of being true. Unless `over_bans`, no component with bans is sampled."""
        weight, shares = log_odds.astype(np.float64), np.empty((len(self._folds), 2))
        fold_weights.sized(len(shares))(self._folds, weight, shares)
        probability = sigmoid(weight)
        if len(self._exact):
            probability[self._core.original] = self._solve_core(weight[self._core.original], seed, over_bans)
        unfold_probabilities.sized(len(shares))(self._folds, shares, probability)
        return np.clip(probability, 0, 1) * self._possible

    def most_probable(self, log_odds: Floats, coins: Floats, seed: int) -> Flags:
        """The most probable world. `coins`, between -1 and 1, choose among equally probable ones.

        It says nothing of a sampled component with bans, where a chain at sharp odds stays where it started.
        """
        return self.marginals((log_odds + _TIE_BREAK * coins) * _COLD, seed, over_bans=False) > 0.5

    def sampled(self) -> Flags:
        """The claims whose probabilities were estimated, not computed."""
        tangled = np.append(self._core.original[self._core.node_bounds[:-1][~self._exact]], self._thinned)
        return np.isin(self._component, self._component[tangled]) & self._possible

    def _solve_core(self, weight: Floats, seed: int, over_bans: bool) -> Floats:
        core, probability = self._core, np.zeros(len(weight))
        nodes, most = np.diff(core.node_bounds), self._most_worlds
        if self._narrow.any():
            eliminate = eliminate_nodes.sized(_STEPS_PER_BAG * nodes[self._narrow].sum())
            eliminate(core, weight, most, probability, self._narrow)
        walked = self._exact & ~self._narrow
        steps = np.minimum(2 ** np.minimum(nodes[walked], 20), most).sum()
        enumerate_worlds.sized(steps)(core, weight, most, probability, walked)
        self._exact = walked | self._narrow
        tangled = np.flatnonzero(~self._exact & (over_bans | ~self._has_bans))
        if len(tangled):
            # A seed per component makes the result the same however the components are batched.
            first_claims = self._identity[core.original[core.node_bounds[tangled]]]
            seeds = (seeded(first_claims, seed) >> np.uint64(33)).astype(np.int64)
            sample_worlds(core, weight, tangled, seeds, self._steps, probability)
        return probability


def seeded(numbers: Ints, seed: int) -> np.ndarray:
    """A random 64-bit number for each of these, which depends on nothing but it and the seed."""
    return scramble(numbers.astype(np.uint64) ^ scramble(np.array([seed % 2**64], np.uint64)))

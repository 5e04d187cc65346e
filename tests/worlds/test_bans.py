"""Sets of three or more, beside clashes and entailments."""

from itertools import count

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.worlds.distribution import Worlds
from tests.support import thesis
from tests.support.graphs import graph_of, pairs_of, random_clashes


@st.composite
def cases(draw):
    clashes, entailments = draw(random_clashes(claims=5))
    rng, size = np.random.default_rng(draw(st.integers(0, 999))), len(graph_of(clashes).alone) + 5
    sets = [sorted(rng.choice(size, rng.integers(2, 6), False).tolist()) for _ in range(rng.integers(1, 6))]
    graph = narrowed(graph_of([*clashes, [[size - 1]]], entailments, sets=sets))
    worlds = thesis.worlds(list(range(size)), pairs_of(clashes), entailments)
    worlds = [list(each) for each in worlds if not any(set(banned) <= set(each) for banned in sets)]
    log_odds = rng.normal(0.5, 1.5, size)
    weights = np.exp([log_odds[each].sum() for each in worlds])
    exact = [weights[[claim in each for each in worlds]].sum() / weights.sum() for claim in range(size)]
    return graph, log_odds, exact, set(worlds[weights.argmax()])


@settings(max_examples=120)
@given(cases())
def test_probabilities_and_the_likeliest_world_equal_enumeration(case):
    graph, log_odds, exact, likeliest = case
    worlds = Worlds(graph, ~graph.alone)
    assert worlds.marginals(log_odds, 0) == pytest.approx(exact, abs=1e-9)
    assert set(np.flatnonzero(worlds.most_probable(log_odds, 0 * log_odds, 0))) == likeliest


@settings(max_examples=20)
@given(cases())
def test_sampled_probabilities_agree(case):
    graph, log_odds, exact, _ = case
    worlds = Worlds(graph, ~graph.alone, most_worlds=0)
    found = worlds.marginals(log_odds, 0)
    assume(worlds.sampled().any())
    assert found == pytest.approx(exact, abs=0.025)


def test_a_long_cycle_is_exact():
    n = 5000
    graph = graph_of([[[n - 1]]], sets=[list(range(n))])
    worlds = Worlds(graph, ~graph.alone)
    assert worlds.marginals(np.full(n, 30.0), 0) == pytest.approx(1 - 1 / n, abs=1e-7)
    assert not worlds.sampled().any()


@pytest.mark.parametrize("seed", range(4))
def test_shared_reasons_are_exact_however_many_worlds_there_are(seed):
    """Each of four errors needs claim 0, and a way to one of three facts that have two reasons each."""
    rng, claims = np.random.default_rng(seed), count(11)
    ways = [(error, fact) for error in range(1, 5) for fact in rng.choice([5, 7, 9], 2, False).tolist()]
    sets = [
        [0, error, fact + at, way] for (error, fact), way in zip(ways, claims, strict=False) for at in (0, 1)
    ]
    size, entailments = 11 + len(ways), [(6, 5), (10, 9)]
    graph = narrowed(graph_of([[[size - 1], [8]]], entailments, sets=sets))
    log_odds = rng.normal(1, 1.5, size)
    holds = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    ruled_out = [holds[:, each].all(axis=1) for each in (*sets, [size - 1, 8])]
    ruled_out += [holds[:, premise] & ~holds[:, conclusion] for premise, conclusion in entailments]
    holds = holds[~np.any(ruled_out, axis=0)]
    weights, worlds = np.exp(holds @ log_odds), Worlds(graph, ~graph.alone, most_worlds=2000)
    assert worlds.marginals(log_odds, 0) == pytest.approx(weights @ holds / weights.sum(), abs=1e-9)
    assert not worlds.sampled().any()

"""The rules on random conflict graphs, against their pairs spelled out."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.repair.evidence.likeliest import repair_by_evidence
from fedkb_pipeline.repair.majority import repair_by_majority
from fedkb_pipeline.repair.outcome import Why
from fedkb_pipeline.repair.survivorship.contest import repair_by_rules, word_defeats
from fedkb_pipeline.repair.survivorship.criteria import Criterion
from tests.support.graphs import graph_of, pairs_of, random_clashes


def repaired(method, graph, rng, criteria, ruling, authority):
    log_odds, coins = rng.normal(size=len(ruling)), rng.uniform(-1, 1, len(ruling))
    if method == "evidence":
        repair = partial(repair_by_evidence, 0, 1000, graph, log_odds=log_odds + 99 * authority)
    else:
        repair = partial(repair_by_majority, graph, accuracy=rng.random(len(ruling)))
    repair = partial(repair, authority=authority, coins=coins)
    return repair_by_rules(repair, graph, ruling, authority, criteria, (coins, log_odds))


def criterion(scores, unknown=False):
    low, high = (np.where(unknown, bound, scores) for bound in (-np.inf, np.inf))
    return Criterion("newest", low, high, pa.array(map(str, scores)))


@pytest.mark.parametrize("method", ["evidence", "majority"])
@settings(max_examples=60, deadline=None, derandomize=True)
@given(random_clashes(), st.integers(0, 10**6))
def test_any_rules_leave_a_repair_whose_reasons_are_true(method, drawn, seed):
    graph, pairs, rng = graph_of(*drawn), pairs_of(drawn[0]), np.random.default_rng(seed)
    size = len(graph.alone)
    criteria = [criterion(rng.integers(0, 4, size), rng.random(size) < 0.2) for _ in range(2)]
    authority, ruling = rng.random(size) < 0.15, np.zeros(size, np.int64)
    ruling[rng.integers(size)] = seed % 2
    outcome, defeats = repaired(method, graph, rng, criteria, ruling, authority)
    kept, words = outcome.why == Why.KEPT, word_defeats(outcome, defeats, criteria).to_pylist()
    assert not any(kept[a] and kept[b] for a, b in pairs) and kept[ruling > 0].all()
    for claim in np.flatnonzero(~kept):
        rival, winner, why = outcome.rival[claim], defeats.winner[claim], outcome.why[claim]
        assert kept[rival] and tuple(sorted((claim, rival))) in pairs
        assert (why == Why.RULE) == (words[claim] is not None) == (winner >= 0)
        if why == Why.RULE:
            by = criteria[defeats.criterion[claim]]
            assert by.low[winner] > by.high[claim] and tuple(sorted((claim, winner))) in pairs
            assert authority[winner] or not authority[claim]
            assert ("that one" in words[claim]) == kept[winner]
        assert why != Why.AUTHORITY or authority[rival] or method == "majority"


@pytest.mark.parametrize("method", ["evidence", "majority"])
@settings(max_examples=60, deadline=None, derandomize=True)
@given(random_clashes(), st.integers(0, 10**6))
def test_nothing_is_removed_for_older_claims_alone(method, drawn, seed):
    graph, pairs, rng = graph_of(*drawn), pairs_of(drawn[0]), np.random.default_rng(seed)
    dates = rng.integers(0, 4, size := len(graph.alone))
    outcome, _ = repaired(method, graph, rng, [criterion(dates)], np.zeros(size, int), np.zeros(size, bool))
    kept, both_ways = outcome.why == Why.KEPT, pairs | {(b, a) for a, b in pairs}
    for claim in np.flatnonzero(~kept):
        assert any(a == claim and kept[b] and dates[b] >= dates[a] for a, b in both_ways)

"""Logistic regression on weighted labels, held near a prior, in which some weights cannot be negative."""

from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats

_STEPS, _SETTLED = 6, 0.002
_STRIDES = (1, 0.5, 0.25, 0.1, 0.02)


class Prior(NamedTuple):
    weights: Floats
    firmness: Floats
    signed: Flags  # may be negative


def chance(log_odds: Any) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))


def fitted(features: Any, yes: Floats, no: Floats, prior: Prior, start: Floats) -> Floats:
    """By Newton's method. `features` is by case and feature, and a case counts `yes` and `no` times."""

    def loss(weights: Floats) -> float:
        odds = features @ weights.astype(np.float32)
        misfit = (yes + no) @ np.logaddexp(0, odds) - yes @ odds
        return float(misfit + prior.firmness @ (weights - prior.weights) ** 2 / 2)

    weights, least = start, loss(start)
    for _ in range(_STEPS):
        expected = chance(features @ weights.astype(np.float32))
        slope = ((yes + no) * expected - yes).astype(np.float32) @ features
        slope = slope + prior.firmness * (weights - prior.weights)
        spread = ((yes + no) * expected * (1 - expected)).astype(np.float32)
        unsure = features[spread > 1e-4]
        curvature = (unsure.T * spread[spread > 1e-4]) @ unsure + np.diag(prior.firmness)
        moving, step = prior.signed | (weights > 0) | (slope < 0), np.zeros(len(weights))
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], slope[moving])
        before = least
        for stride in _STRIDES:
            tried = np.maximum(weights - stride * step, np.where(prior.signed, -np.inf, 0))
            if (found := loss(tried)) < least:
                weights, least = tried, found
                break
        if before - least < _SETTLED * before:
            break
    return weights

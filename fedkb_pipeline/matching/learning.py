"""The probability that each pair is one thing, learned from the records alone.

Once a record has its match in a source, its other candidates there are a fair sample of mere lookalikes. A
regression of the matches against those gives the ratio of likelihoods, and the contests turn it into
probabilities, which give better labels in turn.
"""

from typing import Any

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense, scramble
from fedkb_pipeline.matching.features import BOTH, OVERALL, Features, of_fields
from fedkb_pipeline.matching.overlap import FULL
from fedkb_pipeline.matching.pairs import Pairs, halves, twice
from fedkb_pipeline.matching.regression import Prior, chance, fitted
from fedkb_pipeline.matching.seeds import Seeds, chance_of_duplicates

# A large input has so many examples that a few rounds settle it.
_LEAST_ROUNDS, _MOST_ROUNDS, _ALL_JUDGED = 3, 10, 2_000_000
_PASSES, _SETTLED = 12, 0.004
_MOST_TAUGHT = 100_000
# Before any learning: the likeness at which the odds are even, and what all of it is worth.
_EVEN, _SLOPE = 0.6, 14.0
# The prior's hold on each weight, and what each match adds to it, as labels that we made prove little.
_FIRMNESS, _FIRMNESS_OF_A_MATCH = 0.1, 0.00025
_MOST_OVERLAP, _USUAL = 0.95, 0.85
_SURE, _FAINT, _HOPELESS = 0.9, 0.01, -12.0
# Labels are sharpened by these powers. Where no contest holds them in check, soft ones would drift.
_SHARP, _SHARP_IF_REPEATING = 1.2, 6.0
# Within a source the regression sees all pairs, so it knows how rare duplicates are. This adds some doubt.
_RETICENCE = 0.15
# A likeness is unusual so many deviations below the matches' median. A deviation is at least the second.
_UNUSUAL, _NARROWEST = 3, 0.05
_AT_ONCE = 2**14


def log_odds(pairs: Pairs, features: Features, seeds: Seeds) -> Floats:
    """`seeds` is for these pairs."""
    repeats = halves(seeds.repeating[pairs.facing] > 0).any(0)
    within = pairs.within & (pairs.sources > 1)
    taught = np.flatnonzero(scramble(np.arange(len(pairs))) % np.uint64(len(pairs)) < _MOST_TAUGHT)
    cases = np.column_stack((features[:, taught].T / np.float32(FULL), within[taught], np.ones(len(taught))))
    cases = cases.astype(np.float32)
    weights = _prior(len(features), 0).weights

    def judged(believed: Floats) -> Floats:
        ratio = weights[-1] + weights[-2] * within
        own = (weights[:-2] / FULL).astype(np.float32)
        for start in range(0, len(pairs), _AT_ONCE):
            ratio[start : start + _AT_ONCE] += own @ features[:, start : start + _AT_ONCE]
        return _contested(pairs, ratio, believed, seeds.repeating)

    odds = judged((seeds.clear | seeds.twins).astype(float))
    believed = np.maximum(chance(odds), _benefit_of_the_doubt(pairs, seeds.clear, features[OVERALL]))
    believed[pairs.within] = chance_of_duplicates(features[OVERALL, pairs.within])
    for _ in range(np.clip(_ALL_JUDGED // len(pairs), _LEAST_ROUNDS, _MOST_ROUNDS)):
        yes = believed[taught] ** (power := np.where(repeats[taught], _SHARP_IF_REPEATING, _SHARP))
        yes /= yes + (1 - believed[taught]) ** power
        joined = _joined(pairs, believed > _SURE, seeds.repeating)
        yes, settled = np.maximum(yes, joined[taught]), twice(np.maximum(believed, joined))
        beaten = halves((pairs.in_contest(settled) - settled).clip(0, 1))[:, taught].mean(0)
        # Across sources, a pair that has lost no contest may yet be a match, and so is no example.
        no = (1 - yes) * np.maximum(beaten, pairs.within[taught])
        # Two records that are left over lose no contest, and would teach the regression to match them.
        poor = _poor(pairs, taught, cases[:, OVERALL], believed[taught] > 0.5)
        yes, no = yes * ~poor, np.where(poor, 1 - yes, no)
        used = yes + no > 1e-3
        weights = fitted(cases[used], yes[used], no[used], _prior(len(features), yes.sum()), weights)
        odds = judged(believed)
        before, believed = believed, chance(odds)
        if np.abs(believed - before).sum() < _SETTLED * believed.sum():
            break
    return odds


def _prior(features: int, matches: float) -> Prior:
    """The last two weights are that of being in one source, and the constant."""
    weights, signed = np.zeros(features + 2), np.zeros(features + 2, bool)
    weights[OVERALL], weights[-1] = _SLOPE, -_SLOPE * _EVEN
    of_fields(signed[:-2], BOTH)[:] = signed[-2:] = True
    firmness = np.full(features + 2, _FIRMNESS + _FIRMNESS_OF_A_MATCH * matches)
    firmness[-1] = _FIRMNESS
    return Prior(weights, firmness, signed)


def _benefit_of_the_doubt(pairs: Pairs, clear: Flags, likeness: Any) -> Floats:
    """Sources may word everything differently. If many of their records pair off clearly, it is no chance.

    That holds for their usual pairs. The poorer ones may be relatives who are each listed once.
    """
    size, route = np.bincount(pairs.source), halves(pairs.route)[0]
    count, total = (np.bincount(pairs.route, twice(each))[route] for each in (clear, clear * likeness))
    is_usual = clear & (likeness * count >= _USUAL * total)
    return np.asarray(is_usual * np.minimum(2 * count / halves(size[pairs.facing]).min(0), 1))


def _poor(pairs: Pairs, some: Ints, likeness: Any, matched: Flags) -> Flags:
    """Which of these pairs are unlike each other, and far more so than the matches of their two sources."""
    own = pl.col("likeness").filter("matched")
    deviation = (1.48 * (own - own.median()).abs().median()).clip(_NARROWEST)  # the standard one, robustly
    frame = pl.DataFrame(
        {"route": halves(pairs.route)[:, some].min(0), "likeness": likeness, "matched": matched}
    )
    # A few matches tell their deviation badly, and half of their likeness is poor anyway.
    bound = pl.max_horizontal(own.median() - _UNUSUAL * deviation, own.median() / 2)
    least = frame.select(bound.over("route").fill_null(0)).to_series()
    return np.asarray((likeness < np.minimum(least.to_numpy(), _EVEN)) & ~pairs.within[some])


def _joined(pairs: Pairs, sure: Flags, repeating: Floats) -> Flags:
    """The pairs that sure ones connect, however unlike: these show how far a match can stray."""
    source, sources = pairs.source, pairs.sources
    root: Ints = connected(len(source), pairs.one[sure], pairs.other[sure])
    seats = np.sort((root * sources + source)[repeating[source] == 0])
    crowded = np.zeros(len(source), bool)
    crowded[seats[1:][seats[1:] == seats[:-1]] // sources] = True
    return np.asarray((root[pairs.one] == root[pairs.other]) & ~crowded[root[pairs.one]])


def _contested(every: Pairs, ratio: Floats, believed: Floats, repeating: Floats) -> Floats:
    """The log odds, by belief propagation. A second match in a source is as rare as its duplicates are."""
    live = np.flatnonzero(ratio > _HOPELESS)
    pairs, believed = every.only(live), twice(believed[live])
    size, route, facing = np.bincount(pairs.source), pairs.route, pairs.facing
    matched = np.bincount(route, believed / np.maximum(pairs.in_contest(believed), 1))[route]
    overlap = np.minimum((matched + 0.5) / (size[pairs.source[pairs.record]] + 1), _MOST_OVERLAP)
    ours, theirs = halves(overlap)
    prior = np.where(pairs.within, ours**_RETICENCE, np.sqrt(ours * theirs) / ((1 - ours) * (1 - theirs)))
    odds = np.exp(np.minimum(ratio[live], 25)) * prior
    second = np.where(twice(pairs.within), 1, np.minimum(repeating[facing] * (1 - overlap) / overlap, 1))
    room = _room(halves(pairs.contest), odds, halves(second))
    found = np.minimum(ratio, _HOPELESS)
    found[live] = np.log(odds * room[0] * room[1])
    return found


def _room(contest: Ints, odds: Floats, second: Floats) -> Floats:
    """By side and pair: what its rivals leave of its odds. Only those that sway each other are revisited."""
    size = contest.max(initial=0) + 1

    def passed(chosen: Any, seats: Ints, others: Any) -> Floats:
        claim = odds[chosen] * room[::-1, chosen]
        rivals = (others + np.bincount(seats.ravel(), claim.ravel())[seats] - claim).clip(0)
        return np.asarray((1 + second[:, chosen] * rivals) / (1 + rivals))

    room = np.ones(contest.shape)
    strong = odds > _FAINT
    is_fought = (np.bincount(contest[:, strong].ravel(), minlength=size)[contest] > 1) & (second < 1)
    fought = strong & is_fought.any(0)
    others = np.bincount(contest[:, ~fought].ravel(), twice(odds[~fought]), size)[contest[:, fought]]
    chosen, seats = np.flatnonzero(fought), halves(dense(contest[:, fought].ravel()))
    for _ in range(_PASSES):
        room[:, chosen] = passed(chosen, seats, others)
    return passed(slice(None), contest, 0)

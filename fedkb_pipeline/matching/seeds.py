"""What likeness alone tells, before anything is learned: the clear pairs, and who lists things twice."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.matching.overlap import FULL
from fedkb_pipeline.matching.pairs import Pairs, halves, twice

Told = Sequence[bool | None]  # by source: whether it lists things twice, if its user says

_CLEAR_LEAD = FULL // 10
_RIVALS = 4  # of a contest, those that are worth a closer look
# Twins are variants, not duplicates, if both have partners more than this share as often as chance has it.
_PARTED = 0.4
# The likeness of strangers, of relatives and of duplicates: where its mean starts, and the bounds on that.
_MEANS, _LOWEST, _HIGHEST = (0.2, 0.5, 0.85), (0, 0, 0.75), (0.5, 0.7, 1)
_NARROWEST, _WIDEST = (0.03, 0.04, 0.07), (0.2, 0.15, 0.13)
_ROUNDS = 100
# If the last bell overlaps the others by this share, there is no valley, and only near equals are taken.
_BLURRED, _NEARLY_EQUAL = 0.1, 0.8


class Seeds(NamedTuple):
    close: Flags  # worth a closer look
    clear: Flags  # each is by far the other's best in its source
    twins: Flags  # of one source, and far more like each other than like the rest
    repeating: Floats  # by source: the share of its records that seem to be listed twice


def seeds_of(pairs: Pairs, likeness: Any, told: Told) -> Seeds:
    place, following = pairs.standings(likeness)
    mutual = (halves(place).max(0) == 0) & ~pairs.within
    clear = mutual & (likeness.astype(np.int16) - halves(following).max(0) > _CLEAR_LEAD)
    poor, usual = np.quantile(likeness[clear], (0.1, 0.25)) if clear.any() else (FULL, 0)
    twins = pairs.within & halves(_before_the_gap(pairs, twice(likeness), place, following)).all(0)
    share, seems = _repeating(
        pairs.only(twins & (likeness >= usual)), pairs.only(mutual & (likeness >= poor))
    )
    repeats = [guess if known is None else known for guess, known in zip(seems, told, strict=True)]
    repeating = np.array(repeats) * np.maximum(share, 1 / len(pairs.source))
    close = halves(place).min(0) < np.where(pairs.within, 2 * _RIVALS, _RIVALS)
    close &= ~pairs.within | (repeating[pairs.source[pairs.one]] > 0)
    return Seeds(close, clear, twins, repeating)


def chance_of_duplicates(likeness: Any) -> Floats:
    """For pairs within a source, where no contest tells: a mixture of three bells finds the valley."""
    counts, level = np.bincount(likeness, minlength=FULL + 1), np.arange(FULL + 1)[:, None] / FULL
    mean, spread, size = np.array(_MEANS), np.array(_NARROWEST) * 2, np.ones(3)
    for _ in range(_ROUNDS):
        density = size / spread * np.exp(-(((level - mean) / spread) ** 2) / 2) + 1e-300
        belonging = density / density.sum(1, keepdims=True)
        size = counts @ belonging + 1e-9
        mean = np.clip(counts @ (belonging * level) / size, _LOWEST, _HIGHEST)
        spread = np.clip(np.sqrt(counts @ (belonging * (level - mean) ** 2) / size), _NARROWEST, _WIDEST)
    found = belonging[:, -1]
    if counts @ (found * (1 - found)) > _BLURRED * size[-1]:
        found = found * (level[:, 0] > _NEARLY_EQUAL)
    return np.asarray(found[likeness])


def _before_the_gap(pairs: Pairs, alike: Any, place: Any, following: Any) -> Any:
    """By end: whether it comes before the widest drop in likeness, counted from the record itself down."""
    contest = pairs.contest
    # Nothing is known of what follows the last of a full list.
    gap = np.where((following == 0) & (place >= 2), 0, alike - following).astype(np.uint8)
    best, widest, least = np.zeros((3, contest.max() + 1), np.uint8)
    np.maximum.at(best, contest, alike)
    np.maximum.at(widest, contest, gap)
    np.maximum.at(least, contest, alike * (gap == widest[contest]))
    return (alike >= least[contest]) & (widest > FULL - best)[contest]


def _repeating(twins: Pairs, partners: Pairs) -> tuple[Floats, Flags]:
    """By source: the share of its records with a twin, and whether those seem to be duplicates.

    Two colours of a product each find a partner in another source. Duplicates compete for one.
    """
    source, sources = twins.source, twins.sources
    size = np.bincount(source)
    listed = partners.record * sources + partners.facing
    route = partners.route
    overlap = np.bincount(route)[route] / size[source[partners.record]]
    chances = np.bincount(partners.record, overlap, len(source))
    expected = np.bincount(source[twins.record], chances[twins.record], sources)
    order = np.argsort(listed)
    starts = starts_of(partners.record, len(source))
    rows, pair = spans(starts, twins.one)
    both = np.isin(twins.other[pair] * sources + partners.facing[order][rows], listed)
    parted = 2 * np.bincount(source[twins.one[pair]], both, sources)
    share = np.bincount(source[distinct(twins.record)], minlength=sources) / np.maximum(size, 1)
    return share, (share > 0) & (parted <= _PARTED * expected)

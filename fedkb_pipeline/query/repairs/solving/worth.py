"""How much a decision would narrow the ranges.

A part that one conflict makes wide is as narrow as can be once that is decided. In any other part, the few
claims that most rests on are tried, each kept and left out.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import paired, sums, tally, unpaired
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.query.repairs.solving.arena import Arena, Index
from fedkb_pipeline.query.repairs.solving.encoding import Encoded, Terms
from fedkb_pipeline.query.repairs.solving.extremes import Repairs, encodings

_MOST_TRIED = 3  # in a part


class Worth(NamedTuple):
    """By trial. A decision on the claim's conflict narrows one part of the question by so much."""

    question: Ints
    part: Ints
    claim: Ints
    least: Ints
    most: Ints


def worth_of_decisions(repairs: Repairs, terms: Terms) -> Worth:
    """Of the parts that there is time for."""
    arena, gates, terms = repairs.prepared(terms)
    found, first = [Worth._make(np.zeros((5, 0), np.int64))], 0
    for own, encoded in encodings(arena, gates, terms, False, repairs.deadline):
        if encoded:
            worth = _tried(repairs, arena, own, encoded)
            found.append(worth._replace(part=first + worth.part))
            first += len(encoded.meaning)
    return Worth._make(map(np.concatenate, zip(*found, strict=True)))


def _tried(repairs: Repairs, arena: Arena, terms: Terms, encoded: Encoded) -> Worth:
    part_of = encoded.system.parts()
    parts, question = int(part_of.max()) + 1, encoded.question[np.unique(part_of, return_index=True)[1]]
    terms = terms._replace(question=part_of[encoded.term_variables])
    before = repairs.extremes(terms, parts)
    part, claim = _candidates(arena, encoded, part_of)
    part, claim = (each[(before.high > before.low)[part]] for each in (part, claim))
    low, high = before.low[part], before.high[part]
    is_tried = (np.bincount(part)[part] > 1) | ~arena.is_free[claim]

    # A weight that outdoes all others makes the claim hold at one end, and fail at the other.
    own, trial = Index(terms.question, parts).of(part[is_tried])
    heavy, trials = sums(terms.question, np.abs(terms.weight), parts)[part[is_tried]] + 1, int(is_tried.sum())
    asked = np.append(trial, np.arange(trials)), np.append(terms.literal[own], 2 * claim[is_tried])
    up, down = (
        repairs.extremes(Terms(*asked, np.append(terms.weight[own], sign * heavy)), trials)
        for sign in (1, -1)
    )
    left = np.zeros((2, len(part)), np.int64)
    left[:, is_tried] = up.high - down.low - 2 * heavy, down.high - up.low
    # Below 0, no repair has that outcome.
    gain = np.where(left < 0, 0, np.maximum(high - low - left, 0))
    return Worth(question[part], part, claim, gain.min(axis=0), gain.max(axis=0))


def _candidates(arena: Arena, encoded: Encoded, part_of: Ints) -> tuple[Ints, Ints]:
    """Parts, each with claims. A clash is tried by a free member, on which no other conflict bears."""
    own = np.flatnonzero((encoded.stake > 0) & (encoded.meaning < len(arena.twin)))
    claim = encoded.meaning[own]
    member, seated = arena.seats.of(claim)
    is_free = arena.is_free[arena.claim]
    free = np.full(len(arena.clash), -1)
    free[arena.clash[is_free]] = arena.claim[is_free]
    standing_in = np.where(free[arena.clash[member]] < 0, claim[seated], free[arena.clash[member]])
    larger = ~arena.is_plain[claim]
    own, claim = np.append(own[seated], own[larger]), np.append(standing_in, claim[larger])
    keys, stake = tally(paired(part_of[own], claim), encoded.stake[own])
    part, claim = unpaired(keys[np.lexsort((-stake, unpaired(keys)[0]))])
    is_high = np.arange(len(part)) - starts_of(part)[part] < _MOST_TRIED
    return part[is_high], claim[is_high]

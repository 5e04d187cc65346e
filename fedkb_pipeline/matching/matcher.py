"""From records to the matches among them."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.matching.candidates import candidate_pairs
from fedkb_pipeline.matching.clustering import joining
from fedkb_pipeline.matching.features import (
    ELSEWHERE,
    MOST,
    OVERALL,
    SPELLING,
    Comparer,
    Features,
    of_fields,
    telling,
)
from fedkb_pipeline.matching.learning import log_odds
from fedkb_pipeline.matching.overlap import FULL
from fedkb_pipeline.matching.pairs import Pairs
from fedkb_pipeline.matching.records import Records
from fedkb_pipeline.matching.regression import chance
from fedkb_pipeline.matching.seeds import Seeds, Told, seeds_of
from fedkb_pipeline.matching.threads import in_threads


class Verdict(IntEnum):
    """On one field of a pair."""

    NONE = 0
    SAME = 1
    SIMILAR = 2
    ELSEWHERE = 3  # one record has it, and the other has its words in another field
    DIFFERENT = 4


class Matches(NamedTuple):
    one: Ints
    other: Ints
    probability: Floats
    verdicts: Any  # by field and match


class Outcome(NamedTuple):
    matches: Matches
    repeating: Flags  # by source: whether its records were matched with each other


def find_matches(records: Records, threshold: float, told: Told) -> Outcome:
    least = math.log(threshold / (1 - threshold))
    copies = _copies(records, least, told)
    is_own = np.ones(len(records), bool)
    is_own[copies.other] = False
    own = np.flatnonzero(is_own)
    found, repeating = _lookalikes(records.only(is_own), least, told)
    found = found._replace(one=own[found.one], other=own[found.other])
    return Outcome(
        Matches._make(np.concatenate(each, -1) for each in zip(copies, found, strict=True)), repeating
    )


def _copies(records: Records, least: float, told: Told) -> Matches:
    """Records of one source with the very same values would tie in every contest, so one stands for all."""
    is_first = (
        begins(records.source, *records.values.T) | np.array([each is False for each in told])[records.source]
    )
    other = np.flatnonzero(~is_first)
    one = np.maximum.accumulate(np.arange(len(records)) * is_first)[other]
    has = records.values[one].T > 0
    odds = telling(records, one, other, has)
    sure = odds > least
    return Matches(
        one[sure], other[sure], chance(odds[sure]), has[:, sure].astype(np.uint8) * np.uint8(Verdict.SAME)
    )


def _lookalikes(records: Records, least: float, told: Told) -> tuple[Matches, Flags]:
    candidates, comparer = in_threads(lambda prepare: prepare(records), (candidate_pairs, Comparer))
    pairs, features = Pairs(records.source, *candidates), comparer.compare(*candidates)
    del comparer, candidates
    odds, repeating = np.zeros(0), np.zeros(records.sources)
    if len(pairs):
        close, clear, twins, repeating = seeds_of(pairs, features[OVERALL], told)
        pairs, features = pairs.only(close), features.compress(close, 1)
    if len(pairs):
        odds = log_odds(pairs, features, Seeds(close, clear[close], twins[close], repeating))
        # Within a source no contest exposes a record that is too vague to tell one thing.
        inner = np.flatnonzero(pairs.within & (odds > least))
        one, other = pairs.one[inner], pairs.other[inner]
        verdicts = _verdicts(records, one, other, features[:, inner])
        agree = (verdicts > Verdict.NONE) & (verdicts < Verdict.DIFFERENT)
        odds[inner] = np.minimum(odds[inner], telling(records, one, other, agree))
    chosen = joining(pairs, odds, least, repeating)
    one, other = pairs.one[chosen], pairs.other[chosen]
    verdicts = _verdicts(records, one, other, features[:, chosen])
    return Matches(one, other, chance(odds[chosen]), verdicts), repeating > 0


def _verdicts(records: Records, one: Ints, other: Ints, features: Features) -> Any:
    ours, theirs = records.values[one].T, records.values[other].T
    both = (ours > 0) & (theirs > 0)
    alike = np.maximum(of_fields(features, SPELLING), of_fields(features, MOST)) > 0.4 * FULL
    found = of_fields(features, ELSEWHERE) > FULL // 2
    cases = both & (ours == theirs), both & alike, both, found
    verdicts = Verdict.SAME, Verdict.SIMILAR, Verdict.DIFFERENT, Verdict.ELSEWHERE
    return np.select(cases, verdicts, Verdict.NONE).astype(np.uint8)

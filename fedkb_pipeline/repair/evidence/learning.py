"""Expectation maximisation: the claims' probabilities give the sources' accuracies, and the reverse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.repair.evidence.backing import Backing
from fedkb_pipeline.repair.evidence.copying import Copies, Meetings, independence
from fedkb_pipeline.repair.evidence.duels import Duels
from fedkb_pipeline.repair.evidence.originals import Originals, find_originals
from fedkb_pipeline.repair.priors import PRIOR_STRENGTH, Priors
from fedkb_pipeline.worlds.distribution import logit, sigmoid

# Two sources that are wrong are taken to agree one time in four, so agreement adds log 4 per source.
# Where they are seen to agree far less often, a part of that is believed.
_LEAST_WAYS, _MOST_WAYS, _WAYS_BELIEVED, _WAYS_DOUBT = 4.0, 16.0, 0.5, 10
_FIRST_GUESS = 0.8
_LEAST_ACCURACY, _GREATEST_ACCURACY = 0.01, 0.99
# How many assertions it takes to move a source half way from the mean, and a signature from its source.
_SOURCE_DOUBT, SIGNATURE_DOUBT = 5, 20
# When signatures are told apart, a vote counts by this power of its source's accuracy.
_SENIORITY = 2
_MOST_ROUNDS, _SETTLED = 40, 2e-4
_ROUNDS_OF_SUSPICION = 8


class Record(NamedTuple):
    """By signature number."""

    right: Floats
    seen: Floats


class Beliefs(NamedTuple):
    accuracy: Floats  # by signature number
    assertions: Ints
    surprise: float
    votes: Floats  # by coalition
    independent: Floats
    copies: Copies
    originals: Originals


def log_odds_of(votes: Floats, surprise: float) -> Floats:
    """A claim that one source makes, and no one contests, is as probable as that source is accurate."""
    return votes - surprise


def worth(accuracy: Floats, surprise: float) -> Floats:
    """A source's vote while accuracies are learned.

    It stays well above 0. Else, where most sources are poor, no claim would seem true, and all sources worse.
    """
    return np.log1p(np.exp(logit(accuracy) + surprise))


def learn(
    backing: Backing,
    meetings: Meetings,
    duels: Duels,
    priors: Priors,
    property_of: Ints,
    decided: Record,
    expect: Callable[[Floats | None], list[Floats]],
) -> Beliefs:
    """Learn an accuracy per source, then tell its signatures apart in one last step.

    Left to iterate, each signature would follow its own majority, and lose what the others show.
    `expect` takes the coalitions' log odds, and gives how many of their claims are true, and the
    probabilities that `meetings` asks for. Given None, it takes each claim's share of the votes.
    """
    sources, source = len(np.bincount(priors.source)), priors.source[backing.signature]

    def by_signature(by_coalition: Floats | Ints) -> Floats:
        return np.bincount(backing.signature, by_coalition[backing.coalition], len(priors.source)).astype(
            float
        )

    def count_votes(vote: Floats) -> Floats:
        return np.bincount(backing.coalition, vote[backing.signature] * weight).astype(float).round(9)

    def judge(vote: Floats | None) -> tuple[Record, Floats]:
        log_odds = None if vote is None else log_odds_of(count_votes(vote), surprise)
        true_claims, probability = expect(log_odds)
        agreed = backing.backed * (1 if log_odds is None else sigmoid(log_odds))
        true = np.concatenate((true_claims, agreed[backing.contested :]))
        return Record(by_signature(true) + decided.right, seen), probability

    # Copies that are once taken for the truth have no mistakes to share. So at first every claim is in doubt,
    # and no shared mistake is put down to chance. That holds until the accuracies have found their level.
    seen, surprise = by_signature(backing.backed) + decided.seen, _surprise(0, 0)
    record, probability = judge(None)
    stated = priors.trust()
    accuracy = _bounded(np.where(np.isnan(stated), _source_accuracies(record, priors), stated), priors)
    weight = independence(backing.coalition, source, meetings.copies(probability, np.ones(sources)), sources)
    suspicion = _ROUNDS_OF_SUSPICION * bool((weight < 1).any())
    for round_no in range(_MOST_ROUNDS):
        record, probability = judge(worth(bounded(duels.evened(accuracy)), surprise))
        of_source = _source_accuracies(record, priors)
        before, accuracy = accuracy, _signature_accuracies(record, of_source, priors)
        if round_no < suspicion:
            continue
        by_source = np.full(sources, _FIRST_GUESS)
        by_source[priors.source] = of_source
        copies = meetings.copies(probability, by_source)
        surprise = _surprise(*meetings.collisions(probability))
        earlier, weight = weight, independence(backing.coalition, source, copies, sources)
        if (
            max(np.abs(accuracy - before).max(initial=0), np.abs(weight - earlier).max(initial=0) / 10)
            < _SETTLED
        ):
            break
    originals = find_originals(meetings, probability, copies)
    evened = bounded(duels.evened(accuracy))
    record, _ = judge(worth(evened, surprise) * _standing(evened, seen, property_of))
    accuracy = _told_apart(record, accuracy, priors)
    # A source that is worse than chance counts next to nothing, never against its own claim.
    votes = count_votes(np.maximum(logit(accuracy) + surprise, 0.1 * accuracy))
    independent = np.bincount(backing.coalition, weight).astype(float)
    return Beliefs(accuracy, seen.astype(np.int64), surprise, votes, independent, copies, originals)


def _surprise(both_wrong: float, alike: float) -> float:
    """The logarithm of the number of ways to be wrong."""
    ways = _WAYS_BELIEVED * both_wrong / (alike + _WAYS_DOUBT)
    return round(float(np.log(np.clip(ways, _LEAST_WAYS, _MOST_WAYS))), 6)


def _standing(accuracy: Floats, seen: Floats, property_of: Ints) -> Floats:
    """Each one's say in judging a property, 1 on average. Else a bloc of poor ones would rate itself."""
    say = accuracy**_SENIORITY
    total, voices = (np.bincount(property_of, each)[property_of] for each in (say * seen, seen))
    return np.divide(say * voices, total, out=np.ones(len(say)), where=total > 0)


def _told_apart(record: Record, accuracy: Floats, priors: Priors) -> Floats:
    """Move each signature by as much as it fares better or worse than its whole source."""
    right, seen = (np.bincount(priors.source, column).astype(float)[priors.source] for column in record)
    own, whole = (
        bounded((each.right + SIGNATURE_DOUBT * accuracy) / (each.seen + SIGNATURE_DOUBT))
        for each in (record, Record(right, seen))
    )
    moved = np.where(record.seen > 0, sigmoid(logit(accuracy) + logit(own) - logit(whole)), accuracy)
    return _bounded(np.where(np.isnan(priors.signature_trust), moved, accuracy), priors)


def _source_accuracies(record: Record, priors: Priors) -> Floats:
    stated = ~np.isnan(priors.source_trust)
    mean = (record.right.sum() + 2 * _FIRST_GUESS) / (record.seen.sum() + 2)
    centre, doubt = (
        np.where(stated, priors.source_trust, mean),
        np.where(stated, PRIOR_STRENGTH, _SOURCE_DOUBT),
    )
    right, seen = (np.bincount(priors.source, column)[priors.source] for column in record)
    return _bounded((right + doubt * centre) / (seen + doubt), priors)


def _signature_accuracies(record: Record, of_source: Floats, priors: Priors) -> Floats:
    """Only one whose trust the user states has an accuracy of its own from the start."""
    own = (record.right + PRIOR_STRENGTH * priors.signature_trust) / (record.seen + PRIOR_STRENGTH)
    return _bounded(np.where(np.isnan(own), of_source, own), priors)


def bounded(accuracy: Floats) -> Floats:
    # Rounded, as the rounds would blow a difference in the last digit up into a verdict.
    return np.clip(accuracy, _LEAST_ACCURACY, _GREATEST_ACCURACY).round(9)


def _bounded(accuracy: Floats, priors: Priors) -> Floats:
    return np.where(priors.authoritative, _GREATEST_ACCURACY, bounded(accuracy))

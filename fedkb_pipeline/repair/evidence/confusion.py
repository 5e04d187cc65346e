"""For one property with few values: what each source tends to say when each value is the true one.

This is the model of Dawid and Skene. It sees that a source which says "yes" to almost everything tells
little by a "yes", and much by a "no".
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import scramble
from fedkb_pipeline.repair.evidence.copying import Meetings, Voices, independence, sampling_rate, uncrowded
from fedkb_pipeline.repair.evidence.learning import SIGNATURE_DOUBT, bounded, worth
from fedkb_pipeline.repair.evidence.tempering import temper
from fedkb_pipeline.worlds.distribution import logit, sigmoid

# For each true value and each way to miss it, a source starts with this many usual observations.
_CELL_DOUBT = 3
_MOST_ROUNDS, _SETTLED = 30, 1e-4


class Poll(NamedTuple):
    """A ballot is who says what in a slot. Sources and values are numbered from 0 within the property."""

    # By voice, sorted by ballot and value.
    ballot: Ints
    source: Ints
    value: Ints
    # By ballot: how many slots have it, and a bit for each value that may be true.
    slots: Ints
    allowed: Ints
    values: int


class Count(NamedTuple):
    # By voice: the probability of its value, and what it is worth beside its copies.
    chance: Floats
    weight: Floats


def count_poll(poll: Poll, accuracy: Floats) -> tuple[Count, Floats]:
    """`accuracy` is what is known of each source so far. Also gives what is known afterwards."""
    ballots, said = len(poll.slots), poll.source * poll.values + poll.value
    # Tables have the true value first. `truth` is by ballot.
    allowed = (poll.allowed >> np.arange(poll.values)[:, None]) & 1 > 0
    first_votes = np.bincount(
        poll.value * ballots + poll.ballot, worth(accuracy, np.log(poll.values))[poll.source], allowed.size
    )
    truth = _shares((first_votes.reshape(allowed.shape) + 1e-9) * allowed)
    times, watch = poll.slots[poll.ballot], _Watch(poll, len(accuracy))
    for _ in range(_MOST_ROUNDS):
        seen = np.stack(
            [np.bincount(said, row[poll.ballot] * times, len(accuracy) * poll.values) for row in truth]
        )
        table, learned = _smoothed(seen.reshape(poll.values, -1, poll.values).astype(float), accuracy)
        totals = table.sum(2)
        weight = watch.weights(truth, table / totals[:, :, None])
        evidence = np.empty_like(truth)
        for value, row in enumerate(truth):
            # A voice is judged by what its source said elsewhere, or a rare source would vouch for itself.
            own = row[poll.ballot]
            likelihood = (table[value].ravel()[said] - own).clip(1e-12) / (totals[value, poll.source] - own)
            evidence[value] = np.bincount(poll.ballot, weight * np.log(likelihood), ballots)
        evidence += np.log((truth * poll.slots).sum(1) + _CELL_DOUBT)[:, None]
        evidence[~allowed] = -np.inf
        evidence -= evidence.max(0)
        before, truth = truth, _shares(np.exp(evidence))
        if np.average(np.abs(truth - before).mean(0), weights=poll.slots) < _SETTLED:
            break
    voices = np.bincount(poll.ballot, weight).astype(float)
    truth = _shares(np.exp(np.multiply(evidence, temper(voices))))
    return Count(truth[poll.value, poll.ballot], weight), learned


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(0)).round(12)


def _smoothed(seen: Floats, accuracy: Floats) -> tuple[Floats, Floats]:
    """Counts by true value, source and value said, with the doubt added. Also each source's accuracy.

    A source of which little is seen is taken to confuse what all sources confuse, as often as it errs at all.
    """
    values = len(seen)
    same, doubt = np.eye(values), _CELL_DOUBT * (values - 1)
    right, total = np.einsum("tst->s", seen), seen.sum((0, 2))
    accuracy = bounded((right + SIGNATURE_DOUBT * accuracy) / (total + SIGNATURE_DOUBT))
    mean = (right.sum() + 1) / (total.sum() + 2)
    pooled = seen.sum(1) + doubt * (mean * same + (1 - mean) * (1 - same) / (values - 1))
    ease = logit(pooled.diagonal() / pooled.sum(1)) - logit(mean)
    hit = sigmoid(ease[:, None] + logit(accuracy))[:, :, None]
    miss = pooled * (1 - same)
    miss /= miss.sum(1, keepdims=True)
    return seen + doubt * (hit * same[:, None] + (1 - hit) * miss[:, None]), accuracy


class _Watch:
    """Copying is what sources share beyond their own tables: two that lean the same way are no copies."""

    def __init__(self, poll: Poll, sources: int) -> None:
        self._poll, self._sources = poll, sources
        self._side = np.cumsum(np.diff(poll.ballot * poll.values + poll.value, prepend=-1) != 0) - 1
        # A ballot that many slots have is the likelier to be drawn, and counts for the less if it is.
        lot = scramble(poll.ballot) / 2.0**64 / poll.slots[poll.ballot]
        voices = Voices(poll.ballot, self._side, poll.source, np.arange(len(lot)), lot)
        voices = voices.only(uncrowded(poll.ballot, np.arange(len(lot))))
        rate = sampling_rate(voices.pairs(), sources)
        voices = voices.sample(rate)
        self._meetings = Meetings([voices], sources)
        self._ballot, self._value = voices.clash, poll.value[voices.claim]
        self._times = np.maximum(poll.slots[self._ballot] * min(rate, 1), 1)
        mine, theirs = self._meetings.voices
        self._at, self._echo = theirs, voices.source[mine] * poll.values + self._value[theirs]

    def weights(self, truth: Floats, table: Floats) -> Floats:
        expected = np.zeros(len(self._at))
        for value, row in enumerate(truth):
            mistaken = row[self._ballot] * (self._value != value) * self._times
            expected += mistaken[self._at] * table[value].ravel()[self._echo]
        wrong = (1 - truth[self._value, self._ballot]) * self._times
        copies = self._meetings.copies_beyond(wrong, expected)
        return independence(self._side, self._poll.source, copies, self._sources)

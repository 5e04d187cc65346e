import numpy as np
import pytest

from fedkb_pipeline.repair.evidence.confusion import Poll, count_poll
from fedkb_pipeline.repair.evidence.labels import Ballots, _merged


def poll_of(said, values, allowed=None):
    """`said` has a row for each slot and a column for each source."""
    order = np.argsort(said, axis=1, kind="stable")
    ballot, slots = np.repeat(np.arange(len(said)), said.shape[1]), np.ones(len(said), np.int64)
    value = np.take_along_axis(said, order, 1).ravel()
    return Poll(ballot, order.ravel(), value, slots, -slots if allowed is None else allowed, values)


def share_right(poll, truth):
    count, _ = count_poll(poll, np.full(poll.source.max() + 1, 0.8))
    chances = np.zeros((len(truth), poll.values))
    chances[poll.ballot, poll.value] = count.chance
    return (chances.argmax(1) == truth).mean(), count


def answers(random, truth, hits):
    """`hits` gives for each source how often it is right where the truth is 0, and where it is 1."""
    right = random.random((len(truth), len(hits))) < np.array(hits).T[truth]
    return np.where(right, truth[:, None], 1 - truth[:, None])


@pytest.mark.parametrize("seed", range(3))
def test_sources_that_lean_are_read_nearly_as_well_as_with_their_true_rates_and_are_no_copies(seed):
    random, hits = np.random.default_rng(seed), np.array([(0.3, 0.97)] * 5 + [(0.85, 0.8)] * 3)
    truth = random.integers(2, size=2000)
    said = answers(random, truth, hits)
    likelihoods = [np.where(said == value, hits[:, value], 1 - hits[:, value]).prod(1) for value in (0, 1)]
    best, vote = ((choice == truth).mean() for choice in (np.argmax(likelihoods, 0), said.mean(1) > 0.5))
    found, count = share_right(poll_of(said, 2), truth)
    assert found > best - 0.01 > vote + 0.05 and count.weight.min() == 1


def test_copies_of_a_poor_source_count_as_about_one():
    random = np.random.default_rng(0)
    truth = random.integers(2, size=1000)
    said = answers(random, truth, [(0.6, 0.6)] + [(0.85, 0.85)] * 4)[:, [0, 0, 0, 0, 1, 2, 3, 4]]
    poll = poll_of(said, 2)
    found, count = share_right(poll, truth)
    assert found > 0.92 and count.weight[poll.source < 4].max() < 0.3


def test_known_truths_turn_a_wrong_majority():
    random = np.random.default_rng(0)
    truth = random.integers(2, size=600)
    said = answers(random, truth, [(0.2, 0.2)] * 3 + [(0.9, 0.9)] * 2)
    allowed = np.where(np.arange(600) < 300, 1 << truth, 3)
    assert (
        share_right(poll_of(said, 2), truth)[0]
        < 0.2
        < 0.95
        < share_right(poll_of(said, 2, allowed), truth)[0]
    )


@pytest.mark.parametrize("seed", range(5))
def test_merged_ballots_hold_the_same_slots_in_one_order(seed):
    random = np.random.default_rng(seed)
    slots = [(tuple(np.flatnonzero(random.random(3) < 0.5)) + (3,), random.integers(1, 3)) for _ in range(40)]

    def merge(slots):
        ballot = np.repeat(np.arange(len(slots)), [len(voices) for voices, _ in slots])
        voice, allowed = np.concatenate([each[0] for each in slots]), np.array([each[1] for each in slots])
        merged, row = _merged(Ballots(ballot, voice, np.ones_like(allowed), allowed))
        assert (merged.voice[row] == voice).all() and (
            merged.allowed[merged.ballot[row]] == allowed[ballot]
        ).all()
        return [
            ((tuple(merged.voice[merged.ballot == at]), merged.allowed[at]), count)
            for at, count in enumerate(merged.slots)
        ]

    assert merge(slots) == merge(slots[::-1])
    assert dict(merge(slots)) == {slot: slots.count(slot) for slot in slots}

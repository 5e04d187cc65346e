"""Sources that share each other's mistakes more often than chance would have it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import dense, distinct, paired, scramble, varies
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.graph.graph import Graph

# Pairs of sources are counted in a sample of the clashes, so that the work stays linear.
_MOST_VOICES_PER_CLASH = 200
_MOST_PAIRS = 4_000_000
_MOST_PAIRS_PER_SOURCE = 100_000
_MOST_PARTNERS = 64
# With fewer voices, two that agree are taken to be right, so a shared mistake cannot show.
_LEAST_VOICES_TO_TELL = 4
# Mistakes that are taken to be unshared before any is seen.
_DOUBT = 10
# Sources share somewhat more than chance wherever some cases are hard for all. Summed over many partners,
# that would silence a large majority, so only what goes beyond this counts.
_LEAST_COPYING = 0.15


class Voices(NamedTuple):
    """A voice is one source on one side of a clash. Sorted by clash."""

    clash: Ints
    side: Ints
    source: Ints
    claim: Ints
    lot: Floats  # between 0 and 1, and the same throughout a clash

    def pairs(self) -> int:
        return int(np.square(np.bincount(self.clash)).sum())

    def sample(self, rate: float) -> "Voices":
        return self.only(self.lot <= rate)

    def only(self, kept: Flags) -> "Voices":
        return Voices._make(column[kept] for column in self)


def voices_in(graph: Graph, source: Ints) -> Voices:
    """Of the clashes in which several sources speak. `source` is by assertion, in the order of the claims."""
    row, member = graph.seats()
    real = np.flatnonzero(((graph.sign > 0) & ~graph.is_one_sided())[graph.clash[member]])
    first = real[np.unique(paired(graph.side[member], source[row])[real], return_index=True)[1]]
    member, source = member[first], source[row[first]]
    clash, claim = graph.clash[member], graph.claim[member]
    kept = varies(clash, source) & uncrowded(clash, graph.identity[claim] + source)
    first, last = (
        graph.identity[graph.claim[at]] for at in (graph.clash_starts[:-1], graph.clash_starts[1:] - 1)
    )
    lot = scramble(first + last) / 2.0**64
    return Voices(clash, graph.side[member], source, claim, lot[clash]).only(kept)


def uncrowded(clash: Ints, identity: Ints) -> Flags:
    """By voice: all those of a small clash, and a sample of those of a large one."""
    starts, kept = starts_of(clash), np.ones(len(clash), bool)
    crowd = np.flatnonzero(np.diff(starts)[clash] > _MOST_VOICES_PER_CLASH)
    shuffled = crowd[np.lexsort((scramble(identity[crowd]), clash[crowd]))]
    kept[shuffled[crowd - starts[clash[crowd]] >= _MOST_VOICES_PER_CLASH]] = False
    return kept


def sampling_rate(pairs: int, sources: int) -> float:
    return min(_MOST_PAIRS, _MOST_PAIRS_PER_SOURCE * sources) / max(pairs, 1)


class Copies(NamedTuple):
    """By pair of sources: when `other` is wrong, how often `source` follows it beyond chance."""

    source: Ints
    other: Ints
    shared_mistakes: Floats
    copying: Floats


class Meetings:
    """Each time that two sources speak in one clash."""

    def __init__(self, batches: Sequence[Voices], sources: int) -> None:
        clash = dense(
            np.concatenate([(number << 32) + voices.clash for number, voices in enumerate(batches)])
        )
        side, source = (np.concatenate([voices[column] for voices in batches]) for column in (1, 2))
        # There are millions, so they are kept in narrow numbers.
        theirs, mine = (each.astype(np.int32) for each in spans(starts_of(clash), clash))
        differ = source[mine] != source[theirs]
        theirs, mine = theirs[differ], mine[differ]
        pairs = distinct(keys := (source * sources)[mine] + source[theirs])
        self._pair = np.searchsorted(pairs, keys)
        del keys
        self._source, self._other = np.divmod(pairs, max(sources, 1))
        self._telling = (np.bincount(clash) >= _LEAST_VOICES_TO_TELL)[clash][mine]
        self.speaker = source  # by voice
        self.voices, self._agree = (mine, theirs), side[mine] == side[theirs]

    def counts(self) -> tuple[Ints, Ints, Ints]:
        """Each source with each other that it meets, and how often."""
        return self._source, self._other, np.bincount(self._pair)

    def copies(self, probability: Floats, accuracy: Floats) -> Copies:
        """`probability` is that of each voice's claim, and `accuracy` by source."""
        chances, shared = self._mistakes(1 - probability)
        # An independent source can be wrong in the same way at most as often as it is wrong at all.
        return self._beyond(chances, shared, chances * (1 - accuracy[self._source]))

    def copies_beyond(self, wrong: Floats, expected: Floats) -> Copies:
        """`wrong` is by voice. `expected` is by meeting: the mistakes that chance has the two share."""
        return self._beyond(*self._mistakes(wrong), np.bincount(self._pair, expected).astype(float))

    def collisions(self, probability: Floats) -> tuple[float, float]:
        """How often two sources are both wrong, and how often in the same way."""
        mine, theirs = self.voices
        both = (1 - probability)[mine]
        np.subtract(both, probability[theirs], both, where=~self._agree)
        both.clip(0, out=both)
        return float(both.sum(where=self._telling)), float(both.sum(where=self._telling & self._agree))

    def records(self, probability: Floats) -> tuple[tuple[Ints, Ints], Floats, Ints]:
        """The pairs, ascending; how often the first is right where they meet; and how often they do."""
        right = np.bincount(self._pair, probability[self.voices[0]]).astype(float)
        return (self._source, self._other), right, np.bincount(self._pair)

    def _mistakes(self, wrong: Floats) -> tuple[Floats, Floats]:
        """By pair: those of the other, and those that the source shares."""
        wrong = wrong[self.voices[1]]
        chances = np.bincount(self._pair, wrong).astype(float)
        wrong *= self._agree
        return chances, np.bincount(self._pair, wrong).astype(float)

    def _beyond(self, chances: Floats, shared: Floats, expected: Floats) -> Copies:
        copying = np.clip((shared - expected) / (chances - expected + _DOUBT), 0, 1).round(9)
        order = np.flatnonzero(copying >= _LEAST_COPYING)
        source = self._source[order]
        order = order[np.lexsort((-copying[order], source))]
        order = order[np.arange(len(order)) - starts_of(source)[source] < _MOST_PARTNERS]
        return Copies(self._source[order], self._other[order], shared[order], copying[order])


def independence(coalition: Ints, source: Ints, copies: Copies, sources: int) -> Floats:
    """What each backer's word is worth beside the others': n perfect copies get 1/n each."""
    echoes = np.zeros(len(source))
    if len(copies.source):
        partners = starts_of(copies.source, sources)
        steps = 10 * np.diff(partners)[source].sum()  # it is called in every round
        echo = (copies.copying - _LEAST_COPYING) / (1 - _LEAST_COPYING)
        _add_echoes.sized(steps)(starts_of(coalition), source, partners, copies.other, echo, echoes)
    return 1 / (1 + echoes)


@Kernel
def _add_echoes(
    starts: Ints, source: Ints, partners: Ints, other: Ints, copying: Floats, echoes: Floats
) -> None:
    last_seen_in = np.full(len(partners), -1)
    for coalition in range(len(starts) - 1):
        for row in range(starts[coalition], starts[coalition + 1]):
            last_seen_in[source[row]] = coalition
        for row in range(starts[coalition], starts[coalition + 1]):
            for at in range(partners[source[row]], partners[source[row] + 1]):
                if last_seen_in[other[at]] == coalition:
                    echoes[row] += copying[at]

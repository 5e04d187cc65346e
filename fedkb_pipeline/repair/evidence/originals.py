"""Which of two sources that share their mistakes is the likelier original.

An original is as accurate where its copier is silent as elsewhere. A copier is not, as there it is on its
own, unless it says next to nothing on its own.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import look_up, paired
from fedkb_pipeline.repair.evidence.copying import Copies, Meetings

_LEAST_VOICES, _MOSTLY = 30, 0.5
# A gap between two accuracies is clear beyond the first many standard errors, and absent within the second.
_CLEAR, _ABSENT = 3, 2
# Gaps below this come of the conflicts that the other source starts, in data of any size.
_SLIGHT = 0.05
_NEXT_TO_NOTHING = 0.02


class Originals(NamedTuple):
    original: Ints
    copier: Ints
    # The copier's, in conflicts. The second is NaN if it is hardly in any without the original.
    accuracy_with: Floats
    accuracy_without: Floats


class _Company(NamedTuple):
    """By pair: how the first fares with the second, and without."""

    accuracy_with: Floats
    accuracy_without: Floats
    steady: Flags
    dependent: Flags


def find_originals(meetings: Meetings, probability: Floats, copies: Copies) -> Originals:
    """`probability` is by voice."""
    own, theirs = (
        _company(meetings, probability, *pair)
        for pair in ((copies.source, copies.other), (copies.other, copies.source))
    )
    found = own.dependent & theirs.steady & (copies.copying >= _MOSTLY)
    return Originals(
        copies.other[found], copies.source[found], own.accuracy_with[found], own.accuracy_without[found]
    )


def _company(meetings: Meetings, probability: Floats, source: Ints, other: Ints) -> _Company:
    pairs, right_with, met = meetings.records(probability)
    right_with, met = (look_up(paired(*pairs), each, paired(source, other), 0) for each in (right_with, met))
    right, spoke = (np.bincount(meetings.speaker, each)[source] for each in (probability, None))
    apart = spoke - met
    enough = (apart >= _LEAST_VOICES) & (met >= _LEAST_VOICES)
    accuracy_with, accuracy_without = right_with / met.clip(1), (right - right_with) / apart.clip(1)
    mean = right / spoke
    error = np.sqrt((mean * (1 - mean)).clip(0) * (1 / met.clip(1) + 1 / apart.clip(1)))
    gap = np.abs(accuracy_with - accuracy_without)
    steady = enough & (gap <= np.maximum(_ABSENT * error, _SLIGHT))
    shifts = enough & (gap > np.maximum(_CLEAR * error, 2 * _SLIGHT))
    follows = (met >= _LEAST_VOICES) & (apart <= _NEXT_TO_NOTHING * spoke)
    return _Company(
        accuracy_with.round(6), np.where(enough, accuracy_without.round(6), np.nan), steady, shifts | follows
    )

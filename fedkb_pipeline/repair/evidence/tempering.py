"""Sources that agree are often wrong together, on whatever is hard to get right. So trust is tempered."""

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints

# n voices about one value are as telling as n^0.6 that err independently.
_FADING = 0.4


def temper(voices: Floats) -> Floats:
    """What to multiply log odds by, where this many independent sources speak."""
    return np.maximum(voices, 1) ** -_FADING


def temper_by_claim(component: Ints, claim: Ints, slot: Ints, independent: Floats) -> Floats:
    """`claim` and `slot` are by rival value. One factor for each component keeps its likeliest world."""
    voices = np.bincount(slot, independent[claim])[slot]
    total, rivals = (np.bincount(component[claim], each, len(component)) for each in (voices, None))
    return temper(total / np.maximum(rivals, 1))[component].round(9)

"""What a method decides for each claim."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.graph.graph import Graph


class Why(IntEnum):
    KEPT = 0
    ALONE = 1
    RULED_OUT = 2
    AGAINST_KEPT = 3
    AUTHORITY = 4
    VOTE = 5
    ROUGH_VOTE = 6
    ACCURACY = 7
    TIE = 8
    EVIDENCE = 9
    MAINSTAY = 10
    RULE = 11
    GIVEN = 12
    UNWEIGHED = 13


class Outcome(NamedTuple):
    why: Ints
    rival: Ints  # a kept opponent, or -1
    # The figures that decided: degrees, accuracies or probabilities.
    own: Floats
    other: Floats
    approximate: Flags


def settled_beforehand(graph: Graph, ruling: Ints) -> Ints:
    """The removals that no method has a say in. A ruling is +1 to keep, -1 to remove, or 0."""
    against_kept = graph.opposed(ruling > 0)
    return np.select(
        [graph.alone, ruling < 0, against_kept], [Why.ALONE, Why.RULED_OUT, Why.AGAINST_KEPT], Why.KEPT
    )

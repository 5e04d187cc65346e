"""The ends of a MAX, over the repairs that have a value at all.

The high end is the greatest value that some repair has. The low end is the least above which some repair has
nothing, and is found by bisection, for all groups at once.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.segments import firsts, numbered
from fedkb_pipeline.query.repairs.solving.encoding import Terms
from fedkb_pipeline.query.repairs.solving.extremes import Repairs


class Ranked(NamedTuple):
    """Rows in the order of their groups and places. Only those of a group's first place may be sure."""

    group: Ints
    place: Ints
    literal: Ints  # -1 if it is sure


class Greatest(NamedTuple):
    # By group: a row with that value, or -1.
    low: Ints
    high: Ints
    exact: Flags
    beyond: Terms  # the rows above the low end, weighed by how far


def greatest_values(repairs: Repairs, rows: Ranked, always: Flags) -> Greatest:
    """`always` says of each group that it is proved to have a row in every repair."""
    groups, value, is_sure = len(always), numbered(rows.group, rows.place), rows.literal < 0
    first_rows = firsts(value)
    held = repairs.extremes(Terms(value, rows.literal, np.ones_like(value)).only(~is_sure), len(first_rows))
    possible = np.flatnonzero((held.high > 0) | is_sure[first_rows])
    low, high = np.full(groups, len(first_rows)), np.full(groups, -1)
    np.minimum.at(low, rows.group[first_rows[possible]], possible)
    np.maximum.at(high, rows.group[first_rows[possible]], possible)
    low, exact = np.minimum(low, high), np.append(held.high_exact, True)[high]

    # The low end lies from `low` to `top`. It is mostly near the first, so the steps start small.
    top, step = high.copy(), 1
    while (is_open := low < top).any():
        tried = np.minimum(low + step - 1, (low + top) // 2)
        is_asked, is_above = is_open[rows.group], value > tried[rows.group]
        fits, proved = _nothing_above(repairs, rows, is_asked & is_above, is_asked & ~is_above, always)
        top, low = np.where(is_open & fits, tried, top), np.where(is_open & ~fits, tried + 1, low)
        exact, step = exact & (proved | ~fits | ~is_open), 2 * step
    beyond = Terms(rows.group, rows.literal, value - low[rows.group]).only(value > low[rows.group])
    first_rows = np.append(first_rows, -1)
    return Greatest(first_rows[low], first_rows[high], exact, beyond.only(high[beyond.question] >= 0))


def _nothing_above(
    repairs: Repairs, rows: Ranked, above: Flags, below: Flags, always: Flags
) -> tuple[Flags, Flags]:
    """By group: whether a repair may have some row, but none of those above; and whether that is proved."""
    below = below & ~always[rows.group]
    needy, own = np.unique(rows.group[below], return_inverse=True)
    any_below = repairs.lineage.gates(len(needy), needs_all=False)
    repairs.lineage.wire(any_below[own], rows.literal[below])
    faults = np.append(rows.group[above], needy), np.append(rows.literal[above], any_below + 1)
    return repairs.avoidable(*faults, len(always))

"""The ends of a SUM. The search takes whole weights, so each group counts in the largest unit that fits.

1.5, 2.5 and 4   ->   3, 5 and 8 halves
"""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.query.expressions.numbers import RANKS
from fedkb_pipeline.query.expressions.values import PLACES
from fedkb_pipeline.query.repairs.solving.encoding import Terms
from fedkb_pipeline.query.repairs.solving.extremes import Repairs
from fedkb_pipeline.query.repairs.solving.system import MOST_WEIGHT

_PLACES_OF_DOUBLES = 350  # enough for the least


class Addends(NamedTuple):
    group: Ints
    literal: Ints  # -1 if it is in every repair
    rank: list[int]  # in the order of promotion
    exact: list[str]  # its integers and decimals, times 10^18
    floating: list[float]


class Totals(NamedTuple):
    """By group."""

    ends: pa.Table
    exact: Flags
    rounded: Flags  # it would be exact, but for that
    unit: Floats
    terms: Terms  # what is disputed, in units


def totals(repairs: Repairs, addends: Addends, groups: int) -> Totals:
    group, is_sure = addends.group, addends.literal < 0
    ranked = np.zeros(groups, np.int64)
    np.maximum.at(ranked, group, np.array(addends.rank, np.int64))
    places = _PLACES_OF_DOUBLES if any(addends.floating) else PLACES
    scale = 10 ** (places - PLACES)
    amount = np.array([int(each) * scale for each in addends.exact], object)
    if places > PLACES:  # As they are written, so that 0.1 and 0.2 have a common unit.
        amount += np.array([int(Decimal(repr(each)).scaleb(places)) for each in addends.floating], object)
    base = _by_group(np.add, group[is_sure], amount[is_sure], groups)
    group, amount = group[~is_sure], amount[~is_sure]

    finest = np.maximum(_by_group(np.gcd, group, amount, groups), 1)
    unit = np.maximum(finest, _by_group(np.add, group, np.abs(amount), groups) // (MOST_WEIGHT // 4) + 1)
    weight, rest = amount // unit[group], amount % unit[group]
    terms = Terms(group, addends.literal[~is_sure], weight.astype(np.int64))
    found = repairs.extremes(terms, groups)
    # What the unit is too coarse for may count or not.
    rests = _by_group(np.add, group, rest, groups)
    low, high = base + found.low.astype(object) * unit, base + found.high.astype(object) * unit + rests

    ends = {"ranked": pa.array(ranked)}
    for name, end in (("low", low), ("high", high)):
        ends[name] = pa.array([str(each // scale) for each in end], pa.string())
        ends[f"{name}_approx"] = pa.array([_as_double(each, places) for each in end], pa.float64())
    exact = found.exact & ((rests == 0) | (ranked >= RANKS.index("float")))
    units = np.array([_as_double(each, places) for each in unit])
    return Totals(pa.table(ends), exact, found.exact & ~exact, units, terms)


def _by_group(operation: np.ufunc, group: Ints, amount: np.ndarray, groups: int) -> np.ndarray:
    found = np.zeros(groups, object)
    operation.at(found, group, amount)
    return found


def _as_double(amount: int, places: int) -> float:
    try:
        return float(Fraction(amount, 10**places))
    except OverflowError:
        return math.inf if amount > 0 else -math.inf

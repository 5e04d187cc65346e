"""Pairs of records, and whether their values are alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl
from rapidfuzz import fuzz, process, utils

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.profiling.columns import Column

_SIMILAR = 70  # of 100
_LONGEST = 300
_LOCAL_DIGITS = 8  # of a telephone number, which are the same at home and abroad


class Pairs(NamedTuple):
    left: Ints
    right: Ints

    @property
    def size(self) -> int:
        return len(self.left)

    def where(self, chosen: Flags | slice) -> "Pairs":
        return Pairs(self.left[chosen], self.right[chosen])

    def by_chance(self) -> "Pairs":
        """The same records with other partners."""
        return Pairs(self.left, np.roll(self.right, max(1, self.size // 2)))


NO_PAIRS = Pairs(np.empty(0, np.int64), np.empty(0, np.int64))


def mixed(some: Iterable[Pairs]) -> Pairs:
    """Each pair once, in an order in which the first ones are a fair sample."""
    left, right = map(np.concatenate, zip(NO_PAIRS, *some, strict=True))
    frame = pl.DataFrame({"left": left, "right": right}).unique().sort(pl.struct("left", "right").hash(0))
    return Pairs(frame["left"].to_numpy(), frame["right"].to_numpy())


def sharing(values: pl.DataFrame, most_holders: int) -> Pairs:
    """The pairs of records that have one `fold`, if no more than so many have it."""
    held = values.select("record", "fold").filter(pl.len().over("fold").is_between(2, most_holders))
    both = held.join(held, on="fold").filter(pl.col("record") < pl.col("record_right"))
    return mixed([Pairs(both["record"].to_numpy(), both["record_right"].to_numpy())])


def are_near(x: Floats, y: Floats, spread: Floats | float) -> Flags:
    """1961 and 1999 are within 2%, but are not near among years."""
    return np.abs(x - y) <= np.minimum(0.005 * spread, 0.02 * np.abs(x))


def sides(one: Column, other: Column, pairs: Pairs) -> tuple[Flags, pl.DataFrame, pl.DataFrame]:
    """Which pairs have both values, and those values."""
    (has_left, left), (has_right, right) = one.at(pairs.left), other.at(pairs.right)
    both = has_left & has_right
    return both, one.values[left[both]], other.values[right[both]]


def compared(one: Column, other: Column, pairs: Pairs, in_part: bool = True) -> tuple[Flags, Flags]:
    """Which pairs have both values, and in which they are alike, or `in_part` one is within the other."""
    both, left, right = sides(one, other, pairs)
    same = (left["fold"] == right["fold"]).to_numpy().copy()
    if one.kind == other.kind == "number":
        same |= are_near(left["number"].to_numpy(), right["number"].to_numpy(), one.spread)
    elif one.has_dialling_codes or other.has_dialling_codes:
        ends = (side["fold_text"].str.tail(_LOCAL_DIGITS) for side in (left, right))
        same |= np.equal(*(each.to_numpy() for each in ends))
    elif one.is_wording and other.is_wording and not same.all():
        texts = (side["text"].filter(~same).str.head(_LONGEST).to_list() for side in (left, right))
        scorer = fuzz.token_set_ratio if in_part else fuzz.token_sort_ratio
        same[~same] = process.cpdist(*texts, scorer=scorer, processor=utils.default_process) >= _SIMILAR
    alike = np.zeros(pairs.size, bool)
    alike[both] = same
    return both, alike

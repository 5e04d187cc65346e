"""Which rows of two sheets are about one thing, before it is known which columns mean the same.

A *bridge* is two columns that share rare values. It pairs their rows, and it holds if those rows agree in
other columns far more often than chance has them do. Two columns that number the rows fail that test.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.profiling.columns import Column, Sheet
from fedkb_pipeline.profiling.pairs import NO_PAIRS, Pairs, are_near, compared, mixed

_RARE, _LEAST_VARIETY = 3, 0.2
_VALUES, _BRIDGES, _TRIED, _KEPT = 100_000, 8, 300, 1000
_WORDINGS = 12  # the columns of a sheet whose texts are compared by similarity too
_TITLES, _SHORTEST_TITLE = (
    2,
    8,
)  # the columns of a sheet that may be found within another's, and their letters
_HOLDS = 0.4


class Agreement(NamedTuple):
    """For each column of one sheet and each of the other, over paired rows."""

    compared: Ints
    alike: Ints
    chance: Floats

    @property
    def lift(self) -> Floats:
        """0 if they agree as by chance or the pairs are too few to tell, and 1 if they always agree."""
        share = np.clip(self.alike / np.maximum(self.compared, 1), 1e-9, 1 - 1e-9)
        surprise = share * np.log(share / self.chance) + (1 - share) * np.log((1 - share) / (1 - self.chance))
        is_clear = (self.compared * surprise >= np.log(self.alike.size) + 1.5) & (self.alike > 1)
        return np.where(is_clear, np.maximum((share - self.chance) / (1 - self.chance), 0), 0)


def paired_rows(one: Sheet, other: Sheet) -> Pairs:
    """A sample of them."""
    these, those = ([not each.counts_the_rows for each in sheet.columns] for sheet in (one, other))
    telling = np.outer(these, those)

    def holding(bridges: Iterator[tuple[int, int, Pairs]]) -> Iterator[Pairs]:
        for a, b, pairs in bridges:
            lift = agreement(one, other, pairs.where(slice(_TRIED))).lift * telling
            lift[a, :] = lift[:, b] = 0
            if lift.max() >= _HOLDS:
                yield pairs

    found = list(holding(_bridges(one, other))) or list(holding(_bridges_of_titles(one, other)))
    pairs = mixed(found).where(slice(_KEPT))
    return pairs.where(_borne_out(one, other, pairs, telling)) if pairs.size else pairs


def _borne_out(one: Sheet, other: Sheet, pairs: Pairs, telling: Flags) -> Flags:
    """A bridge that holds also pairs some strangers, such as the only two from one town."""
    lift = agreement(one, other, pairs).lift * telling
    is_best = (lift > 0) & (lift == lift.max(0)) & (lift == lift.max(1, keepdims=True))
    both, alike = np.zeros((2, pairs.size))
    for a, b in np.argwhere(is_best):
        flags = compared(one.columns[a], other.columns[b], pairs)
        both, alike = both + lift[a, b] * flags[0], alike + lift[a, b] * flags[1]
    return alike >= _HOLDS * both


def paired_by_words(one: Sheet, other: Sheet) -> Pairs:
    """Titles are seldom equal, but a word that one row of each sheet has, such as a model, pairs them."""
    these, those = (_own_words(sheet) for sheet in (one, other))
    if these is None or those is None:
        return NO_PAIRS
    shared = these.join(those, on="word").group_by("record", "record_right").len()
    best = shared.filter(
        *(pl.col("len").rank("max", descending=True).over(by) == 1 for by in shared.columns[:2])
    )
    pairs = mixed([Pairs(best["record"].to_numpy(), best["record_right"].to_numpy())]).where(slice(_KEPT))
    return (
        pairs if pairs.size and agreement(one, other, pairs, loosely=True).lift.max() >= _HOLDS else NO_PAIRS
    )


def agreement(one: Sheet, other: Sheet, pairs: Pairs, loosely: bool = False) -> Agreement:
    """`loosely` also compares texts by their similarity."""
    counts, loose = [], list(_telephones(one, other))
    loose += product(_wordings(one), _wordings(other)) if loosely else ()
    for some in (pairs, pairs.by_chance()):
        both, alike = _agreeing(one, other, some)
        for a, b in loose:
            alike[a, b] = compared(one.columns[a], other.columns[b], some, in_part=False)[1].sum()
        counts.append((both, alike))
    (both, alike), (tried, by_chance) = counts
    return Agreement(both, alike, (by_chance + 0.5) / (tried + 1))


def _telephones(one: Sheet, other: Sheet) -> Iterator[tuple[int, int]]:
    """The columns to compare without a country's code."""
    for (a, this), (b, that) in product(enumerate(one.columns), enumerate(other.columns)):
        if (this.has_dialling_codes or that.has_dialling_codes) and this.is_code and that.is_code:
            yield a, b


def _wordings(sheet: Sheet) -> list[int]:
    found = [at for at, column in enumerate(sheet.columns) if column.is_wording]
    return sorted(found, key=lambda at: -sheet.columns[at].variety)[:_WORDINGS]


def _agreeing(one: Sheet, other: Sheet, pairs: Pairs) -> tuple[Ints, Ints]:
    has, folds, numbers = map(
        np.stack, zip(*(_cells(each, pairs.right) for each in other.columns), strict=True)
    )
    both, alike = np.zeros((2, len(one.columns), len(other.columns)), np.int64)
    for at, column in enumerate(one.columns):
        given, fold, number = _cells(column, pairs.left)
        same = folds == fold
        if column.kind == "number":
            same |= are_near(number, numbers, column.spread)
        both[at], alike[at] = (has & given).sum(1), (has & given & same).sum(1)
    return both, alike


def _cells(column: Column, records: Ints) -> tuple[Flags, Ints, Floats]:
    has, places = column.at(records)
    return has, column.arrays[0][places], column.arrays[1][places]


def _bridges(one: Sheet, other: Sheet) -> Iterator[tuple[int, int, Pairs]]:
    these, those = _rare_values(one), _rare_values(other)
    # Both sheets keep the same share of all values, by their hash.
    chosen = pl.col("fold") % (max(len(these), len(those)) // _VALUES + 1) == 0
    these, those = (each.filter(chosen).filter(pl.len().over("fold") <= 4 * _RARE) for each in (these, those))
    shared = these.join(those, on="fold")
    ranked = (
        shared.group_by("column", "column_right")
        .len()
        .sort(pl.col("len"), "column", "column_right", descending=True)
    )
    # Numbers meet by chance, and must not crowd out the others.
    left = {True: _BRIDGES, False: _BRIDGES}
    for a, b, count in ranked.iter_rows():
        is_number = one.columns[a].kind == "number"
        if count > 1 and left[is_number]:
            left[is_number] -= 1
            rows = shared.filter(column=a, column_right=b)
            yield a, b, mixed([Pairs(rows["record"].to_numpy(), rows["record_right"].to_numpy())])


def _bridges_of_titles(one: Sheet, other: Sheet) -> Iterator[tuple[int, int, Pairs]]:
    """One sheet may put a brand before a title, or a legal form after a name."""
    for a, b in product(_wordings(one)[:_TITLES], _wordings(other)[:_TITLES]):
        forth, back = _within(one.columns[a], other.columns[b]), _within(other.columns[b], one.columns[a])
        if (pairs := mixed([forth, Pairs(back.right, back.left)])).size > 1:
            yield a, b, pairs


def _within(short: Column, long: Column) -> Pairs:
    text = pl.col("fold_text")
    is_telling = text.is_unique() & text.str.len_chars().is_between(_SHORTEST_TITLE, 200)
    parts = short.values.filter(is_telling).sort("fold").head(_KEPT).select("record", text)
    if parts.is_empty():
        return NO_PAIRS
    found = long.values.select(
        "record", text.str.extract_many(parts["fold_text"].to_list(), overlapping=True)
    )
    rows = parts.join(found.explode("fold_text"), on="fold_text").filter(text.is_unique())
    return Pairs(rows["record"].to_numpy(), rows["record_right"].to_numpy())


def _rare_values(sheet: Sheet) -> pl.DataFrame:
    return pl.concat(
        column.values.filter(pl.len().over("fold") <= _RARE, column.variety >= _LEAST_VARIETY).select(
            "record", "fold", column=pl.lit(at)
        )
        for at, column in enumerate(sheet.columns)
    )


def _own_words(sheet: Sheet) -> pl.DataFrame | None:
    word = pl.col("text").str.head(200).str.to_lowercase().str.replace_all("-", "").str.extract_all(r"\w{4,}")
    long = [each for each in sheet.columns if each.is_wording and each.words >= 3]
    if not long:
        return None
    words = pl.concat(each.values.select("record", word=word) for each in long).explode("word").drop_nulls()
    return words.unique().filter(pl.len().over("word") == 1)

"""Which columns of different sheets mean the same.

The best evidence is that they agree in rows about one thing. Without such rows, a shared stock of values
or a shared name has to do.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.profiling.columns import Column, Sheet
from fedkb_pipeline.profiling.headings import are_opposed, names_an_identifier, resemblance
from fedkb_pipeline.profiling.pairing import agreement, paired_by_words, paired_rows
from fedkb_pipeline.profiling.pairs import Pairs, mixed
from fedkb_pipeline.wording.text import counted, cut, percent

_AGREE, _AGREE_IF_NAMESAKES, _AGREE_IF_OPPOSED = 0.5, 0.15, 0.97
_OVERLAP = 0.5
_ENOUGH_PAIRS = 8
_MOST_LONE, _TRIED = 12, 100  # of two sheets, the columns and the rows in which other forms are looked for


class Link(NamedTuple):
    one: Column
    other: Column
    strength: float  # 0 if they are kept apart though they look alike
    reason: str


class Alignment(NamedTuple):
    groups: list[list[Column]]  # every column is in one, in the order of the sheets
    links: list[Link]  # those that made the groups
    refused: list[Link]
    titles: Pairs  # rows that nothing but the words of their texts pairs


class _Form(NamedTuple):
    text: str
    fold: int
    letters: str

    def nests_with(self, other: "_Form") -> bool:
        return self.fold != other.fold and (self.letters in other.letters or other.letters in self.letters)


def align(sheets: Sequence[Sheet]) -> Alignment:
    links, titles, paired = list[Link](), [], []
    for one, other in combinations([each for each in sheets if each.columns], 2):
        pairs = paired_rows(one, other)
        if not pairs.size:
            titles.append(pairs := paired_by_words(one, other))
        links += _links(one, other, pairs)
        paired += [(one, other, pairs.where(slice(_TRIED)))] * bool(pairs.size)
    sheet_of = {column: at for at, sheet in enumerate(sheets) for column in sheet.columns}
    group_of, used = {column: [column] for column in sheet_of}, []
    apart = {frozenset((link.one, link.other)) for link in links if not link.strength}
    for link in sorted(links, key=lambda link: -link.strength):
        these, those = group_of[link.one], group_of[link.other]
        # What the values show of two columns outranks the doubts about two others.
        is_barred = link.strength < 1 and not apart.isdisjoint(map(frozenset, product(these, those)))
        if (
            link.strength
            and not is_barred
            and {*map(sheet_of.get, these)}.isdisjoint(map(sheet_of.get, those))
        ):
            group = sorted(these + those, key=sheet_of.__getitem__)
            group_of |= dict.fromkeys(group, group)
            used.append(link)
    groups = [group for column, group in group_of.items() if group[0] is column]

    def has_partner(column: Column, beside: Column) -> bool:
        return sheet_of[beside] in map(sheet_of.get, group_of[column])

    def lone(sheet: Sheet, beside: Sheet) -> list[Column]:
        found = [each for each in sheet.columns if not has_partner(each, beside.columns[0])]
        return sorted(found, key=lambda each: -each.variety)[:_MOST_LONE]

    refused = [
        link
        for one, other, pairs in paired
        for link in _other_forms(lone(one, other), lone(other, one), pairs)
    ]
    refused += [
        link
        for link in links
        if not (link.strength or has_partner(link.one, link.other) or has_partner(link.other, link.one))
    ]
    return Alignment(groups, used, refused, mixed(titles))


def _links(one: Sheet, other: Sheet, pairs: Pairs) -> Iterator[Link]:
    """Each column's best partner, if that has no better one. A second best would be a mere relative."""
    seen = agreement(one, other, pairs, loosely=True)
    found, lift, strength = {}, seen.lift, np.zeros(seen.alike.shape)
    for (a, this), (b, that) in product(enumerate(one.columns), enumerate(other.columns)):
        if verdict := _judged(this, that, lift[a, b], int(seen.alike[a, b]), int(seen.compared[a, b])):
            found[a, b], strength[a, b] = Link(this, that, *verdict), verdict[0]
    for (a, b), link in found.items():
        is_best = link.strength >= max(strength[a].max(), strength[:, b].max())
        if is_best or _likeness_of_names(link.one, link.other) == 1:
            yield link


def _other_forms(these: Sequence[Column], those: Sequence[Column], pairs: Pairs) -> Iterator[Link]:
    """Such as a name and its surname, or an amount with and without its currency."""
    lefts, rights = (
        [_forms(each, pairs.left) for each in these],
        [_forms(each, pairs.right) for each in those],
    )
    for (one, left), (other, right) in product(
        zip(these, lefts, strict=True), zip(those, rights, strict=True)
    ):
        both = [(x, y) for x, y in zip(left, right, strict=True) if x and y]
        found = [(x, y) for x, y in both if x.nests_with(y)]
        by_chance = sum(x.nests_with(both[at - len(both) // 2][1]) for at, (x, _) in enumerate(both))
        if len(found) > 1 and len(found) - by_chance >= _AGREE * len(both):
            example = " / ".join(cut(each.text, 30) for each in found[0])
            yield Link(
                one, other, 0, f"one holds the other ({example}), but a run cannot compare the two forms"
            )


def _forms(column: Column, records: Ints) -> list[_Form | None]:
    has, places = column.at(records)
    letters = pl.col("fold_text").str.replace_all(r"[^\pL\pN]", "")
    rows = column.values[places].select("text", "fold", letters).iter_rows()
    return [_Form(*row) if given and len(row[2]) > 2 else None for given, row in zip(has, rows, strict=True)]


def _judged(one: Column, other: Column, lift: float, alike: int, compared: int) -> tuple[float, str] | None:
    """Above 1 by paired rows, and below by less."""
    if (one.kind == "link") != (other.kind == "link"):
        return None
    names = _likeness_of_names(one, other)
    agree = f"agree in {percent(alike / max(compared, 1))} of {counted(compared, 'pair')} of rows"
    is_opposed = one.is_named and other.is_named and are_opposed(one.name, other.name)
    is_identifier = any(each.is_counter or each.counts_the_rows for each in (one, other))
    if lift >= (_AGREE_IF_NAMESAKES if names and not is_identifier else _AGREE):
        if is_opposed and lift < _AGREE_IF_OPPOSED:
            return 0, f"they {agree}, but their names say that they differ"
        return 1 + lift + 0.1 * names, agree
    is_refuted = compared >= _ENOUGH_PAIRS
    if not names and (is_refuted or is_opposed or is_identifier or one.kind != other.kind):
        return None
    overlap = _overlap(one, other)
    if names:
        if objection := _objection(one, other, overlap, is_refuted, agree):
            return (0, objection) if names == 1 else None
        return 0.2 + 0.4 * names + 0.3 * overlap, "have the same name" if names == 1 else "have similar names"
    is_telling = one.kind in ("text", "link") or min(one.variety, other.variety) > 0.9
    if overlap >= _OVERLAP and is_telling and min(len(one.counts), len(other.counts)) > 2:
        return 0.4 * overlap, f"share {percent(overlap)} of their values"
    return None


def _objection(one: Column, other: Column, overlap: float, is_refuted: bool, agree: str) -> str | None:
    """Why two columns of one name may not be one property."""
    is_numbering = one.is_counter and other.is_counter
    is_identifier = names_an_identifier(one.name) and min(one.variety, other.variety) > 0.9
    is_free = all(each.kind == "text" and each.variety > 0.5 for each in (one, other))
    if is_refuted and (is_numbering or is_identifier or not is_free):
        return f"they {agree}"
    if is_numbering and names_an_identifier(one.name):
        return "both count upward, and nothing shows that equal numbers mean one thing"
    if (one.is_ambiguous or other.is_ambiguous) and overlap < _OVERLAP:
        return "they may be written in two styles. Once both have a datatype, give them one property"
    if not overlap:
        short, long = sorted(each.mean(pl.col("text").str.len_chars()) for each in (one, other))
        if one.kind != other.kind or (long > 2 * short and short < 5):
            return "they share no value, and are written differently"
    return None


def _likeness_of_names(one: Column, other: Column) -> float:
    return resemblance(one.name, other.name) if one.is_named and other.is_named else 0


def _overlap(one: Column, other: Column) -> float:
    """The share of the distinct values of one that the other has, whichever is greater."""
    shared = len(one.counts.join(other.counts, on="fold", how="semi"))
    return shared / min(len(one.counts), len(other.counts)) if shared > (one.kind == "number") else 0

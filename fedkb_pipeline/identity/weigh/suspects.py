"""The merges of a cluster that are cut or in doubt, each with the links that may be to blame."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.cutting import UNTOUCHABLE, Cut, Cutting, cut_into, weakest
from fedkb_pipeline.identity.weigh.division import Divider, Names, Split, Splits
from fedkb_pipeline.identity.weigh.parts import (
    AUTHORITY,
    MANY,
    NO_ROW,
    Cell,
    Cluster,
    Part,
    differences,
    listing_both,
    shared_bonds,
    weights,
)

# A link is named beside the likeliest if it has this share of that one's chance.
_WORTH_NAMING, _NEGLIGIBLE = 0.1, 1e-6


class Choice(NamedTuple):
    """A link, or one side's value of a key, as all its assertions."""

    rows: tuple[int, ...]
    chance: float  # that it is wrong
    cut: bool


class Suspect(NamedTuple):
    one: int  # a name on each side
    other: int
    side: Names  # the one that leaves, or else the smaller
    cut: bool
    chance: float  # that the sides are two things
    choices: list[Choice]
    complete: bool  # no other link is as likely
    weights: dict[int, float]  # by feature
    mixed: bool  # they share a value that is not the commonest of both
    listed_by: list[int]  # sources
    denied_by: list[int]  # rows, or NO_ROW for a decision

    def uncut(self) -> "Suspect":
        return self._replace(cut=False, choices=[choice._replace(cut=False) for choice in self.choices])


class Verdict(NamedTuple):
    parts: list[Names]
    suspects: list[Suspect]
    mainstays: set[int]

    def removed(self) -> set[int]:
        return {row for each in self.suspects for choice in each.choices if choice.cut for row in choice.rows}

    def without(self, rows: set[int]) -> "Verdict":
        """With these rows no longer suspect."""
        return self._replace(
            suspects=[
                each._replace(choices=[one for one in each.choices if not rows.issuperset(one.rows)])
                for each in self.suspects
            ]
        )


def judge(cluster: Cluster) -> Verdict:
    verdict = _judge(cluster)
    return verdict._replace(suspects=[*verdict.suspects, *_behind_larger_conflicts(cluster, verdict)])


def _behind_larger_conflicts(cluster: Cluster, verdict: Verdict) -> Iterator[Suspect]:
    """Those conflicts are found later, under the merges that stand. A cut would hide them, so these stay."""
    model = cluster.model
    if not any(fact.feature in model.related for facts in cluster.facts.values() for fact in facts):
        return
    wary = replace(cluster, model=replace(model, single={*model.single, *model.related}))
    wary.index()
    part_of = {name: part for part in verdict.parts for name in part}
    named = {choice.rows for each in verdict.suspects for choice in each.choices}
    for each in _judge(wary).suspects:
        part = part_of[each.one]
        if each.other in part and named.isdisjoint(choice.rows for choice in each.choices):
            yield each.uncut()._replace(side=each.side & part)


def _judge(cluster: Cluster) -> Verdict:
    """A bond that rests on other links goes last, as it may end with one of those."""
    if (plain := cluster.without_borrowing()) and (verdict := _judge(plain)).removed():
        return verdict
    divider = Divider(cluster)
    cutting = cut_into(cluster, divider.divide())
    suspects = list(_suspects(cluster, divider, cutting)) or list(_shielded(cluster))
    return Verdict(cutting.parts, suspects, cutting.mainstays)


def _shielded(cluster: Cluster) -> Iterator[Suspect]:
    """An authoritative source spares its link the cut, but not the doubt."""

    def plain(cell: Cell) -> Cell:
        return cell._replace(cost=cell.cost - AUTHORITY) if AUTHORITY < cell.cost < UNTOUCHABLE else cell

    cells = {name: list(map(plain, own)) for name, own in cluster.cells.items()}
    if cells != cluster.cells:
        yield from map(Suspect.uncut, _judge(cluster.with_cells(cells)).suspects)


def _suspects(cluster: Cluster, divider: Divider, cutting: Cutting) -> Iterator[Suspect]:
    between: dict[tuple[Names, ...], list[Cut]] = defaultdict(list)
    for cut in cutting.cuts:
        pair = cut.loser, cut.keeper
        between[pair[::-1] if pair[::-1] in between else pair].append(cut)
    part = cache(partial(Part, cluster))
    for (one, other), cuts in between.items():
        splits = divider.splits(part(one), part(other))
        made = next((way for way in splits.ways if way.one.names in (one, other)), None)
        yield _suspect(made or Split(0, part(one), part(other)), splits, cuts)
    part_of = {name: names for names in cutting.parts for name in names}
    for splits in divider.close_calls:
        best = splits.ways[0]
        if len({part_of[name] for name in best.one.names | best.other.names}) == 1:
            yield _suspect(best, splits, [])


def _suspect(way: Split, splits: Splits, cuts: list[Cut]) -> Suspect:
    # Where the search was not complete, links that it did not reach may be as likely.
    chances: dict[tuple[int, ...], float] = defaultdict(float)
    for each, chance in zip(splits.ways, splits.chances(), strict=True):
        for cells, share in _culprits(each):
            chances[_rows(cells)] += chance * share * (1 if splits.complete else 0.5)
    removed = {_rows(cut.cells) for cut in cuts}
    for cut in cuts:
        # A value that a rival outvotes is probably wrong whether or not the two are one thing.
        own, rival = (way.one if way.one.names == cut.loser else way.other).votes(cut.cells[0])
        chances[_rows(cut.cells)] = max(chances[_rows(cut.cells)], rival**2 / (own**2 + rival**2))
    least = _WORTH_NAMING * max(chances.values(), default=0)
    choices = [
        Choice(rows, round(min(chance, 1), 6), rows in removed)
        for rows, chance in chances.items()
        if rows in removed or (rows and chance >= least)
    ]
    _, one, other = way
    found = weights(one, other)
    first, second = sorted(_spokesmen(one, other, found))
    return Suspect(
        first,
        second,
        cuts[0].loser if cuts else frozenset((one if len(one.names) < len(other.names) else other).names),
        bool(cuts),
        round(sum(splits.chances()), 6),
        sorted(choices, key=lambda choice: (not choice.cut, -choice.chance)),
        splits.complete,
        found,
        any(
            feature not in found
            for feature in one.slots.keys() & other.slots.keys() - one.cluster.model.merging
        ),
        sorted(listing_both(one, other, shared_bonds(one, other))),
        [each.row for each in differences(one, other)],
    )


def _spokesmen(one: Part, other: Part, found: dict[int, float]) -> Iterable[int]:
    """The two names that show best how the sides differ."""
    if denied := differences(one, other):
        return denied[0][:2]
    if not (
        telling := min(((weight, feature) for feature, weight in found.items() if weight < 0), default=None)
    ):
        return (
            min(part.names, key=lambda name: (not part.cluster.facts[name], name)) for part in (one, other)
        )
    leading = (part.voice(telling[1]).values for part in (one, other))
    return (min(fact.name for fact in values[min(values)][:MANY]) for values in leading)


def _culprits(way: Split) -> Iterator[tuple[list[Cell], float]]:
    """For each bond across the split, what each side would lose, and the chance that this is the error."""
    for bond in shared_bonds(way.one, way.other):
        costs = way.one.cost(bond), way.other.cost(bond)
        odds = [math.exp(min(costs) - cost) for cost in costs]
        for part, own in zip(way[1:], odds, strict=True):
            if own < _NEGLIGIBLE:
                continue
            cells = weakest(part, bond)
            # Any column of a key may be the wrong one, unless a rival tells which.
            columns = (
                {cell.column for cell in part.bonds[bond] if cell.column >= 0} if part.cost(bond) else ()
            )
            for column in columns or [cells[0].column]:
                lost = [cell for cell in part.bonds[bond] if cell.column == column]
                yield lost, own / sum(odds) / (len(columns) or 1)


def _rows(cells: list[Cell]) -> tuple[int, ...]:
    return tuple(sorted({cell.row for cell in cells} - {NO_ROW}))

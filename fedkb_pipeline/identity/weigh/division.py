"""Divide a cluster into the things that its names most probably are.

The surest joins are made first. One that is in doubt is set against the other ways to split the same names.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.parts import (
    MANY,
    Cluster,
    Part,
    affinity,
    differences,
    pieces,
    shared_bonds,
    unite,
    weights,
)
from fedkb_pipeline.identity.weigh.votes import Vote, witness

Names = frozenset[int]

# A merge is in doubt from this chance of being wrong, and from the second if no fact speaks for it, or one
# denies it.
DOUBT, LEAST_DOUBT = 0.25, 0.05
# Splits this much less likely than the best are not followed.
_FAR_BEHIND = math.log(30)
# The names that one search may move in all, and how many of the next in its bond a name is first tried with.
_SEARCHED_NAMES, _NEIGHBOURS = 2000, 8
_MOST_CLOSE_CALLS = 20  # of one cluster


class Split(NamedTuple):
    affinity: float
    one: Part
    other: Part


class Splits(NamedTuple):
    """The likely ways to make two things of some names. The first is the best."""

    ways: list[Split]
    complete: bool

    def chances(self) -> list[float]:
        """What is left to 1 is the chance that the names are one thing."""
        least = min(0, *(way.affinity for way in self.ways))
        odds = [math.exp(least - way.affinity) for way in self.ways]
        total = sum(odds) + math.exp(least)
        return [each / total for each in odds]


class Divider:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._searched: dict[frozenset[Names], Splits] = {}
        self._twins: dict[int, set[int]] = {}  # by name, those that it is too like to be moved without
        self._bare = sum(not cluster.facts[name] for name in cluster.cells)
        self._votes: dict[Part, tuple[int, Vote]] = {}
        self.close_calls: list[Splits] = []  # of the joins that were made in doubt

    def divide(self) -> list[Names]:
        """Parts stay apart if they conflict, and are more probably two things than one."""
        part_of = {name: Part(self._cluster, [name]) for name in self._cluster.cells}
        clear = math.log(len(part_of) * (1 - LEAST_DOUBT) / LEAST_DOUBT)
        pending = [(-affinity(part_of[x], part_of[y]), x, y) for x, y in self._neighbours()]
        heapq.heapify(pending)
        apart: set[frozenset[tuple[Part, int]]] = set()
        while pending:
            stale, x, y = heapq.heappop(pending)
            one, other = part_of[x], part_of[y]
            if one is other or _state(one, other) in apart:
                continue
            odds = -stale if len(one.names) + len(other.names) == 2 else affinity(one, other)
            if odds < -stale and pending and -odds > pending[0][0]:
                heapq.heappush(pending, (-odds, x, y))
            elif odds <= clear and (halves := self._parted(one, other)):
                part_of |= {name: part for part in halves for name in part.names}
                apart.add(_state(*halves))
            else:
                if min(odds, -stale) > 2 * clear and not self._cluster.differences:
                    unite(self._twins, x, y)
                smaller, larger = (one, other) if len(one.names) < len(other.names) else (other, one)
                larger.absorb(smaller)
                part_of.update(dict.fromkeys(smaller.names, larger))
        return sorted((frozenset(part.names) for part in set(part_of.values())), key=min)

    def _parted(self, one: Part, other: Part) -> tuple[Part, Part] | None:
        """The best two things to make of them, unless they are better one."""
        if witness(self._vote(one), self._vote(other)) is None:
            return None
        splits = self.splits(one, other)
        _, first, second = splits.ways[0]
        if (chance := sum(splits.chances())) > 0.5:
            same = first.names in (one.names, other.names)
            return (
                (one, other)
                if same
                else (Part(self._cluster, first.names), Part(self._cluster, second.names))
            )
        is_supported = any(weight > 0 for weight in weights(first, second).values())
        is_supported &= not differences(first, second)
        if chance >= (DOUBT if is_supported else LEAST_DOUBT) and len(self.close_calls) < _MOST_CLOSE_CALLS:
            if first is one:  # these very parts are about to be joined
                copies = Part(self._cluster, one.names), Part(self._cluster, other.names)
                splits = splits._replace(ways=[Split(splits.ways[0].affinity, *copies)])
            self.close_calls.append(splits)
        return None

    def _vote(self, part: Part) -> Vote:
        if self._votes.get(part, (0,))[0] != part.summed_up_at:
            self._votes[part] = part.summed_up_at, Vote(part)
        return self._votes[part][1]

    def _neighbours(self) -> set[tuple[int, int]]:
        return {
            (name, other)
            for members in map(list, self._cluster.members.values())
            for at, name in enumerate(members, 1)
            for other in members[at : at + _NEIGHBOURS]
        }

    def splits(self, first: Part, second: Part) -> Splits:
        """Found by moving names across, best first. Of equal ones, the given split comes first."""
        if len(first.names) + len(second.names) > MANY:
            # Too large to search. Where the border has no facts, it could lie at any name that has none.
            is_firm = self._has_firm_border(first, second)
            odds = affinity(first, second) - math.log(1 if is_firm else self._bare)
            return Splits([Split(odds, first, second)], is_firm)
        one, other = frozenset(first.names), frozenset(second.names)
        if (start := frozenset((one, other))) not in self._searched:
            found = self._searched[start] = self._search(one, other)
            self._searched.setdefault(frozenset(frozenset(part.names) for part in found.ways[0][1:]), found)
        return self._searched[start]

    def _has_firm_border(self, *parts: Part) -> bool:
        """Whether facts of their own hold the names where the parts touch."""
        cells = (cell for bond in shared_bonds(*parts) for part in parts for cell in part.bonds[bond][:MANY])
        return all(self._cluster.facts[cell.name] for cell in cells)

    def _search(self, one: Names, other: Names) -> Splits:
        names = one | other
        cells = self._cluster.cells_among(names)

        def split(side: Names) -> Split:
            halves = Part(self._cluster, side, (), cells), Part(self._cluster, names - side, (), cells)
            return Split(affinity(*halves), *halves)

        ways, seen, budget = [split(one)], {one, other}, _SEARCHED_NAMES // len(names)
        pending, best = [(ways[0].affinity, 0)], ways[0].affinity
        while pending and pending[0][0] <= best + _FAR_BEHIND:
            for side in self._moves(ways[heapq.heappop(pending)[1]]):
                if side in seen:
                    continue
                if (budget := budget - 1) < 0:
                    return Splits(_likely(ways, best), False)
                seen |= {side, names - side}
                way = split(side)
                if way.affinity <= best + _FAR_BEHIND and witness(Vote(way.one), Vote(way.other)) is not None:
                    heapq.heappush(pending, (way.affinity, len(ways)))
                    ways.append(way)
                    best = min(best, way.affinity)
        return Splits(_likely(ways, best), True)

    def _moves(self, way: Split) -> Iterator[Names]:
        """What is left of a side when a name on the border crosses, with all that hangs on it."""
        for side, across in (way[1:], way[:0:-1]):
            border = {
                cell.name for bond in side.bonds.keys() & across.bonds.keys() for cell in side.bonds[bond]
            }
            for moved in sorted({frozenset(self._twins.get(name, [name])) for name in border}, key=min):
                if rest := side.names - moved:
                    yield from pieces(rest, ([cell.name for cell in cells] for cells in side.bonds.values()))


def _state(*parts: Part) -> frozenset[tuple[Part, int]]:
    return frozenset((part, len(part.names)) for part in parts)


def _likely(ways: list[Split], best: float) -> list[Split]:
    return sorted((way for way in ways if way.affinity <= best + _FAR_BEHIND), key=lambda way: way.affinity)

"""A part is some names of a cluster, taken for one thing. What speaks for and against joining two parts?

Records may copy each other, and links may be derived from each other, so n of them count as the root of n.
"""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise, product
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.features import KIND

# In place of a row: what `names.ignore` or a decision says, and what follows from `unique_names`.
NO_ROW, KNOWN = -1, -2
# No more than this many assertions are heard on one point, and a larger part is summed up only as it grows.
MANY = 64
# Added to the cost of an authoritative source's link. It outweighs about ten ordinary differences.
AUTHORITY = 30.0
MEMBERSHIP = -1  # the column of a key that its class fills


class Fact(NamedTuple):
    name: int
    feature: int
    value: int
    source: int
    row: int
    agree: float  # the weight of sharing this value
    errs: float  # of a record of this source erring in this feature; at most 0


class Cell(NamedTuple):
    """An assertion by which a name is in a bond. A link is a bond of two names that share its rows."""

    name: int
    bond: int
    column: int
    source: int
    row: int
    cost: float  # of removing it


class Difference(NamedTuple):
    """An assertion or a decision that is broken if its two names are one."""

    name: int
    other: int
    row: int
    weight: float


@dataclass(frozen=True)
class Model:
    single: Set[int]  # features
    merging: Set[int]
    opposed: Set[tuple[int, int]]  # kinds
    listed_twice: dict[int, float]  # by source; at most 0
    dated: bool  # things change between the sources' dates, and then in several values at once
    related: Set[int] = frozenset()  # features whose values may be in a larger conflict


@dataclass
class Cluster:
    model: Model
    facts: dict[int, list[Fact]] = field(default_factory=lambda: defaultdict(list))  # these by name
    cells: dict[int, list[Cell]] = field(default_factory=lambda: defaultdict(list))
    differences: dict[int, list[Difference]] = field(default_factory=lambda: defaultdict(list))

    def index(self) -> None:
        self.members: dict[int, dict[int, list[Cell]]] = defaultdict(dict)  # by bond and name
        for name, cells in self.cells.items():
            for cell in cells:
                self.members[cell.bond].setdefault(name, []).append(cell)
        rows = {cell.row for cells in self.cells.values() for cell in cells}
        facts = [fact for own in self.facts.values() for fact in own]
        stated = [fact for fact in facts if fact.row in rows]
        self.held = Counter((fact.feature, fact.value) for fact in stated)
        features = {fact.feature for fact in stated}
        values = Counter(feature for feature, _ in {fact[1:3] for fact in facts if fact.feature in features})
        self.stated: dict[int, list[Fact]] = defaultdict(list)  # what a cell's row says that may have rivals
        for fact in stated:
            if values[fact.feature] > 1:
                self.stated[fact.row].append(fact)

    def cells_among(self, names: Set[int]) -> dict[int, list[Cell]]:
        """Enough for the bonds between these names, at no cost for a hub's others."""
        hub = max(names, key=lambda name: len(self.cells[name]))
        found = {name: self.cells[name] for name in names if name != hub}
        bonds = sorted({cell.bond for cells in found.values() for cell in cells})
        return found | {hub: [cell for bond in bonds for cell in self.members[bond].get(hub, ())]}

    def without_borrowing(self) -> "Cluster | None":
        """Less the places in bonds that need a class or a column from another name, if there are any."""
        columns, own = defaultdict(set), defaultdict(set)
        for cell in (cell for cells in self.cells.values() for cell in cells):
            columns[cell.bond].add(cell.column)
            if cell.row != NO_ROW or cell.column != MEMBERSHIP:
                own[cell.name, cell.bond].add(cell.column)
        if all(filled == columns[bond] for (_, bond), filled in own.items()):
            return None
        cells = {
            name: [cell for cell in cells if own[name, cell.bond] == columns[cell.bond]]
            for name, cells in self.cells.items()
        }
        return self.with_cells(cells)

    def with_cells(self, cells: dict[int, list[Cell]]) -> "Cluster":
        changed = replace(self, cells=cells)
        changed.index()
        return changed


Slot = dict[int, list[Fact]]  # by value


class Voice(NamedTuple):
    """What a part says on a feature."""

    values: Slot  # the commonest, if the feature allows only one
    errs: float  # the chance that all who give the first of them are wrong


class Part:
    __slots__ = ("_costs", "_voices", "summed_up_at", "bonds", "cluster", "names", "slots", "sources")

    def __init__(
        self,
        cluster: Cluster,
        names: Iterable[int],
        without: Collection[int] = (),
        cells: Mapping[int, list[Cell]] | None = None,
    ) -> None:
        """`without` are rows whose facts are left out. `cells` stand in for the cluster's."""
        self.cluster, self.names = cluster, set(names)
        self.slots: dict[int, Slot] = {}
        self.bonds: dict[int, list[Cell]] = {}
        self._costs: dict[int, float] = {}
        self._voices: dict[int, Voice] = {}
        self.summed_up_at = len(self.names)
        facts = [
            fact for name in sorted(self.names) for fact in cluster.facts[name] if fact.row not in without
        ]
        self.sources = {fact.source for fact in facts}
        for fact in facts:
            self.slots.setdefault(fact.feature, {}).setdefault(fact.value, []).append(fact)
        for name in sorted(self.names):
            for cell in (cluster.cells if cells is None else cells)[name]:
                self.bonds.setdefault(cell.bond, []).append(cell)

    def absorb(self, other: "Part") -> None:
        self.names |= other.names
        self.sources |= other.sources
        if len(self.names) > self.summed_up_at + self.summed_up_at // MANY * 8:
            self._costs, self._voices, self.summed_up_at = {}, {}, len(self.names)
        for feature, slot in other.slots.items():
            own = self.slots.setdefault(feature, {})
            for value, facts in slot.items():
                own.setdefault(value, []).extend(facts)
        for bond, cells in other.bonds.items():
            self.bonds.setdefault(bond, []).extend(cells)

    def voice(self, feature: int) -> Voice:
        if feature not in self._voices:
            slot = self.slots[feature]
            if len(slot) > 1 and (feature == KIND or feature in self.cluster.model.single):
                most = max(map(len, slot.values()))
                slot = {value: facts for value, facts in slot.items() if len(facts) == most}
            self._voices[feature] = Voice(slot, _errs(slot[min(slot)]))
        return self._voices[feature]

    def rivals(self, fact: Fact) -> Iterator[list[Fact]]:
        """The facts here that conflict with this one, value by value."""
        model = self.cluster.model
        if fact.feature == KIND or fact.feature in model.single:
            for value, facts in islice(self.slots.get(fact.feature, {}).items(), MANY):
                if (value, fact.value) in model.opposed if fact.feature == KIND else value != fact.value:
                    yield facts

    def votes(self, cell: Cell) -> tuple[int, int]:
        """The assertions here for what the cell says, and those for its strongest rival."""
        if cell.row not in self.cluster.stated:
            return 1, 0
        counts = (
            (len(self.slots.get(fact.feature, {}).get(fact.value, ())), len(rival))
            for fact in self.cluster.stated[cell.row]
            for rival in self.rivals(fact)
        )
        return min(counts, key=lambda count: count[0] - count[1], default=(1, 0))

    def cost(self, bond: int) -> float:
        """Of leaving a bond. That is free where a rival would oust one of its values anyway."""
        if bond not in self._costs:
            cells = self.bonds[bond][:MANY]
            is_free = self.cluster.stated and any(own <= rival for own, rival in map(self.votes, cells))
            costs = {(cell.name, cell.source): cell.cost for cell in cells if cell.column >= 0}
            self._costs[bond] = 0.0 if is_free else math.hypot(*costs.values())
        return self._costs[bond]


def shared_bonds(one: Part, other: Part) -> list[int]:
    return sorted(one.bonds.keys() & other.bonds.keys())


def differences(one: Part, other: Part) -> list[Difference]:
    if not (known := one.cluster.differences):
        return []
    fewer, more = sorted((one.names, other.names), key=len)
    return [each for name in sorted(fewer) for each in known.get(name, ()) if each.other in more]


def listing_both(one: Part, other: Part, bonds: list[int]) -> set[int]:
    """The sources that have a record in each, and do not say themselves that they are the same."""
    both = one.sources & other.sources
    for bond in bonds if both else ():
        rows = {cell.row for cell in one.bonds[bond][:MANY]}
        both -= {cell.source for cell in other.bonds[bond][:MANY] if cell.row in rows}
    return both


def affinity(one: Part, other: Part) -> float:
    """The log odds that the two are one thing."""
    bonds, cluster = shared_bonds(one, other), one.cluster
    odds = math.hypot(*[min(one.cost(bond), other.cost(bond)) for bond in bonds])
    if not one.sources.isdisjoint(other.sources):
        odds -= math.hypot(*[cluster.model.listed_twice[each] for each in listing_both(one, other, bonds)])
    if cluster.differences:
        odds -= math.hypot(*[each.weight for each in differences(one, other)])
    found = weights(one, other).values()
    if cluster.model.dated:
        return round(
            odds + sum(max(each, 0) for each in found) - math.hypot(*(min(each, 0) for each in found)), 6
        )
    return round(odds + sum(found), 6)


def weights(one: Part, other: Part) -> dict[int, float]:
    """By feature that both have."""
    model, found = one.cluster.model, {}
    for feature in one.slots.keys() & other.slots.keys():
        mine, theirs = one.slots[feature], other.slots[feature]
        if len(mine) == 1 and mine.keys() == theirs.keys():
            (facts,) = mine.values()
            found[feature] = facts[0].agree
        elif feature == KIND:
            ours, others_kinds = set(kinds_of(one)) - theirs.keys(), set(kinds_of(other)) - mine.keys()
            torn = model.opposed & set(product(ours, others_kinds))
            found[feature] = min((_differing(_errs(mine[a]), _errs(theirs[b])) for a, b in torn), default=0)
        else:
            own, others = one.voice(feature), other.voice(feature)
            if shared := own.values.keys() & others.values.keys():
                found[feature] = max(mine[value][0].agree for value in shared)
            elif feature in model.merging:
                # A value that further names have is weighed as a link to those.
                values, held = (min(own.values), min(others.values)), one.cluster.held
                if all(held[feature, v] <= len(mine.get(v, ())) + len(theirs.get(v, ())) for v in values):
                    found[feature] = _differing(own.errs, others.errs)
            elif mine.keys().isdisjoint(theirs.keys()):
                found[feature] = _differing(own.errs, others.errs)
    return found


def _errs(facts: list[Fact]) -> float:
    if len(facts) == 1:
        return math.exp(facts[0].errs)
    return math.exp(-math.hypot(*{(fact.name, fact.source): fact.errs for fact in facts[:MANY]}.values()))


def _differing(one_errs: float, other_errs: float) -> float:
    """One thing has both values if either side errs."""
    return math.log(max(one_errs + other_errs - one_errs * other_errs, sys.float_info.min))


def kinds_of(part: Part, preferred: Collection[int] = ()) -> list[int]:
    """The kinds that a vote keeps. A tie goes to the one with a `preferred` row."""
    opposed, kept = part.cluster.model.opposed, list[int]()
    for kind in ranked(part.slots.get(KIND, {}), preferred):
        if not any((kind, other) in opposed for other in kept):
            kept.append(kind)
    return kept


def ranked(slot: Slot, preferred: Collection[int]) -> list[int]:
    if len(slot) == 1:
        return list(slot)
    return sorted(slot, key=lambda v: (-len(slot[v]), not any(fact.row in preferred for fact in slot[v]), v))


def pieces(names: Set[int], bonds: Iterable[Iterable[int]]) -> list[frozenset[int]]:
    """The names that the bonds hold together, by least name."""
    group = {name: {name} for name in names}
    for members in bonds:
        for one, other in pairwise(name for name in members if name in group):
            unite(group, one, other)
    return sorted(map(frozenset, {id(each): each for each in group.values()}.values()), key=min)


def unite(groups: dict[int, set[int]], one: int, other: int) -> None:
    """`groups` has each name's group."""
    smaller, larger = sorted((groups.setdefault(name, {name}) for name in (one, other)), key=len)
    if smaller is not larger:
        larger |= smaller
        groups.update(dict.fromkeys(smaller, larger))

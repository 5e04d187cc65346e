"""A part is some names of a cluster, taken for one thing. What speaks for and against joining two parts?

Records may copy each other, and links may be derived from each other, so n of them count as the root of n.
"""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from fedkb_pipeline.identity.weigh.features import KIND

# In place of a row: what `names.ignore` or a decision says, and what follows from `unique_names`.
NO_ROW, KNOWN = -1, -2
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


@dataclass
class Cluster:
    model: Model
    facts: dict[int, list[Fact]] = field(default_factory=lambda: defaultdict(list))  # these by name
    cells: dict[int, list[Cell]] = field(default_factory=lambda: defaultdict(list))
    differences: dict[int, list[Difference]] = field(default_factory=lambda: defaultdict(list))

    def index(self) -> None:
        self.members: dict[int, list[int]] = defaultdict(list)  # by bond
        for name, cells in self.cells.items():
            for bond in {cell.bond for cell in cells}:
                self.members[bond].append(name)
        rows = {cell.row for cells in self.cells.values() for cell in cells}
        self.stated: dict[int, list[Fact]] = defaultdict(list)  # what the row of a cell says besides
        self.held: Counter[tuple[int, int]] = Counter()
        for facts in self.facts.values():
            for fact in facts:
                if fact.row in rows:
                    self.stated[fact.row].append(fact)
                    self.held[fact.feature, fact.value] += 1


Slot = dict[int, list[Fact]]  # by value


class Part:
    __slots__ = ("bonds", "cluster", "names", "slots", "sources")

    def __init__(self, cluster: Cluster, names: Iterable[int], without: Collection[int] = ()) -> None:
        """`without` are rows whose facts are left out."""
        self.cluster, self.names = cluster, set(names)
        self.slots: dict[int, Slot] = {}
        self.bonds: dict[int, list[Cell]] = {}
        self.sources: set[int] = set()
        for name in sorted(self.names):
            for fact in cluster.facts[name]:
                if fact.row not in without:
                    self.slots.setdefault(fact.feature, {}).setdefault(fact.value, []).append(fact)
                    self.sources.add(fact.source)
            for cell in cluster.cells[name]:
                self.bonds.setdefault(cell.bond, []).append(cell)

    def absorb(self, other: "Part") -> None:
        self.names |= other.names
        self.sources |= other.sources
        for feature, slot in other.slots.items():
            own = self.slots.setdefault(feature, {})
            for value, facts in slot.items():
                own.setdefault(value, []).extend(facts)
        for bond, cells in other.bonds.items():
            self.bonds.setdefault(bond, []).extend(cells)

    def rivals(self, fact: Fact) -> Iterator[list[Fact]]:
        """The facts here that conflict with this one, value by value."""
        model = self.cluster.model
        if fact.feature == KIND or fact.feature in model.single:
            for value, facts in self.slots.get(fact.feature, {}).items():
                if (value, fact.value) in model.opposed if fact.feature == KIND else value != fact.value:
                    yield facts

    def votes(self, cell: Cell) -> tuple[int, int]:
        """The assertions here for what the cell says, and those for its strongest rival."""
        counts = (
            (len(self.slots.get(fact.feature, {}).get(fact.value, ())), len(rival))
            for fact in self.cluster.stated.get(cell.row, ())
            for rival in self.rivals(fact)
        )
        return min(counts, key=lambda count: count[0] - count[1], default=(1, 0))

    def cost(self, bond: int) -> float:
        """Of leaving a bond. That is free where a rival would oust one of its values anyway."""
        cells = self.bonds[bond]
        if any(own <= rival for own, rival in map(self.votes, cells) if rival):
            return 0.0
        return math.hypot(
            *{(cell.name, cell.source): cell.cost for cell in cells if cell.column >= 0}.values()
        )


def shared_bonds(one: Part, other: Part) -> list[int]:
    fewer, more = sorted((one.bonds, other.bonds), key=len)
    return sorted(bond for bond in fewer if bond in more)


def differences(one: Part, other: Part) -> list[Difference]:
    if not (known := one.cluster.differences):
        return []
    fewer, more = sorted((one.names, other.names), key=len)
    return [each for name in sorted(fewer) for each in known.get(name, ()) if each.other in more]


def listing_both(one: Part, other: Part, bonds: list[int]) -> set[int]:
    """The sources that have a record in each, and do not say themselves that they are the same."""
    both = one.sources & other.sources
    for bond in bonds if both else ():
        rows = {cell.row for cell in one.bonds[bond]}
        both -= {cell.source for cell in other.bonds[bond] if cell.row in rows}
    return both


def affinity(one: Part, other: Part) -> float:
    """The log odds that the two are one thing."""
    bonds, twice = shared_bonds(one, other), one.cluster.model.listed_twice
    linked = math.hypot(*(min(one.cost(bond), other.cost(bond)) for bond in bonds))
    listed = math.hypot(*(twice.get(source, 0) for source in listing_both(one, other, bonds)))
    denied = math.hypot(*(each.weight for each in differences(one, other)))
    return round(linked - listed - denied + sum(weights(one, other).values()), 6)


def weights(one: Part, other: Part) -> dict[int, float]:
    """By feature that both have. Each part speaks with its commonest value."""
    model, found = one.cluster.model, {}
    for feature in one.slots.keys() & other.slots.keys():
        mine, theirs = one.slots[feature], other.slots[feature]
        if feature == KIND:
            ours, others_kinds = set(kinds_of(one)) - theirs.keys(), set(kinds_of(other)) - mine.keys()
            torn = model.opposed & set(product(ours, others_kinds))
            found[feature] = min((_differing(mine[a], theirs[b]) for a, b in torn), default=0)
            continue
        single = feature in model.single
        own, others = (_leaders(mine), _leaders(theirs)) if single else (mine, theirs)
        if shared := own.keys() & others.keys():
            found[feature] = max(mine[value][0].agree for value in shared)
        elif feature in model.merging:
            # A value that further names have is weighed as a link to those.
            values, held = (min(own), min(others)), one.cluster.held
            if all(held[feature, v] <= len(mine.get(v, ())) + len(theirs.get(v, ())) for v in values):
                found[feature] = _differing(mine[values[0]], theirs[values[1]])
        elif mine.keys().isdisjoint(theirs):
            found[feature] = _differing(mine[min(own)], theirs[min(others)])
    return found


def _leaders(slot: Slot) -> Slot:
    if len(slot) == 1:
        return slot
    most = max(map(len, slot.values()))
    return {value: facts for value, facts in slot.items() if len(facts) == most}


def _differing(mine: list[Fact], theirs: list[Fact]) -> float:
    """One thing has both values if all the records of either side err."""

    def errs(facts: list[Fact]) -> float:
        return math.exp(-math.hypot(*{(fact.name, fact.source): fact.errs for fact in facts}.values()))

    one, other = errs(mine), errs(theirs)
    return math.log(max(one + other - one * other, sys.float_info.min))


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
        larger: set[int] = set()
        for name in members:
            if name in group and group[name] is not larger:
                smaller, larger = sorted((larger, group[name]), key=len)
                larger |= smaller
                group.update(dict.fromkeys(smaller, larger))
    return sorted(map(frozenset, {id(each): each for each in group.values()}.values()), key=min)

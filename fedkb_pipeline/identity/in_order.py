"""Merge groups one at a time, where the order matters or each merge brings on the next."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field


@dataclass
class Group:
    """Names that a rule makes one, as they all agree on `shared`."""

    rule: int
    shared: int | None  # a name, whose merge with another merges their groups; None for anything else
    members: list[tuple[int, int]] = field(default_factory=list)  # name, and the row that puts it here
    blocked: bool = False


class OrderedMerger:
    """Never joins two clusters that are in one of the `distinct` sets."""

    def __init__(self, distinct: Iterable[tuple[int, int]]) -> None:
        self._parent: dict[int, int] = {}
        self._sets: dict[int, set[int]] = defaultdict(set)
        self._groups: dict[int, dict[int, Group]] = defaultdict(dict)
        self._pending: deque[Group] = deque()
        for name, distinct_set in distinct:
            self._sets[name].add(distinct_set)

    def merge(self, groups: Iterable[Group]) -> Iterator[Group]:
        """Yields the groups that were merged. A group is merged whole or not at all."""
        for group in groups:
            self._pending.append(group)
            if group.shared is not None:
                self._groups[group.shared][group.rule] = group
        while self._pending:
            group = self._pending.popleft()
            roots = sorted({self._find(name) for name, _ in group.members})
            if group.blocked or len(roots) < 2:
                continue
            group.blocked = self._any_differ(roots)
            if not group.blocked:
                members, group.members = group.members, group.members[:1]
                yield Group(group.rule, group.shared, members)
                for root in roots[1:]:
                    self._union(self._find(roots[0]), root)

    def may_join(self, one: int, other: int) -> bool:
        roots = [self._find(one), self._find(other)]
        return roots[0] == roots[1] or not self._any_differ(roots)

    def _find(self, name: int) -> int:
        while (parent := self._parent.get(name, name)) != name:
            self._parent[name] = self._parent.get(parent, parent)
            name = self._parent[name]
        return name

    def _any_differ(self, roots: list[int]) -> bool:
        *smaller, largest = sorted((self._sets[root] for root in roots), key=len)
        seen: set[int] = set()
        for sets in smaller:
            if not (sets.isdisjoint(seen) and sets.isdisjoint(largest)):
                return True
            seen |= sets
        return False

    def _union(self, one: int, other: int) -> None:
        if len(self._sets[one]) < len(self._sets[other]):
            one, other = other, one
        self._parent[other] = one
        self._sets[one] |= self._sets.pop(other)
        for rule, group in self._groups.pop(other, {}).items():
            kept = self._groups[one].setdefault(rule, group)
            if kept is not group:
                kept.blocked |= group.blocked
                if len(kept.members) < len(group.members):
                    kept.members, group.members = group.members, kept.members
                kept.members += group.members
                group.members = []
                self._pending.append(kept)

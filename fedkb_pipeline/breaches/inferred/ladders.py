"""A gate that holds if more than so many of one witness's values differ from each other.

    at most 2 of   "a", "A" (the same under `ignore_case`), and 1, 2, 9 (with a tolerance of 1)
    too many       one of "a" and "A", and two numbers that are far apart

Differing is not transitive for close numbers, nor for names that are not unique. So each sort of value has a
*ladder*, whose kth rung holds if k of them all differ.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.inference.program import NONE

# Finding the names that all differ from each other is NP-hard.
_MOST_CLIQUES = 1000


class Value(NamedTuple):
    link: int
    member: int  # the gate that puts it in the filler, or -1
    node: int
    compared: str
    number: float | None  # under a tolerance
    reach: float | None
    is_open: bool  # a name that differs from another only if that is known
    is_derived: bool


class _Ladder(NamedTuple):
    height: int
    rung: Callable[[int], int]  # from 1


class Gates:
    """Gates that are made one by one, and added at once."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._needs: list[int] = []
        self.derivations: list[tuple[int, int, int]] = []

    def of(self, premises: Iterable[tuple[int, int]], need: int = 1) -> int:
        """It holds if so many of the pairs do."""
        premises = list(premises)
        if need == len(premises) == 1 and premises[0][1] == NONE:
            return premises[0][0]
        self._needs.append(need)
        gate = self._first + len(self._needs) - 1
        self.derivations += ((gate, *each) for each in premises)
        return gate

    def some(self, inputs: Iterable[int], need: int = 1) -> int:
        return self.of(((each, NONE) for each in inputs), need)

    def add_to(self, findings: Findings) -> None:
        findings.proofs.gates(len(self._needs), need=self._needs)
        findings.proofs.derive(*np.array(self.derivations, np.int64).reshape(-1, 3).T)


class Crowd:
    """The values of one witness."""

    def __init__(
        self,
        gates: Gates,
        values: Sequence[Value],
        most: int,
        is_functional: bool,
        sets: Mapping[int, list[int]],
    ) -> None:
        self._gates, self._need, self._sets = gates, most + 1, sets
        self._numbers = [each for each in values if each.number is not None]
        self._names = [each for each in values if each.is_open]
        self._plain = [each for each in values if each.number is None and not each.is_open]
        self._is_functional = is_functional
        self.is_cut = False

    @property
    def may_merge(self) -> bool:
        """Whether some of its names may have to be one."""
        count = len({each.compared for each in self._names})
        return count > 1 and all(len(clique) < len(self._names) for clique in self._cliques)

    def too_many(self) -> int | None:
        sides = self._sides(self._plain)
        if self._is_functional:
            # Two stated values are a pair, which is found without a circuit.
            derived = {each.compared for each in self._plain if each.is_derived}
            stated = [sides.pop(compared) for compared in list(sides) if compared not in derived]
            sides |= {"": self._gates.some(stated)} if stated else {}
        numbers = list(self._far_numbers())
        ladders = [
            self._among([list(sides.values())]),
            _Ladder(len(numbers), lambda count: numbers[count - 1]),
            self._among([list(self._sides(clique).values()) for clique in self._cliques]),
        ]
        whole = reduce(self._added, [each for each in ladders if each.height])
        return whole.rung(self._need) if whole.height >= self._need else None

    def _among(self, groups: Sequence[Sequence[int]]) -> _Ladder:
        """The gates of each group stand for values that all differ."""

        def rung(count: int) -> int:
            return self._gates.some(self._gates.some(each, count) for each in groups if len(each) >= count)

        return _Ladder(max(map(len, groups), default=0), cache(rung))

    def _added(self, one: _Ladder, other: _Ladder) -> _Ladder:
        """Each value of one differs from each of the other."""

        def rung(count: int) -> int:
            shares = range(max(count - other.height, 0), min(count, one.height) + 1)
            return self._gates.of(
                (one.rung(own), other.rung(count - own) if own < count else NONE)
                if own
                else (other.rung(count), NONE)
                for own in shares
            )

        return _Ladder(one.height + other.height, cache(rung))

    def _sides(self, values: Iterable[Value]) -> dict[str, int]:
        alike = defaultdict(list)
        for value in values:
            alike[value.compared].append((value.link, value.member))
        return {compared: self._gates.of(premises) for compared, premises in alike.items()}

    def _far_numbers(self) -> Iterator[int]:
        """The ladder of the numbers. `rungs[i]` says that so many among the least i + 1 are far apart."""
        numbers = sorted(self._numbers, key=lambda value: value.number or 0)
        held = [self._gates.of([(each.link, each.member)]) for each in numbers]
        reaches = [each.reach or 0 for each in numbers]
        below = [bisect_left(reaches, each.number or 0) - 1 for each in numbers]
        fewer: list[int | None] | None = None
        for _ in range(self._need):
            rungs: list[int | None] = []
            for gate, far in zip(held, below, strict=True):
                others = NONE if fewer is None else fewer[far] if far >= 0 else None
                before = [(rungs[-1], NONE)] if rungs and rungs[-1] is not None else []
                rungs.append(None if others is None else self._gates.of([*before, (gate, others)]))
            if not rungs or rungs[-1] is None:
                return
            yield rungs[-1]
            fewer = rungs

    @cached_property
    def _cliques(self) -> list[list[Value]]:
        """Sets of names that all differ. Any few names that do are in one."""
        if not self._names:
            return []
        members = defaultdict(list)
        for value in self._names:
            for distinct_set in self._sets.get(value.node, ()):
                members[distinct_set].append(value)
        if any(len(each) == len(self._names) for each in members.values()):
            return [self._names]
        # Names that are in the same sets differ from each other, and from the same others.
        twins = defaultdict(list)
        for value in self._names:
            shared = tuple(each for each in self._sets.get(value.node, ()) if len(members[each]) > 1)
            twins[shared, NONE if shared else value.node].append(value)
        import networkx as nx

        graph, in_set = nx.empty_graph(len(twins)), defaultdict(list)
        for number, (shared, _) in enumerate(twins):
            for distinct_set in shared:
                in_set[distinct_set].append(number)
        graph.add_edges_from(pair for each in in_set.values() for pair in combinations(each, 2))
        most = _MOST_CLIQUES + graph.number_of_nodes() + graph.number_of_edges()
        cliques, groups = list(islice(nx.find_cliques(graph), most + 1)), list(twins.values())
        self.is_cut = len(cliques) > most
        return [[value for at in clique for value in groups[at]] for clique in sorted(map(sorted, cliques))]

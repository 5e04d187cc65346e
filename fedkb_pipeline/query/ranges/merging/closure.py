"""Names with all that is known of them. Merges and further assertions can be tried, and taken back.

With a :boss b and c :boss d, where :boss is functional, assuming a = c also merges b with d.
If b and d have marks that differ, it is refused and nothing changes.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, count, product
from typing import Any

from fedkb_pipeline.query.ranges.merging.effects import (
    Cell,
    Effect,
    Mark,
    Marks,
    Node,
    Number,
    Pair,
    Row,
    Slot,
)
from fedkb_pipeline.query.walks import reached
from fedkb_pipeline.terms.tolerance import Tolerance

_ABSENT = object()


class _Contradiction(Exception):
    pass


class Closure:
    """A congruence closure. Every change goes through `_set`, which is what lets it be undone."""

    def __init__(self, names: list[str], stated: list[Marks]) -> None:
        self.names, self._stated = names, stated
        self._fresh = count(1 << 40)
        self._parent: dict[int, int] = {}
        self._size: dict[int, int] = {}
        # By root. A name's stated marks are copied here only once they change.
        self._marks: dict[int, dict[Hashable, Hashable]] = {}
        self.numbers: dict[int, dict[Hashable, tuple[float, float, Tolerance]]] = defaultdict(dict)
        self.slots: dict[int, dict[Hashable, int]] = defaultdict(dict)
        self.pairs: dict[int, dict[Pair, None]] = defaultdict(dict)
        self.cells: dict[int, dict[Cell, None]] = defaultdict(dict)
        self._cells_naming: dict[int, dict[Cell, None]] = defaultdict(dict)
        self._positions: dict[tuple[int, Node, Node], int] = {}
        self._key_holders: dict[tuple[Node, ...], int] = {}
        self._trail: list[tuple[dict[Any, Any], Any, Any]] = []
        self._pending: list[tuple[Node, Node]] = []
        # True if it takes more than marks to say which merges are possible.
        self.entangled = False

    def find(self, node: Any) -> Any:
        while node in self._parent:
            node = self._parent[node]
        return node

    def distinct(self, rows: Iterable[Row]) -> set[Row]:
        return {tuple(map(self.find, row)) for row in rows}

    @cached_property
    def _nodes(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names)}

    def node_of(self, key: str) -> Node:
        return self._nodes.get(key, key)

    def fresh(self) -> int:
        """An individual without a name."""
        return next(self._fresh)

    def is_named(self, node: int) -> bool:
        return self.find(node) < len(self.names)

    def marks(self, root: int) -> Marks:
        if root in self._marks:
            return tuple(self._marks[root].items())
        return self._stated[root] if root < len(self._stated) else ()

    def roots(self) -> list[int]:
        return [node for node in range(len(self.names)) if node not in self._parent]

    def clusters(self) -> list[list[int]]:
        """The names that are merged with others."""
        found: dict[int, list[int]] = {}
        for node in self._parent:
            if node < len(self.names):
                found.setdefault(root := self.find(node), [root]).append(node)
        return list(found.values())

    def entangled_with(self, nodes: Iterable[Node]) -> list[int]:
        """The roots of these names, and of the others that merging them can force to merge."""
        keyed = (
            node for cells in self.cells.values() for cell in cells for node in (cell.holder, cell.value)
        )
        found = {self.find(node) for node in chain(nodes, keyed) if isinstance(node, int)}
        return sorted(reached(found, lambda node: map(self.find, self.slots.get(node, {}).values())))

    def establish(self, effects: Iterable[Effect]) -> int:
        """Add what the data says, for good. Returns how many effects were left out as contradictory."""
        left_out = 0
        for effect in effects:
            self.entangled |= not isinstance(effect, Mark)
            left_out += not self.assume([effect])
            self._trail.clear()
        return left_out

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever is assumed inside is taken back at the end."""
        start = len(self._trail)
        try:
            yield
        finally:
            self.undo(start)

    def checkpoint(self) -> int:
        return len(self._trail)

    def undo(self, checkpoint: int) -> None:
        while len(self._trail) > checkpoint:
            table, key, old = self._trail.pop()
            if old is _ABSENT:
                del table[key]
            else:
                table[key] = old

    def assume(self, effects: Iterable[Effect] = (), equal: Iterable[tuple[Node, Node]] = ()) -> bool:
        """Add these with all that they force, or else change nothing and return False."""
        start = len(self._trail)
        self._pending = list(equal)
        try:
            for effect in effects:
                self._add(effect)
            while self._pending:
                self._union(*self._pending.pop())
        except _Contradiction:
            self.undo(start)
            return False
        return True

    def allows(self, effects: Iterable[Effect] = (), equal: Iterable[tuple[Node, Node]] = ()) -> bool:
        start = len(self._trail)
        possible = self.assume(effects, equal)
        self.undo(start)
        return possible

    def _set(self, table: dict[Any, Any], key: Any, value: Any) -> None:
        self._trail.append((table, key, table.get(key, _ABSENT)))
        table[key] = value

    def _add(self, effect: Effect) -> None:
        match effect:
            case Mark(node, attribute, value):
                self._mark(self.find(node), [(attribute, value)])
            case Number(node, attribute, value, tolerance):
                self._bound(self.find(node), attribute, value, value, tolerance)
            case Slot(role, holder, value):
                self._fill(self.find(holder), role, value)
            case Pair(_, _, start, end):
                self._link(effect)
                for each in (start, end):
                    if isinstance(each, int):
                        self._set(self.pairs[self.find(each)], effect, None)
            case Cell(_, _, _, holder, value):
                self._set(self.cells[self.find(holder)], effect, None)
                if isinstance(value, int):
                    self._set(self._cells_naming[self.find(value)], effect, None)
                self._apply_keys(self.find(holder))

    def _mark(self, root: int, marks: Iterable[tuple[Hashable, Hashable]]) -> None:
        if root not in self._marks:
            self._set(self._marks, root, dict(self.marks(root)))
        own = self._marks[root]
        for attribute, value in marks:
            if attribute not in own:
                self._set(own, attribute, value)
            elif value is None or own[attribute] != value:
                raise _Contradiction

    def _bound(self, root: int, attribute: Hashable, low: float, high: float, tolerance: Tolerance) -> None:
        least, most, _ = self.numbers[root].get(attribute, (low, high, tolerance))
        low, high = min(low, least), max(high, most)
        if not tolerance.are_near(low, high):
            raise _Contradiction
        self._set(self.numbers[root], attribute, (low, high, tolerance))

    def _fill(self, root: int, role: Hashable, value: int) -> None:
        if role in self.slots[root]:
            self._pending.append((self.slots[root][role], value))
        else:
            self._set(self.slots[root], role, value)

    def _link(self, pair: Pair) -> None:
        ends = pair.constraint, self.find(pair.start), self.find(pair.end)
        if self._positions.get(ends, pair.position) != pair.position:
            raise _Contradiction
        self._set(self._positions, ends, pair.position)

    def _apply_keys(self, root: int) -> None:
        values: dict[int, list[set[Node]]] = {}
        for cell in self.cells.get(root, ()):
            columns = values.setdefault(cell.key, [set() for _ in range(cell.places)])
            columns[cell.place].add(self.find(cell.value))
        for key, columns in values.items():
            for choice in product([key], *columns):
                if choice in self._key_holders:
                    self._pending.append((self._key_holders[choice], root))
                else:
                    self._set(self._key_holders, choice, root)

    def _union(self, one: Node, other: Node) -> None:
        kept, gone = self.find(one), self.find(other)
        if kept == gone:
            return
        if isinstance(kept, str) or isinstance(gone, str):
            raise _Contradiction
        named = len(self.names)
        if (kept < named, self._size.get(kept, 1)) < (gone < named, self._size.get(gone, 1)):
            kept, gone = gone, kept
        self._mark(kept, self.marks(gone))
        self._set(self._parent, gone, kept)
        self._set(self._size, kept, self._size.get(kept, 1) + self._size.get(gone, 1))
        for attribute, bounds in self.numbers.get(gone, {}).items():
            self._bound(kept, attribute, *bounds)
        for role, value in self.slots.get(gone, {}).items():
            self._fill(kept, role, value)
        for pair in self.pairs.get(gone, ()):
            self._link(pair)
            self._set(self.pairs[kept], pair, None)
        for table in (self.cells, self._cells_naming):
            for cell in table.get(gone, ()):
                self._set(table[kept], cell, None)
        affected = (*self.cells.get(gone, ()), *self._cells_naming.get(gone, ()))
        for holder in {self.find(cell.holder) for cell in affected}:
            self._apply_keys(holder)

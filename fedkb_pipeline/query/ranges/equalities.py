"""A CP-SAT model of every consistent way to equate a few nodes, given assertions that may or may not hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import Any

from ortools.sat.python import cp_model

from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.effects import Cell, Effect, Mark, Node, Number, Pair, Slot

# A CP-SAT literal, or a bool where the truth is known.
Truth = Any

MOST_NODES = 400
_MOST_STEPS = 1_500_000


class TooLarge(Exception):
    """The model would take too long to build."""


class Equalities:
    def __init__(self, closure: Closure, nodes: Sequence[int], deadline: Deadline) -> None:
        """`nodes` are roots, and closed under `Closure.entangled_with`. No other node is merged."""
        if len(nodes) > MOST_NODES:
            raise TooLarge
        self.model = cp_model.CpModel()
        self._closure, self._nodes, self._deadline, self._steps = closure, nodes, deadline, 0
        self._equal: dict[Node, dict[Node, Truth]] = defaultdict(dict)
        for one, other in combinations(nodes, 2):
            self._step()
            if closure.allows(equal=[(one, other)]):
                self._equal[one][other] = self._equal[other][one] = self.variable()
        if sum(len(others) ** 2 for others in self._equal.values()) > _MOST_STEPS:
            raise TooLarge
        for middle in nodes:
            for (left, first), (right, second) in combinations(self._equal[middle].items(), 2):
                self.require([first, second], self.equal(left, right))

    def variable(self) -> Truth:
        return self.model.new_bool_var("")

    def equal(self, one: Node, other: Node) -> Truth:
        return True if one == other else self._equal[one].get(other, False)

    def partners(self, node: Node) -> Iterator[tuple[Node, Truth]]:
        """The nodes that it may equal, itself included."""
        yield node, True
        yield from self._equal[node].items()

    def require(self, conditions: Iterable[Truth], *alternatives: Truth) -> None:
        """If all conditions hold, so does one of the alternatives."""
        self._step()
        conditions = list(conditions)
        if not any(each is False for each in conditions) and not any(each is True for each in alternatives):
            negated = [~each for each in conditions if each is not True]
            self.model.add_bool_or(negated + [each for each in alternatives if each is not False])

    def _step(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS or (self._steps % 1000 == 0 and self._deadline.passed):
            raise TooLarge

    def merges(self, solution: Any) -> list[tuple[Node, Node]]:
        pairs = ((one, other, truth) for one in self._nodes for other, truth in self._equal[one].items())
        return [(one, other) for one, other, truth in pairs if solution.value(truth)]

    def enforce(self, supposed: Sequence[tuple[Effect, Truth]] = ()) -> None:
        """Add the constraints of what is known of the nodes, and of the effects that are supposed."""
        stated = [(self._at_roots(effect), truth) for effect, truth in supposed]
        stated += [(effect, True) for effect in self._known(with_marks=bool(supposed))]
        by_topic: dict[Any, dict[Node, list[tuple[Any, Truth]]]] = defaultdict(lambda: defaultdict(list))
        cells = []
        for effect, truth in stated:
            match effect:
                case Mark(node, topic) | Number(node, topic) | Slot(topic, node) | Pair(topic, _, node):
                    by_topic[type(effect), topic][node].append((effect, truth))
                case Cell():
                    cells.append((effect, truth))
        for at_node in by_topic.values():
            done: set[Node] = set()
            for node, own in at_node.items():
                for (one, first), (other, second) in combinations(own, 2):
                    self._relate(one, other, [first, second])
                for partner, same in self._equal[node].items():
                    theirs = at_node[partner] if partner in done else ()
                    for (one, first), (other, second) in product(own, theirs):
                        self._relate(one, other, [first, second, same])
                done.add(node)
        self._enforce_keys(cells)

    def _relate(self, one: Any, other: Any, conditions: list[Truth]) -> None:
        """Two effects of one type and topic, at nodes that are equal if the conditions hold."""
        self._step()
        match one:
            case Mark() if one.value is None or one.value != other.value:
                self.require(conditions)
            case Number() if not one.tolerance.are_near(one.value, other.value):
                self.require(conditions)
            case Slot():
                self.require(conditions, self.equal(one.value, other.value))
            case Pair() if one.position != other.position:
                self.require([*conditions, self.equal(one.end, other.end)])

    def _enforce_keys(self, cells: list[tuple[Cell, Truth]]) -> None:
        # By key and holder: for each place, whether the holder has each value, under any name of either.
        has: dict[int, dict[Node, list[dict[Node, Truth]]]] = defaultdict(dict)
        for cell, truth in cells:
            names = product(self.partners(cell.holder), self.partners(cell.value))
            for (holder, same_holder), (value, same_value) in names:
                values = has[cell.key].setdefault(holder, [{} for _ in range(cell.places)])[cell.place]
                if value not in values:
                    values[value] = self.variable()
                self.require([truth, same_holder, same_value], values[value])
        for holders in has.values():
            for (one, own), (other, others) in combinations(holders.items(), 2):
                agreements = [self.variable() for _ in own]
                for agreed, values, other_values in zip(agreements, own, others, strict=True):
                    for value in values.keys() & other_values.keys():
                        self.require([values[value], other_values[value]], agreed)
                self.require(agreements, self.equal(one, other))

    def _known(self, with_marks: bool) -> Iterator[Effect]:
        """Known marks are in `equal` already, and are needed again only against supposed ones."""
        closure = self._closure
        linked: set[Effect] = set()
        for node in self._nodes:
            if with_marks:
                yield from (Mark(node, *mark) for mark in closure.marks(node) if mark[1] is not None)
                for attribute, (low, high, tolerance) in closure.numbers.get(node, {}).items():
                    yield from (Number(node, attribute, value, tolerance) for value in (low, high))
            yield from (
                Slot(role, node, closure.find(value)) for role, value in closure.slots.get(node, {}).items()
            )
            linked.update(map(self._at_roots, (*closure.pairs.get(node, ()), *closure.cells.get(node, ()))))
        yield from sorted(linked, key=str)

    def _at_roots(self, effect: Effect) -> Effect:
        fields = {Slot: ("holder", "value"), Pair: ("start", "end"), Cell: ("holder", "value")}
        names = fields.get(type(effect), ("node",))
        return effect._replace(**{name: self._closure.find(getattr(effect, name)) for name in names})

"""Questions that the reasoning beyond DL-Lite asks of the inclusion graph many times."""

from collections.abc import Iterable, Iterator, Mapping, Set
from functools import lru_cache

from fedkb_pipeline.ontology.graph import Node
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm, derived_side, pairs

# For each constraint, the position that some nodes take, and the node that takes it.
Sides = Mapping[int, tuple[int, Node]]

_CACHED = 4096


class Hierarchy:
    """Its answers are cached, so they may lack what is added to the form later."""

    def __init__(self, form: NormalForm) -> None:
        self.form = form
        self.above = lru_cache(_CACHED)(self._above)
        self.sides = lru_cache(_CACHED)(self._sides)

    def _above(self, node: Node) -> Set[Node]:
        return self.form.above(node)

    def _sides(self, node: Node) -> Sides:
        return {constraint: (at, upper) for constraint, at, upper in self.taken(sorted(self.above(node)))}

    def taken(self, nodes: Iterable[Node]) -> Iterator[tuple[int, int, Node]]:
        """The constraints and positions of these very nodes."""
        sides = self.form.sides
        return ((*side, node) for node in nodes if node in sides for side in pairs(sides[node]))

    def opposition(self, one: Node, other: Node) -> int | None:
        """A constraint by which nothing is in both."""
        fewer, more = sorted((self.sides(one), self.sides(other)), key=len)
        return next((each for each, (at, _) in fewer.items() if more.get(each, (at,))[0] != at), None)

    def are_opposed(self, one: Node, other: Node) -> bool:
        return self.opposition(one, other) is not None

    def why_side(self, node: Node, constraint: int) -> list[str]:
        """The way up to the operand."""
        operand = self.sides(node)[constraint][1]
        return [
            *self.form.chain(node, operand),
            *self.form.support.get(derived_side(constraint, operand), ()),
        ]

    def value_ranges(self, role: Node) -> set[str]:
        """The datatypes and limits of the role's values, with owl:Thing or rdfs:Literal if it is declared."""
        uppers = [upper[1:] for upper in self.above(role) if upper[0] == "f"]
        stated = (self.form.ranges, self.form.declared)
        return {datatype for upper in uppers for each in stated for datatype in each.get(upper, ())}

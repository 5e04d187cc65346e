"""Shapes that refer to each other: in which order they can be judged, and which circles have no meaning."""

from collections.abc import Container, Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

from fedkb_pipeline.ontology.shapes.model import Constraint


class Level(NamedTuple):
    """Constraints that refer only to shapes of earlier levels, or else, if `recursive`, of this one."""

    constraints: list[int]
    recursive: list[int]

    def among(self, kept: Container[int]) -> "Level":
        return Level(*([no for no in numbers if no in kept] for numbers in self))


def meaningless_circles(constraints: Mapping[int, Constraint]) -> Iterator[tuple[int, str]]:
    """The constraints that close such a circle, each with the reason."""
    circle, _ = _circles(constraints.values())
    for no, each in constraints.items():
        if any(circle[shape] == circle[each.shape] for shape in each.negated()):
            yield no, "the shape depends on its own negation, to which SHACL gives no meaning."
    nesting = {no: each for no, each in constraints.items() if each.parameter == "property"}
    circle, _ = _circles(nesting.values())
    for no, each in nesting.items():
        if circle[each.shapes[0][0]] == circle[each.shape]:
            yield no, "the shape is its own sh:property, so its results have no end. Put a sh:node between."


def levels(constraints: Mapping[int, Constraint]) -> list[Level]:
    """Of the constraints that have shapes."""
    nested = {no: each for no, each in constraints.items() if each.least is not None}
    circle, order = _circles(nested.values())
    height: dict[int, int] = {}
    for number in TopologicalSorter(order).static_order():
        height[number] = max((height[below] + 1 for below in order[number]), default=0)
    found: dict[int, Level] = {}
    for no, each in nested.items():
        level = found.setdefault(height[circle[each.shape]], Level([], []))
        level.constraints.append(no)
        if any(circle[shape] == circle[each.shape] for shape, _ in each.shapes):
            level.recursive.append(no)
    return [found[each] for each in sorted(found)]


def _circles(constraints: Iterable[Constraint]) -> tuple[dict[int, int], dict[int, list[int]]]:
    """Each shape's strongly connected component, and the components that each of those refers to."""
    import networkx as nx  # which a project without shapes is spared

    references = nx.DiGraph()
    for each in constraints:
        references.add_node(each.shape)
        references.add_edges_from((each.shape, shape) for shape, _ in each.shapes)
    condensed = nx.condensation(references)
    return condensed.graph["mapping"], nx.to_dict_of_lists(condensed)

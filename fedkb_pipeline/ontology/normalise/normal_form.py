"""A TBox in normal form while it is being built: inclusions, disjointness and the rest, over nodes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fedkb_pipeline.ontology.graph import Node, above, other_end, shortest_chain, starts_of
from fedkb_pipeline.ontology.read.document import Tree
from fedkb_pipeline.ontology.rules import Rule


class Promise(NamedTuple):
    """Each member of `owner` has so many successors by `link`, which the data need not name."""

    owner: Node
    link: Node  # the role itself, or a helper below it whose range is the filler
    at_least: int
    axiom: str


class Union(NamedTuple):
    """Each member of `owner` is in one of the classes `members`."""

    owner: Node
    members: tuple[Node, ...]
    axiom: str


@dataclass
class Beyond:
    """What is not stored as it is."""

    rules: list[Rule] = field(default_factory=list)
    unions: list[Union] = field(default_factory=list)
    promises: list[Promise] = field(default_factory=list)
    # Roles that are functional for the values of each language, and so take no part in the reasoning.
    per_language: dict[Node, str] = field(default_factory=dict)
    # The expression that each helper stands for.
    helpers: dict[str, Tree] = field(default_factory=dict)


@dataclass
class NormalForm:
    """Every `str` that is not a node or an IRI is an axiom's id, or on an edge the key of a derivation."""

    edges: dict[Node, dict[Node, str]] = field(default_factory=dict)
    # For each node: constraint, position, constraint, position, … (flat, to load quickly)
    sides: dict[Node, list[int]] = field(default_factory=dict)
    constraints: list[str] = field(default_factory=list)
    functional: dict[Node, str] = field(default_factory=dict)
    irreflexive: dict[str, str] = field(default_factory=dict)
    empty: dict[Node, str] = field(default_factory=dict)
    ranges: dict[str, dict[str, str]] = field(default_factory=dict)
    # What a property's declaration makes of its values: owl:Thing or rdfs:Literal, or nothing for a pun.
    declared: dict[str, dict[str, str]] = field(default_factory=dict)
    existentials: list[tuple[Node, Node, str | None, int, str]] = field(default_factory=list)
    keys: list[tuple[str, list[Node], str]] = field(default_factory=list)
    # The further axioms that are needed: by an axiom that is used only thanks to them, or by a derivation.
    support: dict[str, list[str]] = field(default_factory=dict)
    beyond: Beyond = field(default_factory=Beyond)

    def parts(self) -> dict[str, Any]:
        """Those that can be stored as JSON."""
        parts = {name: part for name, part in vars(self).items() if name != "beyond"}
        parts["functional"] = self.beyond.per_language | self.functional
        parts["per_language"] = sorted(role[1:] for role in self.beyond.per_language.keys() - self.functional)
        return parts

    def include(self, sub: Node, sup: Node, axiom: str) -> None:
        if sub != sup:
            self.edges.setdefault(sub, {}).setdefault(sup, axiom)

    def derivation(self, axioms: Iterable[str]) -> str:
        """A key that stands for these axioms on an edge."""
        key = f"step {len(self.support)}"
        self.support[key] = list(axioms)
        return key

    def include_role(self, sub: Node, sup: Node, axiom: str) -> None:
        for lower, upper in ((sub, sup), (other_end(sub), other_end(sup))):
            self.include(lower, upper, axiom)
            self.include(starts_of(lower), starts_of(upper), axiom)

    def separate(self, operands: Sequence[Iterable[Node]], axiom: str) -> None:
        """Nothing is in two of the operands. An operand is the union of its nodes."""
        for position, nodes in enumerate(operands):
            for node in nodes:
                self.sides.setdefault(node, []).extend((len(self.constraints), position))
        self.constraints.append(axiom)

    def above(self, node: Node) -> set[Node]:
        return above(self.edges, node)

    def chain(self, lower: Node, upper: Node) -> list[str]:
        """The fewest axioms by which one node lies under the other."""
        return shortest_chain(self.edges, lower, upper.__eq__)

    def cite(self, axiom: str, lower: Node, upper: Node) -> None:
        """The axiom's rule rests on one node lying under the other, so explanations must show that too."""
        if chain := self.chain(lower, upper):
            self.support.setdefault(axiom, []).extend(chain)


def derived_side(constraint: int, node: Node) -> str:
    """Its key in `support`."""
    return f"{constraint} {node}"


def is_derivation(key: str) -> bool:
    return " " in key


def pairs(flat: Sequence[int]) -> Iterator[tuple[int, int]]:
    return zip(flat[::2], flat[1::2], strict=True)

"""The inclusion graph. Its nodes are concepts and roles as strings, so that it is stored as it is.

It is walked here and not by networkx, whose import would hold up every command that reads a TBox.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.vocabulary import HELPER, THING

# A letter for the kind (class, subject, object; forward or backward role), then the IRI.
Node = str
# For each node, the nodes directly above it, each with the id of the axiom that says so.
Edges = Mapping[Node, Mapping[Node, str]]
Vertex = TypeVar("Vertex")

TOP: Node = "c" + THING
_KINDS = {"c": "class", "s": "subject", "o": "object"}
_OTHER_END = {"s": "o", "o": "s", "f": "b", "b": "f"}


def node_of(term: Concept | Role) -> Node:
    if isinstance(term, Role):
        return ("b" if term.inverse else "f") + term.iri
    return term.kind[0] + term.iri


def concept_of(node: Node) -> Concept:
    return Concept(_KINDS[node[0]], node[1:])  # type: ignore[arg-type]


def role_of(node: Node) -> Role:
    return Role(node[1:], node[0] == "b")


def is_role(node: Node) -> bool:
    return node[0] in "fb"


def is_helper(node: Node) -> bool:
    return node.startswith(HELPER, 1)


def other_end(node: Node) -> Node:
    """A role's inverse, or the objects of a property for its subjects, and the reverse."""
    return _OTHER_END[node[0]] + node[1:]


def starts_of(role: Node) -> Node:
    """The concept ∃R."""
    return ("s" if role[0] == "f" else "o") + role[1:]


def ends_of(role: Node) -> Node:
    """The concept ∃R⁻."""
    return starts_of(other_end(role))


def reach(edges: Mapping[Vertex, Iterable[Vertex]], *starts: Vertex) -> set[Vertex]:
    found, pending = set(starts), list(starts)
    while pending:
        for node in edges.get(pending.pop(), ()):
            if node not in found:
                found.add(node)
                pending.append(node)
    return found


def above(edges: Edges, node: Node) -> set[Node]:
    """The node and all that subsume it. owl:Thing subsumes every concept without an edge saying so."""
    return reach(edges, node) if is_role(node) else reach(edges, node, TOP)


def reverse(edges: Mapping[Node, Iterable[Node]]) -> dict[Node, list[Node]]:
    below: dict[Node, list[Node]] = {}
    for node, parents in edges.items():
        for parent in parents:
            below.setdefault(parent, []).append(node)
    return below


def nearest_first(edges: Mapping[Node, Iterable[Node]], *starts: Node) -> Iterator[tuple[Node, Node | None]]:
    """Each node in reach, with the one that it is reached from. Of two equal ways, the earlier edge wins."""
    seen = set(starts)
    found: list[tuple[Node, Node | None]] = [(start, None) for start in dict.fromkeys(starts)]
    for node, origin in found:
        yield node, origin
        found += ((each, node) for each in edges.get(node, ()) if each not in seen)
        seen.update(edges.get(node, ()))


def shortest_chain(edges: Edges, start: Node, is_goal: Callable[[Node], bool]) -> list[str]:
    """The axioms on a shortest way up to a goal; none if the start is one, or there is no way."""
    came_from: dict[Node, Node | None] = {}
    for node, origin in nearest_first(edges, start, start if is_role(start) else TOP):
        came_from[node] = origin
        if is_goal(node):
            chain = []
            while (child := came_from[node]) is not None:
                chain.append(edges[child][node])
                node = child
            return list(dict.fromkeys(reversed(chain)))
    return []

"""Which classes and properties can have no member, and why.

In:    Bat is contradictory.   Whatever is hunted is a Bat.   Every Owl hunts something.
Walk:  Bat, the objects of hunts, its subjects, Owl: each is empty because the one before it is.
Out:   all four, each with the root Bat and the one step that leads towards it.
"""

from collections.abc import Mapping, Set
from typing import NamedTuple

from fedkb_pipeline.ontology.graph import TOP, Node, is_helper, nearest_first, other_end, reach, reverse
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm
from fedkb_pipeline.ontology.reason.contradictions import find_contradictions
from fedkb_pipeline.ontology.vocabulary import is_built_in


class Emptiness(NamedTuple):
    """Why a concept is empty: by `axioms` alone, or by them and because `next` is empty."""

    root: Node
    negative_axiom: str
    axioms: list[str]
    next: Node | None


def find_unsatisfiable(form: NormalForm) -> dict[Node, Emptiness]:
    dependants = reverse(form.edges)
    contradictions = find_contradictions(form, dependants)
    # A property with no subjects has no objects, which is how a contradiction at a successor travels back.
    for iri in {node[1:] for node in (*form.edges, *dependants, *contradictions) if node[0] in "so"}:
        for end in ("s" + iri, "o" + iri):
            dependants.setdefault(end, []).append(other_end(end))

    found: dict[Node, Emptiness] = {}
    for node, origin in nearest_first(dependants, *_roots(dependants, contradictions.keys())):
        if origin is None:
            found[node] = Emptiness(node, contradictions[node][-1], contradictions[node], None)
        else:
            root, negative, *_ = found[origin]
            step = form.edges.get(node, {}).get(origin)
            # A helper is no use to a reader, so the first named concept under it counts as the root.
            found[node] = Emptiness(
                node if is_helper(root) else root, negative, [step] if step else [], origin
            )
    return found


def why_empty(unsatisfiable: Mapping[Node, Emptiness], node: Node | None) -> list[str]:
    axioms = []
    while node:
        axioms += unsatisfiable[node].axioms
        node = unsatisfiable[node].next
    return axioms


def _roots(dependants: Mapping[Node, list[Node]], contradictory: Set[Node]) -> list[Node]:
    """The nodes that follow from no other. Of several that follow from each other, one stands for all."""
    # Most ontologies have only owl:Nothing and its like, and are spared the import.
    if all(node != TOP and is_built_in(node[1:]) for node in contradictory):
        return sorted(contradictory)
    import networkx as nx

    empty = {node: dependants.get(node, []) for node in reach(dependants, *contradictory)}
    circles = nx.condensation(nx.from_dict_of_lists(empty, create_using=nx.DiGraph))
    first = (members for circle, members in circles.nodes(data="members") if not circles.in_degree(circle))
    return sorted(min(members & contradictory, key=lambda node: (is_helper(node), node)) for members in first)

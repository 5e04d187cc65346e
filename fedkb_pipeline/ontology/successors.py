"""What follows when a functional property makes two promised successors one individual."""

from collections import defaultdict

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.graph import Node, is_helper, other_end, starts_of
from fedkb_pipeline.ontology.normal_form import NormalForm, pairs


def separate_shared_successors(form: NormalForm) -> None:
    """If R and S lie under one functional role and their ranges are disjoint, nothing has both.

    Roles that no axiom promises are left out, as their assertions clash on the functional role itself.
    """
    below = graph.reverse(form.edges)
    promised = {role for _, role, *_ in form.existentials}
    derived = []
    for functional, axiom in form.functional.items():
        roles = sorted(graph.reach(below, functional))
        if promised.isdisjoint(roles):
            continue
        groups: dict[int, dict[int, list[Node]]] = defaultdict(lambda: defaultdict(list))
        for role in roles:
            for upper in graph.above(form.edges, starts_of(other_end(role))):
                for constraint, position in pairs(form.sides.get(upper, ())):
                    groups[constraint][position].append(role)
        for _, sides in sorted(groups.items()):
            members = [role for side in sides.values() for role in side]
            if len(sides) > 1 and any(is_helper(role) or role in promised for role in members):
                derived.append(([list(map(starts_of, side)) for _, side in sorted(sides.items())], axiom))
    for operands, axiom in derived:
        form.separate(operands, axiom)

"""The rules from which a contradiction can be reached, and the terms that they read.

In:    Some(eats⁻, Grazer, Plant).   Some(owns, Cat, CatOwner).   Plant and Meat are disjoint.
Out:   the first rule. Nothing forbids anything of a CatOwner, so the second matters only to queries.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.graph import TOP, Node, ends_of, node_of, other_end, starts_of
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.reason.hierarchy import Hierarchy
from fedkb_pipeline.ontology.rules import AtMost, Chain, Constant, Fixed, Meet, Rule, Some, Transitive
from fedkb_pipeline.ontology.vocabulary import EVERY_TERM, HELPER, LITERAL, THING
from fedkb_pipeline.terms.limits.model import limit_of
from fedkb_pipeline.terms.ranges import is_inside
from fedkb_pipeline.terms.values import ILL_TYPED, value_key


def body_of(rule: Rule) -> list[Node]:
    """The concepts and roles that the rule reads, each role in both directions."""
    parts: Sequence[object]
    match rule:
        case Meet():
            parts = rule.parts
        case Some():
            parts = rule.role, rule.filler
        case Chain():
            parts = rule.first, rule.second
        case Transitive():
            parts = (rule.role,)
        case Fixed():
            parts = (rule.concept,)
        case AtMost():
            parts = rule.scope, rule.role, rule.filler
    terms = [part for part in parts if isinstance(part, Concept | Role)]
    return [*map(node_of, terms), *(node_of(term.inverted()) for term in terms if isinstance(term, Role))]


def gains(rule: Rule, hierarchy: Hierarchy) -> Set[Node]:
    """All that the rule can add. What its body says anyway is left out where that is plain."""
    above = hierarchy.above
    match rule:
        case Meet():
            return set(above(node_of(rule.head))).difference(above(TOP), *map(above, body_of(rule)))
        case Some():
            return above(node_of(rule.head)) - above(starts_of(node_of(rule.role)))
        case Transitive():
            return above(node_of(rule.role))
        case Chain():
            first, second, head = map(node_of, (rule.first, rule.second, rule.head))
            at_start = above(starts_of(head)) - above(starts_of(first))
            return {*above(head), *at_start, *(above(ends_of(head)) - above(ends_of(second)))}
        case Fixed():
            role, is_literal = node_of(rule.role), isinstance(rule.value, Constant) and rule.value.datatype
            return {*above(role), *(() if is_literal else above(ends_of(role)) - above(TOP))}
    return set()


class Relevance:
    def __init__(self, hierarchy: Hierarchy, rules: Sequence[Rule], unsatisfiable: Iterable[Node]) -> None:
        form = hierarchy.form
        self._hierarchy = hierarchy
        giving: dict[Node, list[Rule]] = defaultdict(list)
        for rule in rules:
            for node in gains(rule, hierarchy):
                giving[node].append(rule)
        # The nodes that a constraint or a relevant rule names.
        self.watched = {
            *form.sides,
            *form.functional,
            *("f" + iri for iri in form.irreflexive),
            *unsatisfiable,
        }
        self.watched |= {other_end(node) for node in self.watched if graph.is_role(node)}
        due = [rule for rule in rules if isinstance(rule, AtMost) or self._may_break_range(rule)]
        due += (rule for node in self.watched for rule in giving.pop(node, ()))
        found: set[Rule] = set()
        while due:
            if (rule := due.pop()) not in found:
                found.add(rule)
                self.watched.update(body := body_of(rule))
                due += (each for node in body for each in giving.pop(node, ()))
        self.rules = [rule for rule in rules if rule in found]

    def _may_break_range(self, rule: Rule) -> bool:
        ranges = self._hierarchy.value_ranges
        match rule:
            case Chain():
                first, second, head = map(node_of, (rule.first, rule.second, rule.head))
                at_start = ranges(other_end(head)) - {THING}
                return bool(ranges(head) - ranges(second) or at_start - ranges(other_end(first)))
            case Fixed(value=Constant(text, str(datatype), language)):
                key, limits = value_key(text, datatype, language), ranges(node_of(rule.role)) - {LITERAL}
                fits = THING not in limits and all(is_inside(limit_of(each), key) for each in limits)
                return key.startswith(ILL_TYPED) or not fits
            case Fixed():
                role = node_of(rule.role)
                return bool((ranges(role) | ranges(other_end(role))) - {THING})
        return False

    def reached(self) -> set[str]:
        """The classes and properties whose assertions a relevant rule reads."""
        universal = self._hierarchy.above(TOP)
        bodies = [set(body_of(rule)) for rule in self.rules]
        if any(body and body <= universal for body in bodies):
            return {EVERY_TERM}
        nodes = graph.reach(graph.reverse(self._hierarchy.form.edges), *set().union(*bodies) - universal)
        return {node[1:] for node in nodes if not node.startswith(HELPER + "role", 1)}

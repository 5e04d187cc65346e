"""Paths are followed through named terms only. This says when that can lose an answer."""

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import TYPE
from fedkb_pipeline.query.paths.automaton import Step, automaton_of
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.sparql.algebra import Route, Term, blanks


def implied_on_the_way(route: Route, forest: Forest) -> list[Successor]:
    """The kinds of implied individual that a match might need.

    They hang in trees, so a path between named terms must leave such an individual by the link that it came
    by, or by its class. One that ends in a blank node may stay there.
    """
    if not forest.successors:
        return []
    automaton, open_ends = automaton_of(route.path), blanks(route)
    entered = {each for step in automaton.moves for each in _entered(step, forest)}
    left = {each for link, back in automaton.moves for each in _entered(Step(link, not back), forest)}
    if automaton.may_be_empty and {route.subject, route.object} <= set(open_ends):
        return forest.successors
    if not open_ends and not automaton.goes_on:
        return []
    met = entered | left if open_ends else entered & left
    return [each for each in forest.successors if each in met]


def _entered(step: Step, forest: Forest) -> list[Successor]:
    """Those that the step can lead to, from their parent or from a class."""
    if not isinstance(step.link, Term) or step == Step(Term(TYPE), True):
        return forest.successors
    return forest.by_role(Role(step.link.text, step.backwards))

"""Turtle's statements as a table of steps, by state and kind of token.

It has no directives, collections, triple terms or blank nodes that name a graph. Those are odd.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from fedkb_pipeline.syntax.bulk.turtle import scanner as s
from fedkb_pipeline.syntax.bulk.turtle.scanner import AFTER_OBJECT, BETWEEN_STATEMENTS

_IRIS = (s.IRI, s.NAME, s.RELATIVE, s.FRAGMENT)
_STATES = 12


@cache
def steps(has_graphs: bool) -> Any:
    """For each state and kind: the action, and the next state."""
    table = np.full((_STATES, s.KINDS, 2), s.REFUSE, np.uint8)
    after_iri, need_verb, first_verb, after_node, more_verbs, need_object = range(2, 8)
    after_string, need_datatype, need_graph, need_brace = range(8, _STATES)

    def on(states: Iterable[int], kinds: Iterable[int], action: int, then: int) -> None:
        table[np.ix_(list(states), list(kinds))] = action, then

    for state in range(_STATES):
        on([state], [s.COMMENT], s.NOTHING, state)
    on([BETWEEN_STATEMENTS], _IRIS, s.SUBJECT, after_iri)
    on([BETWEEN_STATEMENTS], [s.LABEL], s.SUBJECT, need_verb)
    on([after_iri, need_verb, first_verb, after_node, more_verbs], [*_IRIS, s.A], s.PREDICATE, need_object)

    on([need_object], [*_IRIS, s.LABEL, s.INTEGER, s.DECIMAL, s.DOUBLE, s.BOOLEAN], s.OBJECT, AFTER_OBJECT)
    on([need_object], [s.STRING, s.LONG_STRING], s.OBJECT, after_string)
    on([after_string], [s.TAG], s.SUFFIX, AFTER_OBJECT)
    on([after_string], [s.CARETS], s.NOTHING, need_datatype)
    on([need_datatype], _IRIS, s.SUFFIX, AFTER_OBJECT)

    whole = [AFTER_OBJECT, after_string, more_verbs]
    on([AFTER_OBJECT, after_string], [s.COMMA], s.NOTHING, need_object)
    on(whole, [s.SEMICOLON], s.NOTHING, more_verbs)
    on([*whole, after_node], [s.DOT], s.END, BETWEEN_STATEMENTS)

    # The state after a bracket is that of a subject. The scanner knows if it was an object.
    on([BETWEEN_STATEMENTS, need_object], [s.OPEN_NODE], s.ENTER, first_verb)
    on([first_verb], [s.CLOSE_NODE], s.LEAVE, need_verb)
    on(whole, [s.CLOSE_NODE], s.LEAVE, after_node)

    if has_graphs:
        on([BETWEEN_STATEMENTS], [s.GRAPH_WORD], s.NOTHING, need_graph)
        on([need_graph], _IRIS, s.SUBJECT, need_brace)
        on([BETWEEN_STATEMENTS, after_iri, need_brace], [s.OPEN_BRACE], s.ENTER_GRAPH, BETWEEN_STATEMENTS)
        on([*whole, after_node, BETWEEN_STATEMENTS], [s.CLOSE_BRACE], s.LEAVE_GRAPH, BETWEEN_STATEMENTS)
    return table

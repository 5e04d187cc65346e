"""Parts of axioms that give a rule only if other axioms say enough, and so wait for them.

    In:    Person ⊑ at most 1 mother.   The domain of mother is Child.   Child ⊑ Person.
    Wait:  the first limits only persons, so it needs the premise that all who have a mother are persons.
    Out:   the other two give that premise: mother is functional, and they are cited in support.

Without the last axiom the premise never holds, and the part is given up: lost, or left to OWL 2 RL.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fedkb_pipeline.ontology.graph import Node
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm
from fedkb_pipeline.ontology.read.document import Tree
from fedkb_pipeline.ontology.vocabulary import LITERAL, RESOURCE, THING

ANYTHING = (THING, RESOURCE, LITERAL)


class Premise(NamedTuple):
    """All members of `node` are in `cls`. Only a named class or datatype can be shown to hold them."""

    node: Node  # as `ontology/graph.py` spells it: c for a class, or o for a property's objects, and an IRI
    cls: Tree

    def holds(self, form: NormalForm) -> bool:
        node, cls = self
        if not isinstance(cls, str):
            return False
        is_range = node[0] == "o" and cls in form.ranges.get(node[1:], ())
        return cls in ANYTHING or is_range or "c" + cls in form.above(node)


class Postponed(NamedTuple):
    # Adds the rules that follow by now. True if they say all that the part says.
    attempt: Callable[[], bool]
    give_up: Callable[[], None]


def add_if_given(
    form: NormalForm, axiom: str, premises: Sequence[Premise], add_rule: Callable[[], object]
) -> bool:
    """The usual attempt: add one rule if all its premises hold."""
    if not all(premise.holds(form) for premise in premises):
        return False
    for node, cls in premises:
        form.cite(axiom, node, "c" + cls)
    add_rule()
    return True


def settle(form: NormalForm, waiting: list[Postponed]) -> None:
    """One part's rule can be another's premise, so try them in rounds until a round changes nothing."""

    def size() -> tuple[int, int]:
        return sum(map(len, form.edges.values())), len(waiting)

    def take() -> list[Postponed]:
        # The list stays the same object, as a part can postpone a part of its own.
        due = waiting.copy()
        waiting.clear()
        return due

    while waiting:
        before = None
        while before != size():
            before = size()
            for part in take():
                if not part.attempt():
                    waiting.append(part)
        for part in take():
            part.give_up()

"""The individuals that the ontology implies. They hang in trees below the named ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox


@dataclass(eq=False)
class Successor:
    """A kind of implied individual: the one that is reached by `role` and lies in `filler`."""

    role: Role
    filler: str | None
    # How many of them a member of each concept has at least.
    needs: dict[Concept, int] = field(default_factory=dict)


class Forest:
    def __init__(self, tbox: TBox) -> None:
        self.tbox = tbox
        self._concepts: dict[Successor, frozenset[Concept]] = {}
        self._by_role: dict[Role, list[Successor]] = {}

    @cached_property
    def successors(self) -> list[Successor]:
        found: dict[tuple[Role, str | None], Successor] = {}
        for concept, role, filler, at_least, _ in self.tbox.existentials:
            if filler and Concept("class", filler) in self.tbox.superconcepts(role.inverted().exists()):
                filler = None
            needs = found.setdefault((role, filler), Successor(role, filler)).needs
            needs[concept] = max(at_least, needs.get(concept, 0))
        return list(found.values())

    def by_role(self, role: Role) -> list[Successor]:
        """The successors that the role reaches, itself or through a subproperty."""
        if role not in self._by_role:
            below = self.tbox.subroles(role)
            self._by_role[role] = [each for each in self.successors if each.role in below]
        return self._by_role[role]

    def concepts(self, successor: Successor) -> frozenset[Concept]:
        """All that it is a member of. An implied literal is a member of nothing."""
        if successor not in self._concepts:
            tbox, role = self.tbox, successor.role
            found = tbox.superconcepts(role.inverted().exists())
            if successor.filler:
                found |= tbox.superconcepts(Concept("class", successor.filler))
            is_literal = not role.inverse and tbox.holds_values(role.iri)
            self._concepts[successor] = frozenset() if is_literal else found
        return self._concepts[successor]

    def needed(self, parent: Successor, child: Successor) -> int:
        """How many such children the parent has at least."""
        concepts = self.concepts(parent)
        return max((child.needs[each] for each in child.needs.keys() & concepts), default=0)

    def ancestors(self, successors: Iterable[Successor]) -> set[Successor]:
        """These, and all below which one of them hangs."""
        parents: dict[Concept, list[Successor]] = {}
        for each in self.successors:
            for concept in self.concepts(each):
                parents.setdefault(concept, []).append(each)
        found = set(successors)
        waiting = list(found)
        while waiting:
            above = {parent for concept in waiting.pop().needs for parent in parents.pop(concept, ())} - found
            found |= above
            waiting += above
        return found

    def equivalent(self, one: Role, other: Role) -> bool:
        return one in self.tbox.superroles(other) and other in self.tbox.superroles(one)

    def merging(self) -> list[tuple[Successor, Role]]:
        """Successors that a functional property equates with another individual, which so gains facts."""
        return [
            (each, functional.role)
            for each in (self.successors if self.tbox.functional_roles else ())
            for functional in sorted(self.tbox.functionals(each.role))
            if each.filler or not self.equivalent(each.role, functional.role)
        ]

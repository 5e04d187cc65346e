"""A union on the right is broken where every one of its members is excluded.

In:    Whatever has an owner is a Cat or a Dog.   Cat, Dog and Rock are disjoint.
Out:   Rock ⊑ not Cat, Rock ⊑ not Dog, and Meet(∃owner, not Cat, not Dog → an empty class).

No cases are tried one by one. That misses nothing if, wherever a member is not excluded, the individual can
simply be taken to be in it. `undecided` finds the unions of which that is not certain.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from functools import cache
from itertools import filterfalse, islice
from typing import NamedTuple

from fedkb_pipeline.ontology.graph import Node, concept_of
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm, Union, derived_side
from fedkb_pipeline.ontology.read.wording import helper_iri
from fedkb_pipeline.ontology.reason.hierarchy import Hierarchy
from fedkb_pipeline.ontology.reason.satisfiability import Emptiness, why_empty
from fedkb_pipeline.ontology.rules import Meet
from fedkb_pipeline.ontology.vocabulary import THING

# Pairs of a member and a class that is disjoint from it.
_MOST_EXCLUSIONS = 500_000


class Choice(NamedTuple):
    """A union, without the members that are empty."""

    owner: Node
    members: tuple[Node, ...]
    axiom: str
    # The members that nothing excludes, short of what settles the union or contradicts its owner.
    always_open: tuple[Node, ...]


def outside_of(member: Node) -> Node:
    return "c" + helper_iri("class", ("Excluded", member))


class Unions:
    """Adds to the form what excludes each member."""

    def __init__(self, form: NormalForm, unsatisfiable: Mapping[Node, Emptiness]) -> None:
        self._form, self._hierarchy = form, Hierarchy(form)
        self._unsatisfiable = unsatisfiable
        self.rules: list[Meet] = []
        self.choices: list[Choice] = []
        self.too_large: list[str] = []  # the axioms that got no rule
        unions = [
            union._replace(members=tuple(each for each in union.members if each not in unsatisfiable))
            for union in form.beyond.unions
        ]
        self._operands: dict[int, list[tuple[int, Node]]] = defaultdict(list)
        for constraint, position, node in self._hierarchy.taken(form.sides if unions else ()):
            self._operands[constraint].append((position, node))
        self._excluding = self._excluding_unions(unions)
        # For each member, what excludes it and has not mattered to a union yet.
        self._unused: dict[Node, list[tuple[Node, int | Union]]] = {}
        self._room = _MOST_EXCLUSIONS
        self._why = cache(self._why_excluded)
        for union, stated in zip(unions, form.beyond.unions, strict=True):
            is_settled = not self._hierarchy.above(union.owner).isdisjoint(union.members)
            if union.owner not in unsatisfiable and not is_settled:
                self._add(union, stated)

    def _excluding_unions(self, unions: list[Union]) -> dict[Node, list[Union]]:
        """For each member of a union, the unions of which every member is opposed to it."""
        hierarchy, on_a_side, found = self._hierarchy, defaultdict(list), defaultdict(list)
        for member in dict.fromkeys(each for union in unions for each in union.members):
            for constraint in hierarchy.sides(member):
                on_a_side[constraint].append(member)

        @cache
        def excluded_by(members: tuple[Node, ...]) -> list[Node]:
            near = {each for constraint in hierarchy.sides(members[0]) for each in on_a_side[constraint]}
            others = sorted(near.difference(members))
            return [other for other in others if all(hierarchy.are_opposed(other, each) for each in members)]

        for union in unions:
            for member in excluded_by(union.members) if union.members else ():
                found[member].append(union)
        return found

    def _add(self, union: Union, stated: Union) -> None:
        sides, members = self._hierarchy.sides, set(union.members)
        matters = cache(lambda node: self._leaves_open(node, union.owner, members))
        # Two are enough to find one on another side.
        positions = cache(lambda each: _first_two(at for at, node in self._operands[each] if matters(node)))

        def can_be_excluded(member: Node) -> bool:
            by_side = any(positions(constraint) - {own} for constraint, (own, _) in sides(member).items())
            return by_side or any(matters(other.owner) for other in self._excluding[member])

        self.choices.append(Choice(*union, tuple(filterfalse(can_be_excluded, union.members))))
        if self.choices[-1].always_open:
            return
        new = members.difference(self._unused)
        size = sum(len(self._operands[constraint]) for member in new for constraint in sides(member))
        if size > self._room:
            self.too_large.append(self.choices.pop().axiom)
            return
        self._room -= size
        for member in union.members:
            self._exclude(member, matters)
        self.rules.append(self._rule(union, stated))

    def _exclude(self, member: Node, matters: Callable[[Node], bool]) -> None:
        form, outside = self._form, outside_of(member)
        if member not in self._unused:
            form.beyond.helpers[outside[1:]] = ("ComplementOf", self._expression(member))
            self._unused[member] = [
                (node, constraint)
                for constraint, (own, _) in self._hierarchy.sides(member).items()
                for position, node in self._operands[constraint]
                if position != own
            ]
            self._unused[member] += ((other.owner, other) for other in self._excluding[member])
        for node, cause in self._unused[member]:
            if matters(node) and outside not in form.edges.get(node, ()):
                own = form.support.get(derived_side(cause, node)) if isinstance(cause, int) else None
                why = self._why(member, cause)
                form.include(node, outside, form.derivation([*own, why]) if own else why)
        self._unused[member] = [each for each in self._unused[member] if not matters(each[0])]

    def _rule(self, union: Union, stated: Union) -> Meet:
        form = self._form
        for member in sorted(set(stated.members).difference(union.members)):
            form.support.setdefault(union.axiom, []).extend(why_empty(self._unsatisfiable, member))
        broken = helper_iri("class", ("Broken", union.axiom, union.owner, *stated.members))
        none = (("ComplementOf", self._expression(member)) for member in stated.members)
        form.beyond.helpers[broken] = ("IntersectionOf", self._expression(union.owner), *none)
        form.empty["c" + broken] = union.axiom
        parts = tuple(map(concept_of, (union.owner, *map(outside_of, union.members))))
        return Meet(parts, concept_of("c" + broken), union.axiom)

    def _leaves_open(self, node: Node, owner: Node, members: Set[Node]) -> bool:
        """Something can be in the node and the owner, and is not thereby in a member."""
        is_possible = node not in self._unsatisfiable and not self._hierarchy.are_opposed(node, owner)
        return is_possible and members.isdisjoint(self._hierarchy.above(node))

    def _why_excluded(self, member: Node, cause: int | Union) -> str:
        form, hierarchy = self._form, self._hierarchy
        if isinstance(cause, int):
            return form.derivation([form.constraints[cause], *hierarchy.why_side(member, cause)])
        axioms = [cause.axiom]
        for other in cause.members:
            if (constraint := hierarchy.opposition(other, member)) is not None:
                axioms += [*hierarchy.why_side(other, constraint), self._why(member, constraint)]
        return form.derivation(axioms)

    def _expression(self, node: Node) -> object:
        iri = node[1:]
        if node[0] == "c":
            return self._form.beyond.helpers.get(iri, iri)
        return ("SomeValuesFrom", iri if node[0] == "s" else ("InverseOf", iri), THING)

    def undecided(self, read: Set[Node]) -> Iterator[tuple[str, str | None]]:
        """The axioms that may hide a conflict, each with the union that it meets, if that is why.

        `read` are the concepts that a rule or a key reads.
        """
        hierarchy = Hierarchy(self._form)
        closed: dict[Node, list[Choice]] = defaultdict(list)
        for choice in self.choices:
            for node in () if choice.always_open else (choice.owner, *map(outside_of, choice.members)):
                closed[node].append(choice)

        @cache
        def unsettled(member: Node) -> list[tuple[Node, Choice]]:
            """The unions that the member brings in or narrows, and does not settle. Each with how."""
            above, outside = hierarchy.above(member), outside_of(member)

            def excludes(owner: Node) -> bool:
                return outside in hierarchy.above(owner) or hierarchy.are_opposed(owner, member)

            near = ((node, other) for node in sorted(above) for other in closed.get(node, ()))
            return [
                (node, other)
                for node, other in near
                if above.isdisjoint(other.members) and (node == other.owner or not excludes(other.owner))
            ]

        def obstacles(choice: Choice, member: Node) -> Iterator[str | None]:
            gained = hierarchy.above(member) - hierarchy.above(choice.owner)
            yield from [None] * (not gained.isdisjoint(read))
            members = set(choice.members)
            for node, other in unsettled(member):
                may_meet = node == other.owner or self._leaves_open(other.owner, choice.owner, members)
                if node in gained and may_meet:
                    yield other.axiom

        for choice in self.choices:
            members = choice.always_open or choice.members
            first = [[*islice(obstacles(choice, member), 1)] for member in members]
            if (all if choice.always_open else any)(first):
                yield choice.axiom, next(filter(None, first))[0]


def _first_two(positions: Iterable[int]) -> set[int]:
    found: set[int] = set()
    for position in positions:
        found.add(position)
        if len(found) == 2:
            break
    return found

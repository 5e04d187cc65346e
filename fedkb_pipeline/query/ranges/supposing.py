"""What it takes to make some names an answer to one branch of the query."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from itertools import product
from math import prod

from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.constraints import Constraints
from fedkb_pipeline.query.ranges.merging.effects import Effect, Marks, Node, Row
from fedkb_pipeline.query.ranges.question import CountQuestion
from fedkb_pipeline.query.rewriting.epistemic import undetermined
from fedkb_pipeline.query.rewriting.unfolding import stated_concepts
from fedkb_pipeline.sparql import algebra
from fedkb_pipeline.sparql.algebra import Var

Binding = Mapping[Var, Node]
Alike = Mapping[Marks, list[int]]


def by_classes(closure: Closure, strangers: Set[Node]) -> Alike:
    """The names of the data, by the sides of disjointness axioms that they are on."""
    alike: dict[Marks, list[int]] = defaultdict(list)
    for node in closure.roots():
        if node not in strangers:
            alike[tuple(mark for mark in closure.marks(node) if isinstance(mark[0], int))].append(node)
    return alike


class Supposition:
    def __init__(
        self, branch: CountQuestion, closure: Closure, constraints: Constraints, alike: Alike
    ) -> None:
        self._branch, self._closure, self._constraints = branch, closure, constraints
        self._links, uses = branch.links, branch.uses
        self._memberships = [each for atom in branch.atoms for each in stated_concepts(atom)]
        self._counted = [variable for variable in branch.counted if variable not in branch.groups]
        free = [term for term in uses if isinstance(term, Var) and term not in branch.groups]
        # Anything will do for a value, and for a lone blank node on a property that only has classes.
        bound = (atom.variables for atom, iri in self._links.items() if any(constraints.behaviour(iri)))
        lone = {term for term in free if term.blank and uses[term] == 1}.difference(*bound)
        anything = {term for term in free if term in branch.value_variables or term in lone}
        self.joins_values = any(uses[term] > 1 for term in anything)
        self.candidates = {term: self._candidates(term, alike) for term in free if term not in anything}
        self.driving = self._find_driving(free)

    def _candidates(self, variable: Var, alike: Alike) -> list[int]:
        """The names whose classes allow the variable."""
        concepts = [concept for term, concept in self._memberships if term == variable]
        if any(map(self._constraints.tbox.unsatisfiable, concepts)):
            return []
        needed = {mark for concept in concepts for mark in self._constraints.concept_marks(concept)}
        fits = (alike[marks] for marks in alike if len(dict(both := needed.union(marks))) == len(both))
        return sorted(node for nodes in fits for node in nodes)

    def _find_driving(self, free: list[Var]) -> list[Var]:
        """Counted variables that fix all the others through functional roles. Only their choices add up."""
        links = [atom for atom, iri in self._links.items() if self._constraints.compares_plainly(iri)]
        driving = sorted(self._counted, key=lambda variable: -len(self.candidates[variable]))
        for variable in list(driving):
            fewer = [each for each in driving if each != variable]
            if undetermined(links, set(free) - set(fewer), self._constraints.tbox).isdisjoint(self._counted):
                driving = fewer
        return driving

    def ways(self, variables: list[Var]) -> int:
        return prod(len(self.candidates[variable]) for variable in variables)

    def choices(self, variables: list[Var], given: Binding) -> Iterator[Binding]:
        for nodes in product(*(self.candidates[variable] for variable in variables)):
            yield {**given, **dict(zip(variables, nodes, strict=True))}

    @property
    def adds_freely(self) -> bool:
        """Only classes constrain the atoms, so any candidate can copy an answer's links."""
        keyed = any(self._constraints.keys_of(concept) for _, concept in self._memberships)
        constrained = any(any(self._constraints.behaviour(iri)) for iri in self._links.values())
        return len(self._counted) == 1 and not keyed and not constrained

    def has_answer(self, given: Binding) -> bool:
        """Whether this branch gives the group a certain answer."""
        return tuple(node for each, node in given.items() if each in self._branch.uses) in self._answered

    @cached_property
    def _answered(self) -> set[Row]:
        branch = self._branch
        groups = tuple(each for each in branch.groups if each in branch.uses)
        rows = branch.scope.db.execute(branch.certain(branch.atoms, groups)).fetchall()
        return {tuple(map(self._closure.node_of, row[: len(groups)])) for row in rows}

    def completed(self, binding: Binding) -> dict[Var, Node]:
        """With an individual that has no name for each variable that is still unbound."""
        return {
            **{each: self._closure.fresh() for each in self.candidates if each not in binding},
            **binding,
        }

    def effects(self, binding: Binding) -> list[Effect]:
        def node(term: algebra.Node) -> Node | None:
            return binding.get(term) if isinstance(term, Var) else self._closure.node_of(term.key)

        names = self._closure.names
        effects: list[Effect] = []
        for term, concept in self._memberships:
            if isinstance(member := node(term), int):
                effects += self._constraints.of_member(member, concept)
        for atom, iri in self._links.items():
            subject, value = node(atom.subject), node(atom.object)
            if isinstance(subject, int) and value is not None:
                spelled = value if isinstance(value, str) else names[value] if value < len(names) else ""
                effects += self._constraints.of_link(subject, iri, value, spelled)
        return effects

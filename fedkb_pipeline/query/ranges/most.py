"""The high end of the possible range: the most answers among the names that a model can have."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Set
from itertools import product
from math import prod
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.query import algebra
from fedkb_pipeline.query.algebra import Triple, Var
from fedkb_pipeline.query.question import CountQuestion
from fedkb_pipeline.query.ranges.atoms import constant_keys, individual_terms, is_typing, signature_of
from fedkb_pipeline.query.ranges.constraints import Constraints
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.effects import Effect, Marks, Node, Row
from fedkb_pipeline.query.ranges.least import count_distinct
from fedkb_pipeline.query.ranges.world import World

Binding = Mapping[Var, Node]

_MOST_CANDIDATES = 2_000_000
_MOST_OPTIONS = 20_000
_TRIES = 50


class Most(NamedTuple):
    reached: int  # in some model
    upper: int  # proved


class Supposer:
    """Finds how many answers can be added to the world by asserting the query's atoms of names."""

    def __init__(
        self,
        question: CountQuestion,
        world: World,
        constraints: Constraints,
        node_of: Callable[[str], Node],
        values: Set[Var],
        strangers: Set[Node],
    ) -> None:
        """`values` are the variables that stand for literals; `strangers` the names only the query has."""
        self._world, self._constraints, self._node_of = world, constraints, node_of
        self._atoms, self._groups = question.atoms or (), question.groups
        self._counted = [variable for variable in question.counted if variable not in self._groups]
        uses = Counter(term for atom in self._atoms for term in individual_terms(atom))
        free = [term for term in uses if isinstance(term, Var) and term not in self._groups]
        # Anything will do for a value, and for a lone blank node on a property that only has classes.
        bound = [individual_terms(atom) for atom, iri in self._links() if any(constraints.behaviour(iri))]
        lone = {term for term in free if term.blank and uses[term] == 1}.difference(*bound)
        self._open = {term for term in free if term in values or term in lone}
        self._names = [node for node in world.roots() if node not in strangers]
        self._joins_values = any(uses[term] > 1 for term in self._open)
        self._others = [term for term in free if term not in self._open and term not in self._counted]
        self._candidates = self._find_candidates([term for term in free if term not in self._open])
        self._driving = self._find_driving()
        self._unread = [*constant_keys(question), *world.names]

    def most(self, group: Row, certain: int, deadline: Deadline) -> Most:
        """`certain` is the number of answers that the group has already."""
        given = dict(zip(self._groups, group, strict=True))
        upper = prod(len(self._candidates[variable]) for variable in self._driving)
        if certain and self._adds_freely:
            return Most(upper, upper)
        if upper > _MOST_CANDIDATES:
            return Most(certain, upper)
        self._read_ahead(group)
        feasible: list[dict[Var, Node]] = []
        for tried, nodes in enumerate(product(*(self._candidates[variable] for variable in self._driving))):
            if deadline.passed:
                return Most(certain, len(feasible) + upper - tried)
            binding = given | dict(zip(self._driving, nodes, strict=True))
            if self._world.allows(self._effects(self._completed(binding))):
                feasible.append(binding)
        if self._joins_values:
            return Most(certain, len(feasible))
        most = Most(max(certain, self._add_greedily(feasible, deadline)), len(feasible))
        return (
            most if most.reached == most.upper or deadline.passed else self._exactly(feasible, most, deadline)
        )

    def _concepts(self, atom: Triple) -> Iterator[tuple[algebra.Node, Concept]]:
        iri = signature_of(atom)
        if is_typing(atom):
            yield atom.subject, Concept("class", iri)
        else:
            yield from ((atom.subject, Concept("subject", iri)), (atom.object, Concept("object", iri)))

    def _links(self) -> Iterator[tuple[Triple, str]]:
        return ((atom, signature_of(atom)) for atom in self._atoms if not is_typing(atom))

    def _find_candidates(self, variables: list[Var]) -> dict[Var, list[int]]:
        """For each variable, the names whose classes allow it."""
        world = self._world
        alike: dict[Marks, list[int]] = defaultdict(list)
        for node in self._names:
            alike[tuple(mark for mark in world.marks(node) if isinstance(mark[0], int))].append(node)
        candidates = {}
        for variable in variables:
            concepts = [
                concept for atom in self._atoms for term, concept in self._concepts(atom) if term == variable
            ]
            needed = {mark for concept in concepts for mark in self._constraints.concept_marks(concept)}
            fits = (
                nodes for marks, nodes in alike.items() if len(dict(both := needed.union(marks))) == len(both)
            )
            empty = any(map(self._constraints.tbox.unsatisfiable, concepts))
            candidates[variable] = [] if empty else sorted(node for nodes in fits for node in nodes)
        return candidates

    def _find_driving(self) -> list[Var]:
        """Counted variables that fix all the others through functional roles. Only their choices add up."""
        tbox = self._constraints.tbox
        steps = [
            (holder, value)
            for atom, iri in self._links()
            for holder, value, back in ((atom.subject, atom.object, False), (atom.object, atom.subject, True))
            if tbox.functionals(Role(iri, back)) and self._constraints.compares_plainly(iri)
        ]

        def fix_all(variables: list[Var]) -> bool:
            fixed = {
                *variables,
                *self._groups,
                *(holder for holder, _ in steps if not isinstance(holder, Var)),
            }
            while fresh := {value for holder, value in steps if holder in fixed} - fixed:
                fixed |= fresh
            return fixed.issuperset(self._counted)

        driving = sorted(self._counted, key=lambda variable: -len(self._candidates[variable]))
        for variable in list(driving):
            if fix_all(fewer := [each for each in driving if each != variable]):
                driving = fewer
        return driving

    @property
    def _adds_freely(self) -> bool:
        """Only classes constrain the atoms, so any candidate can copy an answer's links."""
        constraints = self._constraints
        keyed = any(
            constraints.keys_of(concept) for atom in self._atoms for _, concept in self._concepts(atom)
        )
        return (
            len(self._counted) == 1
            and not keyed
            and not any(any(constraints.behaviour(iri)) for _, iri in self._links())
        )

    def _read_ahead(self, group: Row) -> None:
        spellings = [*self._unread, *(node for node in group if isinstance(node, str))]
        self._unread = []
        for _, iri in self._links():
            self._constraints.read_ahead(iri, spellings)

    def _completed(self, binding: Binding) -> dict[Var, Node]:
        """With an individual that has no name for each variable that is still unbound."""
        return {
            variable: self._world.fresh() for variable in self._candidates if variable not in binding
        } | dict(binding)

    def _effects(self, binding: Binding) -> list[Effect]:
        def node(term: algebra.Node) -> Node | None:
            return binding.get(term) if isinstance(term, Var) else self._node_of(term.key)

        names = self._world.names
        effects: list[Effect] = []
        for atom in self._atoms:
            for term, concept in self._concepts(atom):
                if isinstance(member := node(term), int):
                    effects += self._constraints.of_member(member, concept)
        for atom, iri in self._links():
            subject, value = node(atom.subject), node(atom.object)
            if isinstance(subject, int) and value is not None:
                spelled = value if isinstance(value, str) else names[value] if value < len(names) else ""
                effects += self._constraints.of_link(subject, iri, value, spelled)
        return effects

    def _add_greedily(self, feasible: list[dict[Var, Node]], deadline: Deadline) -> int:
        world, rows = self._world, []
        named = [variable for variable in self._candidates if not variable.blank]
        recent: dict[Var, int] = {}
        with world.trial():
            for partial in feasible:
                if deadline.passed:
                    break
                start, binding = world.checkpoint(), self._completed(partial)
                if world.assume(self._effects(binding)) and all(
                    self._name(v, binding[v], recent) for v in named
                ):
                    rows.append(tuple(binding[variable] for variable in self._counted))
                else:
                    world.undo(start)
            return count_distinct(world, rows)

    def _name(self, variable: Var, node: Node, recent: dict[Var, int]) -> bool:
        """Make the node one of the variable's candidates, starting from the one that last worked."""
        if isinstance(node, str) or self._world.is_named(node):
            return True
        candidates, start = self._candidates[variable], recent.get(variable, 0)
        for step in range(min(len(candidates), _TRIES)):
            recent[variable] = (start + step) % len(candidates)
            if self._world.assume(equal=[(node, candidates[recent[variable]])]):
                return True
        return False

    def _exactly(self, feasible: list[dict[Var, Node]], most: Most, deadline: Deadline) -> Most:
        from fedkb_pipeline.query.ranges.exact import most_exactly

        world = self._world
        named = [each for each in self._candidates if not each.blank and each not in self._driving]
        if len(feasible) * prod(len(self._candidates[variable]) for variable in named) > _MOST_OPTIONS:
            return most
        nodes = world.roots()
        # The unnamed individuals of one row can be shared by all ways to make it an answer: one is chosen.
        unnamed: dict[Row, dict[Var, Node]] = {}
        options = []
        for partial, choice in product(feasible, product(*(self._candidates[each] for each in named))):
            if deadline.passed:
                return most
            binding = partial | dict(zip(named, choice, strict=True))
            row = tuple(binding[variable] for variable in self._counted)
            if row not in unnamed:
                unnamed[row] = {each: world.fresh() for each in self._others if each.blank}
            if world.allows(effects := self._effects(binding | unnamed[row])):
                options.append((row, effects))
        nodes += [node for row in dict(options) for node in unnamed[row].values()]  # type: ignore[misc]
        return Most(*most_exactly(world, options, nodes, *most, deadline))

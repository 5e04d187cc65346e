"""The high end of the possible range: the most answers among the names that a model can have."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from math import prod
from typing import NamedTuple

from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.loading import all_names_sql
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.constraints import Constraints
from fedkb_pipeline.query.ranges.merging.effects import Effect, Marks, Node, Row
from fedkb_pipeline.query.ranges.question import CountQuestion
from fedkb_pipeline.query.rewriting.epistemic import undetermined
from fedkb_pipeline.query.rewriting.unfolding import stated_concepts
from fedkb_pipeline.sparql import algebra
from fedkb_pipeline.sparql.algebra import Var

Binding = Mapping[Var, Node]

_MOST_CANDIDATES = 2_000_000
_MOST_OPTIONS = 20_000
_TRIES = 50


class Most(NamedTuple):
    reached: int  # in some model
    upper: int  # proved


class Supposer:
    """Finds how many answers can be added to the closure by asserting the query's atoms of names."""

    def __init__(self, question: CountQuestion, closure: Closure, constraints: Constraints) -> None:
        self._closure, self._constraints = closure, constraints
        self._groups, self._links, uses = question.groups, question.links, question.uses
        self._memberships = [each for atom in question.atoms for each in stated_concepts(atom)]
        self._counted = [variable for variable in question.counted if variable not in self._groups]
        free = [term for term in uses if isinstance(term, Var) and term not in self._groups]
        # Anything will do for a value, and for a lone blank node on a property that only has classes.
        bound = (atom.variables for atom, iri in self._links.items() if any(constraints.behaviour(iri)))
        lone = {term for term in free if term.blank and uses[term] == 1}.difference(*bound)
        anything = {term for term in free if term in question.value_variables or term in lone}
        self._joins_values = any(uses[term] > 1 for term in anything)
        self._candidates = self._find_candidates(question, [term for term in free if term not in anything])
        self._driving = self._find_driving(free)
        self._unread = [*question.constant_keys, *closure.names]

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
            if self._closure.allows(self._effects(self._completed(binding))):
                feasible.append(binding)
        if self._joins_values:
            return Most(certain, len(feasible))
        most = Most(max(certain, self._add_greedily(feasible, deadline)), len(feasible))
        settled = most.reached == most.upper or deadline.passed
        return most if settled else self._exactly(feasible, most, deadline)

    def _find_candidates(self, question: CountQuestion, variables: list[Var]) -> dict[Var, list[int]]:
        """For each variable, the names of the data whose classes allow it."""
        closure, db, keys = self._closure, question.scope.db, list(question.constant_keys)
        unknown = f"SELECT unnest($1::VARCHAR[]) EXCEPT ({all_names_sql(question)})"
        strangers = {closure.node_of(row[0]) for row in keys and db.execute(unknown, [keys]).fetchall()}
        alike: dict[Marks, list[int]] = defaultdict(list)
        for node in closure.roots():
            if node not in strangers:
                alike[tuple(mark for mark in closure.marks(node) if isinstance(mark[0], int))].append(node)
        candidates = {}
        for variable in variables:
            concepts = [concept for term, concept in self._memberships if term == variable]
            needed = {mark for concept in concepts for mark in self._constraints.concept_marks(concept)}
            fits = (alike[marks] for marks in alike if len(dict(both := needed.union(marks))) == len(both))
            empty = any(map(self._constraints.tbox.unsatisfiable, concepts))
            candidates[variable] = [] if empty else sorted(node for nodes in fits for node in nodes)
        return candidates

    def _find_driving(self, free: list[Var]) -> list[Var]:
        """Counted variables that fix all the others through functional roles. Only their choices add up."""
        links = [atom for atom, iri in self._links.items() if self._constraints.compares_plainly(iri)]
        driving = sorted(self._counted, key=lambda variable: -len(self._candidates[variable]))
        for variable in list(driving):
            fewer = [each for each in driving if each != variable]
            if undetermined(links, set(free) - set(fewer), self._constraints.tbox).isdisjoint(self._counted):
                driving = fewer
        return driving

    @property
    def _adds_freely(self) -> bool:
        """Only classes constrain the atoms, so any candidate can copy an answer's links."""
        keyed = any(self._constraints.keys_of(concept) for _, concept in self._memberships)
        constrained = any(any(self._constraints.behaviour(iri)) for iri in self._links.values())
        return len(self._counted) == 1 and not keyed and not constrained

    def _read_ahead(self, group: Row) -> None:
        spellings = [*self._unread, *(node for node in group if isinstance(node, str))]
        self._unread = []
        for iri in self._links.values():
            self._constraints.read_ahead(iri, spellings)

    def _completed(self, binding: Binding) -> dict[Var, Node]:
        """With an individual that has no name for each variable that is still unbound."""
        return {
            **{each: self._closure.fresh() for each in self._candidates if each not in binding},
            **binding,
        }

    def _effects(self, binding: Binding) -> list[Effect]:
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

    def _add_greedily(self, feasible: list[dict[Var, Node]], deadline: Deadline) -> int:
        closure, rows = self._closure, []
        named = [variable for variable in self._candidates if not variable.blank]
        recent: dict[Var, int] = {}
        with closure.trial():
            for partial in feasible:
                if deadline.passed:
                    break
                start, binding = closure.checkpoint(), self._completed(partial)
                naming = (self._name(each, binding[each], recent) for each in named)
                if closure.assume(self._effects(binding)) and all(naming):
                    rows.append(tuple(binding[variable] for variable in self._counted))
                else:
                    closure.undo(start)
            return len(closure.distinct(rows))

    def _name(self, variable: Var, node: Node, recent: dict[Var, int]) -> bool:
        """Make the node one of the variable's candidates, starting from the one that last worked."""
        if isinstance(node, str) or self._closure.is_named(node):
            return True
        candidates, start = self._candidates[variable], recent.get(variable, 0)
        for step in range(min(len(candidates), _TRIES)):
            recent[variable] = (start + step) % len(candidates)
            if self._closure.assume(equal=[(node, candidates[recent[variable]])]):
                return True
        return False

    def _exactly(self, feasible: list[dict[Var, Node]], most: Most, deadline: Deadline) -> Most:
        from fedkb_pipeline.query.ranges.exact import most_exactly

        closure = self._closure
        named = [each for each in self._candidates if not each.blank and each not in self._driving]
        if len(feasible) * prod(len(self._candidates[variable]) for variable in named) > _MOST_OPTIONS:
            return most
        nodes = closure.roots()
        # The unnamed individuals of one row can be shared by all ways to make it an answer: one is chosen.
        unnamed: dict[Row, dict[Var, Node]] = {}
        options = []
        for partial, choice in product(feasible, product(*(self._candidates[each] for each in named))):
            if deadline.passed:
                return most
            binding = partial | dict(zip(named, choice, strict=True))
            row = tuple(binding[variable] for variable in self._counted)
            if row not in unnamed:
                unnamed[row] = {each: closure.fresh() for each in self._candidates if each.blank}
            if closure.allows(effects := self._effects(binding | unnamed[row])):
                options.append((row, effects))
        nodes += [node for row in dict(options) for node in unnamed[row].values()]  # type: ignore[misc]
        return Most(*most_exactly(closure, options, nodes, *most, deadline))

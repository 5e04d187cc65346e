"""The high end of the possible range: the most answers among the names that a model can have."""

from collections.abc import Hashable
from math import prod
from typing import NamedTuple

from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.loading import all_names_sql
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.constraints import Constraints
from fedkb_pipeline.query.ranges.merging.effects import Node, Row
from fedkb_pipeline.query.ranges.question import CountQuestion
from fedkb_pipeline.query.ranges.supposing import Binding, Supposition, by_classes
from fedkb_pipeline.sparql.algebra import Var

_MOST_CANDIDATES = 2_000_000
_MOST_OPTIONS = 20_000
_TRIES = 50


class Most(NamedTuple):
    reached: int  # in some model
    upper: int  # proved


class _Try(NamedTuple):
    """A branch, with names for its driving variables."""

    branch: Supposition
    partial: Binding


class Supposer:
    """Finds how many answers can be added to the closure by asserting the query's atoms of names."""

    def __init__(self, question: CountQuestion, closure: Closure, constraints: Constraints) -> None:
        self._closure, self._constraints = closure, constraints
        self._groups, self._properties = question.groups, set(question.links.values())
        self._counted = [variable for variable in question.counted if variable not in self._groups]
        db, keys = question.scope.db, list(question.constant_keys)
        unknown = f"SELECT unnest($1::VARCHAR[]) EXCEPT ({all_names_sql(question)})"
        strangers = {closure.node_of(row[0]) for row in keys and db.execute(unknown, [keys]).fetchall()}
        alike = by_classes(closure, strangers)
        self._branches = [Supposition(each, closure, constraints, alike) for each in question.viable]
        self._tries = sum(branch.ways(branch.driving) for branch in self._branches)
        names = (
            {node for branch in self._branches for node in branch.candidates[each]} for each in self._counted
        )
        self._upper = min(self._tries, prod(map(len, names)))
        self._unread = [*keys, *closure.names]

    def most(self, group: Row, certain: int, deadline: Deadline) -> Most:
        """`certain` is the number of answers that the group has already."""
        given, upper = dict(zip(self._groups, group, strict=True)), self._upper
        if certain and self._adds_freely(given):
            return Most(upper, upper)
        if self._tries > _MOST_CANDIDATES:
            return Most(certain, upper)
        self._read_ahead(group)
        feasible: list[_Try] = []
        tries = (
            _Try(each, partial) for each in self._branches for partial in each.choices(each.driving, given)
        )
        for tried, (branch, partial) in enumerate(tries):
            if deadline.passed:
                return Most(certain, min(upper, len(feasible) + self._tries - tried))
            if self._closure.allows(branch.effects(branch.completed(partial))):
                feasible.append(_Try(branch, partial))
        upper = min(upper, len(set(map(self._answer_of, feasible))))
        # Which values can be shared is not tried, so such a branch only raises the bound.
        testable = [each for each in feasible if not each.branch.joins_values]
        most = Most(max(certain, self._add_greedily(testable, deadline)), upper)
        settled = most.reached == most.upper or deadline.passed or len(testable) < len(feasible)
        return most if settled else self._exactly(feasible, most, deadline)

    def _adds_freely(self, given: Binding) -> bool:
        """Whether each branch has an answer to copy, given that one of them has."""
        branches = self._branches
        return all(each.adds_freely and (len(branches) == 1 or each.has_answer(given)) for each in branches)

    def _answer_of(self, one: _Try) -> Hashable:
        """The same for two tries only if they must give the same answer."""
        branch, partial = one
        is_whole = len(branch.driving) == len(self._counted)
        return None if is_whole else branch, *map(partial.get, self._counted)

    def _read_ahead(self, group: Row) -> None:
        spellings = [*self._unread, *(node for node in group if isinstance(node, str))]
        self._unread = []
        for iri in self._properties:
            self._constraints.read_ahead(iri, spellings)

    def _add_greedily(self, feasible: list[_Try], deadline: Deadline) -> int:
        closure = self._closure
        rows: dict[Hashable, Row] = {}
        recent: dict[Var, int] = {}
        with closure.trial():
            for one in feasible:
                if deadline.passed:
                    break
                if (answer := self._answer_of(one)) in rows:
                    continue
                branch = one.branch
                start, binding = closure.checkpoint(), branch.completed(one.partial)
                named = (each for each in branch.candidates if not each.blank)
                naming = (self._name(each, branch.candidates[each], binding[each], recent) for each in named)
                if closure.assume(branch.effects(binding)) and all(naming):
                    rows[answer] = tuple(binding[variable] for variable in self._counted)
                else:
                    closure.undo(start)
            return len(closure.distinct(rows.values()))

    def _name(self, variable: Var, candidates: list[int], node: Node, recent: dict[Var, int]) -> bool:
        """Make the node one of the variable's candidates, starting from the one that last worked."""
        if isinstance(node, str) or self._closure.is_named(node):
            return True
        start = recent.get(variable, 0)
        for step in range(min(len(candidates), _TRIES)):
            recent[variable] = (start + step) % len(candidates)
            if self._closure.assume(equal=[(node, candidates[recent[variable]])]):
                return True
        return False

    def _exactly(self, feasible: list[_Try], most: Most, deadline: Deadline) -> Most:
        from fedkb_pipeline.query.ranges.exact import most_exactly

        closure = self._closure
        named = {
            branch: [each for each in branch.candidates if not each.blank and each not in branch.driving]
            for branch in self._branches
        }
        if sum(branch.ways(named[branch]) for branch, _ in feasible) > _MOST_OPTIONS:
            return most
        # The unnamed individuals of one row can be shared by all ways to make it an answer: one is chosen.
        unnamed: dict[tuple[Supposition, Row], dict[Var, int]] = {}
        options, nodes = [], dict.fromkeys(closure.roots())
        for branch, partial in feasible:
            for binding in branch.choices(named[branch], partial):
                if deadline.passed:
                    return most
                row = tuple(binding[variable] for variable in self._counted)
                fresh = {each: closure.fresh() for each in branch.candidates if each.blank}
                own = unnamed.setdefault((branch, row), fresh)
                if closure.allows(effects := branch.effects({**binding, **own})):
                    options.append((row, effects))
                    nodes |= dict.fromkeys(own.values())
        return Most(*most_exactly(closure, options, list(nodes), *most, deadline))

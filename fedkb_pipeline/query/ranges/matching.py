"""The query's answers once names are merged: a merge can complete a match that the data alone does not."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from fedkb_pipeline.query import algebra
from fedkb_pipeline.query.algebra import Triple, Var
from fedkb_pipeline.query.question import CountQuestion
from fedkb_pipeline.query.ranges.atoms import constant_keys, individual_terms, is_typing
from fedkb_pipeline.query.ranges.effects import Node, Row
from fedkb_pipeline.query.ranges.world import World

Term = Var | Node


class Conjunct(NamedTuple):
    """A part of the query that no merge can give new matches, other than by renaming those it has."""

    terms: tuple[Term, ...]
    tuples: list[Row]


class Matcher:
    def __init__(self, question: CountQuestion, world: World, node_of: Callable[[str], Node]) -> None:
        self._question, self._world, self._node_of = question, world, node_of
        self._atoms = question.atoms or ()
        self.counted = question.counted
        self._uses = Counter(term for atom in self._atoms for term in individual_terms(atom))
        self._fetched: dict[tuple[Triple, ...], list[Row]] = {}

    def constants(self, group: Row) -> set[Node]:
        return {*group, *map(self._node_of, constant_keys(self._question))}

    @cached_property
    def is_star(self) -> bool:
        """Each atom tests the one counted variable by itself, against a constant or against anything."""
        fixed = {*self._question.groups, *self.counted}
        joins = [
            term
            for term, uses in self._uses.items()
            if uses > 1 and isinstance(term, Var) and term not in fixed
        ]
        once = all(individual_terms(atom).count(self.counted[0]) == 1 for atom in self._atoms)
        return len(self.counted) == 1 and once and not joins

    def variants(self, group: Row) -> list[list[Conjunct]]:
        """The query matches if one of these conjunctions does."""
        given = dict(zip(self._question.groups, group, strict=True))
        return [
            [Conjunct(tuple(given.get(term, term) for term in terms), tuples) for terms, tuples in conjuncts]  # type: ignore[arg-type]
            for conjuncts in self._variants
        ]

    def nodes(self, group: Row) -> Iterator[Node]:
        yield from self.constants(group)
        yield from (
            node for conjuncts in self._variants for _, tuples in conjuncts for row in tuples for node in row
        )

    @cached_property
    def _variants(self) -> list[list[Conjunct]]:
        """A blank node that joins atoms is either a name, which merges, or holds its atoms together."""
        blanks = [term for term in self._uses if isinstance(term, Var) and term.blank]
        joining = [blank for blank in blanks if self._uses[blank] > 1]
        choices = (named for size in range(len(joining) + 1) for named in combinations(joining, size))
        return [self._conjuncts(set(blanks) - set(named)) for named in choices]

    def _conjuncts(self, unnamed: set[Var]) -> list[Conjunct]:
        parts: list[list[Triple]] = []
        for atom in self._atoms:
            own = unnamed.intersection(atom.variables)
            touching = [part for part in parts if any(own.intersection(each.variables) for each in part)]
            parts = [part for part in parts if part not in touching] + [[*sum(touching, []), atom]]
        return [self._conjunct(part, unnamed) for part in parts]

    def _conjunct(self, atoms: Sequence[Triple], unnamed: set[Var]) -> Conjunct:
        terms: list[Term] = []

        def opened(term: algebra.Node) -> algebra.Node:
            """Each place gets a variable of its own, since two different names there may be merged."""
            if term in unnamed or (isinstance(term, algebra.Term) and term.datatype):
                return term
            terms.append(term if isinstance(term, Var) else self._node_of(term.key))
            return Var(f"#place{len(terms)}")

        pattern = tuple(
            Triple(
                opened(atom.subject), atom.predicate, atom.object if is_typing(atom) else opened(atom.object)
            )
            for atom in atoms
        )
        if pattern not in self._fetched:
            places = tuple(Var(f"#place{number + 1}") for number in range(len(terms)))
            rows = self._question.result.db.execute(self._question.certain(pattern, places)).fetchall()
            self._fetched[pattern] = sorted(
                {tuple(map(self._node_of, row[: len(places)])) for row in rows}, key=str
            )
        return Conjunct(tuple(terms), self._fetched[pattern])

    def answers(self, group: Row) -> set[Row]:
        """The distinct answers under the world's present merges, as roots."""
        return {row for conjuncts in self.variants(group) for row in self._join(conjuncts)}

    def _join(self, conjuncts: list[Conjunct]) -> Iterator[Row]:
        find = self._world.find
        variables: list[Var] = []
        partial: set[Row] = {()}
        left = list(conjuncts)
        while left:
            # Next comes the conjunct that is most tied down.
            left.sort(
                key=lambda each: sum(not isinstance(term, Var) or term in variables for term in each.terms)
            )
            terms, tuples = left.pop()
            own = list(dict.fromkeys(term for term in terms if isinstance(term, Var)))
            shared = [term for term in own if term in variables]
            fresh = [term for term in own if term not in variables]
            index: dict[Row, set[Row]] = defaultdict(set)
            for values in tuples:
                binding: dict[Term, Node] = {}
                places = zip(terms, map(find, values), strict=True)
                if all((binding.setdefault(t, v) if isinstance(t, Var) else find(t)) == v for t, v in places):
                    index[tuple(binding[term] for term in shared)].add(tuple(binding[term] for term in fresh))
            lookup = [variables.index(term) for term in shared]
            variables += fresh
            needed = {*self.counted, *(term for each in left for term in each.terms)}
            kept = [place for place, term in enumerate(variables) if term in needed]
            joined = (
                row + more for row in partial for more in index.get(tuple(row[at] for at in lookup), ())
            )
            partial = {tuple(row[at] for at in kept) for row in joined}
            variables = [variables[at] for at in kept]
        # A counted variable that is also grouped by is the same in every answer.
        order = [variables.index(term) if term in variables else None for term in self.counted]
        return (tuple("" if at is None else row[at] for at in order) for row in partial)

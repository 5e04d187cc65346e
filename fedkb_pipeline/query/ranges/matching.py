"""The query's answers once names are merged: a merge can complete a match that the data does not."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import chain, combinations
from typing import NamedTuple

from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.effects import Node, Row
from fedkb_pipeline.query.ranges.question import CountQuestion, individual_terms
from fedkb_pipeline.query.rewriting.tree_witnesses import joined_parts
from fedkb_pipeline.sparql import algebra
from fedkb_pipeline.sparql.algebra import Triple, Var, blanks

Term = Var | Node


class Conjunct(NamedTuple):
    """A part of the query that no merge can give new matches, other than by renaming those it has."""

    terms: tuple[Term, ...]
    tuples: list[Row]


def _joining(branch: CountQuestion) -> list[Var]:
    return [term for term, uses in branch.uses.items() if isinstance(term, Var) and uses > 1]


class Matcher:
    def __init__(self, question: CountQuestion, closure: Closure) -> None:
        self._question, self._closure, self.counted = question, closure, question.counted
        self._tuples = cache(self._fetch)

    def constants(self, group: Row) -> set[Node]:
        return {*group, *map(self._closure.node_of, self._question.constant_keys)}

    @cached_property
    def is_star(self) -> bool:
        """Each atom tests the one counted variable by itself, against a constant or against anything."""
        question = self._question
        once = all(individual_terms(atom).count(self.counted[0]) == 1 for atom in question.atoms)
        joining = {variable for branch in question.by_branch for variable in _joining(branch)}
        return len(self.counted) == 1 and once and joining <= {*question.groups, *self.counted}

    def variants(self, group: Row) -> list[list[Conjunct]]:
        """The query matches if one of these conjunctions does."""
        given = dict(zip(self._question.groups, group, strict=True))
        return [
            [Conjunct(tuple(given.get(term, term) for term in terms), tuples) for terms, tuples in conjuncts]  # type: ignore[arg-type]
            for conjuncts in self._variants
        ]

    def nodes(self, group: Row) -> Iterator[Node]:
        yield from self.constants(group)
        for _, tuples in chain.from_iterable(self._variants):
            yield from chain.from_iterable(tuples)

    @cached_property
    def _variants(self) -> list[list[Conjunct]]:
        return [each for branch in self._question.by_branch for each in self._variants_of(branch)]

    def _variants_of(self, branch: CountQuestion) -> list[list[Conjunct]]:
        """A blank node that joins atoms is either a name, which merges, or holds its atoms together."""
        atoms, joining = branch.atoms, blanks(_joining(branch))
        choices = (named for size in range(len(joining) + 1) for named in combinations(joining, size))
        return [
            [self._conjunct(part, unnamed) for part in joined_parts(atoms, unnamed)]
            for unnamed in map(set(blanks(atoms)).difference, choices)
        ]

    def _conjunct(self, atoms: Sequence[Triple], unnamed: set[Var]) -> Conjunct:
        terms: list[Term] = []

        def opened(term: algebra.Node) -> algebra.Node:
            """Each place gets a variable of its own, since two different names there may be merged."""
            if term in unnamed or (isinstance(term, algebra.Term) and term.datatype):
                return term
            terms.append(term if isinstance(term, Var) else self._closure.node_of(term.key))
            return Var(f"#place{len(terms)}")

        pattern = (
            Triple(opened(each.subject), each.predicate, each.cls or opened(each.object)) for each in atoms
        )
        tuples = self._tuples(tuple(pattern), len(terms))
        return Conjunct(tuple(terms), tuples)

    def _fetch(self, pattern: tuple[Triple, ...], width: int) -> list[Row]:
        places = tuple(Var(f"#place{number + 1}") for number in range(width))
        rows = self._question.scope.db.execute(self._question.certain(pattern, places)).fetchall()
        return sorted({tuple(map(self._closure.node_of, row[:width])) for row in rows}, key=str)

    def answers(self, group: Row) -> set[Row]:
        """The distinct answers under the closure's present merges, as roots."""
        return {row for conjuncts in self.variants(group) for row in self._join(conjuncts)}

    def _join(self, conjuncts: list[Conjunct]) -> Iterator[Row]:
        find = self._closure.find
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

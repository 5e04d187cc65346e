"""What the form of a group says about how to compile it."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import (
    Basic,
    Bind,
    Call,
    Expression,
    Graph,
    Group,
    Minus,
    Optional,
    Pattern,
    Term,
    Triple,
    Union,
    Var,
    blanks,
    conjuncts,
    in_scope,
    mentioned,
    routes,
)


def runs(parts: Sequence[Pattern]) -> Iterator[Pattern | list[Bind] | tuple[Pattern, ...]]:
    """The parts, but neighbouring BINDs as a list, and as a tuple those that are joined with a path."""
    for kind, run in groupby(parts, lambda part: isinstance(part, Bind | Optional | Minus) and type(part)):
        found = tuple(run)
        if kind is Bind:
            yield [each for each in found if isinstance(each, Bind)]
        elif not kind and routes(found):
            yield found
        else:
            yield from found


def equalities(filters: Sequence[Expression]) -> list[tuple[Expression, ...]]:
    """The sides of each test that equates expressions on variables, both ways round."""
    tests = (part for each in filters for part in conjuncts(each) if isinstance(part, Call))
    equal = (test.arguments for test in tests if test.name in ("=", "SAMETERM"))
    return [sides for pair in equal if all(map(mentioned, pair)) for sides in (pair, pair[::-1])]


def tested_leaves(
    triples: Sequence[Triple], filters: Sequence[Expression], uses: Counter[Var], before: Relation
) -> dict[Triple, list[Expression]]:
    """The triples whose object no other part binds, each with the tests that read only that object."""
    found = {}
    for triple in triples:
        value = triple.object
        if (
            isinstance(value, Var)
            and uses[value] == 1
            and value not in before.columns
            and isinstance(triple.predicate, Term)
            and not blanks(triple)
            and (own := [each for each in filters if mentioned(each) == [value]])
        ):
            found[triple] = own
    return found


def reads(pattern: Pattern, outer: Collection[Var]) -> bool:
    """Whether outer values change what the pattern gives, beyond what a join with them would."""
    if isinstance(pattern, Union):
        return any(reads(branch, outer) for branch in pattern.branches)
    if isinstance(pattern, Graph):
        return reads(pattern.pattern, outer)
    if not isinstance(pattern, Group):
        return False
    unbound = set(outer)
    for part in pattern.parts:
        if reads(part, outer) or (
            isinstance(part, Optional | Minus | Bind) and unbound & set(mentioned(part))
        ):
            return True
        if isinstance(part, Basic):
            unbound -= set(in_scope(part))
    return not unbound.isdisjoint(mentioned(pattern.filters))

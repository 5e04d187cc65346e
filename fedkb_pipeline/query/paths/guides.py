"""Guides: relations that a pattern's rows will be joined with, and that so say where its paths may start.

A row that disagrees with a guide on a variable that both always bind is lost anyway, so it need not be found.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from fedkb_pipeline.query.sql.plan import Plan, Relation, all_of
from fedkb_pipeline.query.sql.relations import constants, distinct
from fedkb_pipeline.sparql.algebra import Call, Expression, Term, Values, Var

Guides = Sequence[Relation]


def narrowed(plan: Plan, relation: Relation, guides: Guides) -> Relation:
    """The rows that agree with each guide."""
    for guide in guides:
        if shared := sorted(relation.settled & guide.settled):
            same = all_of(f"l.{plan.key(each)} = o.{plan.key(each)}" for each in shared)
            select = f"SELECT * FROM {relation.name} l SEMI JOIN {guide.name} o ON {same}"
            relation = replace(relation, name=plan.step("narrowed", select))
    return relation


def values_of(plan: Plan, variable: Var, guides: Guides) -> Relation | None:
    """The distinct values that the guides leave the variable, if any of them binds it."""
    binding = [each for each in guides if variable in each.settled]
    if not binding:
        return None
    return distinct(plan, replace(narrowed(plan, binding[-1], binding[:-1]), supported=False), [variable])


def named_by(plan: Plan, filters: Iterable[Expression]) -> Iterator[Relation]:
    """A guide for each test such as `?x = :a` or `?x IN (:a, :b)`."""
    for test in filters:
        if isinstance(test, Call) and test.name in ("=", "SAMETERM", "IN"):
            turned = test.name != "IN" and isinstance(test.arguments[0], Term)
            variable, *others = test.arguments[::-1] if turned else test.arguments
            names = tuple((each,) for each in others if isinstance(each, Term) and not each.datatype)
            if isinstance(variable, Var) and len(names) == len(others):
                yield constants(plan, Values((variable,), names))

"""`--over every-repair`: each distinct row of the query, if it holds in every repair."""

from dataclasses import replace

from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import Basic, Exists, Group, Optional, Select, Union, in_scope, walk

_ONCE = (
    "Over `every-repair` each row comes once, however many matches it has, so do not add these rows up: "
    "`--count repair-range` does that. SELECT DISTINCT says that once is enough."
)
_OPTIONAL = (
    "Over `every-repair`, a row must be the same in every repair. So it is left out if its OPTIONAL part "
    "differs between them, even where the rest holds. To get those too, ask without the OPTIONAL."
)


def in_every_repair(scope: Scope, patterns: Patterns, query: Select) -> tuple[Relation, Select]:
    """The rows, and the query as it goes on from there."""
    if any(isinstance(each, Optional) for each in walk(query)):
        scope.warn(_OPTIONAL)
    variables = () if query.ask else query.variables
    whole = Select(variables, query.where, query.computed, _may_repeat(query), values=query.values)
    rest = replace(query, computed=(), values=None, distinct=False)
    return scope.holding(patterns.group(Group((whole,)))), rest


def warn_of_merged_rows(scope: Scope, query: Select) -> None:
    if query.distinct or query.ask or query.form:
        return
    parts = walk(query.where, stop=Exists)
    if set(in_scope(query.where)) - set(query.variables) or any(
        isinstance(each, Union | Select) for each in parts
    ):
        scope.warn(_ONCE)


def _may_repeat(query: Select) -> bool:
    """Triples give each row once, as long as all their variables are selected."""
    if query.ask or query.values or not set(in_scope(query.where)) <= set(query.variables):
        return True
    return not all(isinstance(each, Basic) and not each.routes for each in query.where.parts)

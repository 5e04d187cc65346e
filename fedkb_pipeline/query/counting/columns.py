"""The columns of a bound: `?n` becomes `?n` and `?n_exact`, or `?n_low`, `?n_high` and `?n_exact`."""

from collections.abc import Callable
from dataclasses import replace

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.project.queries import Count
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.relations import join_all
from fedkb_pipeline.sparql.algebra import Aggregate, Bind, Exists, Select, Var, mentioned, walk


def with_bounds(
    patterns: Patterns, query: Select, mode: Count, bounded: Callable[[Aggregate, list[Var]], Relation]
) -> tuple[Relation, Select]:
    """The groups with their bounds, and the query as it goes on from there."""
    named = {
        bind.variable: bind.expression for bind in query.computed if isinstance(bind.expression, Aggregate)
    }
    endings = ("", "_exact") if mode == "at-least" else ("_low", "_high", "_exact")
    columns = {each: [Var(each.name + ending) for ending in endings] for each in named}
    _check(query, mode, columns)
    parts = [bounded(aggregate, columns[each]) for each, aggregate in named.items()]
    # Where a count stands for itself, in HAVING and ORDER BY, its low end does.
    lows = [Bind(columns[each][0], patterns.evaluator.holder(aggregate)) for each, aggregate in named.items()]
    relation = join_all(patterns.plan, parts)
    for bind in (*lows, *(Bind(found[0], each) for each, found in columns.items() if found[0] != each)):
        relation = patterns.bind(relation, bind)
    variables = tuple(column for each in query.variables for column in columns.get(each, [each]))
    computed = tuple(bind for bind in query.computed if bind.variable not in named)
    return relation, replace(query, variables=variables, computed=computed)


def _check(query: Select, mode: Count, columns: dict[Var, list[Var]]) -> None:
    selected = [bind.expression for bind in query.computed if bind.variable in columns]
    others = [bind for bind in query.computed if bind.variable not in columns]
    used = (each for each in walk(others, stop=Exists) if isinstance(each, Aggregate))
    if set(query.aggregates) - set(selected) or any(used) or columns.keys() & mentioned(others):
        raise QueryError(
            f"With `--count {mode}`, select each count by itself, as (COUNT(…) AS ?n), and so any other "
            "aggregate, also one that only HAVING or ORDER BY uses: "
            "an expression on a bound need not be a bound."
        )
    taken = [*query.variables, *(key.variable for key in query.group_by)]
    for variable, found in columns.items():
        if clashing := [each.name for each in found if each != variable and each in taken]:
            raise QueryError(f"`--count {mode}` adds the column {clashing[0]}. Rename that variable.")

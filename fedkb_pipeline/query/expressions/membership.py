"""IN with a long list of constants: a few look-ups, whatever its length."""

from collections.abc import Sequence

from fedkb_pipeline.query.expressions.comparison import equal
from fedkb_pipeline.query.expressions.numbers import single
from fedkb_pipeline.query.expressions.row import Row, Value, cases, either
from fedkb_pipeline.query.expressions.values import FLOATING, NUMBERS, constant, stored
from fedkb_pipeline.query.sql.plan import kind_of
from fedkb_pipeline.query.sql.relations import constants
from fedkb_pipeline.sparql.algebra import Term, Values


def is_among(row: Row, value: Value, terms: Sequence[Term]) -> str:
    """What `=` with each term, joined by `||`, gives."""
    by_kind: dict[str, list[Term]] = {}
    for term in terms:
        by_kind.setdefault(kind_of(term), []).append(term)
    # Whether a miss is false or an error depends only on the kinds, so one term of each kind tells.
    misses = [equal(value, constant(row, alike[0])) for alike in by_kind.values()]
    hits = [_found(row, value, kind, alike) for kind, alike in by_kind.items()]
    return either(*map(row.let, (*hits, *misses)))


def _found(row: Row, value: Value, kind: str, terms: Sequence[Term]) -> str:
    plan, variable = row.plan, row.plan.hidden("listed")
    table = Row(plan, constants(plan, Values((variable,), tuple((term,) for term in terms))))
    listed = stored(table, *plan.read(table.relation, variable), frozenset({kind}))

    def among(mine: str, theirs: str, wanted: str = "true") -> str:
        step = plan.step("listed", table.select([theirs], f"WHERE {wanted}"))
        return row.let(f"{mine} IN (FROM {step})")

    same = among(value.key, listed.key)
    if kind not in NUMBERS:
        return same
    # Numbers are compared in the wider of their two types.
    number = f"NOT isnan({listed.approx})"
    doubles = value.among(NUMBERS if kind == "double" else {"double"})
    floats = value.among(NUMBERS if kind in FLOATING else {"float"})
    return cases(
        (doubles, among(value.approx, listed.approx, number)),
        (floats, among(single(value.approx), single(listed.approx), number)),
        otherwise=same,
    )

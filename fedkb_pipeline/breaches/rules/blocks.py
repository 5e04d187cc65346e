"""A comparison between two steps, without trying each pair.

The values are ranked. Two ranks differ first in one bit, so they lie in the two halves of just one block:

    ranks 0 1 2 3    blocks {0 | 1}  {2 | 3}  {0 1 | 2 3}

`?a < ?b` then says that ?a is in the lower half of a block and ?b in its upper half. That is a join on the
block, with n log n rows for n² pairs.
"""

from collections.abc import Sequence

from fedkb_pipeline.breaches.rules.factors import Factor
from fedkb_pipeline.breaches.rules.workbench import Workbench
from fedkb_pipeline.query.expressions import times
from fedkb_pipeline.query.expressions.row import Row, cases
from fedkb_pipeline.query.expressions.values import EXACT
from fedkb_pipeline.query.sql.plan import NAMES, Column
from fedkb_pipeline.query.sql.relations import distinct, union
from fedkb_pipeline.sparql.algebra import Var

COMPARISONS = ("!=", "<", "<=", ">", ">=")


def blocks_for(
    bench: Workbench, operator: str, sides: Sequence[tuple[Factor, Var]], block: Var
) -> list[Factor] | None:
    """For each side, its values with their blocks. None unless all values are in one total order."""
    plan = bench.plan
    shared = [each for each in sides[0][0].columns if each in sides[1][0].columns]
    group, value = [plan.key(each) for each in shared], plan.hidden("value")
    both = []
    for at, (factor, variable) in enumerate(sides):
        column = factor.columns[variable]
        items = [*group, *plan.write(value, column, *plan.read(factor.relation, variable))]
        columns = dict.fromkeys(shared, Column()) | {value: column, _SIDE: Column()}
        select = f"SELECT {', '.join(items)}, {at} AS {plan.key(_SIDE)} FROM {factor.table}"
        both.append(plan.relation("side", select, columns))
    values = distinct(plan, union(plan, both), [*shared, value, _SIDE])
    row = Row(plan, values)
    scale, order = _order(bench, row, value, operator)
    table = bench.table(row.select([*plan.items(values), f"{scale} AS scale", f"{order} AS place"]))
    if not bench.value(f"SELECT count(scale) = count(*) AND min(scale) = max(scale) FROM {table}"):
        return None
    lower, side = int(operator.startswith(">")), plan.key(_SIDE)
    # Where equal values count, the lower side's come first.
    order = f"place, {side} <> {lower}" if operator in ("<=", ">=") else "place"
    within = f"PARTITION BY {', '.join(group) or 'NULL'}"
    halves = bench.table(
        f"""SELECT *, (rank >> level) & 1 AS half FROM (
            SELECT *, unnest(range(ceil(log2(max(rank) OVER ({within}) + 1))::INT)) AS level
            FROM (SELECT *, dense_rank() OVER ({within} ORDER BY {order}) - 1 AS rank FROM {table}))"""
    )
    found = []
    for at, (_, variable) in enumerate(sides):
        # The half in which the first side lies, as this row would have it.
        name = f"concat_ws(' ', level, rank >> (level + 1), xor(half, {at}))"
        select = f"""SELECT {", ".join([*group, f"{plan.key(value)} AS {plan.key(variable)}"])},
            {name} AS {plan.key(block)} FROM {halves}
            WHERE {side} = {at} AND {"true" if operator == "!=" else f"half = {int(at != lower)}"}"""
        columns = dict.fromkeys([*shared, variable, block], Column(_ANY_KEY))
        found.append(Factor(bench, plan.relation("blocks", select, columns)))
    return found


_SIDE = Var("#side")
_ANY_KEY = frozenset[str]()


def _order(bench: Workbench, row: Row, variable: Var, operator: str) -> tuple[str, str]:
    """The scale on which a value is compared, or NULL if it has none, and its place there."""
    value = bench.patterns.evaluator.value(row, variable)
    moment = times.moment(row, value)
    options = [
        (value.among(EXACT), f"CASE WHEN len({value.key}) < 28 AND {value.exact} NOTNULL THEN 'exact' END"),
        (value.among({"double", "float"}), f"CASE WHEN NOT isnan({value.approx}) THEN {value.kind} END"),
    ]
    if operator == "!=":
        options.append((value.among({*NAMES, "string", "langString", "boolean", *times.MOMENTS}), "'key'"))
    else:
        zoned = f"{value.kind} || ({times.zone(row, value)} = '')::VARCHAR"
        options.append((value.among(times.MOMENTS), f"CASE WHEN {moment} NOTNULL THEN {zoned} END"))
        options.append((value.among({"string"}), "'string'"))
    numeric = f"{value.approx} NOTNULL"
    text = value.key if operator == "!=" else cases((value.among({"string"}), value.text), otherwise="''")
    place = f"{{'a': {value.exact}, 'b': {value.approx} + 0, 'c': {moment}, 'd': if({numeric}, '', {text})}}"
    return cases(*options, otherwise="NULL::VARCHAR"), place

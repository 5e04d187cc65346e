"""The constraints that order values: as SPARQL's operators do, where no answer is a violation."""

from collections.abc import Iterator

from fedkb_pipeline.ontology.shapes.model import BOUNDS
from fedkb_pipeline.query.expressions.comparison import ordered
from fedkb_pipeline.query.expressions.row import Row, Value
from fedkb_pipeline.query.expressions.values import stored
from fedkb_pipeline.query.sql.plan import ANY, Plan, listed
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import STRING_KEY

_NUMBER = """CASE WHEN starts_with({0}, '"decimal:') THEN try_cast(substr({0}, 10) AS DOUBLE)
    WHEN starts_with({0}, '"double:') AND NOT contains({0}, 'N')
    THEN try_cast(substr({0}, 9) AS DOUBLE) END"""
# Dates and instants that are spelled alike, with four digits for the year, sort as text.
_SORTABLE = """strlen(low_key) = strlen(high_key) AND CASE strlen(low_key)
    WHEN 16 THEN starts_with(low_key, '"date:') AND starts_with(high_key, '"date:')
    ELSE starts_with(low_key, '"dateTime:') AND starts_with(high_key, '"dateTime:') AND (strlen(low_key) = 29
         OR (strlen(low_key) = 30 AND ends_with(low_key, 'Z') AND ends_with(high_key, 'Z'))) END"""

# Most pairs are plainly in order or plainly not, and spared the general comparison.
_NOT_PLAINLY_IN_ORDER = f"""
    CREATE OR REPLACE TABLE compared AS WITH pairs AS (
        SELECT no, focus, value, NULL AS other, ends_with(parameter, 'Inclusive') AS may_equal,
               if(is_upper, value, argument) AS low, if(is_upper, key, argument_key) AS low_key,
               if(is_upper, argument, value) AS high, if(is_upper, argument_key, key) AS high_key
        FROM vals JOIN (
            SELECT *, starts_with(parameter, 'max') AS is_upper FROM constraints
            WHERE parameter IN {listed(BOUNDS)}) USING (shape)
        UNION ALL
        SELECT no, focus, c.value, p.value, c.parameter <> 'lessThan', c.value, c.key, p.value, p.key
        FROM checks c JOIN partners p USING (no, focus)
        WHERE starts_with(c.parameter, 'lessThan') AND starts_with(p.parameter, 'lessThan')
    )
    SELECT *, CASE
        WHEN low_key = high_key THEN CASE WHEN starts_with(low_key, '"decimal:') THEN may_equal END
        WHEN starts_with(low_key, '"date') THEN CASE WHEN {_SORTABLE} THEN low_key < high_key END
        ELSE nullif({_NUMBER.format("low_key")} - {_NUMBER.format("high_key")}, 0) < 0 END AS in_order
    FROM pairs WHERE in_order IS NOT TRUE"""
_COLUMNS = ("no", "focus", "value", "other")


def misordered(db: Connection) -> Iterator[str]:
    """SQL for failures."""
    db.execute(_NOT_PLAINLY_IN_ORDER)
    yield f"SELECT {', '.join(_COLUMNS)} FROM compared WHERE NOT in_order"
    if one(db, "SELECT count(*) FROM compared WHERE in_order ISNULL"):
        plan = Plan()
        row = Row(plan, plan.relation("doubtful", "FROM compared WHERE in_order ISNULL", {}))
        low, high = _value(row, "low"), _value(row, "high")
        holds = f"if(may_equal, {ordered(row, '<=', low, high)}, {ordered(row, '<', low, high)})"
        yield plan.sql(row.select(_COLUMNS, f"WHERE {holds} IS NOT TRUE"))


def _value(row: Row, node: str) -> Value:
    key = f"""coalesce({node}_key, if(starts_with({node}, '"'), '{STRING_KEY}', '') || lexical({node}))"""
    return stored(row, row.let(key), row.let(f"substr({node}, 2)"), ANY)

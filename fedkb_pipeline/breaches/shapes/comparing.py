"""The constraints that order values: as SPARQL's operators do, where no answer is a violation."""

from fedkb_pipeline.ontology.shapes.model import BOUNDS
from fedkb_pipeline.query.expressions.comparison import ordered
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.expressions.values import stored
from fedkb_pipeline.query.sql.plan import ANY, Plan, Relation, listed
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import STRING_KEY

_NUMBER = """CASE WHEN starts_with({0}, '"decimal:') OR starts_with({0}, '"double:')
    THEN nullif(try_cast(substr({0}, strpos({0}, ':') + 1) AS DOUBLE), 'NaN') END"""
# Dates and instants that are spelled alike, with four digits for the year, sort as text.
_SORTABLE = """low_key[:7] = high_key[:7] AND length(low_key) = length(high_key) AND CASE length(low_key)
    WHEN 16 THEN starts_with(low_key, '"date:') WHEN 29 THEN starts_with(low_key, '"dateTime:')
    WHEN 30 THEN starts_with(low_key, '"dateTime:') AND ends_with(low_key, 'Z') AND ends_with(high_key, 'Z')
    END"""

# Most pairs are plainly in order, and spared the general comparison.
_DOUBTFUL = f"""
    CREATE OR REPLACE TABLE doubtful AS
    WITH pairs AS (
        SELECT no, focus, value, NULL AS other, ends_with(parameter, 'Inclusive') AS may_equal,
               if(is_upper, value, argument) AS low, if(is_upper, key, argument_key) AS low_key,
               if(is_upper, argument, value) AS high, if(is_upper, argument_key, key) AS high_key
        FROM vals JOIN (
            SELECT *, starts_with(parameter, 'max') AS is_upper FROM constraints
            WHERE parameter IN {listed(BOUNDS)}) USING (shape)
        UNION ALL
        SELECT no, focus, value, object, parameter <> 'lessThan', value, v.key, object, p.key
        FROM vals v JOIN constraints USING (shape) JOIN partners p USING (no, focus)
        WHERE starts_with(parameter, 'lessThan')
    )
    FROM pairs WHERE (CASE WHEN low_key = high_key THEN may_equal AND starts_with(low_key, '"decimal:')
        WHEN starts_with(low_key, '"date') THEN low_key < high_key AND {_SORTABLE}
        ELSE {_NUMBER.format("low_key")} < {_NUMBER.format("high_key")} END) IS NOT TRUE"""


def add_misordered(db: Connection) -> None:
    if not one(db, _DOUBTFUL):
        return
    plan = Plan()
    row = Row(plan, Relation("doubtful"))
    low, high = (
        stored(
            row,
            row.let(
                f"""coalesce({end}_key, if(starts_with({end}, '"'), '{STRING_KEY}', '') || lexical({end}))"""
            ),
            row.let(f"substr({end}, 2)"),
            ANY,
        )
        for end in ("low", "high")
    )
    holds = f"if(may_equal, {ordered(row, '<=', low, high)}, {ordered(row, '<', low, high)})"
    select = row.select(["no", "focus", "value", "other"], f"WHERE {holds} IS NOT TRUE")
    db.execute(f"INSERT INTO failures BY NAME {plan.sql(select)}")

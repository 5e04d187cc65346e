"""Count MISAs under exclusions, without spelling out the pairs."""

from fedkb_pipeline.store.database import Connection, one

NOBODY = "SELECT NULL::VARCHAR WHERE false"

_COUNT = """
    WITH counted AS (
        SELECT claim, assertion_id FROM conflict_assertions
        ANTI JOIN ({excused}) AS excused(assertion_id) USING (assertion_id)
    ), sides AS (
        SELECT clash, sign, side, count(*) AS n
        FROM (FROM counted JOIN clash_members USING (claim) JOIN clashes USING (clash)) {only} GROUP BY ALL
    ), paired AS (
        SELECT sign * (sum(n) * sum(n) - sum(n * n)) // 2 AS n FROM sides GROUP BY clash, sign
    ), unary AS (
        SELECT count(*) AS n
        FROM (SELECT alone_key AS group_key, assertion_id FROM counted JOIN claims USING (claim)
              WHERE alone_kind NOTNULL) {only}
    )
    SELECT sum(n) FROM (FROM paired UNION ALL FROM unary)"""


def count_conflicts(db: Connection, excused_sql: str = NOBODY) -> int:
    """The MISAs that hold none of the assertion ids which the SQL selects."""
    return int(one(db, _COUNT.format(excused=excused_sql, only="")))


def count_new_conflicts(db: Connection, known_sql: str, excused_sql: str = NOBODY) -> int:
    """Of those, the ones with a member that is not known, as `(group_key, assertion_id)`, in its group."""
    only = f"SEMI JOIN ({known_sql}) AS known(group_key, assertion_id) USING (group_key, assertion_id)"
    return count_conflicts(db, excused_sql) - int(one(db, _COUNT.format(excused=excused_sql, only=only)))

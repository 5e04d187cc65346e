"""Check a repair from the tables, by other means than those that made it."""

from fedkb_pipeline.conflicts.counting import count_conflicts
from fedkb_pipeline.store.database import Connection, one

TABLES = ("conflict_assertions", "claims", "clashes", "clash_members", "rulings", "removals")

_NEEDLESS = """
    WITH kept_sides AS (
        SELECT clash, min(side) AS low, max(side) AS high
        FROM clash_members
        SEMI JOIN (FROM conflict_assertions ANTI JOIN removals USING (row_id)) USING (claim)
        GROUP BY clash
    ), doomed AS (
        SELECT claim FROM clash_members JOIN kept_sides USING (clash) WHERE side <> low OR side <> high
        UNION ALL
        SELECT claim FROM claims WHERE alone_kind NOTNULL
    )
    SELECT count(*) FROM removals
    ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
    ANTI JOIN (FROM conflict_assertions SEMI JOIN doomed USING (claim)) USING (row_id)"""


def surviving_misas(db: Connection) -> int:
    """The MISAs none of whose members is removed."""
    return count_conflicts(db, "SELECT assertion_id FROM removals")


def needless_removals(db: Connection) -> int:
    """The removals that no decision asks for, and that could be undone without a conflict."""
    return int(one(db, _NEEDLESS))

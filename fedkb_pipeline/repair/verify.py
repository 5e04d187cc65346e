"""Check a repair from the tables, by other means than those that made it."""

from fedkb_pipeline.graph.sql import ALONE, MEMBERS, count_conflicts, members_of, opposed
from fedkb_pipeline.store.database import Connection, one

TABLES = ("conflict_assertions", "claims", "clashes", "clash_members", "cut_clashes", "rulings", "removals")

_KEPT = "FROM conflict_assertions ANTI JOIN removals USING (row_id)"
_NEEDLESS = f"""
    WITH doomed AS (SELECT claim FROM ({opposed(MEMBERS, members_of(_KEPT))}) UNION ALL {ALONE})
    SELECT count(*) FROM removals
    ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
    ANTI JOIN (FROM conflict_assertions SEMI JOIN doomed USING (claim)) USING (row_id)"""


def surviving_misas(db: Connection) -> int:
    """The MISAs none of whose members is removed, and that need no link which is."""
    return count_conflicts(db, "SELECT assertion_id FROM removals", standing=True)


def needless_removals(db: Connection) -> int:
    """The removals that no decision and no cut asks for, and that could be undone without a conflict."""
    return int(one(db, _NEEDLESS))

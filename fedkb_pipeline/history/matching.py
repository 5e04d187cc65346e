"""Recognise the groups of conflicts of another result, or of a baseline, in this one."""

from collections.abc import Callable

from fedkb_pipeline.graph.sql import count_new_conflicts
from fedkb_pipeline.store.database import Connection

# Gives SQL for a table of one result.
Tables = Callable[[str], str]

# A group's key holds its individual's canonical name, which a link that comes or goes can change. A key that
# is new therefore takes over from the vanished one of its axiom with which it shares most assertions.
_KNOWN = """
    WITH there AS (SELECT DISTINCT group_key, axiom, unnest(assertion_ids) AS assertion_id FROM {groups}),
    arrived AS (
        SELECT DISTINCT group_key, axiom, unnest(assertion_ids) AS assertion_id
        FROM conflict_groups ANTI JOIN there USING (group_key)
    ), renamed AS (
        SELECT arrived.group_key AS new_key, vanished.group_key
        FROM arrived JOIN (FROM there ANTI JOIN conflict_groups USING (group_key)) vanished
        USING (axiom, assertion_id) GROUP BY new_key, vanished.group_key
        QUALIFY row_number() OVER (PARTITION BY new_key ORDER BY count(*) DESC, vanished.group_key) = 1
    )
    SELECT coalesce(new_key, group_key) AS group_key, assertion_id
    FROM there LEFT JOIN renamed USING (group_key)"""


# Most groups are the same in both results, and only the others need matching.
_CHANGED = """
    CREATE TABLE changed AS SELECT DISTINCT group_key FROM (
        SELECT group_key FROM (
            SELECT group_key, assertion_ids, 1 AS side FROM {before}
            UNION ALL SELECT group_key, assertion_ids, -1 FROM {after}
        ) GROUP BY group_key, md5_number(array_to_string(assertion_ids, '')) HAVING sum(side) <> 0
    );
    CREATE TABLE groups_before AS
    SELECT group_key, axiom, assertion_ids FROM {before} SEMI JOIN changed USING (group_key);
    CREATE TABLE groups_after AS
    SELECT group_key, axiom, assertion_ids FROM {after} SEMI JOIN changed USING (group_key)"""

_CHANGED_PARTS = {
    "clashes": "SELECT clash, sign, group_key FROM {} SEMI JOIN changed USING (group_key)",
    "clash_members": "FROM {} SEMI JOIN clashes USING (clash)",
    "conflict_sets": "FROM {} SEMI JOIN clashes USING (clash)",
    "partial_clashes": "FROM {} SEMI JOIN clashes USING (clash)",
    "set_members": "FROM {} SEMI JOIN conflict_sets USING (set_no)",
    "claims": """
        SELECT claim, assertions, if(alone_key IN (FROM changed), alone_kind, NULL) AS alone_kind, alone_key
        FROM {} WHERE alone_key IN (FROM changed) OR claim IN (SELECT claim FROM set_members)""",
    "conflict_assertions": """
        SELECT claim, assertion_id FROM {}
        SEMI JOIN (SELECT claim FROM clash_members UNION SELECT claim FROM claims) USING (claim)""",
}


def count_new_and_gone(db: Connection, before: Tables, after: Tables) -> tuple[int, int]:
    """How many conflicts only the later result has, and only the earlier. The database is empty."""

    def count_only_in(tables: Tables, own_groups: str, other_groups: str) -> int:
        db.execute(f"CREATE OR REPLACE VIEW conflict_groups AS FROM {own_groups}")
        for name, select in _CHANGED_PARTS.items():
            db.execute(f"CREATE OR REPLACE TABLE {name} AS {select.format(tables(name))}")
        return count_new_conflicts(db, select_matched(other_groups))

    db.execute(_CHANGED.format(before=before("conflict_groups"), after=after("conflict_groups")))
    if not db.execute("FROM changed LIMIT 1").fetchall():
        return 0, 0
    return count_only_in(after, "groups_after", "groups_before"), count_only_in(
        before, "groups_before", "groups_after"
    )


def select_matched(groups: str) -> str:
    """SQL for `(group_key, assertion_id)` of `groups`, a table like `conflict_groups`, under our keys."""
    return _KNOWN.format(groups=groups)

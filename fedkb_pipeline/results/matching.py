"""Recognise the groups of conflicts of another result, or of a baseline, in this one."""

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


def select_matched(groups: str) -> str:
    """SQL for `(group_key, assertion_id)` of `groups`, a table like `conflict_groups`, under our keys."""
    return _KNOWN.format(groups=groups)

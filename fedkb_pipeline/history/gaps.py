"""Recognise the gaps of another result, or of a baseline, in this one."""

from collections.abc import Sequence

# The tables that the gaps are known by, with their stages.
GAP_TABLES = {"findings": "breaches", "same_as": "identity"}


def select_gaps(findings: str) -> str:
    return f"FROM {findings} WHERE kind = 'gap' AND severity = 'Violation'"


def select_new_gaps(gaps: str, known: str, merges: Sequence[str]) -> str:
    """SQL for the `gaps` that `known` lacks. `merges` are tables like `same_as`, the earliest first.

    A link that only gives an individual another name makes no new gap.
    """

    def keyed(select: str) -> str:
        select = f"SELECT *, focus_node AS focus_key, coalesce(value_node, '') AS value_key FROM ({select})"
        for table in merges:
            select = f"""SELECT own.* REPLACE (coalesce(f.canonical, focus_key) AS focus_key,
                                               coalesce(v.canonical, value_key) AS value_key)
                FROM ({select}) own LEFT JOIN {table} f ON f.name = focus_key
                LEFT JOIN {table} v ON v.name = value_key"""
        return select

    return f"FROM ({keyed(gaps)}) ANTI JOIN ({keyed(known)}) USING (axiom_id, focus_key, value_key)"

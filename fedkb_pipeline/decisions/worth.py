"""What an answer is worth: how many facts it can be expected to put right.

    kept 1961 with a trust of 0.6, removed 1962 with 0.4   ->   0.4
    kept a class with 0.9, removed 100 links with 0.1 each  ->   about 5

Each claim is one fact, however many sources state it, and two that change places count as one.
"""

import pyarrow as pa

from fedkb_pipeline.graph.sql import MEMBERS
from fedkb_pipeline.identity.weigh.division import DOUBT
from fedkb_pipeline.store.database import Connection, one

# Both sides of such a conflict may be right, and one decision on its cause or its merge would end it.
# So it waits behind the others.
NO_CHOICE_OF_VALUES = ("axiom", "spelling", "unit", "datatype", "key")
_WAITING = 0.1

# A rule of survivorship is the user's own answer.
OPEN_CLAIMS = """
    SELECT claim, component, first_id, assertions, trust, step ISNULL AS kept
    FROM claims JOIN claim_trust USING (claim)
    LEFT JOIN (SELECT assertion_id AS first_id, step FROM removals) USING (first_id)
    WHERE alone_kind ISNULL AND trust > 0 AND step IS DISTINCT FROM 'survivorship'"""

# One value of a slot stands however little each is trusted, so there it is their shares that count.
_OF_CLASHES = f"""
    WITH tallies AS (
        SELECT clash, component, sum(trust) AS total, count(*) FILTER (kept) AS standing,
               sum(if(kept, -trust, trust)) AS balance, sum(assertions) AS assertions
        FROM ({MEMBERS}) JOIN ({OPEN_CLAIMS}) USING (claim) GROUP BY clash, component
        HAVING bool_or(kept) AND NOT bool_and(kept)
    ), waiting AS (
        SELECT number AS clash FROM excused_clashes JOIN excuses USING (excuse)
        WHERE claim ISNULL AND kind IN {NO_CHOICE_OF_VALUES}
        {{across_merges}}
    )
    SELECT clash, tallies.component, assertions::BIGINT AS assertions, round(
        (standing + balance / if(kind = 'functional', least(total, 1), 1)) / 2
        * if(clash IN (FROM waiting), {_WAITING}, 1), 9) AS worth
    FROM tallies JOIN clashes USING (clash) WHERE sign = 1"""
_ACROSS_MERGES = f"""
    UNION SELECT clash FROM suspect_clashes JOIN suspect_merges USING (merge_no)
    WHERE wholly AND chance >= {DOUBT}"""

# The repair may be wrong to part them, to blame the link that it does, or to leave them merged.
# At stake are the merge and each case across it.
OF_MERGES = f"""
    SELECT merge_no, one_name, other_name, evidence, coalesce(pairs, 0) AS conflicts, clash,
           round(if(cut, 1 - coalesce(blamed, doubt), chance) * (1 + coalesce(cases, 0)), 9) AS worth
    FROM suspect_merges JOIN (
        SELECT merge_no, max(chance) AS doubt, min(chance) FILTER (removed) AS blamed
        FROM suspect_links GROUP BY merge_no HAVING doubt < {1 - DOUBT}
    ) USING (merge_no) LEFT JOIN (
        SELECT merge_no, sum(pairs)::BIGINT AS pairs, count(*) AS cases, min(clash) AS clash
        FROM suspect_clashes GROUP BY merge_no
    ) USING (merge_no)"""


def worth_of_clashes(db: Connection) -> pa.Table:
    """It depends on the result alone, so it can be kept while decisions are made."""
    across_merges = _ACROSS_MERGES if one(db, "SELECT EXISTS (FROM suspect_merges)") else ""
    return db.sql(_OF_CLASHES.format(across_merges=across_merges)).to_arrow_table()

"""The graph's questions in SQL, over the tables of claims, clashes and sets.

Each function takes and gives a query. *Members* are any rows with a `clash` and a `side`. What is asked of
members concerns pairs only.
"""

from fedkb_pipeline.store.database import Connection, one

# The kinds of conflict that come from the circuit, as sets of any size.
OWL_KINDS = ("inferred", "cardinality", "cycle")
SET_KINDS = (*OWL_KINDS, "shape", "rule", "dependency")
NOBODY = "SELECT NULL::VARCHAR WHERE false"
# These leave out the conflicts that need a link which is cut.
ALONE = "SELECT claim FROM claims ANTI JOIN cut_clashes USING (claim) WHERE alone_kind NOTNULL"
SATISFIABLE = f"SELECT claim FROM claims WHERE claim NOT IN ({ALONE})"
MEMBERS = "FROM clash_members ANTI JOIN cut_clashes USING (clash)"

# A slot with a tolerance, or without unique names, is stored as several clashes. It reads as one case.
SPLIT_CASES = """
    WITH slots AS (SELECT clash, group_key FROM clashes WHERE sign = 1 AND kind = 'functional')
    SELECT number, clash FROM slots
    JOIN (SELECT group_key, min(clash) AS number FROM slots GROUP BY 1 HAVING count(*) > 1)
    USING (group_key)"""

# A stance is a clash in the high 32 bits of a number, and a side in the low ones.
CONSISTENT_STANCES = "len(stances) < 2 OR len(stances) = list_unique([stance >> 32 FOR stance IN stances])"

# `pieces` are the clashes that take a member's pairs back, and `sides` its side in each of them.
_PAIRS = """
    WITH taken_back AS (
        SELECT repeats AS clash, claim, list(clash) AS pieces, list(clash::BIGINT << 32 | side) AS sides
        FROM clashes JOIN clash_members USING (clash) WHERE sign = -1 GROUP BY repeats, claim
    ), members AS (
        SELECT clash, side, claim, assertion_id, source, alone_kind ISNULL AS consistent, pieces, sides
        FROM clash_members JOIN conflict_assertions USING (claim) JOIN claims USING (claim)
        LEFT JOIN taken_back USING (clash, claim)
    )
    SELECT least(a.assertion_id, b.assertion_id) AS left_id,
           greatest(a.assertion_id, b.assertion_id) AS right_id, kind, axiom,
           a.source <> b.source AS federated, a.consistent AND b.consistent AS minimal, axiom_id
    FROM members a
    JOIN members b ON a.clash = b.clash AND a.side < b.side
    JOIN clashes c ON c.clash = a.clash AND sign = 1
    WHERE CASE WHEN a.pieces ISNULL OR b.pieces ISNULL THEN true
               ELSE len(list_intersect(a.pieces, b.pieces)) = len(list_intersect(a.sides, b.sides)) END
    UNION ALL
    SELECT assertion_id, NULL, alone_kind, alone_axiom, false, true, alone_axiom_id
    FROM claims JOIN conflict_assertions USING (claim) WHERE alone_kind NOTNULL"""

# A row for each assertion of each `way` to take one from every claim of a set.
_WAYS = """
    SELECT set_no, way, size, kind, axiom, axiom_id, assertion_id, source
    FROM (SELECT *, unnest(range(conflicts)) AS way FROM conflict_sets WHERE {wanted})
    JOIN (SELECT clash, kind, axiom, axiom_id FROM clashes) USING (clash)
    JOIN set_members m USING (set_no) JOIN (SELECT claim, assertions FROM claims) USING (claim)
    JOIN (
        SELECT claim, assertion_id, source,
               row_number() OVER (PARTITION BY claim ORDER BY assertion_id) - 1 AS turn
        FROM conflict_assertions SEMI JOIN set_members USING (claim)
    ) a ON a.claim = m.claim AND turn = way // stride % assertions"""

MISAS = f"""{_PAIRS}
    UNION ALL
    SELECT min(assertion_id), max(assertion_id), kind, axiom, min(source) <> max(source), true, axiom_id
    FROM ({_WAYS.format(wanted="size = 2")}) GROUP BY set_no, way, kind, axiom, axiom_id"""

# A conflict's id depends on its assertions alone.
MISA_MEMBERS = f"""
    SELECT left(md5(array_to_string(ids, ' ')), 20) AS misa_id, unnest(ids) AS assertion_id,
           len(ids)::BIGINT AS size, kind, axiom
    FROM (
        SELECT if(right_id ISNULL, [left_id], [left_id, right_id]) AS ids, kind, axiom
        FROM misas WHERE minimal
        UNION ALL
        SELECT list_sort(list(assertion_id)), kind, axiom FROM ({_WAYS.format(wanted="size > 2")})
        GROUP BY set_no, way, kind, axiom
    )"""

# Each member of each set. A claim that breaks the circuit alone is a set of one. `number` is the set's clash;
# for such a claim it is -1 minus the claim, and so is `set_no`.
ALL_SETS = f"""
    SELECT clash::BIGINT AS number, kind, axiom_id, set_no, size, conflicts, claim, given
    FROM conflict_sets JOIN set_members USING (set_no)
    JOIN (SELECT clash, kind, axiom_id FROM clashes) USING (clash)
    UNION ALL SELECT -1 - claim, alone_kind, alone_axiom_id, -1 - claim, 1, assertions, claim, false
    FROM claims WHERE alone_kind IN {SET_KINDS}"""

# The claims that may be in a conflict which no set lists.
UNLISTED = "SELECT claim FROM clash_members SEMI JOIN (FROM partial_clashes WHERE sampled) USING (clash)"

# Each clash in which two claims meet that meet in several. Of a large piece, one pair stands for its `pairs`.
REPEATED_MEETINGS = """
    WITH repeated AS (
        SELECT list_min(two) AS low, list_max(two) AS high, max(pairs) AS pairs FROM (
            SELECT [min(claim) FILTER (side = 1), min(claim) FILTER (side = 2)] AS two, pairs
            FROM clashes JOIN clash_members USING (clash) WHERE sign = -1 GROUP BY clash, pairs
        ) GROUP BY ALL
    )
    SELECT low, high, clash, axiom_id, repeated.pairs
    FROM repeated JOIN clash_members ON claim = low JOIN clashes USING (clash)
    JOIN (SELECT clash, side AS other_side, claim AS high FROM clash_members) USING (clash, high)
    WHERE sign = 1 AND side <> other_side"""

_COUNT = """
    WITH counted AS (
        SELECT claim, assertion_id FROM conflict_assertions
        ANTI JOIN ({excused}) AS excused(assertion_id) USING (assertion_id)
    ), sides AS (
        SELECT clash, sign, side, count(*) AS n
        FROM (FROM counted JOIN ({members}) USING (claim) JOIN clashes USING (clash)) {only} GROUP BY ALL
    ), paired AS (
        SELECT sign * (sum(n) * sum(n) - sum(n * n)) // 2 AS n FROM sides GROUP BY clash, sign
    ), unary AS (
        SELECT count(*) AS n
        FROM (SELECT alone_key AS group_key, assertion_id FROM counted JOIN claims USING (claim)
              WHERE {alone}) {only}
    ), shares AS (
        SELECT set_no, size, conflicts, count(*) / assertions AS share
        FROM (FROM counted JOIN set_members USING (claim) JOIN conflict_sets USING (set_no)
              JOIN (SELECT clash, group_key FROM clashes) USING (clash)
              JOIN (SELECT claim, assertions FROM claims) USING (claim)) {only}
        GROUP BY set_no, size, conflicts, claim, assertions
    ), larger AS (
        -- Exact, unless only some of a set's conflicts are counted.
        SELECT if(min(share) = 1, conflicts,
                  greatest(least(round(conflicts * product(share))::BIGINT, conflicts - 1), 1)) AS n
        FROM shares GROUP BY set_no, size, conflicts HAVING count(*) = size
    )
    SELECT sum(n) FROM (FROM paired UNION ALL FROM unary UNION ALL FROM larger)"""


def members_of(claims: str) -> str:
    return f"{MEMBERS} SEMI JOIN ({claims}) USING (claim)"


def opposed(members: str, present: str, meeting: str = "clash") -> str:
    """The members with an opponent among the present ones, which must agree in the `meeting` columns."""
    return f"""SELECT own.* FROM ({members}) own JOIN (
        SELECT {meeting}, min(side) AS least_side, max(side) AS greatest_side FROM ({present}) GROUP BY ALL
    ) USING ({meeting}) WHERE side <> least_side OR side <> greatest_side"""


def contested(members: str, meeting: str = "clash") -> str:
    """The members with an opponent among these members. If there is none, they are consistent."""
    return f"""FROM ({members}) WINDOW meeting AS (PARTITION BY {meeting})
        QUALIFY min(side) OVER meeting <> max(side) OVER meeting"""


def in_whole_sets(claims: str) -> str:
    """The rows of `set_members` of the sets that have only such claims."""
    return f"""FROM set_members SEMI JOIN ({claims}) USING (claim) JOIN conflict_sets USING (set_no)
        QUALIFY count(*) OVER (PARTITION BY set_no) = size"""


def completing_sets(claims: str) -> str:
    """The rows of `set_members` whose fellow members are all among these claims."""
    return f"""FROM (SELECT *, claim NOT IN (SELECT claim FROM ({claims})) AS absent FROM set_members)
        QUALIFY sum(absent::INT) OVER (PARTITION BY set_no) = absent::INT"""


def in_conflict_among(claims: str) -> str:
    """Those of these claims that are in a listed conflict, of two or more, with only such claims."""
    return f"""SELECT claim FROM ({contested(members_of(claims))})
        UNION ALL SELECT claim FROM ({in_whole_sets(claims)})"""


def in_conflict_with(claims: str) -> str:
    """The claims that are in a listed conflict whose other members are among these."""
    return f"""SELECT claim FROM ({opposed(MEMBERS, members_of(claims))})
        UNION ALL SELECT claim FROM ({completing_sets(claims)})"""


def stances(members: str, rank: str) -> str:
    """Each claim's sorted `stances`. `rank` numbers the clashes."""
    return f"""SELECT claim, list_sort(list(DISTINCT stance)) AS stances FROM (
        SELECT claim, ({rank} << 32) + dense_rank() OVER (PARTITION BY clash ORDER BY side) AS stance
        FROM ({members})) GROUP BY claim"""


def count_labelled_pairs(members: str, wanted: str) -> str:
    """The pairs whose labels are a `(one, other)` of `wanted`, which has both orders.

    The members have a `sign`, a `label` and their `assertions`.
    """
    return f"""
        WITH by_side AS (SELECT clash, sign, side, label, sum(assertions) AS n FROM ({members}) GROUP BY ALL),
        by_clash AS (SELECT clash, sign, label, sum(n) AS n FROM by_side GROUP BY ALL)
        SELECT coalesce(sum(n), 0) // 2 FROM (
            SELECT a.sign * a.n * b.n AS n FROM by_clash a JOIN by_clash b USING (clash)
            JOIN ({wanted}) ON one = a.label AND other = b.label
            UNION ALL
            SELECT -a.sign * a.n * b.n FROM by_side a JOIN by_side b USING (clash, side)
            JOIN ({wanted}) ON one = a.label AND other = b.label
        )"""


def count_conflicts(db: Connection, excused_sql: str = NOBODY, standing: bool = False, only: str = "") -> int:
    """The MISAs that hold none of the assertion ids which the SQL selects."""
    members, alone = (
        (MEMBERS, f"claim IN ({ALONE})") if standing else ("FROM clash_members", "alone_kind NOTNULL")
    )
    return int(one(db, _COUNT.format(excused=excused_sql, only=only, members=members, alone=alone)))


def count_new_conflicts(db: Connection, known_sql: str, excused_sql: str = NOBODY) -> int:
    """Of those, the ones with a member that is not known, as `(group_key, assertion_id)`, in its group."""
    known = f"JOIN ({known_sql}) AS known(group_key, assertion_id) USING (group_key, assertion_id)"
    listed = count_conflicts(db, excused_sql) - count_conflicts(db, excused_sql, only=f"SEMI {known}")
    if listed or not one(db, f"SELECT EXISTS ({UNLISTED})"):
        return listed
    # Where the sets are a sample, a new assertion may be in none that is listed.
    joined = f"""SELECT count(DISTINCT group_key) FROM (
        FROM partial_clashes JOIN clashes USING (clash) JOIN clash_members USING (clash)
        JOIN conflict_assertions USING (claim) WHERE sampled AND assertion_id NOT IN ({excused_sql})
    ) ANTI {known}"""
    return int(one(db, joined))

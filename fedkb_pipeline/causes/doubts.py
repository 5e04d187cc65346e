"""The removals that are guesses: good enough for a repair, but not for changing someone else's data."""

from fedkb_pipeline.graph.sql import ALONE, MEMBERS, opposed
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection, one

DOUBTS = {
    "unsatisfiable": "its class or property is unsatisfiable, which is a fault of the ontology",
    "axiom": "it rests on an axiom that may itself be wrong",
    "datatype": "its value is good, and only its datatype is off",
    "missing": "its rival, or it, may only mark a missing value",
    "spelling": "its rival may be the same value, spelled otherwise",
    "variant": "it is a shorter or longer form of another value",
    "unit": "its rival may be the same value in another unit",
    "precision": "it differs from another value only in precision",
    "revision": "it is close to another value, as revisions are",
    "key": "the two names in its conflict may be one thing",
    "suspect-link": "it conflicts only through an identity link, which may be the error",
    "unsure-link": "the evidence that this link or key value is the wrong one is weaker than three to one",
    "parted": "it agreed with the kept assertion until a link was cut",
    "tie": "it lost a tie",
    "close": "the evidence against it is weaker than three to one",
    "waived": "its conflicts are waived",
}
# It has at least this part of the probability that it shares with its kept rival.
CLOSE = 0.25

_AS_GIVEN = """
    SELECT row_id, assertion_id, [coalesce(s.canonical, merged_subject, subject), signature,
                                  coalesce(o.canonical, merged_object, object)] AS ends
    FROM conflict_assertions LEFT JOIN parted s ON s.name = subject LEFT JOIN parted o ON o.name = object
    WHERE s.name NOTNULL OR o.name NOTNULL"""

_PLAIN = f"""
    SELECT row_id, CASE WHEN step = 'tie' THEN 'tie' ELSE 'unsatisfiable' END AS doubt
    FROM removed JOIN (SELECT claim, alone_kind FROM claims) USING (claim)
    WHERE step = 'tie' OR alone_kind = 'unsatisfiable'
    UNION ALL
    SELECT row_id, 'close' FROM removed JOIN claim_trust own USING (claim)
    JOIN (SELECT first_id AS rival_id, trust FROM claims JOIN claim_trust USING (claim)) rival
    USING (rival_id)
    WHERE step = 'evidence' AND own.trust >= {CLOSE} * (own.trust + rival.trust) AND own.trust > 0
    UNION ALL
    SELECT row_id, 'unsure-link' FROM removals SEMI JOIN {{among}} among USING (row_id) WHERE step = 'link'
    AND row_id NOT IN (SELECT row_id FROM suspect_links WHERE removed AND chance >= 1 - {CLOSE})
    UNION ALL
    SELECT own.row_id, 'parted' FROM removed JOIN ({_AS_GIVEN}) own USING (row_id)
    JOIN ({_AS_GIVEN}) rival ON rival.assertion_id = rival_id AND rival.ends = own.ends
    UNION ALL
    SELECT row_id, 'waived' FROM removed WHERE assertion_id IN (SELECT unnest($waived::VARCHAR[]))"""

# An excuse's kind is the doubt, unless something without an excuse condemns the removal too. A rule is no
# guess, but whoever set it meant it to choose between rival values: not to have "unknown" or another unit
# replace a value, nor to settle a conflict that may be none.
_EXCUSED = f"""
    UNION ALL (
    WITH numbered AS (
        SELECT clash AS number, clash, side, claim FROM ({MEMBERS})
        SEMI JOIN (FROM clashes WHERE sign = 1) USING (clash)
        UNION ALL SELECT -1 - claim, NULL, NULL, claim FROM ({ALONE})
    ), excused AS MATERIALIZED (
        SELECT number, n.claim, excuse FROM numbered n JOIN excused_clashes e USING (number)
        WHERE coalesce(e.claim, n.claim) = n.claim
    ), plain AS MATERIALIZED (FROM numbered ANTI JOIN excused USING (number, claim)),
    kept AS (SELECT claim FROM conflict_assertions ANTI JOIN removals USING (row_id)),
    condemned AS (
        SELECT claim FROM ({opposed("FROM plain", "FROM numbered SEMI JOIN kept USING (claim)")})
        UNION ALL SELECT claim FROM plain WHERE number < 0
    )
    SELECT row_id, kind FROM removed JOIN excused USING (claim) JOIN excuses USING (excuse)
    ANTI JOIN condemned USING (claim)
    WHERE step <> 'survivorship' OR kind IN ('missing', 'unit', 'key', 'axiom'))"""

# A removal stands without any link if something kept opposes it in a clash that needs no merge, or in one
# that partly does, under the very names that it uses.
_THROUGH_LINKS = f"""
    UNION ALL (
    WITH suspect AS (SELECT clash, bool_and(wholly) AS wholly
        FROM suspect_clashes ANTI JOIN cut_clashes USING (clash) WHERE clash NOTNULL GROUP BY 1),
    touched AS (SELECT DISTINCT claim FROM clash_members SEMI JOIN suspect USING (clash)),
    seats AS MATERIALIZED (
        SELECT clash, side, a.row_id, r.row_id ISNULL AS kept, coalesce(wholly, false) AS wholly,
               CASE WHEN wholly ISNULL THEN ''
                    WHEN axiom_id IN (FROM pair_axioms) AND shape = 1
                        THEN least(subject, object) || ' ' || greatest(subject, object)
                    WHEN coalesce(canonical, subject) = witness THEN subject
                    WHEN shape = 1 THEN object ELSE witness END AS spelling
        FROM (FROM clashes ANTI JOIN cut_clashes USING (clash) WHERE sign = 1
            AND clash IN (SELECT clash FROM clash_members JOIN touched USING (claim)))
        JOIN clash_members USING (clash) JOIN conflict_assertions a USING (claim)
        LEFT JOIN suspect USING (clash)
        LEFT JOIN same_as ON name = subject LEFT JOIN (SELECT row_id FROM removals) r ON r.row_id = a.row_id
    ), opposed AS (
        {opposed("FROM seats", "FROM seats WHERE kept AND NOT wholly", "clash, spelling")}
    )
    SELECT row_id, 'suspect-link' FROM removed SEMI JOIN touched USING (claim)
    ANTI JOIN opposed USING (row_id)
    WHERE step <> 'unary'
    UNION ALL
    SELECT row_id, 'suspect-link' FROM removed SEMI JOIN suspect_clashes USING (claim)
    ANTI JOIN cut_clashes USING (claim)
    JOIN (SELECT row_id, subject, object FROM conflict_assertions) USING (row_id) WHERE subject <> object)"""


def tabulate_doubts(db: Connection, tbox: TBox, waived: list[str], among: str = "removals") -> None:
    """Make `doubts(row_id, doubt)`, for the rows of the table `among`. What a person decided is no guess."""
    linked = _THROUGH_LINKS if one(db, "SELECT count(*) FROM suspect_clashes") else ""
    excused = _EXCUSED if one(db, "SELECT count(*) FROM excuses") else ""
    register_list(db, "pair_axioms", tbox.pair_axioms)
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE doubts AS
            WITH removed AS MATERIALIZED (
                SELECT row_id, assertion_id, step, rival_id, claim
                FROM removals SEMI JOIN {among} among USING (row_id)
                JOIN (SELECT row_id, claim FROM conflict_assertions) USING (row_id)
                ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
            )
            SELECT row_id, arg_min(doubt, list_position($order, doubt)) AS doubt
            FROM ({_PLAIN.format(among=among)} {excused} {linked}) GROUP BY 1""",
        {"waived": waived, "order": list(DOUBTS)},
    )

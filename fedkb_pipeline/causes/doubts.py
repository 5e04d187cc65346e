"""The removals that are guesses: good enough for a repair, but not for changing someone else's data."""

from fedkb_pipeline.graph.sql import ALONE, MEMBERS, OWL_KINDS, completing_sets, members_of, opposed
from fedkb_pipeline.ontology.shapes.model import BANS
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
    "scope": "the fault may as well be in the assertion that makes the constraint apply",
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
    SELECT row_id, CASE WHEN step = 'tie' THEN 'tie' WHEN alone_kind IN {OWL_KINDS} THEN 'axiom'
                        ELSE 'unsatisfiable' END AS doubt
    FROM removed JOIN (SELECT claim, shape, alone_kind FROM claims) USING (claim)
    WHERE step = 'tie' OR alone_kind = 'unsatisfiable' OR (alone_kind IN {OWL_KINDS} AND shape = 0)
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

# Each removed claim with each set in which all else is kept.
_KEPT = "SELECT claim FROM claims ANTI JOIN removals ON assertion_id = first_id"
_BLOCKED = f"""
    CREATE OR REPLACE TEMP TABLE blocked AS
    SELECT set_no, clash, claim FROM ({completing_sets(_KEPT)})
    JOIN conflict_sets USING (set_no) WHERE absent"""

# The evidence must single a claim out against every other member of one such set, and not only its rival.
# What is given stands if it has more support; or if only a value is wrong, and in only one of the properties
# that it bears on.
_IN_SETS = f"""
    UNION ALL (
    WITH figures AS MATERIALIZED (
        SELECT claim, assertions, degree, subject, shape, signature, trust, step,
               authority OR ruling > 0 AS is_firm
        FROM claims JOIN claim_trust USING (claim) JOIN claim_support USING (claim)
        LEFT JOIN removals ON assertion_id = first_id
    ), fellows AS MATERIALIZED (
        SELECT set_no, b.claim, own, other, given,
               own.shape <> 0 AND kind <> 'cardinality' AND axiom_id NOT IN (FROM banning) AS of_a_value
        FROM blocked b JOIN set_members m USING (set_no) JOIN clashes USING (clash)
        JOIN figures own ON own.claim = b.claim JOIN figures other ON other.claim = m.claim
        WHERE m.claim <> b.claim
    ), accused AS (
        SELECT other.claim FROM fellows
        WHERE own.step = 'constraint' OR (given AND own.subject = other.subject)
        GROUP BY 1 HAVING count(DISTINCT own.signature) > 1
    ), judged AS MATERIALIZED (
        SELECT set_no, claim, given, CASE
            WHEN own.step = 'constraint' OR given THEN other.is_firm OR other.assertions > own.assertions
                OR ((of_a_value OR own.step <> 'constraint') AND other.claim NOT IN (FROM accused))
            WHEN own.step = 'vote' THEN other.is_firm OR other.degree < own.degree
            ELSE own.trust = 0 OR own.trust < {CLOSE} * (own.trust + other.trust) END AS stands
        FROM fellows
    ), singled_out AS (
        SELECT claim FROM judged GROUP BY set_no, claim HAVING bool_and(stands)
        UNION ALL SELECT claim FROM ({opposed(MEMBERS, members_of(_KEPT))})
    )
    SELECT row_id, CASE
        WHEN step = 'constraint' OR claim IN (SELECT claim FROM judged WHERE given AND NOT stands)
            THEN 'scope'
        WHEN step = 'vote' THEN 'tie' ELSE 'close' END
    FROM removed SEMI JOIN set_members USING (claim) ANTI JOIN singled_out USING (claim)
    WHERE step IN ('constraint', 'vote', 'evidence')
    UNION ALL
    -- Each row loses to every row of a larger group, however many agree with it.
    SELECT row_id, 'close' FROM removed JOIN leanings USING (row_id)
    ANTI JOIN (SELECT first_id AS rival_id FROM claims SEMI JOIN (FROM figures WHERE is_firm) USING (claim))
    USING (rival_id)
    WHERE step IN ('vote', 'evidence') AND log_odds > ln({CLOSE} / (1 - {CLOSE})))"""

# An excuse's kind is the doubt, unless something without an excuse condemns the removal too. A rule is no
# guess, but whoever set it meant it to choose between rival values: not to have "unknown" or another unit
# replace a value, nor to settle a conflict that may be none.
_EXCUSED = f"""
    UNION ALL (
    WITH numbered AS (
        SELECT clash AS number, clash, side, claim FROM ({MEMBERS})
        SEMI JOIN (FROM clashes WHERE sign = 1) USING (clash)
        SEMI JOIN (FROM clash_members SEMI JOIN removed USING (claim)) USING (clash)
        UNION ALL SELECT -1 - claim, NULL, NULL, claim FROM ({ALONE})
    ), excused AS MATERIALIZED (
        SELECT number, n.claim, excuse FROM numbered n JOIN excused_clashes e USING (number)
        WHERE coalesce(e.claim, n.claim) = n.claim
    ), plain AS MATERIALIZED (FROM numbered ANTI JOIN excused USING (number, claim)),
    kept AS (
        SELECT claim FROM conflict_assertions SEMI JOIN numbered USING (claim)
        ANTI JOIN removals USING (row_id)
    ),
    condemned AS (
        SELECT claim FROM ({opposed("FROM plain", "FROM numbered SEMI JOIN kept USING (claim)")})
        UNION ALL SELECT claim FROM plain WHERE number < 0
        UNION ALL SELECT claim FROM plain SEMI JOIN blocked USING (clash, claim)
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
    ANTI JOIN opposed USING (row_id) ANTI JOIN (FROM blocked ANTI JOIN suspect USING (clash)) USING (claim)
    WHERE step <> 'unary'
    UNION ALL
    SELECT row_id, 'suspect-link' FROM removed SEMI JOIN suspect_clashes USING (claim)
    ANTI JOIN cut_clashes USING (claim)
    JOIN (SELECT row_id, subject, object FROM conflict_assertions) USING (row_id) WHERE subject <> object)"""


def tabulate_doubts(db: Connection, tbox: TBox, waived: list[str], among: str = "removals") -> None:
    """Make `doubts(row_id, doubt)`, for the rows of the table `among`. What a person decided is no guess."""
    linked = _THROUGH_LINKS if one(db, "SELECT count(*) FROM suspect_clashes") else ""
    excused = _EXCUSED if one(db, "SELECT count(*) FROM excuses") else ""
    in_sets = _IN_SETS if one(db, "SELECT EXISTS (FROM conflict_sets)") else ""
    db.execute(_BLOCKED + " LIMIT 0" * (not in_sets))
    register_list(db, "pair_axioms", tbox.pair_axioms)
    register_list(db, "banning", (each.axiom for each in tbox.shapes.constraints if each.parameter in BANS))
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE doubts AS
            WITH removed AS MATERIALIZED (
                SELECT row_id, assertion_id, step, rival_id, claim
                FROM removals SEMI JOIN {among} among USING (row_id)
                JOIN (SELECT row_id, claim FROM conflict_assertions) USING (row_id)
                ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
            )
            SELECT row_id, arg_min(doubt, list_position($order, doubt)) AS doubt
            FROM ({_PLAIN.format(among=among)} {in_sets} {excused} {linked}) GROUP BY 1""",
        {"waived": waived, "order": list(DOUBTS)},
    )

"""Bind a person's decisions to the assertions of a result."""

from fedkb_pipeline.conflicts.claims import consequences
from fedkb_pipeline.conflicts.terms import Term, Vocabulary
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.decisions import DECISIONS_FILE, Decisions
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.triples import ASSERTION_ID, Shape

RULING_TABLES = (
    "triples",
    "same_as",
    "conflict_assertions",
    "claims",
    "clashes",
    "clash_members",
    "term_usage",
)
_SAME_AS = "http://www.w3.org/2002/07/owl#sameAs"

# An assertion that entails a removed one must go with it, or the removal would change nothing.
_FOLLOWERS = f"""
    INSERT INTO ruled
    SELECT p.row_id, {ASSERTION_ID}, source, shape, signature, 'remove', decided_id, note
    FROM (
        SELECT p.*, min(c.decided_id) OVER (PARTITION BY p.row_id) AS first_id, c.decided_id, c.note
        FROM named p JOIN entailing e USING (shape, signature)
        JOIN (SELECT * FROM named JOIN (SELECT row_id, decided_id, note FROM ruled WHERE action = 'remove')
              USING (row_id)) c
          ON c.shape = e.implied_shape AND c.signature = e.implied
         AND c.left_key = if(backwards, p.right_key, p.left_key)
         AND if(c.shape = 0, '', c.right_key) = if(e.implied_shape = 0, '',
             if(backwards, p.left_key, p.right_key))
    ) p
    ANTI JOIN (FROM ruled WHERE action = 'remove') USING (row_id)
    WHERE decided_id = first_id GROUP BY ALL"""

_CONTRADICTIONS = (
    (
        """SELECT k.assertion_id, r.decided_id FROM ruled k JOIN ruled r USING (row_id)
           WHERE k.action = 'keep' AND r.action = 'remove'""",
        "{} cannot be kept while {} is removed, as it says the same or more.",
    ),
    (
        "SELECT assertion_id, alone_axiom FROM kept JOIN claims USING (claim) WHERE alone_kind NOTNULL",
        "{} cannot be kept: it is inconsistent by itself ({}).",
    ),
    (
        """SELECT arg_min(assertion_id, side), arg_max(assertion_id, side), axiom
           FROM kept JOIN clash_members USING (claim) JOIN clashes USING (clash)
           GROUP BY clash, axiom HAVING min(side) <> max(side)""",
        "{} and {} cannot both be kept: they conflict ({}).",
    ),
)


def bind_decisions(db: Connection, tbox: TBox, decisions: Decisions) -> list[Notice]:
    """Make the temporary table `ruled`, refuse decisions that contradict, and say which have no assertion."""
    rows = [(decision.id, decision.action, decision.reason) for decision in decisions.decisions]
    db.register("decided", rows_table({"assertion_id": "text", "action": "text", "note": "text"}, rows))
    select = """SELECT row_id, assertion_id, source, shape, signature, action, assertion_id AS decided_id,
    note
                FROM {} JOIN decided USING (assertion_id)"""
    db.execute(f"CREATE OR REPLACE TEMP TABLE ruled AS {select.format('conflict_assertions')}")
    missing = "SELECT assertion_id FROM decided ANTI JOIN ruled USING (assertion_id)"
    if db.execute(missing).fetchall():
        others = f"(SELECT *, {ASSERTION_ID} AS assertion_id FROM triples ANTI JOIN ruled USING (row_id))"
        db.execute(f"INSERT INTO ruled {select.format(others)}")
    gone = {found for (found,) in db.execute(missing).fetchall()}
    if one(db, "SELECT count(*) FROM ruled WHERE action = 'remove'"):
        _remove_premises(db, tbox)
    _refuse_contradictions(db)
    return [
        Notice(
            "stale-decision",
            f"The decision to {each.action} {each.id} ({each.triple or 'no triple given'}) has no "
            f"assertion any more. Drop it with `fedkb decide {each.id} clear`.",
            each.source or None,
            DECISIONS_FILE,
            unchecked=False,
        )
        for each in decisions.decisions
        if each.id in gone
    ]


def _remove_premises(db: Connection, tbox: TBox) -> None:
    def terms(select: str) -> set[Term]:
        return {Term(Shape(shape), signature) for shape, signature in db.execute(select).fetchall()}

    # Identity drops only the very link that was decided on, so links take nothing with them.
    removed = terms("SELECT shape, signature FROM ruled WHERE action = 'remove'") - {
        Term(Shape.LINK, _SAME_AS)
    }
    vocabulary = Vocabulary(tbox, [], {})
    rows = [
        (*term, *implied, backwards)
        for term in terms("SELECT shape, signature FROM term_usage")
        for implied, backwards in consequences(vocabulary, term)
        if implied in removed
    ]
    columns = {
        "shape": "int",
        "signature": "text",
        "implied_shape": "int",
        "implied": "text",
        "backwards": "flag",
    }
    db.register("entailing", rows_table(columns, rows))
    db.execute(f"CREATE OR REPLACE TEMP VIEW named AS {with_canonical_names(db, 'triples')}")
    db.execute(_FOLLOWERS)


def _refuse_contradictions(db: Connection) -> None:
    kept = """SELECT assertion_id, claim FROM conflict_assertions
              SEMI JOIN (FROM ruled WHERE action = 'keep') USING (row_id)"""
    for select, message in _CONTRADICTIONS:
        for found in db.execute(f"WITH kept AS ({kept}) {select} ORDER BY ALL LIMIT 1").fetchall():
            cure = "Withdraw a decision with `fedkb decide ID clear`, or change the ontology."
            raise ConfigError(f"{message.format(*found)} {cure}", DECISIONS_FILE)

"""Bind a person's decisions to the assertions of a result."""

from collections.abc import Iterator

from fedkb_pipeline.decisions.finding import ID_LENGTH
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.graph.sql import ALONE, MEMBERS, contested, in_whole_sets
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.identity.withdrawn import premises_sql
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.project.decisions import DECISIONS_FILE, Decisions
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.triples import ASSERTION_ID, Shape

_RULED = """
    SELECT row_id, assertion_id, source, shape, signature, action, assertion_id AS decided_id, note
    FROM {} JOIN decided USING (assertion_id)"""

# An assertion entails only what is said of one of its ends.
_NEAR_KEPT = """
    CREATE OR REPLACE TEMP TABLE near_kept AS WITH named AS MATERIALIZED ({})
    SELECT * EXCLUDE (left_key, right_key) FROM named WHERE left_key IN (
        SELECT unnest([left_key, right_key]) FROM named WHERE assertion_id IN (FROM kept_ids))"""

_CONTRADICTIONS = (
    (
        """SELECT k.assertion_id, r.decided_id FROM ruled k JOIN ruled r USING (row_id)
           WHERE k.action = 'keep' AND r.action = 'remove'""",
        "{} cannot be kept while {} is removed, as it says the same or more.",
    ),
    (
        f"SELECT assertion_id, alone_axiom FROM kept JOIN claims USING (claim) WHERE claim IN ({ALONE})",
        "{} cannot be kept: it is inconsistent by itself ({}).",
    ),
    (
        f"""SELECT arg_min(assertion_id, side), arg_max(assertion_id, side), axiom
           FROM ({contested(f"FROM kept JOIN ({MEMBERS}) USING (claim)")}) JOIN clashes USING (clash)
           GROUP BY clash, axiom""",
        "{} and {} cannot both be kept: they conflict ({}).",
    ),
    (
        f"""SELECT string_agg(assertion_id, ', ' ORDER BY assertion_id), axiom
           FROM ({in_whole_sets("FROM kept")}) JOIN kept USING (claim) JOIN clashes USING (clash)
           GROUP BY set_no, axiom""",
        "{} cannot all be kept: they conflict ({}).",
    ),
)


# The links that are cut, as further rulings. They are no decisions, so they have no `decided_id`.
CUT_LINKS = """
    SELECT row_id, assertion_id, source, shape, signature, 'remove', NULL, note FROM (
        SELECT row_id, assertion_id, arg_max(summary || ' ' || evidence, (l.chance, -merge_no)) AS note
        FROM suspect_links l JOIN suspect_merges USING (merge_no) WHERE removed GROUP BY ALL
    ) JOIN triples USING (row_id) ANTI JOIN (FROM ruled WHERE action <> 'waive') USING (row_id)"""


def bind_decisions(db: Connection, tbox: TBox, decisions: Decisions) -> list[Notice]:
    """Make the temporary table `ruled`, refuse decisions that contradict, and say which have no assertion."""
    _register(db, decisions)
    db.execute(f"CREATE OR REPLACE TEMP TABLE ruled AS {_RULED.format('conflict_assertions')}")
    missing = "SELECT assertion_id FROM decided ANTI JOIN ruled USING (assertion_id)"
    if db.execute(missing).fetchall():
        others = f"(SELECT *, {ASSERTION_ID} AS assertion_id FROM triples ANTI JOIN ruled USING (row_id))"
        db.execute(f"INSERT INTO ruled {_RULED.format(others)}")
    gone = {found for (found,) in db.execute(missing).fetchall()}
    if decisions.ids("remove"):
        _remove_premises(db, tbox, "triples")
    _refuse_contradictions(db)
    return list(_stale(decisions, gone))


def bind_among(db: Connection, tbox: TBox, decisions: Decisions, rows: str) -> None:
    """Make `ruled` of some rows of `triples` that have their `assertion_id`."""
    _register(db, decisions)
    db.execute(f"CREATE OR REPLACE TEMP TABLE ruled AS {_RULED.format(rows)}")
    if decisions.ids("remove"):
        _remove_premises(db, tbox, rows)


def refuse_contradictions(db: Connection, tbox: TBox, decisions: Decisions) -> None:
    """As a run would. Only what is decided can contradict a decision, and `located` has that."""
    if decisions.ids("keep"):
        register_list(db, "kept_ids", decisions.ids("keep"))
        db.execute(_NEAR_KEPT.format(with_canonical_names(db, "located")))
        bind_among(db, tbox, decisions, "near_kept")
        _refuse_contradictions(db)


def _register(db: Connection, decisions: Decisions) -> None:
    rows = [(assertion_id, each.action, each.reason) for assertion_id, each in decisions.by_id().items()]
    db.register("decided", rows_table({"assertion_id": "text", "action": "text", "note": "text"}, rows))


def _stale(decisions: Decisions, gone: set[str]) -> Iterator[Notice]:
    for each in decisions.decisions:
        if each.id in gone:
            message = (
                f"The decision to {each.action} {each.id} ({each.triple or 'no triple given'}) has no "
                f"assertion any more{'' if len(each.id) == ID_LENGTH else ', or its id is not whole'}. "
                f"Drop it with `fedkb decide {each.id} clear`."
            )
            yield Notice("stale-decision", message, each.source or None, DECISIONS_FILE, unchecked=False)
    for group in decisions.groups:
        if group.ids and gone.issuperset(group.ids.split()):
            cure = f"`fedkb decide {group.key} undo` drops it." if group.key else "Delete it."
            message = f"The decision to {group.action} all of {group.about} has no assertion any more. {cure}"
            yield Notice("stale-decision", message, file=DECISIONS_FILE, unchecked=False)


def _remove_premises(db: Connection, tbox: TBox, triples: str) -> None:
    # A link is compared by the names that it spells: under merged names, all links of a cluster are alike.
    links = ", ".join(map(sql_text, predicates_under(tbox, SAME_AS)))
    is_link = f"shape = {Shape.LINK.value} AND signature IN ({links})"
    db.execute(
        f"""CREATE OR REPLACE TEMP VIEW named AS SELECT * REPLACE (
            if({is_link}, subject, left_key) AS left_key, if({is_link}, object, right_key) AS right_key)
        FROM ({with_canonical_names(db, triples)});
        CREATE OR REPLACE TEMP TABLE removed AS
        SELECT row_id, n.shape, n.signature, left_key, right_key, decided_id, note
        FROM named n JOIN ruled USING (row_id) WHERE action = 'remove'"""
    )
    terms = db.execute("SELECT DISTINCT shape, signature FROM term_usage").fetchall()
    db.execute(
        f"""INSERT INTO ruled
        SELECT row_id, {ASSERTION_ID}, source, shape, signature, 'remove', decided_id, note
        FROM ({premises_sql(db, tbox, terms, "named", "removed")})
        JOIN (SELECT DISTINCT decided_id, note FROM removed) USING (decided_id)
        ANTI JOIN removed USING (row_id)"""
    )


def _refuse_contradictions(db: Connection) -> None:
    kept = """SELECT assertion_id, claim FROM conflict_assertions
              SEMI JOIN (FROM ruled WHERE action = 'keep') USING (row_id)"""
    for select, message in _CONTRADICTIONS:
        for found in db.execute(f"WITH kept AS ({kept}) {select} ORDER BY ALL LIMIT 1").fetchall():
            cure = (
                "Undo the earlier decision, as with `fedkb decide ID clear`, or change the ontology. "
                "If you have changed it or undone a merge since the last run, run first."
            )
            raise ConfigError(f"{message.format(*found)} {cure}", DECISIONS_FILE)

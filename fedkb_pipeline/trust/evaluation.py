"""Score a result against known truths."""

from typing import NamedTuple

from fedkb_pipeline.graph.sql import MEMBERS, members_of, opposed
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.store.database import Connection, one

_BINS = 10

# A gold triple judges every assertion with its subject and property: those with a gold value are true, the
# others false. A class is judged only if it is gold, or conflicts with a gold class.
_JUDGED = f"""
    CREATE OR REPLACE TEMP TABLE judged AS
    WITH known AS (
        SELECT row_id, source, left_key, if(shape = 0, '', signature) AS property, {{compared}} AS compared,
               trust
        FROM named_triples
    ), marked AS MATERIALIZED (
        SELECT known.*, truths.compared NOTNULL AS is_true
        FROM (FROM known SEMI JOIN truths USING (left_key, property)) known
        LEFT JOIN truths USING (left_key, property, compared)
    ), true_claims AS (
        FROM conflict_assertions SEMI JOIN (FROM marked WHERE is_true) USING (row_id)
    ), refuted AS (
        SELECT row_id FROM conflict_assertions
        SEMI JOIN ({opposed(MEMBERS, members_of("FROM true_claims"))}) USING (claim)
    )
    SELECT *, row_id NOT IN (SELECT row_id FROM removals) AS kept FROM marked
    WHERE is_true OR property <> '' OR row_id IN (FROM refuted)"""


class Score(NamedTuple):
    gold: int
    claimed: int  # gold triples that some source states
    kept: int
    judged: int  # assertions
    false_kept: int
    true_removed: int
    brier: float | None
    # (lower bound of the trust bin, assertions, their mean trust, the share of them that is true)
    reliability: list[tuple[float, int, float, float]]
    # (source, assertions judged, the share that is true, the source's trust)
    sources: list[tuple[str, int, float, float | None]]


def score_result(db: Connection, gold: str, compared: str = "right_key") -> Score:
    """`gold` names a table like `triples`. `compared` is SQL for what makes two objects the same."""
    for view, table in (("named_gold", gold), ("named_triples", "rated_triples")):
        db.execute(f"CREATE OR REPLACE TEMP VIEW {view} AS {with_canonical_names(db, table)}")
    db.execute(f"""
        CREATE OR REPLACE TEMP TABLE truths AS
        SELECT DISTINCT left_key, if(shape = 0, '', signature) AS property, {compared} AS compared
        FROM named_gold""")
    db.execute(_JUDGED.format(compared=compared))
    (figures,) = db.execute("""
        SELECT count(DISTINCT (left_key, property, compared)) FILTER (is_true),
               count(DISTINCT (left_key, property, compared)) FILTER (is_true AND kept),
               count(*), count(*) FILTER (kept AND NOT is_true), count(*) FILTER (is_true AND NOT kept),
               avg((trust - is_true::INT) ** 2)
        FROM judged""").fetchall()
    reliability = db.execute(f"""
        SELECT least(floor(trust * {_BINS}), {_BINS - 1}) / {_BINS}, count(*), avg(trust), avg(is_true::INT)
        FROM judged GROUP BY 1 ORDER BY 1""").fetchall()
    sources = db.execute("""
        SELECT source, count(*), avg(is_true::INT), s.trust FROM judged JOIN source_trust s USING (source)
        GROUP BY source, s.trust ORDER BY 2 DESC, 1""").fetchall()
    return Score._make((one(db, "SELECT count(*) FROM truths"), *figures, reliability, sources))

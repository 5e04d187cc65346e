"""Score a result against known truths."""

from collections.abc import Mapping
from typing import NamedTuple

from fedkb_pipeline.decisions.truths import PROPERTY, match_truths
from fedkb_pipeline.graph.sql import MEMBERS, members_of, opposed
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result

_BINS = 10

# A gold triple judges every assertion with its subject and property: those with a gold value are true, the
# others false. A class is judged only if it is gold, or conflicts with a gold class.
_JUDGED = f"""
    CREATE OR REPLACE TEMP TABLE judged AS
    WITH marked AS MATERIALIZED (
        SELECT row_id, source, property, trust, row_id IN (SELECT row_id FROM gold_matches) AS is_true
        FROM in_gold_slots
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
    trained: int  # gold triples that are left out, as the model was trained on their subject and property


def score_result(result: Result, tbox: TBox, compare: Mapping[str, Comparison], gold: str) -> Score:
    """`gold` names a table like `triples`."""
    db, is_trained = result.db, "false"
    if "trained_slots" in result.tables:
        is_trained = f"(left_key, {PROPERTY}) IN (SELECT (subject, property) FROM trained_slots)"
    named = f"FROM ({with_canonical_names(db, gold)})"
    trained = one(db, f"SELECT count(DISTINCT (left_key, signature, right_key)) {named} WHERE {is_trained}")
    match_truths(db, tbox, compare, f"{named} WHERE NOT {is_trained}", "rated_triples")
    db.execute(_JUDGED)
    (stated,) = db.execute("""
        SELECT count(DISTINCT truth), count(DISTINCT truth) FILTER (kept)
        FROM gold_matches JOIN judged USING (row_id)""").fetchall()
    (figures,) = db.execute("""
        SELECT count(*), count(*) FILTER (kept AND NOT is_true), count(*) FILTER (is_true AND NOT kept),
               avg((trust - is_true::INT) ** 2)
        FROM judged""").fetchall()
    reliability = db.execute(f"""
        SELECT least(floor(trust * {_BINS}), {_BINS - 1}) / {_BINS}, count(*), avg(trust), avg(is_true::INT)
        FROM judged GROUP BY 1 ORDER BY 1""").fetchall()
    sources = db.execute("""
        SELECT source, count(*), avg(is_true::INT), s.trust FROM judged JOIN source_trust s USING (source)
        GROUP BY source, s.trust ORDER BY 2 DESC, 1""").fetchall()
    return Score._make(
        (one(db, "SELECT count(*) FROM truths"), *stated, *figures, reliability, sources, trained)
    )

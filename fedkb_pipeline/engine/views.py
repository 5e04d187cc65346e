"""The published tables that are views over the stages' tables, in the order that they build on each other."""

from fedkb_pipeline.golden.views import CANDIDATES, CROSSWALK, GOLDEN
from fedkb_pipeline.graph.sql import MISA_MEMBERS, MISAS
from fedkb_pipeline.schema.tables import GAP_COLUMNS
from fedkb_pipeline.terms.triples import ASSERTION_ID, CANONICAL_ENDS, OBJECT_KEY
from fedkb_pipeline.trust.intervals import INTERVALS

VIEWS = {
    "assertions": f"""
        SELECT {ASSERTION_ID} AS assertion_id, source, subject, predicate, object, datatype, language, file,
               line,
               string_split(graphs, ' ') AS graphs
        FROM triples""",
    "facts": f"""
        SELECT row_id, source, coalesce(s.canonical, t.subject) AS subject, predicate,
               coalesce(o.canonical, t.object) AS object, coalesce(o.canonical, {OBJECT_KEY}) AS object_key,
               datatype, language, shape, signature
        FROM triples t {CANONICAL_ENDS}""",
    "misas": MISAS,
    "misa_members": MISA_MEMBERS,
    "conflicting": """
        SELECT assertion_id, degree, component FROM conflict_assertions JOIN claims USING (claim)""",
    "entailments": """
        SELECT p.assertion_id AS premise_id, c.assertion_id AS conclusion_id
        FROM (FROM claim_entailments UNION ALL SELECT claim, claim FROM claims WHERE assertions > 1)
        JOIN conflict_assertions p ON p.claim = premise
        JOIN conflict_assertions c ON c.claim = conclusion
        WHERE p.row_id <> c.row_id""",
    "shape_results": f"SELECT kind, {GAP_COLUMNS} FROM findings",
    "gaps": f"SELECT {GAP_COLUMNS} FROM findings WHERE kind = 'gap'",
    "repair_gaps": f"SELECT {GAP_COLUMNS} FROM opened_findings",
    "repair": "SELECT assertion_id, step, reason FROM removals",
    # The assertions that have a trust of their own. A decision settles the one that it is about.
    "own_trust": """
        WITH cut AS
            (SELECT row_id, 1 - max(chance) AS trust FROM suspect_links WHERE removed GROUP BY row_id),
        decided AS (FROM rulings ANTI JOIN conflict_assertions USING (row_id))
        SELECT row_id, trust, basis FROM conflict_assertions JOIN claim_trust USING (claim)
        ANTI JOIN cut USING (row_id)
        UNION ALL
        SELECT row_id, trust, 'link' FROM cut
        UNION ALL
        SELECT row_id, (action = 'keep')::DOUBLE, 'exact' FROM decided ANTI JOIN cut USING (row_id)
        UNION ALL
        SELECT row_id, trust, 'corroborated' FROM (
            SELECT row_id, trust FROM corroborated, corroborated_trust
            UNION ALL
            SELECT row_id, trust FROM agreements JOIN agreement_trust USING (agreement)
        ) ANTI JOIN decided USING (row_id)""",
    "rated_triples": """
        SELECT t.*, coalesce(own.trust, fallback.trust) AS trust,
               coalesce(own.basis, fallback.basis) AS basis,
               CASE WHEN own.trust ISNULL THEN fallback.support END AS support
        FROM triples t
        LEFT JOIN own_trust own USING (row_id)
        JOIN fallback_trust fallback USING (source, signature)""",
    "trust_intervals": INTERVALS,
    "fact_trust": "SELECT row_id, trust, basis, support FROM rated_triples",
    "assertion_trust": f"SELECT {ASSERTION_ID} AS assertion_id, trust, basis FROM rated_triples",
    "crosswalk": CROSSWALK,
    "golden_candidates": CANDIDATES,
    "golden": GOLDEN,
}

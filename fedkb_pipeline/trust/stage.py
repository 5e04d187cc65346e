"""The trust stage: for assertions, signatures and sources."""

from functools import partial

import numpy as np

from fedkb_pipeline.compiled import Flags, Floats, Ints
from fedkb_pipeline.conflicts.graph import Graph, solve_components
from fedkb_pipeline.inference.worlds import Worlds, sampling_steps
from fedkb_pipeline.repair.outcome import Why, settled_beforehand
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.stage import Stage

# Under `majority` a corroborated assertion is certain. Under `evidence` it takes agreement, which is weighed.
_CORROBORATED_TRUST = {
    "majority": "SELECT 1.0::DOUBLE AS trust",
    "evidence": "SELECT 1.0::DOUBLE AS trust LIMIT 0",
}

_SIGNATURE_TRUST = {
    # Definition 6.4 rates only signatures with a conflict. A source without any is rated on the rest.
    "majority": """
        WITH contested AS (
            SELECT signature_no, sum(trust::DECIMAL(18, 15))::DOUBLE AS total
            FROM conflict_assertions JOIN claim_trust USING (claim) JOIN term_usage USING (usage_no)
            GROUP BY 1
        ), correct AS (
            SELECT signature_no, sum(corroborated) AS correct FROM term_usage GROUP BY 1
        )
        SELECT source, signature, (coalesce(total, 0) + correct) / assertions AS trust, assertions
        FROM signature_figures JOIN correct USING (signature_no) LEFT JOIN contested USING (signature_no)
        WHERE assertions > 0
        QUALIFY total NOTNULL OR count(total) OVER (PARTITION BY source) = 0""",
    "evidence": "SELECT source, signature, accuracy AS trust, assertions FROM signature_accuracy",
}

# Definition 6.5: the mean of a source's signatures, each weighted by how often the source uses it.
_SOURCE_TRUST = """
    WITH used AS (SELECT source, signature, sum(assertions) AS uses FROM term_usage GROUP BY ALL),
    rated AS (
        SELECT source, sum(trust * uses ORDER BY signature) / sum(uses) AS trust,
               sum(assertions) AS assertions
        FROM signature_trust JOIN used USING (source, signature) GROUP BY source
    )
    SELECT source, trust, coalesce(rated.assertions, 0)::BIGINT AS assertions
    FROM sources LEFT JOIN rated USING (source) ORDER BY source"""

_FALLBACK_TRUST = """
    SELECT source, signature, coalesce(own.trust, prior, whole.trust, $default_trust) AS trust,
           CASE WHEN own.trust NOTNULL THEN 'signature'
                WHEN prior ISNULL AND whole.trust NOTNULL THEN 'source'
                ELSE 'default' END AS basis,
           coalesce(own.assertions, if(prior ISNULL, whole.assertions, 0)) AS support
    FROM signature_figures LEFT JOIN signature_trust own USING (source, signature)
    JOIN source_trust whole USING (source)"""


def assess_trust(stage: Stage) -> None:
    config = stage.config
    tables = ("claim_support", "conflict_assertions", "term_usage", "sources")
    with stage.connect(*tables, "signature_figures", "signature_accuracy") as db:
        ruling, log_odds = fetch_arrays(db, "SELECT ruling, log_odds FROM claim_support ORDER BY claim")
        solve = partial(_claim_trust, config.seed, sampling_steps(len(ruling)))
        trust, sampled = solve_components(stage, solve, ruling, log_odds)
        db.register("solved", arrays_table(claim=np.arange(len(trust)), trust=trust, sampled=sampled))
        stage.write(
            db, "claim_trust", "SELECT claim, trust, if(sampled, 'sampled', 'exact') AS basis FROM solved"
        )
        stage.write(db, "corroborated_trust", _CORROBORATED_TRUST[config.method])
        stage.write(db, "signature_trust", f"FROM ({_SIGNATURE_TRUST[config.method]}) ORDER BY ALL")
        stage.write(db, "source_trust", _SOURCE_TRUST)
        stage.write(db, "fallback_trust", _FALLBACK_TRUST, {"default_trust": config.default_trust})


def _claim_trust(seed: int, steps: int, graph: Graph, ruling: Ints, log_odds: Floats) -> tuple[Floats, Flags]:
    worlds = Worlds(graph, settled_beforehand(graph, ruling) == Why.KEPT, steps)
    return worlds.marginals(log_odds, seed), worlds.sampled()

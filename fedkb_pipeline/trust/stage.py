"""The trust stage: for assertions, signatures and sources."""

from functools import partial

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import Tally
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.repair.outcome import Why, settled_beforehand
from fedkb_pipeline.repair.survivorship.effects import after_rules
from fedkb_pipeline.store.database import create_view, parquet_files
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.trust.checks import count_faults, rate_signatures, read_sources
from fedkb_pipeline.worlds.distribution import Worlds, sampling_steps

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
            ANTI JOIN superseded_claims USING (claim) GROUP BY 1
        ), correct AS (
            SELECT signature_no, sum(corroborated) AS correct FROM term_usage GROUP BY 1
        )
        SELECT source, signature, (coalesce(total, 0) + correct) / assertions AS trust, assertions
        FROM signature_figures JOIN correct USING (signature_no) LEFT JOIN contested USING (signature_no)
        WHERE assertions > 0
        QUALIFY total NOTNULL OR count(total) OVER (PARTITION BY source) = 0""",
    "evidence": "SELECT source, signature, trust, checked AS assertions FROM rated_signatures",
}

# A source's trust is the mean of its signatures. Definition 6.5 weighs each by how often the source uses it,
# and `evidence` by how much of it was checked.
_WEIGHT = {"majority": "uses", "evidence": "assertions"}
_SOURCE_TRUST = """
    WITH used AS (SELECT source, signature, sum(assertions) AS uses FROM term_usage GROUP BY ALL),
    rated AS (
        SELECT source, sum(trust * {0} ORDER BY signature) / sum({0}) AS trust,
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
    with stage.connect() as db:
        batches = batches_of(stage, db)
        steps = sampling_steps(sum(batch.claims for batch in batches))
        sources = read_sources(db) if config.method == "evidence" else None
        faults = map_batches(stage, partial(_rate_claims, config.seed, steps, sources), batches)
        if config.method == "evidence":
            rate_signatures(db, faults)
        create_view(db, "claim_trust", parquet_files(stage.output / "claim_trust.parquet"))
        stage.write(db, "corroborated_trust", _CORROBORATED_TRUST[config.method])
        stage.write(db, "signature_trust", f"FROM ({_SIGNATURE_TRUST[config.method]}) ORDER BY ALL")
        stage.write(db, "source_trust", _SOURCE_TRUST.format(_WEIGHT[config.method]))
        stage.write(db, "fallback_trust", _FALLBACK_TRUST, {"default_trust": config.default_trust})


def _rate_claims(seed: int, steps: int, sources: Ints | None, batch: Batch) -> Tally:
    ruling, authority, log_odds = batch.read("claim_support", "ruling", "authority", "log_odds")
    graph = narrowed(batch.standing_graph(), ruling, authority)
    ruling, log_odds = after_rules(batch, graph, ruling, log_odds)
    worlds = Worlds(graph, settled_beforehand(graph, ruling) == Why.KEPT, steps)
    trust = worlds.marginals(log_odds, seed)
    basis = pa.array(["exact", "sampled"]).take(worlds.sampled().astype(np.int8))
    batch.write_by_claim("claim_trust", trust=trust, basis=basis)
    return [] if sources is None else count_faults(batch, graph, trust, sources)

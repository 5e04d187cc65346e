"""Write the conflicts stage's tables."""

import numpy as np

from fedkb_pipeline.conflicts.graph import Graph, degrees
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.stage import Stage

# Stored in baselines and history, so it can never change.
_GROUP_KEY = "left(md5(concat_ws(chr(31), {witness}, {kind}, {axiom_id})), 20)"

_TABLES = {
    "conflict_assertions": """
        SELECT row_id, assertion_id, claim,
               fetched.* EXCLUDE (row_id, assertion_id, term, left_key, right_key)
        FROM fetched JOIN row_claims USING (row_id)""",
    "claims": f"""
        SELECT claim, assertions, subject, if(shape = 0, signature, object) AS object, signature, shape,
               degree, component, kind AS alone_kind, axiom_id AS alone_axiom_id, axiom AS alone_axiom,
               CASE WHEN kind NOTNULL
                    THEN {_GROUP_KEY.format(witness="subject", kind="kind", axiom_id="axiom_id")}
               END AS alone_key,
               first_id
        FROM claim_keys JOIN claim_figures USING (claim)
        JOIN (SELECT DISTINCT term, shape, signature FROM usage) USING (term)
        LEFT JOIN (FROM alone LEFT JOIN axiom_texts USING (axiom_id)) USING (claim)""",
    "clashes": f"""
        SELECT clash, kind, axiom_id, axiom, witness, sign::TINYINT AS sign, pairs, component, repeats,
               {_GROUP_KEY.format(witness="witness", kind="kind", axiom_id="axiom_id")} AS group_key
        FROM clash_keys JOIN clash_figures USING (clash) JOIN axiom_texts USING (axiom_id)""",
    "clash_members": "FROM members",
    "conflict_groups": """
        SELECT group_key, kind, axiom_id, axiom, witness, pairs - coalesce(taken_back, 0) AS pairs,
               assertion_ids
        FROM clashes
        JOIN (SELECT clash, list_sort(list(assertion_id)) AS assertion_ids
              FROM members JOIN conflict_assertions USING (claim) GROUP BY clash) USING (clash)
        LEFT JOIN (SELECT repeats AS clash, sum(pairs)::BIGINT AS taken_back FROM clashes
        GROUP BY 1) USING (clash)
        WHERE sign = 1
        UNION ALL
        SELECT alone_key, alone_kind, alone_axiom_id, alone_axiom, c.subject, assertions,
               list_sort(list(assertion_id))
        FROM claims c JOIN conflict_assertions USING (claim) WHERE alone_kind NOTNULL
        GROUP BY 1, 2, 3, 4, 5, 6, claim""",
    "conflict_counts": """
        SELECT kind, axiom_id, axiom, sum(pairs)::BIGINT AS conflicts FROM conflict_groups
        GROUP BY ALL HAVING conflicts > 0 ORDER BY conflicts DESC, axiom_id, kind""",
    # `alone` is what a source shows by itself; `federated` takes another source to see.
    "source_conflicts": """
        WITH held AS (
            SELECT claim, source_no, count(*) AS n FROM row_claims JOIN usage USING (usage_no) GROUP BY ALL
        ), by_side AS (
            SELECT clash, side, source_no, sum(n)::BIGINT AS n FROM members JOIN held USING (claim)
            GROUP BY ALL
        ), within AS (
            SELECT source_no, sum(sign * twice) // 2 AS within
            FROM (SELECT clash, source_no, sum(n) * sum(n) - sum(n * n) AS twice FROM by_side GROUP BY ALL)
            JOIN clash_figures USING (clash) GROUP BY ALL
        ), totals AS (
            SELECT source_no, sum(n) AS conflicting, sum(n * degree) AS ends, sum(n * alone::INT) AS unary
            FROM held JOIN claim_figures USING (claim) GROUP BY ALL
        )
        SELECT source, coalesce(ends - coalesce(within, 0), 0)::BIGINT AS conflicts,
               coalesce(conflicting, 0)::BIGINT AS conflicting,
               coalesce(unary + coalesce(within, 0), 0)::BIGINT AS alone,
               coalesce(ends - unary - 2 * coalesce(within, 0), 0)::BIGINT AS federated
        FROM source_numbers LEFT JOIN totals USING (source_no) LEFT JOIN within USING (source_no)
        ORDER BY source""",
    "term_usage": """
        SELECT usage.* EXCLUDE (term), n AS corroborated FROM usage JOIN corroborated_counts USING (usage_no)
        ORDER BY usage_no""",
    "shared_individuals": """
        SELECT source, n AS shared_individuals FROM source_numbers JOIN shared_counts USING (source_no)""",
}


def write_tables(stage: Stage, db: Connection, graph: Graph) -> None:
    degree = degrees(graph, np.ones_like(graph.alone)) + graph.alone
    claims = arrays_table(claim=graph.number, degree=degree, component=graph.component, alone=graph.alone)
    db.register("claim_figures", claims)

    held = graph.assertions[graph.claim]
    in_clash, on_side = (np.bincount(key, held).astype(np.int64)[key] for key in (graph.clash, graph.side))
    pairs = np.zeros_like(graph.sign)
    np.add.at(pairs, graph.clash, held * (in_clash - on_side))
    component = graph.component[graph.claim[graph.clash_starts[:-1]]]
    clashes = arrays_table(
        clash=np.arange(len(pairs)), sign=graph.sign, pairs=pairs // 2, component=component
    )
    db.register("clash_figures", clashes)

    for name, select in _TABLES.items():
        stage.write(db, name, select)

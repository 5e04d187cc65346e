"""What a ruling does by itself: the repair's own solver, on the conflicts around it, at today's trust."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.curation.effect import ROW_COLUMNS, Effect
from fedkb_pipeline.decisions.draft import Draft
from fedkb_pipeline.decisions.finding import locate, locate_around
from fedkb_pipeline.decisions.rulings import bind_among
from fedkb_pipeline.graph.batches import Batch, batches_of
from fedkb_pipeline.graph.graph import Graph, build_graph
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.repair.outcome import Why
from fedkb_pipeline.repair.solving import Support, read_support, solve
from fedkb_pipeline.repair.survivorship.figures import has_rules
from fedkb_pipeline.schema.stages import STAGES
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.result import Result, scratch_in
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import sampling_steps

_RULED = """
    CREATE OR REPLACE TEMP TABLE {} AS
    SELECT row_id, claim, if(action = 'keep', 1, -1) AS ruling, assertion_id = decided_id AS is_own
    FROM ruled LEFT JOIN (SELECT row_id, claim FROM conflict_assertions SEMI JOIN ruled USING (row_id))
    USING (row_id) WHERE action <> 'waive'"""
_DIFFERING = """
    CREATE OR REPLACE TEMP TABLE differing AS
    SELECT row_id, coalesce(old.claim, new.claim) AS claim, old.ruling AS was, new.ruling AS now, new.is_own
    FROM ruled_before old FULL JOIN ruled_after new USING (row_id) WHERE was IS DISTINCT FROM now"""
# The trust of a claim that the result keeps by a decision no longer shows what its sources give it.
_NEEDS_NEW_TRUST = """
    SELECT EXISTS (FROM differing JOIN claim_support USING (claim) WHERE ruling > 0 AND now ISNULL)"""

_FLIPPED = f"""
    WITH outside AS (
        SELECT row_id, coalesce(now < 0, step NOTNULL) AS removed
        FROM differing LEFT JOIN (SELECT row_id, step FROM removals WHERE step = 'link') USING (row_id)
        WHERE claim ISNULL AND removed <> coalesce(was < 0, step NOTNULL)
    ), rows AS (
        SELECT {ROW_COLUMNS}, row_id, removed FROM conflict_assertions JOIN flipped USING (claim)
        UNION ALL SELECT {ROW_COLUMNS}, row_id, removed FROM located JOIN outside USING (row_id)
    )
    SELECT rows.* EXCLUDE (row_id, removed), CASE
        WHEN is_own THEN 'It is what you decide on.'
        WHEN now NOTNULL THEN 'It says the same or more, so it goes too.'
        WHEN removed THEN 'It conflicts with what is then kept.'
        ELSE 'Nothing that is then kept speaks against it.' END AS why
    FROM rows LEFT JOIN differing USING (row_id) WHERE removed = ?
    ORDER BY is_own IS NOT TRUE, subject, predicate, source, id"""


def direct_effect(result: Result, tbox: TBox, draft: Draft, changed: set[str]) -> Effect | None:
    """`changed` has the ids whose decision the draft changes. None where only a trial can tell."""
    db, before, after = result.db, draft.before, draft.decisions_after()
    both = Decisions.model_construct(
        decisions=before.decisions + after.decisions, groups=before.groups + after.groups
    )
    locate(db, both)
    locate_around(db, changed.intersection([*before.ids("remove"), *after.ids("remove")]))
    for table, decisions in (("ruled_before", before), ("ruled_after", after)):
        bind_among(db, tbox, decisions, "located")
        db.execute(_RULED.format(table))
    db.execute(_DIFFERING)
    if one(db, _NEEDS_NEW_TRUST):
        return None
    db.register("flipped", rows_table({"claim": "int", "removed": "flag"}, list(_flipped(result, draft))))
    removes, restores = (db.sql(_FLIPPED, params=[side]).to_arrow_table() for side in (True, False))
    return Effect(removes, restores, [])


def _flipped(result: Result, draft: Draft) -> Iterator[tuple[int, bool]]:
    """Each claim whose fate changes, and whether it is then removed."""
    db = result.db
    touched = np.array(list(_rulings(db, "(SELECT claim, 0 AS ruling FROM differing)")), np.int64)
    # A ruling that the result still follows may have been undone since.
    applied = "(SELECT claim, 0 AS ruling FROM rulings JOIN conflict_assertions USING (row_id) WHERE {})"
    undone = _rulings(db, applied.format("decided_id NOTNULL AND decided_id NOT IN (FROM sought)"))
    before = undone | _rulings(db, "ruled_before")
    after = undone | dict.fromkeys(touched.tolist(), 0) | _rulings(db, "ruled_after")
    with _repair_stage(result, draft) as stage:
        config, batches = stage.config, batches_of(stage, db)
        steps = sampling_steps(sum(batch.claims for batch in batches))
        for batch in batches:
            own = touched[(touched >= batch.first_claim) & (touched < batch.first_claim + batch.claims)]
            if not len(own):
                continue
            graph, support, claims = _around(batch, own - batch.first_claim, has_rules(stage))
            old, new = (
                solve(graph, _ruled(graph, support, claims, rulings), config.method, config.seed, steps)[
                    0
                ].why
                != Why.KEPT
                for rulings in (before, after)
            )
            yield from zip(claims[old != new].tolist(), new[old != new].tolist(), strict=True)


def _rulings(db: Connection, table: str) -> dict[int, int]:
    select = f"SELECT claim, min(ruling) FROM {table} WHERE claim NOTNULL GROUP BY claim"
    return dict(db.execute(select).fetchall())


@contextmanager
def _repair_stage(result: Result, draft: Draft) -> Iterator[Stage]:
    with tempfile.TemporaryDirectory(dir=scratch_in(result.path)) as output:
        yield Stage("repair", draft.project, Path(output), {name: result.folder(name) for name in STAGES})


def _around(batch: Batch, seeds: Ints, by_rules: bool) -> tuple[Graph, Support, Ints]:
    """The claims that conflicts and entailments connect to these, with their numbers in the result."""
    graph = batch.standing_graph()
    web = connected(batch.claims, graph.component[graph.premise], graph.component[graph.conclusion])
    chosen = np.isin(web[graph.component], web[graph.component[seeds]])
    claims = np.flatnonzero(chosen)
    return _part(graph, chosen), read_support(batch, by_rules).take(claims), batch.first_claim + claims


def _part(graph: Graph, chosen: Flags) -> Graph:
    """Of whole components. Conflicts that are too many to list are left to a trial."""
    number, members, entailed = np.cumsum(chosen) - 1, chosen[graph.claim], chosen[graph.premise]
    clashes = chosen[graph.claim[graph.clash_starts[:-1]]]
    clash_number, sets = np.cumsum(clashes) - 1, graph.sets.only(clashes[graph.sets.clash])
    part = build_graph(
        graph.assertions[chosen],
        graph.alone[chosen],
        graph.sign[clashes],
        (clash_number[graph.clash[members]], graph.side[members], number[graph.claim[members]]),
        (number[graph.premise[entailed]], number[graph.conclusion[entailed]]),
        graph.identity[chosen],
    )
    sets = Sets(clash_number[sets.clash], sets.number, number[sets.claim], sets.given)
    return part._replace(sets=sets, leaning=graph.leaning[chosen])


def _ruled(graph: Graph, support: Support, claims: Ints, rulings: Mapping[int, int]) -> Support:
    published = zip(claims.tolist(), support.ruling.tolist(), strict=True)
    ruling = np.array([rulings.get(claim, own) for claim, own in published], np.int64)
    ruling[graph.premise[ruling[graph.conclusion] < 0]] = -1
    return support._replace(ruling=ruling)

"""Each removal's step, and its reason in words."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sql import ALONE
from fedkb_pipeline.repair.outcome import Outcome, Why
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.database import sql_text

_STEPS = {
    Why.ALONE: "unary",
    Why.RULED_OUT: "decision",
    Why.AGAINST_KEPT: "decision",
    Why.VOTE: "vote",
    Why.ROUGH_VOTE: "vote",
    Why.ACCURACY: "accuracy",
    Why.TIE: "tie",
    Why.EVIDENCE: "evidence",
    Why.MAINSTAY: "tie",
    Why.RULE: "survivorship",
    Why.GIVEN: "constraint",
    Why.UNWEIGHED: "tie",
}

_RIVALS = """rival_id || ' of ' || rival_source
    || CASE WHEN size > 3 THEN format(' and {:,} other assertions', size - 2)
            WHEN size > 2 THEN ' and one other assertion' ELSE '' END"""
_AGAINST = f"""if(size > 2, 'It cannot hold together with ' || {_RIVALS} || ', which are kept. ',
    'Conflicts with ' || {_RIVALS} || ', which is kept. ') || """
_OUTVOTED = "printf('The vote went against it: %d conflicts to %d.', own::BIGINT, other::BIGINT)"
_TIPPED_BY = """
    printf('It is true with probability %.3f, against %.3f. ', own, other) || CASE
        WHEN isinf(mine_votes) THEN 'The gold file speaks against it.'
        WHEN rival_leaning > mine_leaning AND rival_log_odds > mine_log_odds THEN
            'Under the rules, the other rows speak more for the kept one.'
        WHEN rival_log_odds <= mine_log_odds THEN
            'It has no less support by itself, but keeping it would cost more than it brings: it has other '
            || 'opponents too, or other assertions entail the kept one.'
        WHEN rival_votes <= mine_votes AND NOT isnan(rival_votes + mine_votes) THEN
            'Its sources weigh no less, but the kept value gains more from close or partial values, or from '
            || 'how often it is right elsewhere.'
        WHEN rival_sources > mine_sources THEN
            printf('More sources back the kept one: %d to %d.', rival_sources, mine_sources)
        WHEN rival_independent > mine_independent + 0.1 THEN
            printf('Its %d sources seem to copy each other, and count as %.1f against %.1f.',
                   mine_sources, mine_independent, rival_independent)
        WHEN isnan(rival_votes + mine_votes) THEN
            'The kept value fits better with how common each value is, and with what each source tends to '
            || 'say when that value is the true one.'
        WHEN source = rival_source AND mine_sources = 1 AND mine_degree > rival_degree THEN
            printf('One source states both, and this one is in more conflicts: %d to %d.',
                   mine_degree, rival_degree)
        WHEN source = rival_source AND mine_sources = 1 THEN
            'One source states both, and is more often right with the kept one''s class or property.'
        WHEN round(rival_accuracy, 3) > round(mine_accuracy, 3) THEN
            printf('The kept one has the more accurate %s: %.3f to %.3f.',
                   if(mine_sources = 1, 'source', 'best source'), rival_accuracy, mine_accuracy)
        ELSE 'Taken together, the sources of the kept one weigh more.'
    END"""

_REASONS = {
    Why.ALONE: "'It is inconsistent by itself: ' || alone_axiom || '.'",
    Why.AGAINST_KEPT: _AGAINST
    + "if(by_gold, 'The gold file states that one.', 'A decision keeps that one.')",
    Why.RULE: _AGAINST + "rule_words",
    Why.AUTHORITY: _AGAINST + "'An authoritative source states that one.'",
    Why.VOTE: _AGAINST + _OUTVOTED,
    Why.ROUGH_VOTE: _AGAINST + _OUTVOTED,
    Why.ACCURACY: _AGAINST
    + "printf('The vote was even, and its source is less accurate on this term: %.3f to %.3f.', own, other)",
    Why.TIE: _AGAINST + "'Nothing tells them apart, so this is a toss-up.'",
    Why.EVIDENCE: _AGAINST + _TIPPED_BY,
    Why.MAINSTAY: _AGAINST
    + "'The evidence does not favour that one, but which names are merged depends on it.'",
    Why.GIVEN: f"'It breaks ' || set_axiom || '. That applies because of ' || {_RIVALS} || '.'",
    Why.UNWEIGHED: f"""coalesce({_AGAINST} '', 'With what is kept, it is in a conflict that is not listed. ')
        || 'The evidence was not weighed for this conflict, so the fault may lie elsewhere in it.'""",
}

_SUPPORT = ("log_odds", "sources", "independent", "accuracy", "votes")

# What decisions and cuts remove, unless it is inconsistent alone anyway. `claim` is 0 outside conflicts. What
# says the same as a cut link goes with it.
DECIDED = f"""
    WITH removed AS (
        SELECT claim, rulings.* FROM rulings
        LEFT JOIN (SELECT row_id, claim FROM conflict_assertions SEMI JOIN rulings USING (row_id)) USING
            (row_id)
        WHERE action = 'remove'
    ), alike AS (
        SELECT claim, row_id, assertion_id, source, note FROM conflict_assertions
        ANTI JOIN removed USING (row_id)
        JOIN (SELECT claim, min(note) AS note FROM removed WHERE decided_id ISNULL GROUP BY claim) USING
            (claim)
    )
    SELECT coalesce(claim, 0) AS claim, row_id, assertion_id, source,
           if(decided_id ISNULL, 'link', 'decision') AS step,
           if(decided_id ISNULL, note,
              if(decided_id = assertion_id, 'A decision removes it',
                 'It entails ' || decided_id || ', which a decision removes')
              || if(note = '', '.', ': ' || note)) AS reason
    FROM (FROM removed UNION ALL BY NAME FROM alike) ANTI JOIN ({ALONE}) USING (claim)
    ORDER BY claim, row_id"""

_REMOVALS = """
    SELECT row_id, assertion_id, CASE why {step} END AS step,
           CASE why {reason} END
           || if(approximate, ' Its component was too tangled to solve exactly.', '') AS reason,
           source, rival_id, approximate
    FROM lost
    UNION ALL
    SELECT row_id, assertion_id, step, reason, source, NULL, false FROM decided"""


def word_removals(
    batch: Batch,
    graph: Graph,
    method: str,
    outcome: Outcome,
    lost_in: Ints,
    decided: pa.Table,
    rule_words: pa.Array,
) -> pa.Table:
    """The batch's part of `removals`. `decided` has its rows of `DECIDED`.

    By claim, `lost_in` is a set or -1, and `rule_words` names its rule of survivorship.
    """
    rows = read_arrow(batch.tables["conflict_assertions"], "row_id", "assertion_id", "source", "claim")
    claim = rows["claim"].to_numpy() - batch.first_claim
    lost = ~np.isin(outcome.why, (Why.KEPT, Why.RULED_OUT))[claim]
    mine, rival = claim[lost], outcome.rival[claim[lost]]
    rivals = rows.take(pa.array(starts_of(claim)[rival], mask=rival < 0))
    support = dict(zip(_SUPPORT, batch.read("claim_support", *_SUPPORT), strict=True))
    (support["degree"],) = batch.read("claims", "degree")
    support["leaning"] = graph.leaning
    columns = {
        **{name: rows[name].filter(lost) for name in rows.column_names},
        **{name: column[mine] for name, column in outcome._asdict().items()},
        **{f"mine_{name}": column[mine] for name, column in support.items()},
        **{f"rival_{name}": column[rival] for name, column in support.items()},
        "rival_id": rivals["assertion_id"],
        "rival_source": rivals["source"],
        "size": np.append(graph.sets.sizes(), 2)[lost_in[mine]],
        "set_axiom": _axioms_of(batch, lost_in[mine]),
        "rule_words": rule_words.take(mine),
        "by_gold": np.isin(rival, claim[np.isin(rows["row_id"], _kept_by_gold(batch))]),
        "alone_axiom": read_arrow(batch.tables["claims"], "alone_axiom")[0].take(mine),
    }
    steps = _STEPS | {Why.AUTHORITY: "evidence" if method == "evidence" else "accuracy"}
    step = " ".join(f"WHEN {why.value} THEN {sql_text(name)}" for why, name in steps.items())
    reason = " ".join(f"WHEN {why.value} THEN {sql}" for why, sql in _REASONS.items())
    with batch.connect() as db:
        db.register("lost", pa.table(columns))
        db.register("decided", decided)
        return db.sql(_REMOVALS.format(step=step, reason=reason)).to_arrow_table()


def _axioms_of(batch: Batch, sets: Ints) -> pa.ChunkedArray | pa.Array:
    if (sets < 0).all():
        return pa.nulls(len(sets), pa.string())
    (clash,), clashes = (
        batch.read("conflict_sets", "clash"),
        read_arrow(batch.tables["clashes"], "clash", "axiom"),
    )
    return clashes["axiom"].take(clash[sets] - clashes["clash"][0].as_py())


def _kept_by_gold(batch: Batch) -> pa.ChunkedArray:
    rulings = read_arrow(batch.tables["rulings"], "row_id", "action", "decided_id")
    return rulings["row_id"].filter(
        pc.and_(pc.equal(rulings["action"], "keep"), rulings["decided_id"].is_null())
    )

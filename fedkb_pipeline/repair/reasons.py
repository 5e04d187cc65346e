"""Each removal's step, and its reason in words."""

from fedkb_pipeline.repair.outcome import Why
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
}

_AGAINST = "'Conflicts with ' || rival_id || ' of ' || rival_source || ', which is kept. ' || "
_OUTVOTED = "printf('The vote went against it: %d conflicts to %d.', own::BIGINT, other::BIGINT)"
_TIPPED_BY = """
    printf('It is true with probability %.3f, against %.3f. ', own, other) || CASE
        WHEN rival.log_odds <= mine.log_odds THEN
            'It has no less support by itself, but keeping it would cost more than it brings: it has other '
            || 'opponents too, or other assertions entail the kept one.'
        WHEN rival.sources > mine.sources THEN
            printf('More sources back the kept one: %d to %d.', rival.sources, mine.sources)
        WHEN rival.independent > mine.independent + 0.1 THEN
            printf('Its %d sources seem to copy each other, and count as %.1f against %.1f.',
                   mine.sources, mine.independent, rival.independent)
        WHEN rival.accuracy > mine.accuracy THEN
            printf('The kept one has the more accurate sources: %.3f to %.3f.', rival.accuracy, mine.accuracy)
        ELSE 'The kept one has more support once close values and each source''s record are weighed.'
    END"""

_REASONS = {
    Why.ALONE: "'It is inconsistent by itself: ' || mine.alone_axiom || '.'",
    Why.AGAINST_KEPT: _AGAINST + "'A decision keeps that one.'",
    Why.AUTHORITY: _AGAINST + "'An authoritative source states that one.'",
    Why.VOTE: _AGAINST + _OUTVOTED,
    Why.ROUGH_VOTE: _AGAINST + _OUTVOTED,
    Why.ACCURACY: _AGAINST
    + "printf('The vote was even, and its source is less accurate on this term: %.3f to %.3f.', own, other)",
    Why.TIE: _AGAINST + "'Nothing tells them apart, so this is a toss-up.'",
    Why.EVIDENCE: _AGAINST + _TIPPED_BY,
}

_DECIDED = """
    CASE WHEN decided_id = assertion_id THEN 'A decision removes it'
         ELSE 'It entails ' || decided_id || ', which a decision removes' END
    || CASE WHEN note = '' THEN '.' ELSE ': ' || note END"""


def select_removals(method: str, slices: int) -> list[str]:
    """SQL for the parts of `removals`, from `outcomes`. Each slice of the components is worded by itself."""
    steps = _STEPS | {Why.AUTHORITY: "evidence" if method == "evidence" else "accuracy"}
    step = " ".join(f"WHEN {why.value} THEN {sql_text(name)}" for why, name in steps.items())
    reason = " ".join(f"WHEN {why.value} THEN {sql}" for why, sql in _REASONS.items())
    lost = f"(FROM outcomes WHERE why <> {Why.RULED_OUT.value})"
    in_conflicts = [
        f"""WITH slice AS MATERIALIZED (
                SELECT claim_support.*, first_id, alone_axiom FROM claim_support JOIN claims USING (claim)
                WHERE component % {slices} = {number}
            ), rivals AS (
                SELECT slice.*, first_id AS rival_id, source AS rival_source
                FROM (FROM slice WHERE claim IN (SELECT rival FROM outcomes)) slice
                JOIN conflict_assertions a ON a.claim = slice.claim AND a.assertion_id = first_id
            ), explained AS (
                SELECT o.claim, CASE why {step} END AS step, rival_id, approximate,
                       CASE why {reason} END
                       || if(approximate, ' Its component was too tangled to solve exactly.', '') AS reason
                FROM {lost} o JOIN slice mine USING (claim) LEFT JOIN rivals rival ON rival.claim = o.rival
            )
            SELECT row_id, assertion_id, step, reason, source, rival_id, approximate
            FROM explained JOIN conflict_assertions USING (claim)"""
        for number in range(slices)
    ]
    decided = f"""
        SELECT row_id, assertion_id, 'decision' AS step, {_DECIDED} AS reason, source,
               NULL::VARCHAR AS rival_id, false AS approximate
        FROM rulings ANTI JOIN (FROM conflict_assertions SEMI JOIN {lost} USING (claim)) USING (row_id)
        WHERE action = 'remove'"""
    return [f"({in_conflicts[0]}) UNION ALL {decided}", *in_conflicts[1:]]

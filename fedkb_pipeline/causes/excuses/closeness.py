"""Numbers that differ only in precision, or by the little that a revision makes.

A near miss may be a slip. It is taken for none if it is a rounding of the other value, or if near misses are
the rule for the property. Near is measured against the spread between individuals too: 1961 and 1999 are
within 2%, but are not near among years of birth.
"""

import math

import numpy as np

from fedkb_pipeline.causes.attempts import Attempt
from fedkb_pipeline.causes.excuses.docket import SAMPLE, Docket, Excuse
from fedkb_pipeline.project.knowledge import default_rules
from fedkb_pipeline.repair.survivorship.figures import rules_for
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.terms.tolerance import Tolerance, step_above, step_below
from fedkb_pipeline.wording.text import counted

# Values are close within this factor, and this part of the spread, on a log scale.
_CLOSE, _CLOSE_SPREAD = 1.1, 0.1
# Close values are the rule if they are this share of all that could be compared, in so many cases.
_PERVASIVE, _LEAST_CASES = 0.15, 5
# Then larger differences, up to this, may be revisions too.
_NEAR, _NEAR_SPREAD = 2.0, 0.25
# Fractions that are mostly within this factor differ in precision, and need not be as common.
_FINE, _PERVASIVE_IF_FINE = 1.005, 0.05
# A percentage covers the usual revision, but no more than this.
_MOST_PERCENT = 2
_CASES_FOR_A_SPREAD = 20
_PREFERRING = "To keep the newest figures, give each source an `as_of` date and set `survivorship: newest`."
_PREFERRED = "Where the dates tell, the repair keeps the newest and blames no source for the others."

# Each value with the nearest of those that it conflicts with. `places` counts decimals.
_NEAREST = """
    CREATE OR REPLACE TEMP TABLE nearest AS
    WITH placed AS MATERIALIZED (
        SELECT *, {reach} AS reach,
               coalesce(list_position([round(x, n) = x FOR n IN range(10)::INT[]], true), 11) - 1 AS places
        FROM numbers SEMI JOIN rivals USING (case_no)
    ), points AS MATERIALIZED (SELECT DISTINCT case_no, x, places, reach FROM placed), paired AS (
        SELECT own.*, if(above.x ISNULL OR own.x - below.x < above.x - own.x, below, above) AS other
        FROM placed own
        ASOF LEFT JOIN points below ON own.case_no = below.case_no AND own.x > below.reach
        ASOF LEFT JOIN points above ON own.case_no = above.case_no AND own.reach < above.x
    )
    SELECT case_no, claim, assertions, typed, x, other.x AS y, abs(x - y) AS gap,
           if(x * y > 0, abs(ln(abs(x)) - ln(abs(y))), 'inf') AS apart,
           least(places, other.places) AS roughest,
           places <> other.places AND gap < pow(10, -roughest) AND (roughest > 0 OR gap < 0.01 * abs(x))
               AS rounded
    FROM paired WHERE other.x NOTNULL"""
_TYPICAL = f"SELECT median(x) FROM numbers GROUP BY case_no ORDER BY case_no LIMIT {SAMPLE}"
_CHOSEN = "FROM nearest WHERE (rounded AND gap <= $1) OR apart <= $2"
_DISSENT = f"""
    SELECT sum(dissent)
    FROM (SELECT sum(assertions) - max(assertions) AS dissent FROM ({_CHOSEN}) GROUP BY case_no)"""
_FIGURES = f"""
    SELECT count(DISTINCT case_no), quantile_disc(gap, [0.5, 0.8]), quantile_disc(apart, 0.5),
           avg((rounded OR roughest > 1)::INT),
           bool_or(typed), arg_min((least(x, y), greatest(x, y)), (case_no, x))
    FROM ({_CHOSEN})"""


def excuse_close_values(docket: Docket, signature: str) -> None:
    now = docket.comparison(signature)
    allowed = Tolerance.of(now)
    if not docket.rows(_NEAREST.format(reach=allowed.reach_sql("x")))[0][0]:
        return
    (typical,) = fetch_arrays(docket.db, _TYPICAL)
    spread, log_spread = (
        float(np.subtract(*np.quantile(each, [0.75, 0.25])))
        for each in (typical, np.log(np.abs(typical) + 1e-150))
    )
    widest = _CLOSE_SPREAD * spread if len(typical) >= _CASES_FOR_A_SPREAD else math.inf
    limits = [widest, min(math.log(_CLOSE), _CLOSE_SPREAD * log_spread)]
    ((cases, _, apart, measured, *_),) = docket.rows(_FIGURES, limits)
    if not cases:
        return
    is_fine = measured >= 0.5 and apart <= math.log(_FINE)
    share = docket.rows(_DISSENT, limits)[0][0] / docket.usage.of(signature, docket.usage.compared)
    kind = "precision"
    if cases < _LEAST_CASES or share < (_PERVASIVE_IF_FINE if is_fine else _PERVASIVE):
        limits[1] = -1
    elif not is_fine:
        kind, limits[1] = "revision", min(math.log(_NEAR), _NEAR_SPREAD * log_spread)
    if kind == "precision":
        if now.tolerance:  # which says what precision is wanted
            return
        limits[1] = min(limits[1], 2 * math.log(_FINE))
    ((cases, gaps, apart, _, typed, example),) = docket.rows(_FIGURES, limits)
    if not cases:
        return
    name = docket.naming.labelled(signature)
    where = f"in {counted(cases, 'case')}, such as {example[0]:.15g} and {example[1]:.15g}"
    if kind == "revision":
        summary = f"Values of {name} differ by little, {where}."
        advice = (
            f"Half of them are within {_rounded_up(100 * math.expm1(apart))}% of another, and no source "
            "contradicts itself there. That looks like revisions or separate measurements, not errors. "
            f"{_PREFERRED if _keeps_the_newest(docket, signature) else _PREFERRING}"
        )
        percent = min(step_above(100 * apart), step_below(100 * _CLOSE_SPREAD * log_spread), _MOST_PERCENT)
        tolerance: float | str = f"{percent:g}%"
        is_wider = not allowed.amount and percent > 100 * allowed.share + 1e-9
    else:
        summary = f"Values of {name} seem to differ only in precision, {where}."
        advice = f"Half of them are within {_rounded_up(gaps[0])} of another."
        tolerance = amount = min(step_above(gaps[1]), step_below(widest))
        is_wider = amount > 0
    attempts: list[Attempt] = []
    if not typed:
        advice += " They are read as text: give them a numeric datatype, and `tolerance` can apply."
    elif is_wider:
        size = tolerance if isinstance(tolerance, str) else f"{tolerance:g}"
        words = f"If a difference of {size} does not matter, set that `tolerance`."
        attempts.append(docket.comparing(signature, now.model_copy(update={"tolerance": tolerance}), words))
    docket.excuse_values(Excuse(kind, summary, advice, attempts), _CHOSEN, limits)


def _keeps_the_newest(docket: Docket, signature: str) -> bool:
    config = docket.config
    rules = rules_for(docket.tbox, config.survivorship, signature)
    return (
        rules != ()
        and "newest" in (*(rules or ()), *default_rules(config.survivorship, config.sources))
        and any(source.as_of for source in config.sources)
    )


def _rounded_up(number: float) -> str:
    """To two digits."""
    if 0 < number < math.inf:
        unit = 10.0 ** (math.floor(math.log10(number)) - 1)
        number = math.ceil(number / unit - 1e-6) * unit
    return f"{number:,.10g}"

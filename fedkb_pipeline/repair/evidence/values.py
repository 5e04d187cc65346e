"""What the values themselves say: near misses support each other, and some values are usually wrong."""

import numpy as np

from fedkb_pipeline.compiled import Floats, Ints, dense, starts_of
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.comparison import number_sql

# A neighbour passes on at most this share of its votes, fading over this share of the usual gap.
_SHARE, _REACH = 0.5, 0.5
_NEIGHBOURS = 12
# A value's record counts as much as this many claims of its property's average.
_RECORD_DOUBT = 30

_RIVAL_VALUES = """
    CREATE OR REPLACE TEMP TABLE rival_values AS
    SELECT claim, slot, signature, object FROM claims JOIN (
        SELECT claim, min(slot) AS slot
        FROM clash_members JOIN (
            SELECT clash, min(clash) OVER (PARTITION BY group_key) AS slot FROM clashes
            WHERE kind = 'functional'
        ) USING (clash) WHERE role_end = 0 GROUP BY claim
    ) USING (claim) WHERE alone_kind ISNULL"""

# Beside each claim, how often sources agree on its property, and on its value, where no one contests it.
_RECORD_KEYS = """
    WITH agreed AS MATERIALIZED (
        SELECT signature, object FROM agreements JOIN term_usage USING (usage_no) WHERE object NOTNULL
    )
    SELECT claim, min(claim) OVER (PARTITION BY signature), min(claim) OVER (PARTITION BY signature, object),
           coalesce(on_property, 0), coalesce(on_value, 0)
    FROM rival_values
    LEFT JOIN (SELECT signature, count(*) AS on_property FROM agreed GROUP BY ALL) USING (signature)
    LEFT JOIN (SELECT signature, object, count(*) AS on_value FROM agreed
               SEMI JOIN rival_values USING (signature, object) GROUP BY ALL) USING (signature, object)
    ORDER BY claim"""

# Numbers, times of day and dates, whether typed or written as text.
_POSITIONS = f"""
    WITH spelled AS (
        SELECT claim, slot, signature, object, substr(object, instr(object, ':') + 1) AS text
        FROM rival_values WHERE regexp_matches(object, '^"[A-Za-z]+:[-+.]?[0-9]')
    )
    SELECT claim, slot, min(claim) OVER (PARTITION BY signature), position FROM (
        SELECT *, coalesce({number_sql("object")}, try_cast(text AS DOUBLE),
                           CASE WHEN regexp_matches(text, '^[0-9][0-9]?:')
                               THEN epoch(try_cast(rtrim(text, 'Z') AS TIME))
                                WHEN regexp_matches(text, '^[0-9]{{4}}-')
                                    THEN epoch(try_cast(text AS TIMESTAMP))
                           END) AS position
        FROM spelled
    ) WHERE abs(position) < 1e300 ORDER BY slot, position, claim"""


def support_from_values(db: Connection, votes: Floats, probability: Floats) -> Floats:
    """Log odds to add to each claim that is one of a functional property's rival values."""
    db.execute(_RIVAL_VALUES)
    return _from_neighbours(db, votes) + _from_record(db, probability)


def _from_neighbours(db: Connection, votes: Floats) -> Floats:
    claim, slot, signature, position = fetch_arrays(db, _POSITIONS)
    steps = range(1, _NEIGHBOURS + 1)
    lows = [np.flatnonzero(slot[:-step] == slot[step:]) for step in steps]
    low, high = (
        np.concatenate(lows),
        np.concatenate([at + step for at, step in zip(lows, steps, strict=True)]),
    )
    gap = position[high] - position[low]
    share = _SHARE * np.exp(-gap / (_REACH * _usual_gaps(dense(signature[low]), gap)))
    up = np.bincount(claim[high], share * votes[claim[low]], len(votes))
    return (up + np.bincount(claim[low], share * votes[claim[high]], len(votes))).astype(float)


def _usual_gaps(signature: Ints, gap: Floats) -> Floats:
    """For each gap, the median of its property's gaps that are not zero."""
    usual = np.ones(len(np.bincount(signature)))
    apart = np.flatnonzero(gap > 0)
    starts = starts_of(signature[apart], len(usual))
    seen = np.diff(starts) > 0
    usual[seen] = gap[apart[np.lexsort((gap[apart], signature[apart]))]][
        (starts[:-1] + starts[1:])[seen] // 2
    ]
    return usual[signature]


def _from_record(db: Connection, probability: Floats) -> Floats:
    """How the same value has fared in other slots, against the property's other values."""
    claim, signature, value, on_property, on_value = fetch_arrays(db, _RECORD_KEYS)
    seen = np.bincount(signature)[signature] + on_property
    support = np.zeros(len(probability))
    for share, is_true in ((probability[claim], True), (1 - probability[claim], False)):
        usual = (np.bincount(signature, share)[signature] + on_property * is_true + 1) / (seen + 2)
        elsewhere = np.maximum(np.bincount(value, share)[value] - share, 0) + on_value * is_true
        support[claim] += (1 if is_true else -1) * np.log1p(elsewhere / (_RECORD_DOUBT * usual))
    return support

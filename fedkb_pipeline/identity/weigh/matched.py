"""What matching knows of its own links: how sure each is, and which are in doubt."""

from collections.abc import Collection, Iterator

import numpy as np

from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.identity.weigh.suspects import Choice, Suspect, Verdict
from fedkb_pipeline.project.identity import DOUBTFUL_MATCH, MATCH_SOURCE
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.terms.triples import Shape

# Weighing holds two spellings against a merge as it would any two values. Matching knows better.
_VARIANT = 4.0

_MATCHED = f"""
    CREATE TEMP TABLE matched AS
    SELECT row_id, one_name, other_name, probability, reasons,
           ln(probability / (1 - probability)) + {_VARIANT} * variants AS cost
    FROM (FROM statements WHERE source = '{MATCH_SOURCE}')
    JOIN matches ON one_name = subject AND other_name = object"""

_DOUBTFUL = f"""
    CREATE TEMP TABLE doubtful_matches AS
    SELECT row_id, one, other, 1 - probability AS chance FROM same JOIN matched USING (row_id)
    WHERE probability < {DOUBTFUL_MATCH} AND row_id NOT IN (FROM kept_rows)"""

_OTHER_JOINS = """
    SELECT one, other FROM same ANTI JOIN doubtful_matches USING (row_id)
    UNION ALL SELECT id, min(id) OVER (PARTITION BY link) FROM merges"""

# A name may be a mere hash, so each record is shown by its place and its values.
_MOST_VALUES, _WIDTH = 8, 90
_SHOWN = f"""
    WITH shown AS MATERIALIZED (FROM matched SEMI JOIN wanted USING (row_id)),
    said AS MATERIALIZED (
        SELECT subject, min(concat_ws(':', coalesce(file, source), line)) AS place,
               list(if(length(object) > {_WIDTH}, left(object, {_WIDTH - 1}) || '…', object)
                    ORDER BY signature, object)[:{_MOST_VALUES}] AS texts
        FROM triples WHERE shape <> {Shape.TYPE.value} AND source <> '{MATCH_SOURCE}'
         AND subject IN (SELECT unnest([one_name, other_name]) FROM shown) GROUP BY subject
    )
    SELECT row_id, probability, reasons, [a.place, b.place], [a.texts, b.texts]
    FROM shown JOIN said a ON a.subject = one_name JOIN said b ON b.subject = other_name"""


def tabulate_matched(db: Connection, is_matching: bool) -> None:
    """Make `matched`, with the `row_id` of each match and the `cost` of cutting it."""
    none = "CREATE TEMP TABLE matched (row_id BIGINT, cost DOUBLE)"
    db.execute(_MATCHED if is_matching else none)


def doubted_matches(db: Connection, verdicts: Collection[Verdict]) -> Iterator[Verdict]:
    """The unsure matches that stand, that no verdict names, and that alone join their two sides."""
    if not one(db, _DOUBTFUL):
        return
    named = {
        row for verdict in verdicts for each in verdict.suspects for at in each.choices for row in at.rows
    }
    part = connected(one(db, "SELECT count(*) FROM names"), *fetch_arrays(db, _OTHER_JOINS))
    order, size = np.argsort(part, kind="stable"), np.bincount(part)
    stop = np.cumsum(size)
    for row, first, second, chance in db.execute("FROM doubtful_matches ORDER BY one, other").fetchall():
        if row not in named and part[first] != part[second]:
            smaller = min(part[first], part[second], key=size.__getitem__)
            side = frozenset(order[stop[smaller] - size[smaller] : stop[smaller]].tolist())
            choices = [Choice((row,), chance := round(chance, 6), False)]
            suspect = Suspect(first, second, side, False, chance, choices, True, {}, True, [], [])
            yield Verdict([], [suspect], set())


def reasons_of_matches(db: Connection) -> dict[int, str]:
    """By row, for the matches among `wanted`."""
    if not one(db, "SELECT EXISTS (FROM matched SEMI JOIN wanted USING (row_id))"):
        return {}
    return {
        row: f"Matching gives the link a probability of {min(probability, 0.99):.2f}: {reasons}. "
        + " ".join(
            f"{place} has {', '.join(map(quoted, own))}." for place, own in zip(places, texts, strict=True)
        )
        for row, probability, reasons, places, texts in db.execute(_SHOWN).fetchall()
    }

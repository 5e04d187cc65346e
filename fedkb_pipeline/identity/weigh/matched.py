"""What matching knows of its own links: how sure each is, and which are in doubt."""

from collections.abc import Collection, Iterator

import numpy as np

from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.identity.weigh.suspects import Choice, Suspect, Verdict
from fedkb_pipeline.project.identity import DOUBTFUL_MATCH, MATCH_SOURCE
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection, one

# Weighing holds two spellings against a merge as it would any two values. Matching knows better.
_VARIANT = 4.0

_MATCHED = f"""
    CREATE TEMP TABLE matched AS
    SELECT row_id, probability, reasons, ln(probability / (1 - probability)) + {_VARIANT} * variants AS cost
    FROM (FROM statements WHERE source = '{MATCH_SOURCE}')
    JOIN matches ON one_name = subject AND other_name = object"""

_DOUBTFUL = f"""
    CREATE TEMP TABLE doubtful_matches AS
    SELECT row_id, one, other, 1 - probability AS chance FROM same JOIN matched USING (row_id)
    WHERE probability < {DOUBTFUL_MATCH} AND row_id NOT IN (FROM kept_rows)"""

_OTHER_JOINS = """
    SELECT one, other FROM same ANTI JOIN doubtful_matches USING (row_id)
    UNION ALL SELECT id, min(id) OVER (PARTITION BY link) FROM merges"""


def tabulate_matched(db: Connection, is_matching: bool) -> None:
    """Make `matched(row_id, probability, reasons, cost)`. The cost is that of cutting the link."""
    none = "CREATE TEMP TABLE matched (row_id BIGINT, probability DOUBLE, reasons VARCHAR, cost DOUBLE)"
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

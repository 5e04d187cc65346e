"""`source_matrix(source, other, conflicts)`: how many conflicts each two sources have."""

from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import sums
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection, one

# The sources with fewer assertions in conflict than these share one row and column, named NULL.
MOST_SOURCES = 40

# A set's conflicts that have both of two sources, or only the one. A share is of a claim's assertions.
_IN_SETS = """
    WITH shares AS MATERIALIZED (
        SELECT claim, place, count(*) / sum(count(*)) OVER (PARTITION BY claim) AS share
        FROM (FROM conflict_assertions SEMI JOIN set_members USING (claim)) JOIN places USING (usage_no)
        GROUP BY claim, place
    ), present AS MATERIALIZED (SELECT DISTINCT set_no, place FROM set_members JOIN shares USING (claim)),
    stated AS (
        SELECT set_no, a.place AS one, b.place AS other, coalesce(x.share, 0) AS x, coalesce(y.share, 0) AS y
        FROM present a JOIN present b USING (set_no) JOIN set_members m USING (set_no)
        LEFT JOIN shares x ON x.claim = m.claim AND x.place = a.place
        LEFT JOIN shares y ON y.claim = m.claim AND y.place = b.place WHERE a.place <= b.place
    ), counted AS (
        SELECT one, other, conflicts * if(
            one = other, product(x), 1 - product(1 - x) - product(1 - y) + product(1 - x - y)) AS n
        FROM stated JOIN conflict_sets USING (set_no) GROUP BY set_no, one, other, conflicts
    )
    SELECT one, other, sum(round(n))::BIGINT FROM counted GROUP BY ALL"""


def source_matrix(db: Connection, ledger: Ledger, usage: Usage) -> list[dict[str, Any]]:
    """Each two sources once. A source's conflicts with itself are those that need no other."""
    sources = len(usage.source_names)
    involved = np.sum(
        ledger.each(lambda page: np.bincount(usage.source[page.blame.seats.usage], minlength=sources)), axis=0
    )
    named = np.sort(np.argsort(-involved, kind="stable")[: min(MOST_SOURCES, np.count_nonzero(involved))])
    size = len(named) + 1
    column_of = np.full(len(involved), len(named))
    column_of[named] = np.arange(len(named))

    def count(page: Page) -> Ints:
        graph, seats = page.batch.graph().with_alone_as_clashes(), page.blame.seats
        column = column_of[usage.source[seats.usage]]
        between = graph.pairs_between(graph.seats().member, column, size)
        alone = sums(column, page.blame.number[seats.clash] < 0, size)
        return np.triu(between, 1) + np.diag(np.diag(between) // 2 + alone)

    pairs = np.sum(ledger.each(count), axis=0)
    if one(db, "SELECT EXISTS (FROM conflict_sets)"):
        db.register(
            "places", arrays_table(usage_no=np.arange(len(usage.source)), place=column_of[usage.source])
        )
        row, column, conflicts = fetch_arrays(db, _IN_SETS)
        pairs[row, column] += conflicts
    names = [*(usage.source_names[number] for number in named), None]
    return [{"source": names[a], "other": names[b], "conflicts": pairs[a, b]} for a, b in np.argwhere(pairs)]

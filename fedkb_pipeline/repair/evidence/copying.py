"""Sources that share each other's mistakes more often than chance would have it."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Floats, Ints, Kernel, dense, spans, starts_of
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# Pairs of sources are counted in a sample of the clashes, so that the work stays linear.
_MOST_VOICES_PER_CLASH = 200
_MOST_PAIRS = 4_000_000
_MOST_PAIRS_PER_SOURCE = 100_000
_MOST_PARTNERS = 64
# Mistakes that are taken to be unshared before any is seen.
_DOUBT = 10

# A voice is one source on one side of a clash.
_VOICES = f"""
    WITH voices AS (
        SELECT clash, side, source_no, min(claim) AS claim
        FROM (FROM clash_members SEMI JOIN (FROM clashes WHERE sign = 1) USING (clash))
        JOIN conflict_assertions USING (claim) JOIN term_usage USING (usage_no) GROUP BY ALL
    ), sizes AS (
        SELECT clash, least(count(*), {_MOST_VOICES_PER_CLASH}) AS size FROM voices GROUP BY clash
        HAVING min(source_no) <> max(source_no)
    ), sample AS (
        SELECT clash FROM sizes
        QUALIFY sum(size * size) OVER (ORDER BY clash * 2654435761 % 4294967296) <= {{budget}}
    )
    SELECT clash, side, source_no, claim FROM voices SEMI JOIN sample USING (clash)
    QUALIFY row_number() OVER (PARTITION BY clash
    ORDER BY (claim::BIGINT + source_no) * 2654435761 % 4294967296,
                               side, source_no) <= {_MOST_VOICES_PER_CLASH}
    ORDER BY ALL"""


class Copies(NamedTuple):
    """By pair of sources: when `other` is wrong, how often `source` follows it beyond chance."""

    source: Ints
    other: Ints
    shared_mistakes: Floats
    copying: Floats


class Meetings:
    """Each time that two sources speak in one clash."""

    def __init__(self, db: Connection, sources: int) -> None:
        budget = min(_MOST_PAIRS, _MOST_PAIRS_PER_SOURCE * sources)
        clash, side, source, claim = fetch_arrays(db, _VOICES.format(budget=budget))
        clash = dense(clash)
        theirs, mine = spans(starts_of(clash, 0), clash)
        theirs, mine = theirs[source[mine] != source[theirs]], mine[source[mine] != source[theirs]]
        pairs, self._pair = np.unique(source[mine] * sources + source[theirs], return_inverse=True)
        self._source, self._other = np.divmod(pairs, max(sources, 1))
        self._their_claim, self._agree = claim[theirs], side[mine] == side[theirs]

    def copies(self, probability: Floats, accuracy: Floats) -> Copies:
        """`probability` is by claim, and `accuracy` by source."""
        wrong = 1 - probability[self._their_claim]
        chances, shared = np.bincount(self._pair, wrong), np.bincount(self._pair, wrong * self._agree)
        # An independent source can be wrong in the same way at most as often as it is wrong at all.
        right = accuracy[self._source]
        copying = np.clip((shared - chances * (1 - right)) / right / (chances + _DOUBT), 0, 1).round(9)
        order = np.lexsort((self._other, -copying, self._source))
        place = np.arange(len(order)) - starts_of(self._source, 0)[self._source]
        order = order[(place < _MOST_PARTNERS) & (copying[order] > 0)]
        return Copies(self._source[order], self._other[order], shared[order].astype(float), copying[order])


def independence(coalition: Ints, source: Ints, copies: Copies, sources: int) -> Floats:
    """What each backer's word is worth beside the others': n perfect copies get 1/n each."""
    echoes = np.zeros(len(source))
    if len(copies.source):
        partners = starts_of(copies.source, sources)
        steps = 10 * np.diff(partners)[source].sum()  # it is called in every round
        _add_echoes.sized(steps)(
            starts_of(coalition, 0), source, partners, copies.other, copies.copying, echoes
        )
    return 1 / (1 + echoes)


@Kernel
def _add_echoes(
    starts: Ints, source: Ints, partners: Ints, other: Ints, copying: Floats, echoes: Floats
) -> None:
    last_seen_in = np.full(len(partners), -1)
    for coalition in range(len(starts) - 1):
        for row in range(starts[coalition], starts[coalition + 1]):
            last_seen_in[source[row]] = coalition
        for row in range(starts[coalition], starts[coalition + 1]):
            for at in range(partners[source[row]], partners[source[row] + 1]):
                if last_seen_in[other[at]] == coalition:
                    echoes[row] += copying[at]

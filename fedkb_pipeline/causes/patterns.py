"""Recognise a source that is wrong about a term far more often than the others."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays.keys import Tally, added, sums, tally
from fedkb_pipeline.causes.ledger import Ledger, Page
from fedkb_pipeline.causes.usage import Usage

# A systematic fault: this share of a source's assertions, and so many times the other sources' share.
_WRONG_RATE, _TIMES_WORSE, _LEAST_CASES = 0.2, 2, 3
# Or a smaller share, with more cases, that stands out further. With no other source, it takes both.
_RARE_RATE, _RARE_TIMES_WORSE, _RARE_CASES = 0.05, 5, 10


class Record(NamedTuple):
    """Why a source looks wrong about a term."""

    wrong: int
    checked: int
    others_rate: float | None


def wrong_sources(ledger: Ledger, usage: Usage) -> dict[int, Record]:
    """By `usage_no`. Losing a tie is no fault, and nor is merely being the less trusted of two."""
    size = len(usage.source)

    def count(page: Page) -> Tally:
        seats = page.blame.seats
        rows = np.flatnonzero(
            page.open & page.unexplained() & seats.lost & (seats.refuted | seats.against_itself)
        )
        rows = rows[np.unique(seats.row_id[rows], return_index=True)[1]]
        return tally(seats.usage[rows], np.ones(len(rows), bool), seats.against_itself[rows])

    used, *faults = added(ledger.each(count))
    wrong, by_itself = (sums(used, column, size) for column in faults)
    # Every assertion is checked against its own source, but only some against another.
    mostly_own = (2 * sums(usage.signature, by_itself) > sums(usage.signature, wrong))[usage.signature]
    checked = np.where(mostly_own, usage.assertions, usage.compared)
    others_wrong = sums(usage.signature, wrong)[usage.signature] - wrong
    others_checked = sums(usage.signature, checked)[usage.signature] - checked
    rate, others_rate = wrong / np.maximum(checked, 1), others_wrong / np.maximum(others_checked, 1)
    systematic = (wrong >= _LEAST_CASES) & (rate >= _WRONG_RATE) & (rate >= _TIMES_WORSE * others_rate)
    systematic |= (wrong >= _RARE_CASES) & (rate >= np.maximum(_RARE_RATE, _RARE_TIMES_WORSE * others_rate))
    systematic &= (others_checked > 0) | ((wrong >= _RARE_CASES) & (rate >= _WRONG_RATE))
    return {
        int(at): Record(
            int(wrong[at]), int(checked[at]), float(others_rate[at]) if others_checked[at] else None
        )
        for at in np.flatnonzero(systematic)
    }

"""`source_matrix(source, other, conflicts)`: how many conflicts each two sources have."""

import numpy as np
import pyarrow as pa

from fedkb_pipeline.compiled import Floats, Ints
from fedkb_pipeline.report.causes.ledger import Ledger, Page
from fedkb_pipeline.report.causes.usage import Usage
from fedkb_pipeline.store.arrays import rows_table

# The sources with fewer assertions in conflict than these share one row and column, named NULL.
MOST_SOURCES = 40
COLUMNS = {"source": "text", "other": "text", "conflicts": "int"}
_CELLS_AT_ONCE = 1 << 20


def source_matrix(ledger: Ledger, usage: Usage) -> pa.Table:
    """Each two sources once. A source's conflicts with itself include its assertions that fail alone."""
    sources = len(usage.source_names)
    involved = np.sum(
        ledger.each(lambda page: np.bincount(usage.source[page.blame.seats.usage], minlength=sources)), axis=0
    )
    named = np.sort(np.argsort(-involved, kind="stable")[: min(MOST_SOURCES, np.count_nonzero(involved))])
    size = len(named) + 1
    column_of = np.full(len(involved), len(named))
    column_of[named] = np.arange(len(named))

    def count(page: Page) -> Floats:
        blame, seats = page.blame, page.blame.seats
        column, sign = column_of[usage.source[seats.usage]], blame.sign[seats.clash]
        ordered = _products(seats.clash, column, sign, size) - _products(seats.side, column, sign, size)
        alone = np.bincount(column[seats.clash >= blame.real_clashes], minlength=size)
        return np.triu(ordered, 1) + np.diag(np.diag(ordered) / 2 + alone)

    pairs = np.sum(ledger.each(count), axis=0)
    names = [*(usage.source_names[number] for number in named), None]
    return rows_table(COLUMNS, [(names[a], names[b], round(pairs[a, b])) for a, b in np.argwhere(pairs > 0)])


def _products(group: Ints, column: Ints, sign: Ints, size: int) -> Floats:
    """For each two columns, the sum over groups of the one's count times the other's."""
    products, step = np.zeros((size, size)), _CELLS_AT_ONCE // size
    for first in range(0, int(group[-1]) + 1, step):
        rows = slice(*np.searchsorted(group, [first, first + step]))
        cell = (group[rows] - first) * size + column[rows]
        cells = (int(group[rows][-1]) - first + 1) * size
        signed = np.bincount(cell, sign[rows], cells).reshape(-1, size)
        products += np.einsum("ga,gb->ab", signed, np.abs(signed))  # BLAS would start threads of its own
    return products

"""What the sources have in common: individuals, names that nearly meet, and uncontested assertions."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, paired, unpaired
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import stream
from fedkb_pipeline.conflicts.detect.mentions import Mentions
from fedkb_pipeline.conflicts.detect.screening import Screened
from fedkb_pipeline.store.arrays import arrays_table, write_arrow
from fedkb_pipeline.store.database import FILE_SHIFT, calculate
from fedkb_pipeline.store.work.buckets import load_rows, save_rows
from fedkb_pipeline.terms.variations import VARIATIONS, iri_without

_SHARED = ("witness", "row_id", "usage_end")
_FOLD = f"hash({iri_without(VARIATIONS, 'name')})"


def save_sharing(folder: Path, mentions: Mentions, screened: Screened, constraints: Constraints) -> None:
    """A shard's part. It can be finished only when the conflicts of all shards are known."""
    found, shared = mentions.found, np.flatnonzero(screened.shared)
    fresh = shared[screened.new_source[shared]]
    named = distinct(paired(constraints.usage_source[found.usage_end[fresh] >> 1], found.witness[fresh]))
    np.save(folder / "individuals", np.bincount(unpaired(named)[0], minlength=constraints.sources))
    ends, vouched = 2 * len(constraints.usage_term), screened.vouched
    by_end = [np.bincount(found.usage_end[at], minlength=ends) for at in (vouched, vouched & screened.shared)]
    np.save(folder / "vouched", by_end)
    for name in _SHARED:
        np.save(folder / name, getattr(found, name)[shared])

    agreed, usage_end = screened.agreed, found.usage_end[screened.agreed]
    # An uncontested value is kept once.
    valued = (screened.agreement == agreed) & ~screened.crowded[agreed] & (usage_end & 1 == 0)
    agreements = pa.table(
        {
            "row_id": found.row_id[agreed],
            "usage_no": usage_end >> 1,
            "agreement": found.row_id[screened.agreement],
            "object": mentions.texts(np.where(valued, found.other_at[agreed], -1)),
        }
    )
    save_rows(agreements, folder / "agreements")
    names = mentions.texts(found.name_at[~stream.is_literal(mentions.words, found.name_at)])
    save_rows(pa.table({"fold": calculate(_FOLD, pa.table({"name": names}))}), folder / "name_folds")


class Sharing(NamedTuple):
    # By usage.
    corroborated: Ints
    vouched: Ints
    vouched_shared: Ints
    individuals: Ints  # by source


class _RowSet(NamedTuple):
    """A bit for each row of `triples`."""

    file_starts: Ints
    bits: NDArray[np.uint8]


def finish_sharing(
    output: Path,
    shards: Sequence[Path],
    file_sizes: Sequence[int],
    conflicting_rows: Ints,
    constraints: Constraints,
) -> Sharing:
    """Write `corroborated`, `agreements` and `name_folds`.

    Corroborated assertions are the thesis's "correct" ones: they name a shared individual that no
    conflicting assertion names.
    """
    starts = np.cumsum([0, *file_sizes])
    conflicting, corroborated = (_RowSet(starts, np.zeros(starts[-1] // 8 + 1, np.uint8)) for _ in range(2))
    _look_up(conflicting, conflicting_rows, add=True)
    confirmed, individuals = (
        np.zeros(len(constraints.usage_term), np.int64),
        np.zeros(constraints.sources, np.int64),
    )
    vouched = np.zeros((2, 2 * len(confirmed)), np.int64)
    for number, folder in enumerate(shards):
        individuals += np.load(folder / "individuals.npy")
        vouched += np.load(folder / "vouched.npy")
        witness, row_id, usage_end = (np.load(folder / f"{name}.npy") for name in _SHARED)
        untouched = np.ones(witness.max(initial=0) + 1, bool)
        untouched[witness[_look_up(conflicting, row_id)]] = False
        at = np.flatnonzero(untouched[witness])
        at = at[~_look_up(corroborated, row_id[at], add=True)]  # both ends of a link may corroborate it
        confirmed += np.bincount(usage_end[at] >> 1, minlength=len(confirmed))
        agreements = load_rows(folder / "agreements")
        tables = {
            "name_folds": load_rows(folder / "name_folds"),
            "corroborated": arrays_table(row_id=row_id[at]),
            "agreements": agreements.filter(~_look_up(conflicting, agreements["row_id"].to_numpy().copy())),
        }
        for name, table in tables.items():
            path = output / name / f"{number:05}.parquet"
            write_arrow(table, path, coded=("usage_no",), rising=("row_id", "agreement"))
        for name in _SHARED:
            (folder / f"{name}.npy").unlink()
    # What can go wrong with a functional property is its value, and no disjointness would catch that.
    vouched = vouched.reshape(2, -1, 2).max(2) * ~constraints.is_functional[constraints.usage_term]
    return Sharing(confirmed, vouched[0], vouched[1], individuals)


def _look_up(rows: _RowSet, row_ids: Ints, add: bool = False) -> Flags:
    """Whether the set held each when its turn came."""
    held = np.empty(len(row_ids), bool)
    _test_bits.sized(len(row_ids))(rows, row_ids, add, held)
    return held


@Kernel
def _test_bits(rows: _RowSet, row_ids: Ints, add: bool, held: Flags) -> None:
    for at in range(len(row_ids)):
        place = rows.file_starts[row_ids[at] >> FILE_SHIFT] + (row_ids[at] & (1 << FILE_SHIFT) - 1)
        held[at] = rows.bits[place >> 3] >> (place & 7) & 1
        if add:
            rows.bits[place >> 3] |= np.uint8(1 << (place & 7))

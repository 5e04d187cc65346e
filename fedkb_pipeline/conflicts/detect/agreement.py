"""What the sources have in common: individuals, and uncontested assertions.

Corroborated assertions are the thesis's "correct" ones: they name a shared individual that no conflicting
assertion names. So a shard's part can be finished only when the conflicts of all shards are known.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, paired, unpaired
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.mentions import Mentions
from fedkb_pipeline.conflicts.detect.screening import Screened
from fedkb_pipeline.conflicts.detect.workspace import Files, Layout, row_bounds
from fedkb_pipeline.sources.printed import Printed
from fedkb_pipeline.store.arrays import arrays_table, write_arrow
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.store.work.buckets import load_between, save_columns
from fedkb_pipeline.store.work.shelf import Shelved
from fedkb_pipeline.store.work.stage import Stage

_PLACE = (1 << FILE_SHIFT) - 1


class Sharing(NamedTuple):
    # By usage.
    agreed: Ints
    corroborated: Ints
    vouched: Ints
    vouched_shared: Ints
    individuals: Ints  # by source


class Shared(NamedTuple):
    """A shard's part."""

    individuals: Ints
    vouched: Ints
    agreements: pa.Table
    # By mention of a shared individual.
    witness: NDArray[np.int32]
    row_id: Ints


class _RowSet(NamedTuple):
    file_starts: Ints
    bits: Path  # one for each row of `triples`

    def holds(self, row_ids: Ints) -> Flags:
        held, bits = np.empty(len(row_ids), bool), np.asarray(np.memmap(self.bits, mode="r"))
        _test_bits.sized(len(row_ids))(self.file_starts, bits, np.require(row_ids, requirements="W"), held)
        return held


def find_shared(mentions: Mentions, screened: Screened, constraints: Constraints) -> Shared:
    found, shared = mentions.found, np.flatnonzero(screened.shared)
    fresh = np.flatnonzero(screened.shared & screened.new_source)
    named = distinct(paired(constraints.usage_source[found.usage_end[fresh] >> 1], found.witness[fresh]))
    individuals = np.bincount(unpaired(named)[0], minlength=constraints.sources)

    agreed, first = (mention.astype(np.int64) for mention in (screened.agreed, screened.agreement))
    usage_end, other_at = found.usage_end[agreed], found.other_at[agreed]
    # An uncontested value is kept once.
    valued = (first == agreed) & ~screened.crowded[agreed] & (usage_end & 1 == 0) & (other_at >= 0)
    validity = pa.py_buffer(np.packbits(valued, bitorder="little"))
    high, low = (
        pa.Array.from_buffers(
            pa.int64(), len(agreed), [validity, pa.py_buffer(mentions.words[other_at + word])]
        )
        for word in (0, 1)
    )
    agreements = arrays_table(
        row_id=found.row_id[agreed],
        usage_no=usage_end >> 1,
        agreement=found.row_id[first],
        high=high,
        low=low,
    )
    return Shared(individuals, screened.vouched, agreements, found.witness[shared], found.row_id[shared])


def finish_sharing(
    stage: Stage,
    layout: Layout,
    shards: Sequence[Shelved[Shared]],
    conflicting_rows: Ints,
    constraints: Constraints,
) -> Sharing:
    """Write `corroborated` and `agreements`."""
    conflicting = _RowSet(starts_for(layout.sizes), stage.scratch / "conflicting")
    places = conflicting.file_starts[conflicting_rows >> FILE_SHIFT] + (conflicting_rows & _PLACE)
    bits = np.zeros(conflicting.file_starts[-1] // 8 + 1, np.uint8)
    np.add.at(bits, places >> 3, (1 << (places & 7)).astype(np.uint8))
    bits.tofile(conflicting.bits)
    settle = partial(_settle_shard, stage.output, conflicting)
    files = [stage.scratch / f"corroborated-{number}" for number in range(len(shards))]
    individuals, vouched, agreed = zip(
        *stage.map(settle, range(len(shards)), shards, files, threads=layout.threads), strict=True
    )
    confirm = partial(_confirm, stage.output, files, constraints)
    prints = ([layout.prints[number] for number in run] for run in layout.runs)
    confirmed = stage.map(confirm, layout.runs, prints, threads=layout.threads)
    # What can go wrong with a functional property is its value, and no disjointness would catch that.
    by_usage = (
        np.sum(vouched, 0).reshape(2, -1, 2).max(2) * ~constraints.is_functional[constraints.usage_term]
    )
    return Sharing(np.sum(agreed, 0), np.sum(confirmed, 0), by_usage[0], by_usage[1], np.sum(individuals, 0))


def _settle_shard(
    output: Path, conflicting: _RowSet, number: int, shelved: Shelved[Shared], corroborated: Path
) -> tuple[Ints, Ints, Ints]:
    individuals, vouched, agreements, witness, row_id = shelved.get()
    untouched = np.ones(witness.max(initial=0) + 1, bool)
    untouched[witness[conflicting.holds(row_id)]] = False
    save_columns(corroborated, row_id[untouched.take(witness)])
    agreements = agreements.filter(~conflicting.holds(agreements["row_id"].to_numpy()))
    path = output / "agreements" / f"{number:05}.parquet"
    write_arrow(agreements, path, coded=("usage_no",), rising=("row_id", "agreement"))
    return (
        individuals,
        vouched,
        np.bincount(agreements["usage_no"].to_numpy(), minlength=vouched.shape[1] // 2),
    )


def _confirm(
    output: Path, shards: Sequence[Path], constraints: Constraints, files: Files, prints: list[Path]
) -> Ints:
    """Both ends of a link may corroborate it, each in its shard. Returns the count by usage."""
    (row_id,) = load_between(shards, 1, *row_bounds(files))
    row_id, confirmed = distinct(row_id), np.zeros(len(constraints.usage_term), np.int64)
    by_file = np.split(
        row_id & _PLACE, np.searchsorted(row_id, np.array(list(files)[1:], np.int64) << FILE_SHIFT)
    )
    for places, path in zip(by_file, prints, strict=True):
        if len(places):
            usages, usage = Printed.load_usage(path)
            confirmed[constraints.numbers_of(usages)] += np.bincount(usage[places], minlength=len(usages))
    path = output / "corroborated" / f"{min(files):06}.parquet"
    write_arrow(arrays_table(row_id=row_id), path, rising=("row_id",))
    return confirmed


@Kernel
def _test_bits(file_starts: Ints, bits: Ints, row_ids: Ints, held: Flags) -> None:
    for at in range(len(row_ids)):
        place = file_starts[row_ids[at] >> FILE_SHIFT] + (row_ids[at] & _PLACE)
        held[at] = bits[place >> 3] >> (place & 7) & 1

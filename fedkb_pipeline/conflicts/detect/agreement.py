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
from fedkb_pipeline.conflicts.detect.layout import Files, Layout, places_by_file, row_bounds
from fedkb_pipeline.conflicts.detect.mentions import Mentions
from fedkb_pipeline.conflicts.detect.screening import Screened
from fedkb_pipeline.sources.parts import prints_in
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

    def write(self, row_ids: Ints) -> None:
        places = self.file_starts[row_ids >> FILE_SHIFT] + (row_ids & _PLACE)
        bits = np.zeros(self.file_starts[-1] // 8 + 1, np.uint8)
        np.add.at(bits, places >> 3, (1 << (places & 7)).astype(np.uint8))
        bits.tofile(self.bits)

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
    high, low = (pa.array(mentions.words[other_at + word], mask=~valued) for word in (0, 1))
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
    conflicting.write(conflicting_rows)
    numbers = range(len(shards))
    files = [stage.scratch / f"corroborated-{number}" for number in numbers]
    settled = stage.map(
        partial(_settle_shard, stage.output, conflicting), numbers, shards, files, threads=layout.threads
    )
    individuals, vouched, agreed = (np.sum(counts, 0) for counts in zip(*settled, strict=True))
    confirm = partial(_confirm, stage.output, files, constraints, layout.prints)
    corroborated = np.sum(stage.map(confirm, layout.runs, threads=layout.threads), 0)
    # What can go wrong with a functional property is its value, and no disjointness would catch that.
    vouched = vouched.reshape(2, -1, 2).max(2) * ~constraints.is_functional[constraints.usage_term]
    return Sharing(agreed, corroborated, vouched[0], vouched[1], individuals)


def _settle_shard(
    output: Path, conflicting: _RowSet, number: int, shelved: Shelved[Shared], corroborated: Path
) -> tuple[Ints, Ints, Ints]:
    """Returns the shard's `individuals` and `vouched`, and its agreed assertions by usage."""
    individuals, vouched, agreements, witness, row_id = shelved.get()
    untouched = np.ones(witness.max(initial=0) + 1, bool)
    untouched[witness[conflicting.holds(row_id)]] = False
    save_columns(corroborated, row_id[untouched.take(witness)])
    agreements = agreements.filter(~conflicting.holds(agreements["row_id"].to_numpy()))
    path = output / "agreements" / f"{number:05}.parquet"
    write_arrow(agreements, path, coded=("usage_no",), rising=("row_id", "agreement"))
    agreed = np.bincount(agreements["usage_no"].to_numpy(), minlength=vouched.shape[1] // 2)
    return individuals, vouched, agreed


def _confirm(
    output: Path, shards: Sequence[Path], constraints: Constraints, prints: Path, files: Files
) -> Ints:
    """Both ends of a link may corroborate it, each in its shard. Returns the count by usage."""
    row_id = distinct(load_between(shards, 1, *row_bounds(files))[0])
    confirmed = np.zeros(len(constraints.usage_term), np.int64)
    for file, places in places_by_file(files, row_id):
        usages, usage = Printed.load_usage(prints_in(prints, file))
        confirmed[constraints.numbers_of(usages)] += np.bincount(usage[places], minlength=len(usages))
    path = output / "corroborated" / f"{min(files):06}.parquet"
    write_arrow(arrays_table(row_id=row_id), path, rising=("row_id",))
    return confirmed


@Kernel
def _test_bits(file_starts: Ints, bits: Ints, row_ids: Ints, held: Flags) -> None:
    for at in range(len(row_ids)):
        place = file_starts[row_ids[at] >> FILE_SHIFT] + (row_ids[at] & _PLACE)
        held[at] = bits[place >> 3] >> (place & 7) & 1

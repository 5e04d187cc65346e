"""What the sources have in common: individuals, and assertions that no one contests."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.compiled import Flags, Ints, distinct
from fedkb_pipeline.conflicts.mentions import Mentions
from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.conflicts.screening import Screened
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import FILE_SHIFT

_SHARED = ("witness", "row_id", "usage_end")


def save_sharing(folder: Path, mentions: Mentions, screened: Screened, rules: Rules) -> None:
    """A shard's part. It can be finished only when the conflicts of all shards are known."""
    found, shared = mentions.found, np.flatnonzero(screened.shared)
    fresh = shared[screened.new_source[shared]]
    named = distinct(rules.usage_source[found.usage_end[fresh] >> 1] << 32 | found.witness[fresh])
    np.save(folder / "individuals", np.bincount(named >> 32, minlength=rules.sources))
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
    with (
        pa.OSFile(str(folder / "agreements"), "wb") as file,
        pa.ipc.new_file(file, agreements.schema) as writer,
    ):
        writer.write_table(agreements)


class RowSet:
    """A flag for each row of `triples`."""

    def __init__(self, file_sizes: Sequence[int]) -> None:
        self._starts = np.cumsum([0, *file_sizes])
        self._flags = np.zeros(self._starts[-1], bool)

    def add(self, row_ids: Ints) -> None:
        self._flags[self._places(row_ids)] = True

    def holds(self, row_ids: Ints) -> Flags:
        return self._flags[self._places(row_ids)]

    def _places(self, row_ids: Ints) -> Ints:
        return self._starts[row_ids >> FILE_SHIFT] + (row_ids & (1 << FILE_SHIFT) - 1)


def finish_sharing(
    output: Path, shards: Sequence[Path], file_sizes: Sequence[int], conflicting_rows: Ints, rules: Rules
) -> dict[str, pa.Table]:
    """Write `corroborated` and `agreements`. Returns the counts of the first, and of shared individuals.

    Corroborated assertions are the thesis's "correct" ones: they name a shared individual that no
    conflicting assertion names.
    """
    conflicting, corroborated = RowSet(file_sizes), RowSet(file_sizes)
    conflicting.add(conflicting_rows)
    usages = len(rules.usage_term)
    individuals, counts = np.zeros(rules.sources, np.int64), np.zeros(usages, np.int64)
    for number, folder in enumerate(shards):
        individuals += np.load(folder / "individuals.npy")
        witness, row_id, usage_end = (np.load(folder / f"{name}.npy") for name in _SHARED)
        untouched = np.ones(witness.max(initial=0) + 1, bool)
        untouched[witness[conflicting.holds(row_id)]] = False
        found = []
        for end in (0, 1):  # one at a time, as both ends of a link may corroborate it
            at = np.flatnonzero(untouched[witness] & (usage_end & 1 == end))
            at = at[~corroborated.holds(row_id[at])]
            corroborated.add(row_id[at])
            counts += np.bincount(usage_end[at] >> 1, minlength=usages)
            found.append(row_id[at])
        _write_part(output, "corroborated", number, arrays_table(row_id=np.concatenate(found)))
        with pa.OSFile(str(folder / "agreements")) as file:
            agreements = pa.ipc.open_file(file).read_all()
        _write_part(
            output,
            "agreements",
            number,
            agreements.filter(~conflicting.holds(agreements["row_id"].to_numpy())),
        )
    return {
        "corroborated_counts": arrays_table(usage_no=np.arange(usages), n=counts),
        "shared_counts": arrays_table(source_no=np.arange(rules.sources), n=individuals),
    }


def _write_part(output: Path, table: str, number: int, rows: pa.Table) -> None:
    (output / table).mkdir(exist_ok=True)
    deltas = dict.fromkeys({"row_id", "agreement"} & set(rows.column_names), "DELTA_BINARY_PACKED")
    with pa.OSFile(str(output / table / f"{number:05}.parquet"), "wb") as file:
        pq.write_table(
            rows, file, use_dictionary=["usage_no"], column_encoding=deltas, write_statistics=False
        )

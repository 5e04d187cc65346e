"""The merged names by their prints, so that a task looks up its own and reads no others."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.prints import Prints, in_order, places_among, prints_of
from fedkb_pipeline.arrays.segments import runs_of, starts_of
from fedkb_pipeline.graph.batches import map_batches
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.work.buckets import read_bucket, save_rows, write_buckets
from fedkb_pipeline.store.work.stage import Stage

NAMES_PER_RANGE = 250_000  # a task has only one range in memory at a time
_MANY_RANGES = 256  # beyond which they grow instead, as every task opens each


class Merges(NamedTuple):
    """Cut into ranges of prints.

    `N.prints` has the names of range N in order, and their canonical names. `N.texts` spells the latter.
    """

    folder: Path
    ranges: int

    def rename(self, names: Prints) -> Flags:
        """In place. Returns which of them are in a cluster."""
        is_merged = np.zeros(len(names), bool)
        for _, canonical, rows, places in self._look_up(names):
            names[rows], is_merged[rows] = canonical[places], True
        return is_merged

    def canonical_names(self, names: pa.ChunkedArray) -> pa.ChunkedArray:
        """Null for what is in no cluster."""
        found, place, count = list[pa.Array](), np.full(len(names), -1), 0
        for number, _, rows, places in self._look_up(prints_of(names)):
            with pa.memory_map(os.fsencode(self.folder / f"{number}.texts")) as file:
                found.append(pa.ipc.open_file(file).get_batch(0)["canonical"].take(places))
            place[rows], count = count + np.arange(len(rows)), count + len(rows)
        return pa.chunked_array(found, pa.large_string()).take(pa.array(place, mask=place < 0))

    def _look_up(self, names: Prints) -> Iterator[tuple[int, Prints, Ints, Ints]]:
        """For each range: its number, its canonical prints, the names that it has, and their places."""
        order = np.argsort(names[:, 0])  # so that one search follows the path of the last
        for number, (start, stop) in enumerate(pairwise(starts_of(self._range_of(names)).tolist())):
            if stop > start:
                merged, canonical = np.load(self.folder / f"{number}.prints", mmap_mode="r")
                places = places_among(merged, names[rows := order[start:stop]])
                yield number, canonical, rows[places >= 0], places[places >= 0]

    def _range_of(self, names: Prints) -> Ints:
        return ((names[:, 0] >> 32) + 2**31) * self.ranges >> 32

    def deal(self, same_as: Path, row_groups: range) -> Path:
        with pq.ParquetFile(same_as) as file:
            rows = file.read_row_groups(row_groups, ["name", "canonical"], use_threads=False)
        rows = rows.cast(pa.schema(dict.fromkeys(rows.column_names, pa.large_string())))
        path = self.folder / f"{row_groups.start}.dealt"
        return write_buckets(rows, self._range_of(prints_of(rows["name"])), self.ranges, path)

    def write_range(self, dealt: list[Path], number: int) -> None:
        rows = read_bucket(dealt, number)
        both = np.array([prints_of(column) for column in rows.columns])
        order = in_order(both[0])
        with replacing(self.folder / f"{number}.prints") as draft, draft.open("wb") as file:
            np.save(file, both.take(order, 1))
        save_rows(rows.select(["canonical"]).take(order), self.folder / f"{number}.texts")


def index_merges(stage: Stage, same_as: Path) -> Merges | None:
    """None if no names were merged."""
    stored = pq.read_metadata(same_as)
    if not stored.num_rows:
        return None
    merges = Merges(stage.new_scratch(), min(stored.num_rows // NAMES_PER_RANGE + 1, _MANY_RANGES))
    sizes = [stored.row_group(at).num_rows for at in range(stored.num_row_groups)]
    runs = (range(len(sizes))[run] for run in runs_of(sizes, stored.num_rows // merges.ranges + 1))
    dealt = map_batches(stage, partial(merges.deal, same_as), runs)
    map_batches(stage, partial(merges.write_range, dealt), range(merges.ranges))
    for path in dealt:
        path.unlink()
    return merges

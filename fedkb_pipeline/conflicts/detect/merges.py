"""The merged names as prints, so that detection can take each for its canonical name without any text."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Flags
from fedkb_pipeline.arrays.prints import Prints, in_order, places_among, prints_of
from fedkb_pipeline.store.digests import digest_of_file


class Merges(NamedTuple):
    file: Path  # the prints of the names in order, and then those of their canonical names
    digest: str

    def rename(self, names: Prints) -> Flags:
        """In place. Returns which of them are in a cluster."""
        merged, canonical = np.load(self.file, mmap_mode="r")
        place = places_among(merged, names)
        names[place >= 0] = canonical[place[place >= 0]]
        return place >= 0


def print_merges(same_as: Path, folder: Path) -> Merges:
    with pq.ParquetFile(same_as) as table:
        both, first = np.empty((2, table.metadata.num_rows, 2), np.int64), 0
        for rows in table.iter_batches(columns=["name", "canonical"], use_threads=False):
            both[:, first : first + len(rows)] = [prints_of(column) for column in rows.columns]
            first += len(rows)
    order = in_order(both[0])
    for prints in both:
        prints[:] = prints[order]
    np.save(file := folder / "merges.npy", both)
    return Merges(file, digest_of_file(file))

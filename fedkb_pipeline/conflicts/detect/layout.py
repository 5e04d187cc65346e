"""How detection is cut into tasks: by runs of files, and by shards of the witnesses."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.arrays.segments import runs_of
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.store.work.memory import usable_cores
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import LEAST_TASKS_ON_A_CLUSTER

# Working memory, measured on the benchmark's federation.
_BYTES_PER_TRIPLE = 250
# Small tasks stay within the processor's caches, and reuse each other's memory.
_TRIPLES_PER_TASK = 400_000
# Every run of files reads from every shard, so beyond this many they grow instead, if memory allows.
_MANY_SHARDS, _MANY_RUNS = 256, 128

# Files of `triples` in order, by their numbers.
Files = dict[int, Path]


class Wanted(NamedTuple):
    files: Files
    row_ids: Ints  # ascending


class Layout(NamedTuple):
    prints: Path  # the folder that `prints_in` looks in
    sizes: list[int]  # by file
    runs: list[Files]
    shards: int
    threads: int  # the tasks that run at once here

    def share_out(self, row_ids: Ints, most: int) -> Iterator[Wanted]:
        """Each run gets at least one share, so that even a result without conflicts has its columns."""
        for files in self.runs:
            own = row_ids[slice(*np.searchsorted(row_ids, row_bounds(files)))]
            for some in np.array_split(own, len(own) // (most + 1) + 1):
                numbers = distinct(some >> FILE_SHIFT).tolist() or [min(files)]
                yield Wanted({number: files[number] for number in numbers}, some)


def lay_out(stage: Stage, files: list[Path], prints: Path) -> Layout:
    sizes = [pq.read_metadata(file).num_rows for file in files]
    triples, affordable = sum(sizes), stage.memory // _BYTES_PER_TRIPLE
    threads = max(min(usable_cores(), affordable // _TRIPLES_PER_TASK), 1)
    per_shard = min(max(_TRIPLES_PER_TASK, triples // _MANY_SHARDS), affordable // threads)
    # A power of two, which seldom changes with the data, so that scattered files stay of use.
    shards = 1 << max(math.ceil(triples / per_shard) - 1, 0).bit_length()
    if stage.config.scheduler:
        shards = max(shards, LEAST_TASKS_ON_A_CLUSTER)
    per_run = max(2 * _TRIPLES_PER_TASK, triples // _MANY_RUNS)
    runs = [dict(enumerate(files[run], run.start)) for run in runs_of(sizes, per_run)]
    return Layout(prints, sizes, runs, shards, threads)


def row_bounds(files: Files) -> tuple[int, int]:
    """The least row id that these files can have, and the least beyond them."""
    return min(files) << FILE_SHIFT, max(files) + 1 << FILE_SHIFT


def bounds_of(row_ids: Ints) -> tuple[int, int]:
    """The same for these rows, which are ascending."""
    return (row_ids[0], row_ids[-1] + 1) if len(row_ids) else (0, 0)


def places_by_file(files: Files, row_ids: Ints) -> Iterator[tuple[Path, Ints]]:
    """Of these rows, which are ascending, in each file that has any."""
    bounds = np.searchsorted(row_ids, np.array([*files, max(files) + 1]) << FILE_SHIFT)
    for (number, file), (start, stop) in zip(files.items(), pairwise(bounds), strict=True):
        if stop > start:
            yield file, row_ids[start:stop] - (number << FILE_SHIFT)

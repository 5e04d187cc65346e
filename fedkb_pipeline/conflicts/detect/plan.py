"""Find the clashes among all triples, and fetch their assertions. All but the planning runs as tasks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.arrays.segments import runs_of
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.fetching import Fetched, Wanted, fetch_assertions
from fedkb_pipeline.conflicts.detect.mentions import Streams
from fedkb_pipeline.conflicts.detect.parted import CUT_RANK, PartedRows, write_around_parted
from fedkb_pipeline.conflicts.detect.scattering import Scattered, Scatterer, keep_for_next_run
from fedkb_pipeline.conflicts.detect.search import search_shard
from fedkb_pipeline.conflicts.detect.workspace import Files, Workspace
from fedkb_pipeline.conflicts.sets.wires import Wires, read_wires
from fedkb_pipeline.graph.batches import most_rows_per_task
from fedkb_pipeline.sources.hashing import refuse_unlike_hashes
from fedkb_pipeline.store.database import FILE_SHIFT, Connection, one, parquet_files
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.work.buckets import load_rows
from fedkb_pipeline.store.work.memory import usable_cores
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import LEAST_TASKS_ON_A_CLUSTER

# Working memory, measured on the benchmark's federation.
_BYTES_PER_TRIPLE = 350
# Small tasks stay within the processor's caches, and reuse each other's memory.
_TRIPLES_PER_TASK = 800_000
# Every file has an extent for every shard, so beyond this many the shards grow instead, if memory allows.
_MANY_SHARDS = 512

_MERGES = "SELECT count(*), bit_xor(md5_number(name || chr(31) || canonical)) FROM same_as"
_UNEQUAL = (
    f"SELECT row_id, cut::INT * {CUT_RANK} AS rank, axiom AS axiom_id, 'different' AS kind FROM unequal"
)


class Detected(NamedTuple):
    row_ids: Ints  # of the assertions in conflict, ascending
    fetched: list[Fetched]  # those, in their order
    shards: list[Path]
    searched: list[Path]  # those, and the folders with the clashes that need a cut link
    file_sizes: list[int]
    wires: Wires | None


def detect(stage: Stage, db: Connection, constraints: Constraints) -> Detected:
    tables, merged = stage.inputs, one(db, "SELECT count(*) FROM same_as")
    files = parquet_files(tables["triples"])
    sizes = [pq.read_metadata(file).num_rows for file in files]
    threads, shards, runs = _plan_tasks(stage, files, sizes, merged)
    same_as = tables["same_as"] if merged else None
    needed = {} if constraints.unique_names else {"distinct_values": tables["distinct_values"]}
    most_rows = most_rows_per_task(stage)
    workspace = Workspace(
        constraints, same_as, needed, stage.scratch, stage.task_databases(db), shards, most_rows
    )

    # The TBox's build is new whenever the ontology or fedkb itself has changed.
    compare = {name: entry.model_dump(mode="json") for name, entry in stage.config.compare.items()}
    setting = digest_of([stage.inputs["tbox"].name, compare, db.execute(_MERGES).fetchall(), shards])
    scattered, found = _search(stage, Scatterer(workspace, setting, stage.previous), runs, threads)
    searched, unequal = found, db.sql(_UNEQUAL).pl()
    if one(db, "SELECT count(*) FROM parted"):
        cut, loops = _search_as_given(stage, db, workspace)
        searched, unequal = found + cut, pl.concat([unequal, loops], how="diagonal_relaxed")
    unequal = unequal.sort("row_id")
    in_clashes = (distinct(load_rows(folder / "members")["row_id"].to_numpy()) for folder in searched)
    alone = (file.alone_places + (number << FILE_SHIFT) for number, file in enumerate(scattered))
    wires = read_wires(stage)
    leaves = [wires.row_id] if wires else []
    row_ids = distinct(np.concatenate([*in_clashes, *alone, *leaves, unequal["row_id"].to_numpy()]))
    wanted = [each for run in runs for each in _wanted(run, row_ids, scattered, unequal, most_rows)]
    fetched = stage.map(partial(fetch_assertions, workspace), wanted, threads=threads)
    refuse_unlike_hashes({each.hash_sample for each in fetched})
    keep_for_next_run(scattered, stage.output)
    return Detected(row_ids, fetched, found, searched, sizes, wires)


def _search(
    stage: Stage, scatterer: Scatterer, runs: list[Files], threads: int
) -> tuple[list[Scattered], list[Path]]:
    scattered = list(chain.from_iterable(stage.map(scatterer.scatter, runs, threads=threads)))
    extents = np.stack([file.extents for file in scattered], axis=1)
    search = partial(search_shard, scatterer.workspace, _streams(scattered))
    return scattered, stage.map(search, range(scatterer.workspace.shards), extents, threads=threads)


def _search_as_given(stage: Stage, db: Connection, standing: Workspace) -> tuple[list[Path], pl.DataFrame]:
    """The shards with the clashes that need a cut link, and what one made inconsistent alone."""
    files = write_around_parted(db, standing.new_folder())
    threads, shards, runs = _plan_tasks(stage, files, [pq.read_metadata(file).num_rows for file in files], 0)
    tables = dict.fromkeys(standing.tables, stage.inputs["parted_values"])
    workspace = replace(standing, same_as=None, tables=tables, shards=shards)
    scattered, found = _search(stage, Scatterer(workspace, "", None), runs, threads)
    rows = PartedRows(files)
    for shard in found:
        rows.keep_cut_clashes(shard, workspace.constraints.unique_names)
    return found, rows.loops(scattered)


def _plan_tasks(
    stage: Stage, files: list[Path], sizes: list[int], merged: int
) -> tuple[int, int, list[Files]]:
    """How many tasks run at once here, the number of shards, and the files of each task that reads."""
    triples, affordable = sum(sizes), stage.memory // _BYTES_PER_TRIPLE
    threads = max(min(usable_cores(), 2 * affordable // _TRIPLES_PER_TASK), 1)
    per_shard = min(max(_TRIPLES_PER_TASK, triples // _MANY_SHARDS), affordable // threads)
    # A power of two, which seldom changes with the data, so that scattered files stay of use.
    shards = 1 << max(math.ceil(triples / per_shard) - 1, 0).bit_length()
    if stage.config.scheduler:
        shards = max(shards, LEAST_TASKS_ON_A_CLUSTER)
    # Each run of files reads all merged names, and holds its own twice.
    per_run = min(max(_TRIPLES_PER_TASK // 2, merged), affordable // threads // (3 if merged else 1))
    return threads, shards, [dict(enumerate(files[run], run.start)) for run in runs_of(sizes, per_run)]


def _streams(scattered: list[Scattered]) -> Streams:
    usages = [file.usage_numbers for file in scattered]
    return Streams(
        [str(file.stream) for file in scattered], np.cumsum([0, *map(len, usages)]), np.concatenate(usages)
    )


def _wanted(
    files: Files, row_ids: Ints, scattered: list[Scattered], unequal: pl.DataFrame, most: int
) -> Iterator[Wanted]:
    """At least one, so that even a result without conflicts has its columns."""
    bounds = np.array([min(files), max(files) + 1]) << FILE_SHIFT
    own, own_unequal = (
        slice(*np.searchsorted(ids, bounds)) for ids in (row_ids, unequal["row_id"].to_numpy())
    )
    for some in np.array_split(row_ids[own], (own.stop - own.start) // (most + 1) + 1):
        read = {number: files[number] for number in distinct(some >> FILE_SHIFT).tolist() or [min(files)]}
        yield Wanted(read, some, [scattered[number].alone for number in read], unequal[own_unequal])

"""Find the clashes among all triples, and fetch their assertions. All but the planning runs as tasks.

by file     scatter the mentions, as prints
by shard    screen them, which leaves the candidates
by file     fetch the text of those
by lot      search them for clashes
by file     identify the assertions that are in one
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.arrays.segments import runs_of
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import folds
from fedkb_pipeline.conflicts.detect.agreement import Sharing, finish_sharing
from fedkb_pipeline.conflicts.detect.candidates import Shard, screen_shard
from fedkb_pipeline.conflicts.detect.fetching import (
    Conflicting,
    Fetched,
    Wanted,
    fetch_texts,
    identify_assertions,
)
from fedkb_pipeline.conflicts.detect.mentions import Streams
from fedkb_pipeline.conflicts.detect.merges import print_merges
from fedkb_pipeline.conflicts.detect.parted import CUT_RANK, PartedRows, print_file, write_around_parted
from fedkb_pipeline.conflicts.detect.scattering import Scattered, Scatterer, keep_for_next_run
from fedkb_pipeline.conflicts.detect.search import search_lot
from fedkb_pipeline.conflicts.detect.workspace import Files, Layout, Workspace, row_bounds
from fedkb_pipeline.conflicts.sets.wires import Wires, read_wires
from fedkb_pipeline.graph.batches import map_batches, most_rows_per_task, rows_per_batch
from fedkb_pipeline.sources.parts import prints_in
from fedkb_pipeline.store.database import FILE_SHIFT, Connection, one, parquet_files
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.work.buckets import load_rows
from fedkb_pipeline.store.work.memory import usable_cores
from fedkb_pipeline.store.work.shelf import Shelved
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.store.work.tasks import LEAST_TASKS_ON_A_CLUSTER

# Working memory, measured on the benchmark's federation.
_BYTES_PER_TRIPLE = 250
# Small tasks stay within the processor's caches, and reuse each other's memory.
_TRIPLES_PER_TASK = 400_000
# Every run of files reads from every shard, so beyond this many they grow instead, if memory allows.
_MANY_SHARDS, _MANY_RUNS = 256, 128

_UNEQUAL = (
    f"SELECT row_id, cut::INT * {CUT_RANK} AS rank, axiom AS axiom_id, 'different' AS kind FROM unequal"
)


class Detected(NamedTuple):
    row_ids: Ints  # of the assertions in conflict, ascending
    fetched: list[Fetched]  # those, in their order
    sharing: Sharing
    searched: list[Path]  # the folders with `clashes` and their `members`
    wires: Wires | None


class _Found(NamedTuple):
    scattered: list[Scattered]
    shards: list[Shard]
    wanted: list[Wanted]
    texts: list[Shelved[pa.Table]]  # of those
    lots: list[Path]


def detect(stage: Stage, db: Connection, constraints: Constraints) -> Detected:
    tables, merged = stage.inputs, one(db, "SELECT count(*) FROM same_as")
    files = parquet_files(tables["triples"])
    layout = _lay_out(stage, files, [prints_in(tables["prints"], file) for file in files], merged)
    same_as = tables["same_as"] if merged else None
    needed = {} if constraints.unique_names else {"distinct_values": tables["distinct_values"]}
    workspace = Workspace(constraints, same_as, needed, stage.scratch, stage.task_databases(db))

    cut, unequal, wires = list[Path](), db.sql(_UNEQUAL).pl(), read_wires(stage)
    if one(db, "SELECT count(*) FROM parted"):
        cut, loops = _search_as_given(stage, db, workspace)
        unequal = pl.concat([unequal, loops], how="diagonal_relaxed")
    unequal = unequal.sort("row_id")
    known = [*_members(cut), unequal["row_id"].to_numpy(), *([wires.row_id] if wires else [])]

    # The TBox's build is new whenever the ontology or fedkb itself has changed.
    compare = {name: entry.model_dump(mode="json") for name, entry in stage.config.compare.items()}
    merges = print_merges(same_as, stage.scratch) if same_as else None
    setting = digest_of([tables["tbox"].name, compare, merges and merges.digest, layout.shards])
    found = _search(
        stage, Scatterer(workspace, layout.shards, merges, setting, stage.previous), layout, known
    )
    row_ids = distinct(np.concatenate([*known, *_members(found.lots), *_alone(found.scattered)]))
    conflicting = (_conflicting(found, at, row_ids, unequal) for at in range(len(found.wanted)))
    fetched = map_batches(stage, partial(identify_assertions, workspace), conflicting)
    _fold_names(stage, layout, found.shards, same_as)
    keep_for_next_run(found.scattered, stage.output)
    sharing = finish_sharing(stage, layout, [shard.shared for shard in found.shards], row_ids, constraints)
    return Detected(row_ids, fetched, sharing, found.lots + cut, wires)


def _search(stage: Stage, scatterer: Scatterer, layout: Layout, known: Sequence[Ints] = ()) -> _Found:
    """The `known` rows are fetched too."""
    workspace, prints = (
        scatterer.workspace,
        ([layout.prints[number] for number in run] for run in layout.runs),
    )
    scattered = list(
        chain.from_iterable(stage.map(scatterer.scatter, layout.runs, prints, threads=layout.threads))
    )
    extents, shelf = np.stack([file.extents for file in scattered], axis=1), stage.shelf()
    screen = partial(screen_shard, workspace, shelf, _streams(scattered))
    shards = stage.map(screen, range(layout.shards), extents, threads=layout.threads)

    candidates = [shard.row_ids for shard in shards]
    count, row_ids = (
        sum(map(len, candidates)),
        distinct(np.concatenate([*candidates, *known, *_alone(scattered)])),
    )
    wanted = [each for run in layout.runs for each in _wanted(run, row_ids, most_rows_per_task(stage))]
    lots = max(math.ceil(count / rows_per_batch(stage, count)), 1)
    texts = map_batches(
        stage, partial(fetch_texts, workspace, shelf, [shard.folder for shard in shards], lots), wanted
    )
    rows, dealt = map(list, zip(*texts, strict=True))
    searched = map_batches(stage, partial(search_lot, workspace, dealt), range(lots))
    for path in dealt:
        path.unlink()
    return _Found(scattered, shards, wanted, rows, searched)


def _search_as_given(stage: Stage, db: Connection, standing: Workspace) -> tuple[list[Path], pl.DataFrame]:
    """The lots with the clashes that need a cut link, and what one made inconsistent alone."""
    files = write_around_parted(db, standing.new_folder())
    layout = _lay_out(stage, files, map_batches(stage, print_file, files), 0)
    tables = dict.fromkeys(standing.tables, stage.inputs["parted_values"])
    workspace = replace(standing, same_as=None, tables=tables)
    found, rows = (
        _search(stage, Scatterer(workspace, layout.shards, None, "", None), layout),
        PartedRows(files),
    )
    for lot in found.lots:
        rows.keep_cut_clashes(lot, workspace.constraints.unique_names)
    return found.lots, rows.loops(found.scattered)


def _fold_names(stage: Stage, layout: Layout, shards: list[Shard], same_as: Path | None) -> None:
    folders, varied = [shard.folder for shard in shards], any(shard.varied_names for shard in shards)
    if not varied and not same_as:
        folds.write_no_folds(stage.output)
        return
    map_batches(stage, partial(folds.fold_plain_names, stage.output), range(len(folders)), folders)
    if varied:
        map_batches(stage, partial(folds.fold_varied_names, stage.output, folders), layout.runs)
    if same_as:
        folds.fold_merged_names(stage.output, same_as)


def _lay_out(stage: Stage, files: list[Path], prints: list[Path], merged: int) -> Layout:
    sizes = [pq.read_metadata(file).num_rows for file in files]
    triples, affordable = sum(sizes), stage.memory // _BYTES_PER_TRIPLE
    threads = max(min(usable_cores(), affordable // _TRIPLES_PER_TASK), 1)
    per_shard = min(max(_TRIPLES_PER_TASK, triples // _MANY_SHARDS), affordable // threads)
    # A power of two, which seldom changes with the data, so that scattered files stay of use.
    shards = 1 << max(math.ceil(triples / per_shard) - 1, 0).bit_length()
    if stage.config.scheduler:
        shards = max(shards, LEAST_TASKS_ON_A_CLUSTER)
    # Each task that fetches reads all merged names.
    per_run = max(2 * _TRIPLES_PER_TASK, triples // _MANY_RUNS, merged)
    runs = [dict(enumerate(files[run], run.start)) for run in runs_of(sizes, per_run)]
    return Layout(sizes, prints, runs, shards, threads)


def _streams(scattered: list[Scattered]) -> Streams:
    usages = [file.usage_numbers for file in scattered]
    return Streams(
        [str(file.stream) for file in scattered], np.cumsum([0, *map(len, usages)]), np.concatenate(usages)
    )


def _members(lots: list[Path]) -> Iterator[Ints]:
    return (load_rows(folder / "members")["row_id"].to_numpy().copy() for folder in lots)


def _alone(scattered: list[Scattered]) -> Iterator[Ints]:
    return (file.alone_places + (number << FILE_SHIFT) for number, file in enumerate(scattered))


def _wanted(files: Files, row_ids: Ints, most: int) -> Iterator[Wanted]:
    """At least one, so that even a result without conflicts has its columns."""
    own = row_ids[slice(*np.searchsorted(row_ids, row_bounds(files)))]
    for some in np.array_split(own, len(own) // (most + 1) + 1):
        yield Wanted(
            {number: files[number] for number in distinct(some >> FILE_SHIFT).tolist() or [min(files)]}, some
        )


def _conflicting(found: _Found, number: int, row_ids: Ints, unequal: pl.DataFrame) -> Conflicting:
    files, fetched = found.wanted[number]
    bounds = (fetched[0], fetched[-1] + 1) if len(fetched) else (0, 0)
    own, own_unequal = (
        slice(*np.searchsorted(ids, bounds)) for ids in (row_ids, unequal["row_id"].to_numpy())
    )
    alone = {number: found.scattered[number].alone for number in files}
    return Conflicting(found.texts[number], row_ids[own], alone, unequal[own_unequal])

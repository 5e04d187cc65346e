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

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import folds
from fedkb_pipeline.conflicts.detect.agreement import Sharing, finish_sharing
from fedkb_pipeline.conflicts.detect.candidates import Shard, screen_shard
from fedkb_pipeline.conflicts.detect.fetching import (
    Conflicting,
    Fetched,
    fetch_texts,
    identify_assertions,
)
from fedkb_pipeline.conflicts.detect.layout import Layout, Wanted, bounds_of, lay_out
from fedkb_pipeline.conflicts.detect.mentions import Streams
from fedkb_pipeline.conflicts.detect.merges import index_merges
from fedkb_pipeline.conflicts.detect.parted import CUT_RANK, PartedRows, print_file, write_around_parted
from fedkb_pipeline.conflicts.detect.scattering import Scattered, Scatterer, keep_for_next_run
from fedkb_pipeline.conflicts.detect.search import search_lot
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.conflicts.sets.wires import Wires, read_wires
from fedkb_pipeline.graph.batches import map_batches, most_rows_per_task, rows_per_batch
from fedkb_pipeline.store.database import FILE_SHIFT, Connection, one, parquet_files
from fedkb_pipeline.store.digests import digest_of, digest_of_file
from fedkb_pipeline.store.work.buckets import load_rows
from fedkb_pipeline.store.work.shelf import Shelved
from fedkb_pipeline.store.work.stage import Stage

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
    tables, merges = stage.inputs, index_merges(stage, stage.inputs["same_as"])
    layout = lay_out(stage, parquet_files(tables["triples"]), tables["prints"])
    same_as = tables["same_as"] if merges else None
    needed = {} if constraints.unique_names else {"distinct_values": tables["distinct_values"]}
    workspace = Workspace(constraints, merges, needed, stage.scratch, stage.task_databases(db))

    cut, unequal, wires = list[Path](), db.sql(_UNEQUAL).pl(), read_wires(stage)
    if one(db, "SELECT count(*) FROM parted"):
        cut, loops = _search_as_given(stage, db, workspace)
        unequal = pl.concat([unequal, loops], how="diagonal_relaxed")
    unequal = unequal.sort("row_id")
    known = [*_members(cut), unequal["row_id"].to_numpy(), *([wires.row_id] if wires else [])]

    # The TBox's build is new whenever the ontology or fedkb itself has changed.
    compare = {name: entry.model_dump(mode="json") for name, entry in stage.config.compare.items()}
    setting = digest_of([tables["tbox"].name, compare, same_as and digest_of_file(same_as), layout.shards])
    found = _search(stage, Scatterer(workspace, layout, setting, stage.previous), known)
    row_ids = distinct(np.concatenate([*known, *_members(found.lots), *_alone(found.scattered)]))
    conflicting = (_conflicting(found, at, row_ids, unequal) for at in range(len(found.wanted)))
    fetched = map_batches(stage, partial(identify_assertions, workspace), conflicting)
    _fold_names(stage, layout, found.shards, same_as)
    keep_for_next_run(found.scattered, stage.output)
    sharing = finish_sharing(stage, layout, [shard.shared for shard in found.shards], row_ids, constraints)
    return Detected(row_ids, fetched, sharing, found.lots + cut, wires)


def _search(stage: Stage, scatterer: Scatterer, known: Sequence[Ints] = ()) -> _Found:
    """The `known` rows are fetched too."""
    workspace, layout, shelf = scatterer.workspace, scatterer.layout, stage.shelf()
    scattered = list(chain(*stage.map(scatterer.scatter, layout.runs, threads=layout.threads)))
    extents = np.stack([file.extents for file in scattered], axis=1)
    screen = partial(screen_shard, workspace, shelf, _streams(scattered))
    shards = stage.map(screen, range(layout.shards), extents, threads=layout.threads)

    candidates = [shard.row_ids for shard in shards]
    row_ids = distinct(np.concatenate([*candidates, *known, *_alone(scattered)]))
    wanted = list(layout.share_out(row_ids, most_rows_per_task(stage)))
    count = sum(map(len, candidates))
    lots = max(math.ceil(count / rows_per_batch(stage, count)), 1)
    fetch = partial(fetch_texts, workspace, shelf, [shard.folder for shard in shards], lots)
    texts = map_batches(stage, fetch, wanted)
    rows, dealt = map(list, zip(*texts, strict=True))
    searched = map_batches(stage, partial(search_lot, workspace, dealt), range(lots))
    for path in dealt:
        path.unlink()
    return _Found(scattered, shards, wanted, rows, searched)


def _search_as_given(stage: Stage, db: Connection, standing: Workspace) -> tuple[list[Path], pl.DataFrame]:
    """The lots with the clashes that need a cut link, and what one made inconsistent alone."""
    folder = standing.new_folder()
    files = write_around_parted(db, folder)
    map_batches(stage, partial(print_file, folder), files)
    tables = dict.fromkeys(standing.tables, stage.inputs["parted_values"])
    workspace = replace(standing, merges=None, tables=tables)
    found = _search(stage, Scatterer(workspace, lay_out(stage, files, folder), "", None))
    rows = PartedRows(files)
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


def _streams(scattered: list[Scattered]) -> Streams:
    usages = [file.usage_numbers for file in scattered]
    return Streams(
        [str(file.stream) for file in scattered], np.cumsum([0, *map(len, usages)]), np.concatenate(usages)
    )


def _members(lots: list[Path]) -> Iterator[Ints]:
    return (load_rows(folder / "members")["row_id"].to_numpy().copy() for folder in lots)


def _alone(scattered: list[Scattered]) -> Iterator[Ints]:
    return (file.alone_places + (number << FILE_SHIFT) for number, file in enumerate(scattered))


def _conflicting(found: _Found, number: int, row_ids: Ints, unequal: pl.DataFrame) -> Conflicting:
    files, fetched = found.wanted[number]
    own = slice(*np.searchsorted(row_ids, bounds_of(fetched)))
    own_unequal = slice(*np.searchsorted(unequal["row_id"].to_numpy(), bounds_of(fetched)))
    alone = {file: found.scattered[file].alone for file in files}
    return Conflicting(found.texts[number], row_ids[own], alone, unequal[own_unequal])

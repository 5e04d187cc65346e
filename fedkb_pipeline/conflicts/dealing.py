"""Deal the fetched rows and the shards' clashes into batches of whole groups."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Ints, runs_of
from fedkb_pipeline.conflicts.batches import map_batches, rows_per_batch, warn_unless_it_fits
from fedkb_pipeline.conflicts.detection import Detected
from fedkb_pipeline.conflicts.grouping import places_of
from fedkb_pipeline.store.buckets import load_rows, read_bucket, write_buckets
from fedkb_pipeline.store.stage import Stage


class Dealt(NamedTuple):
    """Files with a bucket for each batch. There is at least one batch, and only a sole one is empty."""

    batches: int
    rows: list[Path]
    clashes: list[Path]
    members: list[Path]


def deal(stage: Stage, detected: Detected, group: Ints) -> Dealt:
    sizes, most = np.bincount(group), rows_per_batch(stage, len(group))
    warn_unless_it_fits(stage, int(sizes.max(initial=0)))
    first_groups = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // most)) + 1
    group = group.astype(np.min_scalar_type(len(sizes)))

    def deal_files(paths: list[Path], groups: list[Ints]) -> list[Path]:
        """Several to a task, as every file that it writes has a piece for every batch."""
        runs = runs_of([len(each) for each in groups], most // 2 + 1)
        dealt = map_batches(
            stage, partial(_deal, first_groups), (paths[run] for run in runs), (groups[run] for run in runs)
        )
        for path in paths:
            path.unlink()
        return dealt

    def deal_found(name: str) -> list[Path]:
        paths = [folder / name for folder in detected.shards]
        return deal_files(
            paths, [group[places_of(load_rows(path)["leader"].to_numpy(), detected)] for path in paths]
        )

    stops = np.cumsum([each.size for each in detected.fetched])
    rows = deal_files([each.rows for each in detected.fetched], np.split(group, stops[:-1]))
    return Dealt(len(first_groups) + 1, rows, deal_found("clashes"), deal_found("members"))


def _deal(first_groups: Ints, paths: list[Path], groups: list[Ints]) -> Path:
    group = np.concatenate(groups)
    rows = read_bucket(paths, 0).append_column("group", [group])
    batch = np.searchsorted(first_groups, group, "right")
    return write_buckets(rows, batch, len(first_groups) + 1, paths[0].with_suffix(".dealt"))

"""Deal the fetched rows and the shards' clashes into batches of whole groups."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts.batches import batch_threads, rows_per_batch
from fedkb_pipeline.conflicts.detection import Detected
from fedkb_pipeline.conflicts.grouping import places_of
from fedkb_pipeline.store.buckets import load_rows, write_buckets
from fedkb_pipeline.store.stage import Stage


class Dealt(NamedTuple):
    """Files with a bucket for each batch. There is at least one batch, and only a sole one is empty."""

    batches: int
    rows: list[Path]
    clashes: list[Path]
    members: list[Path]


def deal(stage: Stage, detected: Detected, group: Ints) -> Dealt:
    sizes = np.bincount(group)
    first_groups = (
        np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // rows_per_batch(stage, len(group)))) + 1
    )
    group = group.astype(np.min_scalar_type(len(sizes)))
    stops = np.cumsum([each.size for each in detected.fetched])
    files = [
        (each.rows, own) for each, own in zip(detected.fetched, np.split(group, stops[:-1]), strict=True)
    ]
    for name in ("clashes", "members"):
        for folder in detected.shards:
            leaders = load_rows(folder / name)["leader"].to_numpy()
            files.append((folder / name, group[places_of(leaders, detected)]))
    dealt = stage.map(partial(_deal, first_groups), files, batch_threads())
    for path, _ in files:
        path.unlink()
    rows, shards = len(detected.fetched), len(detected.shards)
    return Dealt(len(first_groups) + 1, dealt[:rows], dealt[rows:-shards], dealt[-shards:])


def _deal(first_groups: Ints, file: tuple[Path, Ints]) -> Path:
    path, group = file
    rows = load_rows(path).append_column("group", [group])
    batch = np.searchsorted(first_groups, group, "right")
    return write_buckets(rows, batch, len(first_groups) + 1, path.with_suffix(".dealt"))

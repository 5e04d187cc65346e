"""Deal the fetched rows and the shards' clashes into batches of whole webs."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.segments import runs_of
from fedkb_pipeline.conflicts.assemble.webs import places_of
from fedkb_pipeline.conflicts.detect.plan import Detected
from fedkb_pipeline.conflicts.sets.wires import BatchWires
from fedkb_pipeline.graph.batches import map_batches, rows_per_batch, warn_unless_it_fits
from fedkb_pipeline.store.work.buckets import load_rows, read_bucket, write_buckets
from fedkb_pipeline.store.work.stage import Stage


class Dealt(NamedTuple):
    """Files with a bucket for each batch. There is at least one batch, and only a sole one is empty."""

    batches: int
    rows: list[Path]
    clashes: list[Path]
    members: list[Path]
    circuit: list[list[Path]]  # its wires and its breaches, if there is one
    all_wires: int

    def wires_of(self, batch: int) -> BatchWires | None:
        parts = [read_bucket(paths, batch) for paths in self.circuit]
        return BatchWires(*parts) if parts and len(parts[0]) else None


def deal(stage: Stage, detected: Detected, web: Ints) -> Dealt:
    sizes, most = np.bincount(web), rows_per_batch(stage, len(web))
    warn_unless_it_fits(stage, int(sizes.max(initial=0)))
    first_webs = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // most)) + 1
    web = web.astype(np.min_scalar_type(len(sizes)))

    def deal_files(paths: list[Path], webs: list[Ints]) -> list[Path]:
        """Several to a task, as every file that it writes has a bucket for every batch."""
        runs = runs_of([len(each) for each in webs], most // 2 + 1)
        dealt = map_batches(
            stage, partial(_deal, first_webs), (paths[run] for run in runs), (webs[run] for run in runs)
        )
        for path in paths:
            path.unlink()
        return dealt

    def deal_found(name: str, folders: list[Path]) -> list[Path]:
        paths = [folder / name for folder in folders]
        return deal_files(
            paths, [web[places_of(load_rows(path)["leader"].to_numpy(), detected)] for path in paths]
        )

    stops = np.cumsum([each.size for each in detected.fetched])
    rows = deal_files([each.rows for each in detected.fetched], np.split(web, stops[:-1]))
    clashes, members = (deal_found(name, detected.searched) for name in ("clashes", "members"))
    wires = detected.wires
    circuit = [deal_found(name, [wires.folder]) for name in ("wires", "breaches")] if wires else []
    return Dealt(len(first_webs) + 1, rows, clashes, members, circuit, wires.size if wires else 0)


def _deal(first_webs: Ints, paths: list[Path], webs: list[Ints]) -> Path:
    web = np.concatenate(webs)
    rows = read_bucket(paths, 0).append_column("web", [web])
    batch = np.searchsorted(first_webs, web, "right")
    return write_buckets(rows, batch, len(first_webs) + 1, paths[0].with_suffix(".dealt"))

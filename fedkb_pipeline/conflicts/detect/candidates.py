"""A candidate is a mention that screening lets through. Only those get their text."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct, paired
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.agreement import Shared, find_shared
from fedkb_pipeline.conflicts.detect.folds import save_names
from fedkb_pipeline.conflicts.detect.layout import bounds_of
from fedkb_pipeline.conflicts.detect.mentions import Extents, Streams, gather_mentions
from fedkb_pipeline.conflicts.detect.rows import as_arrow, ends_of
from fedkb_pipeline.conflicts.detect.screening import screen
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.store.work.buckets import load_between, save_columns
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.terms.comparison import comparison_sql

_FILE = "candidates"


class Shard(NamedTuple):
    folder: Path
    row_ids: Ints  # of its candidates
    varied_names: int
    shared: Shelved[Shared]


def screen_shard(workspace: Workspace, shelf: Shelf, streams: Streams, shard: int, extents: Ints) -> Shard:
    """Write the candidates and the names into a new folder."""
    folder, constraints = workspace.new_folder(), workspace.constraints
    mentions = gather_mentions(streams, Extents(*extents.T))
    found, screened = mentions.found, screen(mentions, constraints)
    shared = shelf.put(find_shared(mentions, screened, constraints))
    at = np.flatnonzero(screened.torn | screened.crowded)
    at = at[np.argsort(found.row_id[at], kind="stable")]
    row_id, end_no = found.row_id[at], constraints.usage_ends()[found.usage_end[at]]
    witness_no = paired(np.array(shard), found.witness[at])
    save_columns(folder / _FILE, row_id, witness_no, end_no, screened.torn[at], screened.crowded[at])
    return Shard(folder, distinct(row_id), save_names(folder, found, screened.is_individual), shared)


def read_candidates(constraints: Constraints, shards: Sequence[Path], rows: pa.Table) -> pa.Table:
    """Those of these fetched rows, with the text of the `witness` and of the `other` end."""
    row_ids = rows["row_id"].to_numpy()
    files = [shard / _FILE for shard in shards]
    row_id, witness_no, end_no, torn, crowded = load_between(files, 5, *bounds_of(row_ids))
    ends, row = ends_of(rows), np.searchsorted(row_ids, row_id)
    texts = pl.concat([ends["left"], ends["right"]])
    witness, other = (texts.gather(row + len(rows) * (end_no % 2 == end)) for end in (1, 0))
    for term, settings in constraints.literal_witnesses.items():
        if settings and len(at := np.flatnonzero(end_no == 2 * term + 1)):
            witness.scatter(at, evaluate(comparison_sql(settings, "key"), witness.gather(at)))
    numbers = {"witness_no": witness_no, "row_id": row_id, "end_no": end_no}
    flags = {"torn": torn > 0, "crowded": crowded > 0}
    return pa.table(numbers | flags | {"other": as_arrow(other), "witness": as_arrow(witness)})

"""Fetch the text of the assertions that are in conflict."""

from pathlib import Path

import numpy as np
import polars as pl

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts.rows import literal_key
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.terms.triples import Shape


def rows_in(batch: Batch, row_ids: Ints) -> Ints:
    """Of ascending row ids, those in the batch."""
    bounds = np.array([batch.first, batch.first + len(batch.files)]) << FILE_SHIFT
    return row_ids[slice(*np.searchsorted(row_ids, bounds))]


def fetch_assertions(workspace: Workspace, wanted: tuple[Batch, Ints]) -> Path:
    """Write these rows with their canonical ends as `left_key` and `right_key`."""
    batch, row_ids = wanted
    pieces: list[pl.DataFrame] = []
    for number, file in enumerate(batch.files, batch.first):
        own = rows_in(Batch(number, [file]), row_ids)
        if len(own) or not pieces:
            rows = pl.scan_parquet(file, glob=False, hive_partitioning=False, row_index_name="place")
            chosen = rows.filter(
                pl.col("place").is_in(pl.Series(own - (number << FILE_SHIFT), dtype=pl.UInt32).implode())
            )
            # By way of Arrow, since polars would keep the whole file's text alive for these few rows.
            pieces.append(pl.DataFrame(chosen.drop("place").collect().to_arrow()).with_columns(row_id=own))
    found = pl.concat(pieces)
    right_key = (
        pl.when(pl.col("shape") == Shape.LITERAL.value)
        .then(literal_key())
        .when(pl.col("shape") == Shape.LINK.value)
        .then(workspace.canonical(found["object"]))
        .otherwise("object")
    )
    path = workspace.new_folder() / "fetched.parquet"
    found.with_columns(left_key=workspace.canonical(found["subject"]), right_key=right_key).write_parquet(
        path, compression="lz4"
    )
    return path

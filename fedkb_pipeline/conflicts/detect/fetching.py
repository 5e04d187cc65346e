"""Fetch the text of the assertions that are in conflict."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.conflicts.detect.rows import as_arrow, literal_key, number_usages
from fedkb_pipeline.conflicts.detect.scattering import read_alone
from fedkb_pipeline.conflicts.detect.workspace import Files, Workspace
from fedkb_pipeline.sources.hashing import hash_sample
from fedkb_pipeline.sources.triples import TRIPLES
from fedkb_pipeline.store.database import FILE_SHIFT, calculate
from fedkb_pipeline.store.work.buckets import save_rows
from fedkb_pipeline.syntax.statements import CODED
from fedkb_pipeline.terms.triples import ASSERTION_ID, Shape

HASH_MASK = 2**64 - 1  # tests narrow it, to force collisions
REASON = ("rank", "axiom_id", "kind")  # why a row is inconsistent alone; the least counts
_CODED = {*(field.name for field in TRIPLES if field.type == CODED), "axiom_id", "kind"}


class Wanted(NamedTuple):
    files: Files
    row_ids: Ints  # ascending
    alone: list[Path]  # by file
    unequal: pl.DataFrame  # `row_id` and `REASON` of what merged names break, or broke as given


class Fetched(NamedTuple):
    rows: Path
    hashes: Path  # by row: its term, its identity, and hashes of its two ends
    size: int
    terms: Ints
    hash_sample: int


def ends_of(rows: pa.Table) -> pl.DataFrame:
    """`left` and `right` of fetched rows: canonical names, or a literal's value. A class is empty."""
    columns = ["shape", "subject", "object", "value", "merged_subject", "merged_object"]
    return pl.DataFrame(rows.select(columns)).select(
        left=pl.coalesce("merged_subject", "subject"),
        right=pl.when(pl.col("shape") == Shape.LITERAL.value)
        .then(literal_key())
        .when(pl.col("shape") == Shape.LINK.value)
        .then(pl.coalesce("merged_object", "object"))
        .otherwise(pl.lit("")),
    )


def fetch_assertions(workspace: Workspace, wanted: Wanted) -> Fetched:
    """Write the rows with their `assertion_id`, `usage_no`, merged names and `REASON`."""
    found = _read(wanted).join(_reasons(wanted), "row_id", "left", maintain_order="left")
    columns = {column.name: as_arrow(column) for column in found}
    columns["merged_subject"], columns["merged_object"] = workspace.merged_ends(pa.table(columns))
    columns["assertion_id"] = calculate(ASSERTION_ID, pa.table(columns)).cast(pa.large_string())
    rows = pa.table(
        {name: column.dictionary_encode() if name in _CODED else column for name, column in columns.items()}
    )
    usage, usages = number_usages(rows)
    usage_no = workspace.constraints.numbers_of(usages)[usage]
    rows = rows.append_column("usage_no", [usage_no.astype(np.int32)])

    folder, term = workspace.new_folder(), workspace.constraints.usage_term[usage_no]
    left, right = (end.hash(seed=0).to_numpy() & np.uint64(HASH_MASK) for end in ends_of(rows))
    np.savez(folder / "hashes", term=term, identity=identities(rows["assertion_id"]), left=left, right=right)
    return Fetched(
        save_rows(rows, folder / "rows"), folder / "hashes.npz", len(rows), distinct(term), hash_sample()
    )


def identities(assertion_ids: pa.ChunkedArray) -> Ints:
    """The first 60 bits of each."""
    return pl.Series(assertion_ids).str.head(15).str.to_integer(base=16).to_numpy().copy()


def _read(wanted: Wanted) -> pl.DataFrame:
    parts: list[pl.DataFrame] = []
    for number, file in wanted.files.items():
        own = wanted.row_ids[wanted.row_ids >> FILE_SHIFT == number]
        if len(own) or not parts:
            places = pl.Series(own - (number << FILE_SHIFT), dtype=pl.UInt32)
            rows = pl.scan_parquet(file, glob=False, hive_partitioning=False, row_index_name="place")
            chosen = rows.filter(pl.col("place").is_in(places.implode())).drop("place")
            # By way of Arrow, since polars would keep the whole file's text alive for these few rows.
            parts.append(pl.DataFrame(chosen.collect().to_arrow()).with_columns(row_id=own))
    return pl.concat(parts)


def _reasons(wanted: Wanted) -> pl.DataFrame:
    found = [
        read_alone(path).select(*REASON, row_id=pl.col("place") + (number << FILE_SHIFT))
        for number, path in zip(wanted.files, wanted.alone, strict=True)
    ]
    return (
        pl.concat([*found, wanted.unequal], how="diagonal_relaxed")
        .sort(REASON)
        .unique("row_id", keep="first")
    )

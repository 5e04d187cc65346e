"""Fetch the text of the assertions that may be in conflict, and identify those that are."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.arrays.prints import prints_of
from fedkb_pipeline.conflicts.detect.candidates import read_candidates
from fedkb_pipeline.conflicts.detect.layout import Wanted
from fedkb_pipeline.conflicts.detect.rows import as_arrow, ends_of, read_texts
from fedkb_pipeline.conflicts.detect.scattering import read_alone
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.sources.printed import number_usages
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.store.work.buckets import save_rows, write_buckets
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.syntax.statements import joined
from fedkb_pipeline.terms.triples import ASSERTION_ID

HASH_MASK = -1  # tests narrow it, to force collisions
REASON = ("rank", "axiom_id", "kind")  # why a row is inconsistent alone; the least counts


class Texts(NamedTuple):
    rows: Shelved[pa.Table]  # with their `row_id` and merged names
    candidates: Path  # with a bucket for each lot


class Conflicting(NamedTuple):
    """Those among some fetched rows."""

    rows: Shelved[pa.Table]
    row_ids: Ints
    alone: dict[int, Path]  # by file
    unequal: pl.DataFrame  # `row_id` and `REASON` of what merged names break, or broke as given


class Fetched(NamedTuple):
    rows: Path
    hashes: Path  # by row: its term, its identity, and hashes of its two ends
    size: int
    terms: Ints


def fetch_texts(
    workspace: Workspace, shelf: Shelf, shards: Sequence[Path], lots: int, wanted: Wanted
) -> Texts:
    """Shelve the rows, and deal their candidates into lots of whole witnesses."""
    rows, folder = joined(list(read_texts(*wanted))), workspace.new_folder()
    rows = rows.append_column("row_id", [wanted.row_ids])
    for name, merged in zip(("merged_subject", "merged_object"), workspace.merged_ends(rows), strict=True):
        rows = rows.append_column(name, merged)
    candidates = read_candidates(workspace.constraints, shards, rows)
    lot = candidates["witness_no"].to_numpy() % lots
    return Texts(shelf.put(rows), write_buckets(candidates, lot, lots, folder / "candidates"))


def identify_assertions(workspace: Workspace, conflicting: Conflicting) -> Fetched:
    """Write the rows with their `assertion_id`, `usage_no` and `REASON`."""
    rows, folder = conflicting.rows.get(), workspace.new_folder()
    if len(conflicting.row_ids) < len(rows):
        rows = rows.take(np.searchsorted(rows["row_id"].to_numpy(), conflicting.row_ids))
    usage, usages = number_usages(rows)
    usage_no = workspace.constraints.numbers_of(usages)[usage]
    added = {"assertion_id": calculate(ASSERTION_ID, rows), "usage_no": pa.array(usage_no, pa.int32())}
    for name, column in (added | _reasons(conflicting)).items():
        rows = rows.append_column(name, column)
    left, right = (prints_of(as_arrow(end))[:, 0] & HASH_MASK for end in ends_of(rows))
    term = workspace.constraints.usage_term[usage_no]
    np.save(folder / "hashes", [term, identities(rows["assertion_id"]), left, right])
    return Fetched(save_rows(rows, folder / "rows"), folder / "hashes.npy", len(rows), distinct(term))


def identities(assertion_ids: pa.ChunkedArray) -> Ints:
    """The first 60 bits of each."""
    return pl.Series(assertion_ids).str.head(15).str.to_integer(base=16).to_numpy().copy()


def _reasons(conflicting: Conflicting) -> dict[str, pa.Array]:
    found = read_alone(conflicting.alone).drop("place")
    least = (
        pl.concat([found, conflicting.unequal], how="diagonal_relaxed")
        .sort(REASON)
        .unique("row_id", keep="first")
    )
    rows = pl.DataFrame({"row_id": conflicting.row_ids}).join(least, "row_id", "left", maintain_order="left")
    rank, axiom_id, kind = (as_arrow(rows[name]) for name in REASON)
    return {"rank": rank, "axiom_id": axiom_id.dictionary_encode(), "kind": kind.dictionary_encode()}

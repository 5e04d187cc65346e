"""A mention is one end of an assertion, keyed by its witness: the individual at that end.

Each batch scatters its mentions over the shards of the witness, and each shard gathers its own.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.compiled import Flags, Ints, representatives, starts_of
from fedkb_pipeline.conflicts.alone import write_inconsistent_alone
from fedkb_pipeline.conflicts.rows import Rows, read_rows
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.terms.comparison import comparison_sql


class Mentions(NamedTuple):
    names: pl.Series
    witness: Ints  # one place of its name in `names`
    row_id: Ints
    usage_no: Ints
    end_no: Ints
    # The far end of each mention that a constraint needs it for.
    others: pl.Series


def scatter_mentions(workspace: Workspace, batch: Batch) -> Path:
    """Write the batch's mentions by shard, and `found_alone.parquet`, into a new folder."""
    if pl.__version__ != workspace.polars_version:
        # Another version may hash a name to another shard, and its conflicts would be missed.
        raise StoreError(
            f"a worker has polars {pl.__version__}, not {workspace.polars_version}. Install the same."
        )
    folder, rules, rows = workspace.new_folder(), workspace.rules, read_rows(workspace, batch)
    write_inconsistent_alone(workspace, rows, folder / "found_alone.parquet")

    keyed, keys = _literal_witnesses(workspace, rows)
    names = pl.concat([rows.names, keys])
    row = np.concatenate((np.arange(len(rows.term)), rows.links, keyed))
    name = np.concatenate((rows.subject_name, rows.object_names(), len(rows.names) + np.arange(len(keyed))))

    # The hash only chooses the shard. Names are compared as text.
    shard = (hash_names(names) % np.uint64(workspace.shards)).astype(np.uint16)
    name_order, name_starts = np.argsort(shard, kind="stable"), starts_of(shard, workspace.shards)
    place = np.empty(len(names), np.int32)
    place[name_order] = np.arange(len(names)) - name_starts[shard[name_order]]
    _write(folder / "names", {"name": _text(names.gather(name_order))}, name_starts)

    shard = shard[name]
    order = np.argsort(shard, kind="stable")
    row, backwards, starts = row[order], order >= len(rows.term), starts_of(shard, workspace.shards)
    usage_end = (2 * rows.usage_no[row] + backwards).astype(np.int32)
    _write(
        folder / "mentions",
        {"name": place[name[order]], "row_id": rows.row_id[row], "usage_end": usage_end},
        starts,
    )

    needed = np.flatnonzero(rules.needs_other[rules.usage_ends()][usage_end])
    others = _far_ends(rows, row[needed], backwards[needed])
    _write(folder / "others", {"other": _text(others)}, np.searchsorted(needed, starts))
    return folder


def gather_mentions(workspace: Workspace, folders: Sequence[Path], shard: int) -> Mentions:
    def read(name: str) -> list[pa.RecordBatch]:
        pieces = []
        for folder in folders:
            with pa.OSFile(str(folder / name)) as file:
                pieces.append(pa.ipc.open_file(file).get_batch(shard))
        return pieces

    def text(pieces: list[pa.RecordBatch]) -> pl.Series:
        return pl.Series(pa.chunked_array([piece[0] for piece in pieces])).rechunk()

    name_pieces, pieces = read("names"), read("mentions")
    names = text(name_pieces)
    name, row_id, usage_end = (
        np.concatenate([p[at].to_numpy() for p in pieces], dtype=np.int64) for at in range(3)
    )
    name += np.repeat(np.cumsum([0, *map(len, name_pieces)])[:-1], list(map(len, pieces)))
    end_no = workspace.rules.usage_ends()[usage_end]
    return Mentions(names, number_names(names)[name], row_id, usage_end >> 1, end_no, text(read("others")))


def number_names(names: pl.Series) -> Ints:
    """For each name, the place of one of its equals. A hash proposes it, and the text confirms it."""
    found = representatives(hash_names(names))
    moved = np.flatnonzero(found != np.arange(len(found)))
    if (names.gather(moved) == names.gather(found[moved])).all():
        return found
    return representatives(names.rank("dense").to_numpy())


def hash_names(names: pl.Series) -> NDArray[np.uint64]:
    return names.hash().to_numpy()


def _literal_witnesses(workspace: Workspace, rows: Rows) -> tuple[Ints, pl.Series]:
    """The rows of inverse functional data properties, and their values as those properties compare them."""
    found, keys = [np.zeros(0, np.int64)], [pl.Series(dtype=pl.String)]
    for term, settings in workspace.rules.literal_witnesses.items():
        found.append(np.flatnonzero(rows.term == term))
        keys.append(rows.literal_keys(found[-1]))
        if settings:
            keys[-1] = evaluate(comparison_sql(settings, "key"), keys[-1])
    return np.concatenate(found), pl.concat(keys)


def _far_ends(rows: Rows, row: Ints, backwards: Flags) -> pl.Series:
    name = np.full(len(rows.term), -1)
    name[rows.links] = rows.object_names()
    name = np.where(backwards, rows.subject_name[row], name[row])
    literal = np.flatnonzero(name < 0)
    name[literal] = len(rows.names) + np.arange(len(literal))
    return pl.concat([rows.names, rows.literal_keys(row[literal])]).gather(name)


def _text(values: pl.Series) -> pa.Array:
    return values.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())


def _write(path: Path, columns: dict[str, object], starts: Ints) -> None:
    whole = pa.record_batch(columns)
    with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, whole.schema) as writer:
        for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            writer.write_batch(whole.slice(start, stop - start))

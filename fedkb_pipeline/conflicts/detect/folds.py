"""Write `name_folds`, by which `coverage` knows whether any names nearly meet.

A name that shows no variation is its own fold, so its print will do. Only the others are read.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.prints import prints_of
from fedkb_pipeline.conflicts.detect import stream
from fedkb_pipeline.conflicts.detect.layout import Files, row_bounds
from fedkb_pipeline.conflicts.detect.rows import read_texts
from fedkb_pipeline.store.arrays import arrays_table, write_arrow
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.store.work.buckets import load_between, save_columns
from fedkb_pipeline.terms.variations import VARIATIONS, iri_without

_FOLDED = iri_without(VARIATIONS, "name")
_NOTHING = np.zeros(0, np.int64)


def save_names(shard: Path, found: stream.Decoded, is_individual: Flags) -> int:
    """Returns how many of them are varied."""
    np.save(shard / "plain", found.names[is_individual & ~found.varied, 0])
    first = found.first[found.varied]
    first = first[np.argsort(found.row_id[first], kind="stable")]
    save_columns(shard / "varied", found.row_id[first], found.usage_end[first] & 1)
    return len(first)


def write_no_folds(output: Path) -> None:
    """Where no name is varied or merged, no two can be alike."""
    _write(output, "none", [])


def fold_plain_names(output: Path, number: int, shard: Path) -> None:
    _write(output, f"plain-{number:05}", [np.load(shard / "plain.npy")])


def fold_varied_names(output: Path, shards: Sequence[Path], files: Files) -> None:
    row_id, end = load_between([shard / "varied" for shard in shards], 2, *row_bounds(files))
    order, folds, first = np.argsort(row_id), [], 0
    for rows in read_texts(files, row_id[order], ("subject", "object")):
        names = pc.if_else(end[order[first : first + len(rows)]] > 0, rows["object"], rows["subject"])
        folds.append(prints_of(_folded(names))[:, 0])
        first += len(rows)
    _write(output, f"varied-{min(files):06}", folds)


def fold_merged_names(output: Path, same_as: Path) -> None:
    """Each canonical name has been taken for a plain one."""
    folds = []
    with pq.ParquetFile(same_as) as table:
        for rows in table.iter_batches(columns=["name", "canonical"], use_threads=False):
            folded = _folded(rows["name"])
            is_plain = pc.and_(pc.equal(rows["name"], rows["canonical"]), pc.equal(rows["name"], folded))
            folds.append(prints_of(folded.filter(pc.invert(is_plain)))[:, 0])
    _write(output, "merged", folds)


def _folded(names: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return calculate(_FOLDED, pa.table({"name": names}))


def _write(output: Path, part: str, folds: list[Ints]) -> None:
    write_arrow(
        arrays_table(fold=np.concatenate([_NOTHING, *folds])), output / "name_folds" / f"{part}.parquet"
    )

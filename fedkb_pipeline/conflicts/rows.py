"""A batch of triples as columns, under canonical names."""

from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.compiled import Flags, Ints
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.terms.triples import STRING_KEY, Shape

_TEXTS = ["subject", "object", "value"]


def read_rows(workspace: Workspace, batch: Batch) -> pa.Table:
    """`row_id`, `usage_no`, `term`, `shape`, `subject`, `object` and `value`. No chunk spans two files."""
    rows = pa.concat_tables(
        _read_file(workspace, *numbered) for numbered in enumerate(batch.files, batch.first)
    )
    if workspace.same_as:
        is_link = pl.Series(pc.equal(rows["shape"], Shape.LINK.value))
        objects = pl.Series(rows["object"])
        objects = workspace.canonical(objects).zip_with(is_link, objects)
        for name, names in (
            ("subject", workspace.canonical(pl.Series(rows["subject"]))),
            ("object", objects),
        ):
            column = names.to_arrow(compat_level=pl.CompatLevel.oldest())
            rows = rows.set_column(rows.column_names.index(name), name, column)
    return rows


def literal_key() -> pl.Expr:
    return pl.coalesce("value", pl.lit(STRING_KEY) + pl.col("object"))


def literal_keys(rows: pa.Table, chosen: Flags) -> pl.Series:
    values = rows["value"].filter(chosen)
    if not values.null_count:
        return pl.Series(values, dtype=pl.String)
    return (
        pl.DataFrame({"value": values, "object": rows["object"].filter(chosen)})
        .select(literal_key())
        .to_series()
    )


def _read_file(workspace: Workspace, number: int, path: Path) -> pa.Table:
    with pq.ParquetFile(path, read_dictionary=["source", "signature"]) as file:
        table = file.read(["source", "shape", "signature", *_TEXTS], use_threads=False)
    usages = (_usage_numbers(chunk, workspace.rules.usage_numbers) for chunk in table.to_batches())
    usage_no = np.concatenate([np.zeros(0, np.int32), *usages])
    numbers = {
        "row_id": np.arange(number << FILE_SHIFT, (number << FILE_SHIFT) + len(table)),
        "usage_no": usage_no,
        "term": workspace.rules.usage_term.astype(np.int32)[usage_no],
    }
    return pa.table(numbers | {name: table[name] for name in ("shape", *_TEXTS)})


def _usage_numbers(chunk: pa.RecordBatch, numbers: dict[tuple[str, int, str], int]) -> Ints:
    """Looks each distinct source and term up once, through the file's own dictionaries."""
    sources, signatures = (chunk[name].dictionary.to_pylist() for name in ("source", "signature"))
    sizes = (len(sources), len(signatures), len(Shape))
    indices = (chunk["source"].indices, chunk["signature"].indices, chunk["shape"])
    encoded = pa.array(np.ravel_multi_index([each.to_numpy() for each in indices], sizes)).dictionary_encode()
    distinct = zip(
        *(each.tolist() for each in np.unravel_index(encoded.dictionary.to_numpy(), sizes)), strict=True
    )
    usages = [numbers[sources[source], shape, signatures[signature]] for source, signature, shape in distinct]
    return np.array(usages, np.int32)[encoded.indices.to_numpy()]

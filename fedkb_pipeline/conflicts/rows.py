"""A batch of triples as arrays, with a number for each mention of a name."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.terms.triples import STRING_KEY, Shape


class Rows(NamedTuple):
    row_id: Ints
    usage_no: Ints
    term: Ints
    # Canonical, and not yet distinct: one per run of a subject, then one per link's object.
    names: pl.Series
    subject_name: Ints
    links: Ints
    literals: pl.DataFrame  # `object` and `value` of every row

    def object_names(self) -> Ints:
        """For each of `links`."""
        return np.arange(len(self.names) - len(self.links), len(self.names))

    def literal_keys(self, rows: Ints) -> pl.Series:
        return self.literals[rows].select(literal_key()).to_series()


def literal_key() -> pl.Expr:
    return pl.coalesce("value", pl.lit(STRING_KEY) + pl.col("object"))


def read_rows(workspace: Workspace, batch: Batch) -> Rows:
    usages = [_usage_numbers(file, workspace.rules.usage_numbers) for file in batch.files]
    row_id = np.concatenate(
        [(at << FILE_SHIFT) + np.arange(len(u)) for at, u in enumerate(usages, batch.first)]
    )
    usage_no = np.concatenate(usages)
    term = workspace.rules.usage_term[usage_no]
    text = pl.read_parquet(
        list(batch.files), columns=["subject", "object", "value"], glob=False, hive_partitioning=False
    )
    subject = text["subject"]
    is_new = subject.ne_missing(subject.shift())
    is_link = workspace.rules.term_shape[term] == Shape.LINK
    names = pl.concat([subject.filter(is_new), text["object"].filter(is_link)], rechunk=True)
    subject_name = np.cumsum(is_new.to_numpy()) - 1
    literals = text.select("object", "value")
    return Rows(
        row_id, usage_no, term, workspace.canonical(names), subject_name, np.flatnonzero(is_link), literals
    )


def _usage_numbers(path: Path, numbers: dict[tuple[str, int, str], int]) -> Ints:
    """Looks each distinct source and term up once, through the file's own dictionaries."""
    with pq.ParquetFile(path, read_dictionary=["source", "signature"]) as file:
        table = file.read(["source", "shape", "signature"], use_threads=False)
    found = [np.zeros(0, np.int64)]
    for chunk in table.to_batches():
        sources, signatures = (
            chunk["source"].dictionary.to_pylist(),
            chunk["signature"].dictionary.to_pylist(),
        )
        code = (
            chunk["source"].indices.to_numpy().astype(np.int64) * len(signatures)
            + chunk["signature"].indices.to_numpy()
        )
        code = code * len(Shape) + chunk["shape"].to_numpy()
        sparse = len(sources) * len(signatures) > len(code)
        codes, place = (
            np.unique(code, return_inverse=True) if sparse else (np.flatnonzero(np.bincount(code)), code)
        )
        source, signature, shape = np.unravel_index(codes, (len(sources), len(signatures), len(Shape)))
        usage = np.zeros(place.max(initial=0) + 1, np.int64)
        keys = zip(source.tolist(), shape.tolist(), signature.tolist(), strict=True)
        usage[slice(None) if sparse else codes] = [
            numbers[sources[s], kind, signatures[t]] for s, kind, t in keys
        ]
        found.append(usage[place])
    return np.concatenate(found)

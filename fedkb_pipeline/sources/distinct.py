"""One row per distinct triple of a source. Hashes nominate duplicates, and the strings decide.

Each part is made distinct as it is written. Then the hashes of all parts are compared, and only the
rows whose hash occurs twice are read again.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.sources.hashing import row_hashes
from fedkb_pipeline.sources.parts import PART_ROWS, Part, read_part, replace_file, write_part, write_table
from fedkb_pipeline.sources.triples import TRIPLES
from fedkb_pipeline.syntax.statements import CODED, column_of, constant, joined

Mapper = Callable[[Callable[[Any], Any], list[Any]], list[Any]]

_KEY = ("source", "subject", "predicate", "object", "datatype", "language")
_DEFAULT_GRAPH = "-"
_BYTES_PER_HASH = 32  # while a share of the hashes is sorted
_MARK_BITS = 24


class _Nominated(NamedTuple):
    part: Part
    rows: Path  # a bit per row
    buckets: int


def write_distinct(triples: pa.Table, path: Path, scratch: Path) -> Part:
    """Write a part without duplicates, and its hashes into `scratch`."""
    hashes = row_hashes(triples)
    repeated = _repeated(hashes.copy())
    if len(repeated):
        nominated = np.flatnonzero(_among(hashes, repeated))
        first, graphs = _first_of_each(triples.take(nominated))
        keep = np.ones(len(triples), bool)
        keep[nominated] = False
        keep[nominated[first]] = True
        if graphs.null_count < len(graphs):
            changed = np.zeros(len(triples), bool)
            changed[nominated[first]] = True
            spelled = column_of(triples, "graphs").dictionary_decode()
            triples = _with_graphs(triples, pc.replace_with_mask(spelled, changed, graphs))
        triples, hashes = triples.filter(keep), hashes[keep]
    replace_file(scratch / f"{path.stem}.hashes", lambda file: file.write(hashes))
    return write_part(triples, path)


def merge_across(parts: Sequence[Part], scratch: Path, memory: int, run: Mapper) -> list[Part]:
    """Take the rows that may be in several parts out of them, and write those once in new parts."""
    marks = _nominate(parts, scratch, memory) if len(parts) > 1 else {}
    if not marks:
        return list(parts)
    buckets = -(-sum(int(np.bitwise_count(bits).sum()) for bits in marks.values()) // (2 * PART_ROWS))
    jobs = []
    for index, bits in marks.items():
        jobs.append(_Nominated(parts[index], scratch / f"{parts[index].path.stem}.nominated", buckets))
        bits.tofile(jobs[-1].rows)
    remains = run(_set_aside, jobs)
    merge = partial(_merge_bucket, [_aside(job) for job in jobs], parts[0].path.parent)
    merged = run(merge, list(range(buckets)))
    for job in jobs:
        job.part.path.unlink()
    return [part for index, part in enumerate(parts) if index not in marks] + remains + merged


def _repeated(hashes: Any) -> Any:
    hashes.sort()
    return hashes[1:][hashes[1:] == hashes[:-1]]


def _among(hashes: Any, wanted: Any) -> Any:
    return wanted[np.minimum(np.searchsorted(wanted, hashes), len(wanted) - 1)] == hashes


def _nominate(parts: Sequence[Part], scratch: Path, memory: int) -> dict[int, Any]:
    """For each part that has any, a bit per row whose hash is in another part too."""
    shares = 1 + sum(part.rows for part in parts) * _BYTES_PER_HASH // memory
    files = [scratch / f"{part.path.stem}.hashes" for part in parts]
    shift = np.uint64(64 - _MARK_BITS)
    marks: dict[int, Any] = {}
    for share in range(shares):
        each = (np.fromfile(file, np.uint64) for file in files)
        repeated = _repeated(np.concatenate([at if shares == 1 else at[at % shares == share] for at in each]))
        if not len(repeated):
            continue
        # A table of leading bits spares most rows the binary search.
        likely = np.zeros(2**_MARK_BITS, bool)
        likely[repeated >> shift] = True
        for index, file in enumerate(files):
            hashes = np.fromfile(file, np.uint64)
            found = likely[hashes >> shift] & (shares == 1 or hashes % shares == share)
            found[found] = _among(hashes[found], repeated)
            if found.any():
                marks[index] = marks.get(index, 0) | np.packbits(found)
    return dict(sorted(marks.items()))


def _aside(job: _Nominated) -> Path:
    return job.rows.with_suffix(".aside")


def _set_aside(job: _Nominated) -> Part:
    """Leaves the part's own file as it is, so that running twice does no harm."""
    triples = read_part(job.part.path)
    nominated = np.unpackbits(np.fromfile(job.rows, np.uint8), count=len(triples)).astype(bool)
    bucket = np.fromfile(job.rows.with_suffix(".hashes"), np.uint64)[nominated] % job.buckets
    order = np.argsort(bucket, kind="stable")
    aside = triples.take(np.flatnonzero(nominated)[order]).append_column("bucket", [bucket[order]])
    write_table(aside, _aside(job), row_group=max(len(aside) // job.buckets, 1024))
    return write_part(triples.filter(~nominated), job.part.path.with_stem(f"{job.part.path.stem}-rest"))


def _merge_bucket(files: list[Path], folder: Path, bucket: int) -> Part:
    pieces = []
    for path in files:
        with pq.ParquetFile(path) as file:
            spans = [
                file.metadata.row_group(at).column(len(TRIPLES)).statistics
                for at in range(file.num_row_groups)
            ]
            groups = [at for at, span in enumerate(spans) if span.min <= bucket <= span.max]
            piece = file.read_row_groups(groups, use_threads=False)
        pieces.append(piece.filter(piece["bucket"].to_numpy() == bucket).drop_columns("bucket"))
    plain = pa.concat_tables(pieces).combine_chunks()
    columns = [
        plain[each.name].dictionary_encode() if each.type == CODED else plain[each.name] for each in TRIPLES
    ]
    triples = joined([pa.table(columns, schema=TRIPLES)])
    first, graphs = _first_of_each(triples)
    return write_part(_with_graphs(triples.take(first), graphs), folder / f"shared-{bucket:05}.parquet")


def _first_of_each(triples: pa.Table) -> tuple[Any, pa.StringArray]:
    """The rows to keep, in order, and for each the graphs of all its copies."""
    import polars as pl

    plain = {name: column_of(triples, name) for name in (*_KEY, "graphs", "file", "line")}
    frame = pl.DataFrame(
        {name: each.dictionary_decode() if each.type == CODED else each for name, each in plain.items()}
    )
    graphs = pl.col("graphs").fill_null(_DEFAULT_GRAPH).str.split(" ").explode().unique().sort().str.join(" ")
    if plain["graphs"].null_count == len(triples):
        graphs = pl.col("graphs").first()
    kept = (
        frame.lazy()
        .with_row_index("row")
        .sort("file", "line", "language", "row")
        .group_by(*_KEY[:-1], pl.col("language").str.to_lowercase())
        .agg(pl.col("row").first(), graphs)
        .select("row", pl.col("graphs").replace(_DEFAULT_GRAPH, None))
        .sort("row")
        .collect()
    )
    return kept["row"].to_numpy(), kept["graphs"].to_arrow().cast(pa.string())


def _with_graphs(triples: pa.Table, graphs: pa.StringArray) -> pa.Table:
    column = constant(None, len(graphs)) if graphs.null_count == len(graphs) else graphs.dictionary_encode()
    return triples.set_column(TRIPLES.get_field_index("graphs"), "graphs", column)

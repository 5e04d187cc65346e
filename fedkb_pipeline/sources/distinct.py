"""One row per distinct triple of a source. Hashes nominate duplicates, and the strings decide.

Each part is made distinct as it is written. Then the hashes of all parts are compared, and only the
rows whose hash occurs twice are read again.

    parts [x, y] and [y, z], with the hashes [3, 7] and [7, 9]
    7 is repeated, so both rows of y are set aside and compared
    parts [x] and [z], and a shared part [y] with the first line and all graphs of y
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct, ranks
from fedkb_pipeline.arrays.segments import begins, starts_for
from fedkb_pipeline.sources.parts import PART_ROWS, Part, prints_beside, read_part, write_part
from fedkb_pipeline.sources.printed import Printed
from fedkb_pipeline.sources.triples import TRIPLES
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.work.buckets import read_bucket, write_buckets
from fedkb_pipeline.syntax.statements import CODED, codes_of, column_of, constant, joined, recoded

Mapper = Callable[[Callable[[Any], Any], list[Any]], list[Any]]

_PLAIN = pa.schema({each.name: pa.string() if each.type == CODED else each.type for each in TRIPLES})
_DEFAULT_GRAPH = "-"
_BYTES_PER_HASH = 16  # while a share of the hashes is sorted
_HASHES_PER_SHARE = 4_000_000  # unless that makes too many shares, each of which opens every part
_MANY_SHARES = 64


class _Nominated(NamedTuple):
    part: Part
    hashes: list[tuple[Path, int, int]]  # where those are that another part has too, ascending
    aside: Path
    buckets: int


def write_distinct(triples: pa.Table, path: Path, scratch: Path) -> Part:
    """Write a part without duplicates, and its hashes in order into `scratch`."""
    printed = Printed.of(triples)
    hashes = printed.row_hashes()
    ascending = np.sort(hashes)
    if len(repeated := _repeated(ascending)):
        nominated = np.flatnonzero(_among(hashes, repeated))
        first, graphs = _first_of_each(triples.take(nominated), hashes[nominated])
        keep = np.ones(len(triples), bool)
        keep[nominated] = False
        keep[nominated[first]] = True
        if graphs.null_count < len(graphs):
            changed = np.zeros(len(triples), bool)
            changed[nominated[first]] = True
            spelled = column_of(triples, "graphs").dictionary_decode()
            triples = _with_graphs(triples, pc.replace_with_mask(spelled, changed, graphs))
        ascending = ascending[begins(ascending)]
        if not keep.all():
            triples = triples.filter(keep)
            printed = Printed.of(triples)
    _save_hashes(ascending, path, scratch)
    return write_part(triples, path, printed)


def adopt_part(written: Path, path: Path, scratch: Path) -> None:
    """As `write_distinct`, for a part that it has written before."""
    for old, new in ((written, path), (prints_beside(written), prints_beside(path))):
        with replacing(new) as draft:
            link_or_copy(old, draft)
    _save_hashes(distinct(Printed.load(prints_beside(path)).row_hashes()), path, scratch)


def _save_hashes(ascending: Any, part: Path, scratch: Path) -> None:
    with replacing(scratch / f"{part.stem}.hashes") as draft:
        draft.write_bytes(ascending.data)


def merge_across(parts: Sequence[Part], scratch: Path, memory: int, run: Mapper) -> list[Part]:
    """Take the rows that may be in several parts out of them, and write those once in new parts."""
    if len(parts) < 2:
        return list(parts)
    rows, files = sum(part.rows for part in parts), [scratch / f"{part.path.stem}.hashes" for part in parts]
    shares = 1 + max(rows * _BYTES_PER_HASH // memory, min(rows // _HASHES_PER_SHARE, _MANY_SHARES))
    found = run(partial(_nominate, files, shares), list(range(shares)))
    counts = np.sum([np.diff(starts) for _, starts in found], axis=0)
    jobs, buckets = [], -(-int(counts.sum()) // PART_ROWS)
    for index in np.flatnonzero(counts).tolist():
        own = [(path, starts[index], starts[index + 1]) for path, starts in found]
        jobs.append(_Nominated(parts[index], own, files[index].with_suffix(".aside"), buckets))
    remains = run(_set_aside, jobs)
    merge = partial(_merge_bucket, [job.aside for job in jobs], parts[0].path.parent)
    merged = run(merge, list(range(buckets)))
    for job in jobs:
        job.part.remove()
    return [part for part, count in zip(parts, counts, strict=True) if not count] + remains + merged


def _repeated(ascending: Any) -> Any:
    return ascending[1:][ascending[1:] == ascending[:-1]]


def _among(hashes: Any, wanted: Any) -> Any:
    return wanted[np.minimum(np.searchsorted(wanted, hashes), len(wanted) - 1)] == hashes


def _nominate(files: Sequence[Path], shares: int, share: int) -> tuple[Path, Ints]:
    """A file with the hashes of this share that several parts have, by part, and where each part's start."""
    least, most = (np.uint64(2**64 * (share + step) // shares - step) for step in (0, 1))

    def own(file: Path) -> Any:
        hashes = np.memmap(file, np.uint64, "r")
        return np.array(hashes[np.searchsorted(hashes, least) : np.searchsorted(hashes, most, "right")])

    hashes = np.concatenate([own(file) for file in files])
    hashes.sort()
    repeated, path = _repeated(hashes), files[0].with_name(f"share-{share}.repeated")
    del hashes
    sizes = np.zeros(len(files), np.int64)
    with replacing(path) as draft, draft.open("wb") as written:
        for index, hashes in enumerate(map(own, files) if len(repeated) else ()):
            sizes[index] = written.write(hashes[_among(hashes, repeated)].data) // hashes.itemsize
    return path, starts_for(sizes)


def _set_aside(job: _Nominated) -> Part:
    """Leaves the part's own file as it is, so that running twice does no harm."""
    triples, hashes = read_part(job.part.path), Printed.load(prints_beside(job.part.path)).row_hashes()
    repeated = [
        np.fromfile(path, np.uint64, stop - start, offset=8 * start) for path, start, stop in job.hashes
    ]
    nominated = _among(hashes, np.concatenate(repeated))
    bucket = hashes[nominated] % job.buckets
    aside = triples.filter(nominated).cast(_PLAIN)
    write_buckets(aside, bucket.astype(np.int64), job.buckets, job.aside, "lz4")
    return write_part(triples.filter(~nominated), job.part.path.with_stem(f"{job.part.path.stem}-rest"))


def _merge_bucket(files: list[Path], folder: Path, bucket: int) -> Part:
    triples = joined([read_bucket(files, bucket).cast(TRIPLES)])
    if len(triples):
        first, graphs = _first_of_each(triples, Printed.of(triples).row_hashes())
        triples = _with_graphs(triples.take(first), graphs)
    return write_part(triples, folder / f"shared-{bucket:05}.parquet")


def _first_of_each(triples: pa.Table, hashes: Any) -> tuple[Any, pa.StringArray]:
    """The rows to keep, in order, and for each the graphs of all its copies."""
    files, file_codes = codes_of(column_of(triples, "file"))
    file_ranks = ranks(np.array([name or "" for name in files]))
    lines = triples["line"].fill_null(0).to_numpy()
    waiting = np.lexsort((lines, file_ranks[file_codes], hashes))
    original = np.empty(len(triples), np.int64)
    # Each row is compared with the first of its hash. Only a collision leaves some for another round.
    while len(waiting):
        opens = begins(hashes[waiting])
        original[waiting] = waiting[opens][np.cumsum(opens) - 1]
        later = waiting[~opens]
        waiting = later[~_same_triple(triples, later, original[later])]
    first = np.flatnonzero(original == np.arange(len(triples)))
    return first, _merged_graphs(column_of(triples, "graphs"), original, len(first))


def _same_triple(triples: pa.Table, rows: Any, others: Any) -> Any:
    same = np.ones(len(rows), bool)
    for name in ("subject", "object"):
        column = column_of(triples, name)
        same &= pc.equal(column.take(rows), column.take(others)).to_numpy(zero_copy_only=False)
    for name in ("source", "predicate", "datatype", "language"):
        spelling = (lambda tag: tag and tag.lower()) if name == "language" else (lambda text: text)
        _, codes = codes_of(recoded(column_of(triples, name), spelling))
        same &= codes[rows] == codes[others]
    return same


def _merged_graphs(graphs: pa.DictionaryArray, original: Any, size: int) -> pa.StringArray:
    if graphs.null_count == len(graphs):
        return pa.nulls(size, pa.string())
    import polars as pl

    names = pl.col("graphs")
    merged = (
        pl.DataFrame({"original": original, "graphs": graphs.dictionary_decode()})
        .with_columns(names.fill_null(_DEFAULT_GRAPH).str.split(" "))
        .explode("graphs")
        .unique()
        .sort("original", "graphs")
        .group_by("original", maintain_order=True)
        .agg(names)
    )
    spelled = merged["graphs"].list.join(" ").replace(_DEFAULT_GRAPH, None)
    return spelled.rechunk().to_arrow().cast(pa.string())


def _with_graphs(triples: pa.Table, graphs: pa.StringArray) -> pa.Table:
    column = constant(None, len(graphs)) if graphs.null_count == len(graphs) else graphs.dictionary_encode()
    return triples.set_column(TRIPLES.get_field_index("graphs"), "graphs", column)

"""A mention is one end of an assertion, keyed by its witness: the individual at that end.

Each batch scatters its mentions over the shards of the witness, and each shard gathers its own.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts import stream
from fedkb_pipeline.conflicts.alone import write_inconsistent_alone
from fedkb_pipeline.conflicts.rows import literal_keys, read_rows
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.database import FILE_SHIFT, evaluate
from fedkb_pipeline.terms.comparison import comparison_sql
from fedkb_pipeline.terms.triples import STRING_KEY, Shape

_CODEC = pa.Codec("lz4_raw")
HASH_MASK = -1  # tests narrow it, to force collisions
# Against a kernel's usual step, as these loops go byte by byte.
_STEPS_PER_MENTION = 8


class Mentions(NamedTuple):
    words: Ints
    found: stream.Decoded

    def texts(self, places: Ints) -> pa.Array:
        """The texts at these places in the stream; null for -1."""
        prefix = np.frombuffer(bytearray(STRING_KEY.encode()), np.uint8)
        heads = np.where(places < 0, 0, self.words[places])
        offsets = np.concatenate(([0], np.cumsum((heads >> 1) + (heads & 1) * len(prefix))))
        texts = stream.Texts(offsets, np.empty(offsets[-1], np.uint8))
        stream.copy_texts.sized(_STEPS_PER_MENTION * len(places))(self.words, places, prefix, texts)
        present = np.packbits(places >= 0, bitorder="little")
        return pa.LargeStringArray.from_buffers(len(places), *map(pa.py_buffer, (*texts, present)))


def scatter_mentions(workspace: Workspace, batch: Batch) -> Path:
    """Write the batch's mentions by shard, and `found_alone.parquet`, into a new folder."""
    folder, rules, rows = workspace.new_folder(), workspace.rules, read_rows(workspace, batch)
    write_inconsistent_alone(workspace, rows, folder / "found_alone.parquet")
    needs_other = rules.needs_other[rules.usage_ends()]
    has_literal = np.column_stack((rules.term_shape[rules.usage_term] == Shape.LITERAL,) * 2) & [True, False]
    encode = stream.encode.sized(_STEPS_PER_MENTION * len(rows))
    # By piece and shard: the words, the mentions, the id of the file's first row, and the bytes on disk.
    index = []
    with (folder / "stream").open("wb") as file, np.errstate(over="ignore"):
        for first_row, ends in _pieces(workspace, rows):
            most = 5 * len(ends.rows) + sum(len(texts.data) for texts in ends[3:]) // 8 + 1
            draft, out = (_allocate(most) for _ in range(2))
            sizes = np.zeros((workspace.shards, 2), np.int64)
            encode(ends, needs_other, has_literal.ravel(), draft, out, sizes, HASH_MASK)
            parts = np.split(out[: sizes[:, 0].sum()], np.cumsum(sizes[:-1, 0]))
            written = [file.write(_CODEC.compress(part.data)) if len(part) else 0 for part in parts]
            index.append(np.column_stack((sizes, np.full(workspace.shards, first_row), written)))
    np.save(folder / "index", np.array(index, np.int64).reshape(-1, workspace.shards, 4))
    return folder


def gather_mentions(folders: Sequence[Path], shard: int) -> Mentions:
    indexes = [np.load(folder / "index.npy") for folder in folders]
    sizes, counts, first_rows, _ = np.concatenate([index[:, shard] for index in indexes]).T.copy()
    words, at = _allocate(int(sizes.sum()) + 1), 0
    for folder, index in zip(folders, indexes, strict=True):
        stops = np.cumsum(index[:, :, 3]).reshape(index.shape[:2])[:, shard].tolist()
        with (folder / "stream").open("rb") as file:
            for stop, (size, _, _, written) in zip(stops, index[:, shard].tolist(), strict=True):
                if size:
                    packed = os.pread(file.fileno(), written, stop - written)
                    words[at : at + size] = np.frombuffer(_CODEC.decompress(packed, 8 * size), np.int64)
                    at += size
    count = int(counts.sum())
    row_id, other_at, name_at = (_allocate(count) for _ in range(3))
    found = stream.Decoded(row_id, _allocate(count, np.int32), _allocate(count, np.int32), other_at, name_at)
    table = np.zeros(1 << (count + count // 4).bit_length(), np.int32)
    with np.errstate(over="ignore"):
        decode = stream.decode.sized(_STEPS_PER_MENTION * count)
        witnesses = decode(words, np.cumsum(sizes), first_rows, table, found, HASH_MASK)
    return Mentions(words, found._replace(name_at=name_at[:witnesses]))


def _pieces(workspace: Workspace, rows: pa.Table) -> Iterator[tuple[int, stream.Ends]]:
    for chunk in filter(len, rows.to_batches()):
        subjects, objects, values = (_texts(chunk[name]) for name in ("subject", "object", "value"))
        repeats = np.append(False, pc.equal(chunk["subject"][1:], chunk["subject"][:-1]))
        links = np.flatnonzero(chunk["shape"].to_numpy() == Shape.LINK)
        first_row, headers = _headers(chunk)
        yield first_row, stream.Ends(np.arange(len(chunk)), headers, repeats, subjects, objects, values)
        yield (
            first_row,
            stream.Ends(links, headers[links] + 4, np.zeros(len(links), bool), objects, subjects, values),
        )

    # The value of an inverse functional data property is a witness too, as that property compares it.
    for term, settings in workspace.rules.literal_witnesses.items():
        keyed = rows["term"].to_numpy() == term
        keys = literal_keys(rows, keyed)
        keys = evaluate(comparison_sql(settings, "key"), keys) if settings and len(keys) else keys
        chosen = rows.filter(keyed).append_column(
            "key", [keys.to_arrow(compat_level=pl.CompatLevel.oldest())]
        )
        for chunk in filter(len, chosen.to_batches()):
            texts = (
                _texts(each) for each in (chunk["key"], chunk["subject"], pa.nulls(len(chunk), pa.string()))
            )
            first_row, headers = _headers(chunk)
            yield (
                first_row,
                stream.Ends(np.arange(len(chunk)), headers + 4, np.zeros(len(chunk), bool), *texts),
            )


def _headers(chunk: pa.RecordBatch) -> tuple[int, Ints]:
    """The id of the first row of the chunk's file, and each row's header for its subject."""
    row_id = chunk["row_id"].to_numpy()
    first_row = int(row_id[0]) >> FILE_SHIFT << FILE_SHIFT
    return first_row, (row_id - first_row << 32) + 8 * chunk["usage_no"].to_numpy()


def _texts(column: pa.Array) -> stream.Texts:
    _, offsets, data = column.buffers()
    width = np.int64 if pa.types.is_large_string(column.type) else np.int32
    own = np.frombuffer(offsets, width)[column.offset : column.offset + len(column) + 1].astype(np.int64)
    text = np.frombuffer(data or b"", np.uint8)[own[0] : own[-1]]
    text.flags.writeable = False  # one type, so that numba compiles once
    return stream.Texts(own - own[0], text)


def _allocate(size: int, kind: Any = np.int64) -> Any:
    """Arrow's allocator keeps freed pages, which spares each task the cost of touching new ones."""
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(kind).itemsize), kind)

"""A mention is one end of an assertion, keyed by its witness: the individual at that end.

Each file's mentions are scattered over the shards of the witness, and each shard gathers its own.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts import stream
from fedkb_pipeline.conflicts.rows import Rows, as_arrow, literal_keys
from fedkb_pipeline.conflicts.workspace import Workspace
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
        heads = np.where(places < 0, 0, self.words[places] & stream.LENGTH)
        offsets = np.concatenate(([0], np.cumsum((heads >> 1) + (heads & 1) * len(prefix))))
        texts = stream.Texts(offsets, np.empty(offsets[-1], np.uint8))
        stream.copy_texts.sized(_STEPS_PER_MENTION * len(places))(self.words, places, prefix, texts)
        present = np.packbits(places >= 0, bitorder="little")
        return pa.LargeStringArray.from_buffers(len(places), *map(pa.py_buffer, (*texts, present)))


class Streams(NamedTuple):
    """The scattered mentions, by file of triples."""

    paths: list[str]
    first_usage: Ints
    usage_numbers: Ints


def scatter_mentions(workspace: Workspace, rows: Rows, path: Path) -> Ints:
    """Write a piece for each shard. Returns by shard its `Draft.sizes`, and its first and last byte."""
    rules, shards = workspace.rules, workspace.shards
    term = rules.usage_term[rules.numbers_of(rows.usages)]
    needs_other = rules.needs_other.reshape(-1, 2)[term].ravel()
    has_literal = ((rules.term_shape[term] == Shape.LITERAL)[:, None] & [True, False]).ravel()
    all_ends = list(_ends(workspace, rows.table))
    count = sum(len(ends.rows) for ends in all_ends)
    most = 5 * count + sum(len(texts.data) for ends in all_ends for texts in ends[3:]) // 8 + 1
    sizes = np.zeros((shards, 3), np.int64)
    draft = stream.Draft(_allocate(most), _allocate(count + 1), _allocate(count, np.int32), sizes)
    draft.stops[0] = first = 0
    with np.errstate(over="ignore"):
        for ends in all_ends:
            stream.encode.sized(_STEPS_PER_MENTION * count)(
                ends, needs_other, has_literal, draft, first, HASH_MASK
            )
            first += len(ends.rows)
    stops, out = np.cumsum(sizes[:, 0]), _allocate(draft.stops[-1] + 1)
    stream.sort_by_shard.sized(_STEPS_PER_MENTION * count)(draft, stops - sizes[:, 0], out)
    packed = [_CODEC.compress(part.data) if len(part) else b"" for part in np.split(out, stops)[:-1]]
    path.write_bytes(b"".join(packed))
    bounds = np.cumsum([0, *map(len, packed)])
    return np.column_stack((sizes, bounds[:-1], bounds[1:]))


def gather_mentions(streams: Streams, pieces: Ints) -> Mentions:
    """`pieces` has a shard's row of what `scatter_mentions` returned, for each file."""
    stops = np.cumsum(pieces[:, 0])
    words, count, named = _allocate(int(stops[-1]) + 1), int(pieces[:, 1].sum()), int(pieces[:, 2].sum())
    for path, stop, (size, _, _, first, last) in zip(
        streams.paths, stops.tolist(), pieces.tolist(), strict=True
    ):
        if size:
            with open(path, "rb", buffering=0) as file:
                packed = os.pread(file.fileno(), last - first, first)
            words[stop - size : stop] = np.frombuffer(_CODEC.decompress(packed, 8 * size), np.int64)
    row_id, other_at, name_at = map(_allocate, (count, count, named))
    found = stream.Decoded(row_id, _allocate(count, np.int32), _allocate(count, np.int32), other_at, name_at)
    table = np.zeros(1 << (named + named // 4).bit_length(), np.int32)
    files = stream.Pieces(
        stops, np.arange(len(stops)) << FILE_SHIFT, streams.first_usage, streams.usage_numbers
    )
    with np.errstate(over="ignore"):
        witnesses = stream.decode.sized(_STEPS_PER_MENTION * count)(words, files, table, found)
    return Mentions(words, found._replace(name_at=name_at[:witnesses]))


def _ends(workspace: Workspace, rows: pa.Table) -> Iterator[stream.Ends]:
    for chunk in filter(len, rows.to_batches()):
        subjects, objects, values = (_texts(chunk[name]) for name in ("subject", "object", "value"))
        repeats = np.append(False, pc.equal(chunk["subject"][1:], chunk["subject"][:-1]))
        links, headers = np.flatnonzero(chunk["shape"].to_numpy() == Shape.LINK), _headers(chunk)
        yield stream.Ends(np.arange(len(chunk)), headers, repeats, subjects, objects, values)
        yield stream.Ends(links, headers[links] + 4, np.zeros(len(links), bool), objects, subjects, values)

    # The value of an inverse functional data property is a witness too, as that property compares it.
    for term, settings in workspace.rules.literal_witnesses.items():
        keyed = rows["term"].to_numpy() == term
        if not keyed.any():
            continue
        keys = literal_keys(rows, keyed)
        keys = evaluate(comparison_sql(settings, "key"), keys) if settings else keys
        for chunk in filter(len, rows.filter(keyed).append_column("key", [as_arrow(keys)]).to_batches()):
            texts = map(_texts, (chunk["key"], chunk["subject"], pa.nulls(len(chunk), pa.string())))
            yield stream.Ends(np.arange(len(chunk)), _headers(chunk) + 4, np.zeros(len(chunk), bool), *texts)


def _headers(chunk: pa.RecordBatch) -> Ints:
    """For each row's subject."""
    return (chunk["place"].to_numpy() << 32) + 8 * chunk["usage"].to_numpy()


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

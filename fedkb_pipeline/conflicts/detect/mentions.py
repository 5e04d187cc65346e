"""A mention is one end of an assertion, keyed by its witness: the individual at that end.

    x :born 1961     ->  (x, subject of :born, 1961)                 to the shard of x
    x :mother y      ->  (x, subject of :mother, y), (y, object of :mother)    to those of x and of y

Names and values go as prints, and the far end only if a constraint needs it. Each file's mentions are
scattered over the shards of their witnesses, and each shard gathers its own.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.kernel import allocate
from fedkb_pipeline.arrays.prints import prints_of
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import stream
from fedkb_pipeline.conflicts.detect.rows import Rows, literal_keys
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.database import FILE_SHIFT, calculate
from fedkb_pipeline.terms.comparison import comparison_sql

HASH_MASK = -1  # tests narrow it, to force collisions


class Mentions(NamedTuple):
    words: Ints
    found: stream.Decoded


class Streams(NamedTuple):
    """The scattered mentions, by file of triples."""

    paths: list[str]
    first_usage: Ints
    usage_numbers: Ints


class Extents(NamedTuple):
    """Where mentions are in a scattered file. By shard for one file, or by file for one shard."""

    word_count: Ints
    mention_count: Ints
    named_count: Ints  # the mentions that give their witness
    first_word: Ints


def scatter_mentions(constraints: Constraints, rows: Rows, shards: int, path: Path) -> Extents:
    """Write the mentions of a file of triples, shard by shard."""
    all_ends = list(_ends(constraints, rows))
    needs_other = constraints.needs_other.reshape(-1, 2)[rows.terms].ravel()

    def encode(filled: Ints, words: Ints) -> None:
        for ends in all_ends:
            stream.encode.sized(len(ends.rows))(ends, rows.usage, needs_other, HASH_MASK, filled, words)

    sizes = np.zeros((shards, 3), np.int64)
    encode(sizes, np.zeros(0, np.int64))
    starts, filled = starts_for(sizes[:, 0]), np.zeros_like(sizes)
    filled[:, 0] = starts[:-1]
    encode(filled, words := allocate(starts[-1] + 1))  # never empty
    path.write_bytes(words[:-1].data)
    return Extents._make([*sizes.T, starts[:-1]])


def _ends(constraints: Constraints, rows: Rows) -> Iterator[stream.Ends]:
    """The subjects of all rows, and the objects of the links."""
    places, links = np.arange(len(rows.usage)), rows.links
    yield stream.Ends(0, places, rows.subject, places, rows.subjects, rows.varied_subjects, rows.objects)
    yield stream.Ends(1, links, links, rows.subject[links], rows.objects, rows.varied_objects, rows.subjects)

    # The value of an inverse functional data property is a witness too, as that property compares it.
    for term, settings in constraints.literal_witnesses.items():
        if term not in rows.terms:
            continue
        is_keyed = (rows.terms == term)[rows.usage]
        keyed = np.flatnonzero(is_keyed)
        if settings:
            keys = literal_keys(read_arrow(rows.file, "value", "object"), is_keyed)
            values = prints_of(calculate(comparison_sql(settings, "key"), pa.table({"key": keys})))
        else:
            values = rows.objects[keyed]
        numbers, varied = np.arange(len(keyed)), np.zeros(len(keyed), bool)
        yield stream.Ends(1, keyed, numbers, rows.subject[keyed], values, varied, rows.subjects)


def gather_mentions(streams: Streams, extents: Extents) -> Mentions:
    """Read one shard's mentions from all files, and number their witnesses."""
    starts, count, named = (
        starts_for(extents.word_count),
        extents.mention_count.sum(),
        extents.named_count.sum(),
    )
    words = allocate(starts[-1] + 1)
    for at in np.flatnonzero(extents.word_count).tolist():
        descriptor = os.open(streams.paths[at], os.O_RDONLY)  # a file object costs more than the reading
        try:
            os.preadv(
                descriptor, [words[starts[at] : starts[at + 1]]], extents.first_word[at] * words.itemsize
            )
        finally:
            os.close(descriptor)
    by_mention = (allocate(count, kind) for kind in (np.int64, np.int32, np.int32, np.int64))
    by_witness = (allocate(2 * named).reshape(-1, 2), allocate(named, np.int32), allocate(named, bool))
    found = stream.Decoded._make([*by_mention, *by_witness])
    hash_table = np.full(1 << int(named + named // 4).bit_length(), -1, np.int32)
    first_rows = np.arange(len(streams.paths)) << FILE_SHIFT
    files = stream.Files(starts[1:], first_rows, streams.first_usage, streams.usage_numbers)
    witnesses = stream.decode.sized(count)(words, files, HASH_MASK, hash_table, found)
    names, first, varied = (column[:witnesses] for column in by_witness)
    return Mentions(words, found._replace(names=names, first=first, varied=varied))

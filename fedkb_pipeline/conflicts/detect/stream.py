"""Mentions as a stream of 64-bit words, and the compiled loops that write and read it.

A record is a header, then the witness's print unless it is that of the record before, then the far end's
print if a constraint needs it. Some bits of a print choose its shard and its bucket, but all of them decide.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.prints import Prints

# A header is the row's place in its file, shifted by 32, and 8 × its usage end plus these flags.
# Usages are numbered by the file, so its records stay valid when other files change.
_NAMED, _HAS_OTHER, _VARIED = 1, 2, 4


class Ends(NamedTuple):
    """One end of some rows: 0 for the subject, and 1 for the object."""

    end: int
    # By mention: its row, and the places of its witness in `names` and of its far end in `others`.
    rows: Ints
    name: Ints
    other: Ints
    names: Prints
    varied: Flags  # by name
    others: Prints


class Decoded(NamedTuple):
    # By mention.
    row_id: Ints
    usage_end: NDArray[np.int32]
    witness: NDArray[np.int32]
    other_at: Ints  # the place of its far end in the stream, or -1
    # By witness.
    names: Prints
    first: NDArray[np.int32]  # its first mention
    varied: Flags


class Files(NamedTuple):
    """By file of triples: where its records stop, the id of its first row, and where its usages start."""

    stops: Ints
    first_row: Ints
    first_usage: Ints
    usage_numbers: Ints


@Kernel
def encode(ends: Ends, usage: Any, needs_other: Flags, mask: int, filled: Ints, words: Ints) -> None:
    """Add a record for each mention to its shard. Without `words` it only counts.

    `filled` has by shard the place of its next word, its records, and those with a witness.
    """
    last_name, last_shard, writes = -1, len(filled) - 1, len(words) > 0
    for mention in range(len(ends.rows)):
        row, name = ends.rows[mention], ends.name[mention]
        shard, usage_end = ends.names[name, 1] & mask & last_shard, 2 * usage[row] + ends.end
        named, has_other, at = int(name != last_name), int(needs_other[usage_end]), filled[shard, 0]
        if writes:
            flags = named * _NAMED + has_other * _HAS_OTHER + ends.varied[name] * _VARIED
            words[at] = (row << 32) + 8 * usage_end + flags
            if named:
                words[at + 1], words[at + 2] = ends.names[name, 0], ends.names[name, 1]
            if has_other:
                far, to = ends.other[mention], at + 2 * named
                words[to + 1], words[to + 2] = ends.others[far, 0], ends.others[far, 1]
        filled[shard, 0] = at + 1 + 2 * (named + has_other)
        filled[shard, 1] += 1
        filled[shard, 2] += named
        last_name = name


@Kernel
def decode(words: Ints, files: Files, mask: int, table: Any, found: Decoded) -> int:
    """Read the records and number their witnesses, in a hash table of -1. Returns how many there are."""
    at, mention, witnesses, witness, last_bucket, names = 0, 0, 0, 0, len(table) - 1, found.names
    for file in range(len(files.stops)):
        first_row, usage_numbers = files.first_row[file], files.usage_numbers[files.first_usage[file] :]
        while at < files.stops[file]:
            header = words[at]
            at += 1
            if header & _NAMED:
                high, low = words[at], words[at + 1]
                bucket = high & mask & last_bucket
                witness = table[bucket]
                while witness >= 0 and (names[witness, 0] != high or names[witness, 1] != low):
                    bucket = bucket + 1 & last_bucket
                    witness = table[bucket]
                if witness < 0:
                    table[bucket] = witness = witnesses
                    names[witness, 0], names[witness, 1] = high, low
                    found.first[witness], found.varied[witness] = mention, header & _VARIED != 0
                    witnesses += 1
                at += 2
            found.row_id[mention], found.witness[mention] = first_row + (header >> 32), witness
            found.usage_end[mention] = 2 * usage_numbers[(header & 0xFFFFFFFF) >> 4] + (header >> 3 & 1)
            found.other_at[mention] = at if header & _HAS_OTHER else -1
            at += 2 if header & _HAS_OTHER else 0
            mention += 1
    return witnesses

"""Who backs each claim. Many claims have the same backers, so each set of them is stored once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Ints, first_alike, spans, starts_of
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection, one

# A source that says one thing in two ways backs it once.
_BACKERS = """
    SELECT {key}, min(signature_no) FROM {table} JOIN term_usage USING (usage_no)
    WHERE {key} % {parts} = {part} GROUP BY {key}, source_no ORDER BY ALL"""
_BYTES_PER_ROW = 200


class Backing(NamedTuple):
    # One row per backer of a coalition: the signature number through which its source speaks.
    coalition: Ints
    signature: Ints
    # The coalition behind each conflicting claim, and behind each agreement that no one contests.
    of_claim: Ints
    agreement: Ints
    of_agreement: Ints


def read_backing(db: Connection, memory: int) -> Backing:
    parts = one(db, "SELECT count(*) FROM agreements") * _BYTES_PER_ROW // memory + 1
    selects = [_BACKERS.format(key="claim", table="conflict_assertions", parts=1, part=0)]
    selects += [
        _BACKERS.format(key="agreement", table="agreements", parts=parts, part=n) for n in range(parts)
    ]
    coalition, signature, keys, of_key = zip(*_coalitions(db, selects), strict=True)
    joined = np.concatenate
    return Backing(joined(coalition), joined(signature), of_key[0], joined(keys[1:]), joined(of_key[1:]))


def _coalitions(db: Connection, selects: list[str]) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    offset = 0
    for select in selects:
        key, signature = fetch_arrays(db, select)
        is_first = np.diff(key, prepend=-1) != 0
        starts = starts_of(np.cumsum(is_first) - 1, 0)
        first = first_alike(signature, starts)
        distinct = np.flatnonzero(first == np.arange(len(first)))
        rows, coalition = spans(starts, distinct)
        yield offset + coalition, signature[rows], key[is_first], offset + np.searchsorted(distinct, first)
        offset += len(distinct)

"""Who backs each claim. Many claims have the same backers, so each set of them is stored once."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Ints, dense, first_alike, spans, starts_of
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection, scan


class Backing(NamedTuple):
    # One row per backer of a coalition: the signature number through which its source speaks.
    coalition: Ints
    signature: Ints
    # The coalition behind each conflicting claim, and behind each agreement that no one contests.
    of_claim: Ints
    agreement: Ints
    of_agreement: Ints


def read_backing(db: Connection, agreement_files: Sequence[Path]) -> Backing:
    """No agreement spans two files."""
    signature_of, source_of = fetch_arrays(
        db, "SELECT signature_no, source_no FROM term_usage ORDER BY usage_no"
    )

    def backers(key: Ints, usage_no: Ints) -> tuple[Ints, Ints]:
        order = np.argsort(dense(key) * len(source_of) + usage_no)
        key, usage_no = key[order], usage_no[order]
        # A source that says one thing in two ways backs it once.
        is_new = (np.diff(key, prepend=-1) != 0) | (np.diff(source_of[usage_no], prepend=-1) != 0)
        return key[is_new], signature_of[usage_no[is_new]]

    selects = ["SELECT claim, usage_no FROM conflict_assertions"]
    selects += [f"SELECT agreement, usage_no FROM {scan([file])}" for file in agreement_files]
    parts = (backers(*fetch_arrays(db, select)) for select in selects)
    coalition, signature, keys, of_key = zip(*_coalitions(parts), strict=True)
    joined = np.concatenate
    return Backing(joined(coalition), joined(signature), of_key[0], joined(keys[1:]), joined(of_key[1:]))


def _coalitions(parts: Iterable[tuple[Ints, Ints]]) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
    offset = 0
    for key, signature in parts:
        is_first = np.diff(key, prepend=-1) != 0
        starts = starts_of(np.cumsum(is_first) - 1, 0)
        first = first_alike(signature, starts)
        distinct = np.flatnonzero(first == np.arange(len(first)))
        rows, coalition = spans(starts, distinct)
        yield offset + coalition, signature[rows], key[is_first], offset + np.searchsorted(distinct, first)
        offset += len(distinct)

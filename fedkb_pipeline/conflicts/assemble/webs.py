"""Put the assertions in conflict into webs that have nothing to do with each other.

    cases {1, 2} and {3, 4} and {5, 6}, where 2 entails 3   ->   webs {1, 2, 3, 4} and {5, 6}

A web holds whole cases, circuits, claims and entailments. Hashes stand for the last two, so a collision can
only make a web larger. This is the one step that sees all conflicts, at a few numbers for each assertion.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.components import join
from fedkb_pipeline.arrays.keys import scramble
from fedkb_pipeline.arrays.segments import spans
from fedkb_pipeline.conflicts.assemble.claims import Forms
from fedkb_pipeline.conflicts.detect.plan import Detected
from fedkb_pipeline.store.work.buckets import load_rows

Edges = tuple[Ints, Ints]

# Joining costs a pass over all rows, and memory for each edge.
_JOINS, _FEWEST_EDGES = 4, 500_000


def find_webs(detected: Detected, forms: Forms) -> Ints:
    """The web of each row. Webs are numbered in the order of their least assertion ids."""
    size = len(detected.row_ids)
    roots = np.arange(size)
    edges = chain(_in_one_case(detected), _equivalent_or_entailed(detected, forms))
    for left, right in _gathered(edges, max(size // _JOINS, _FEWEST_EDGES)):
        roots = join(roots, left, right)
    least = np.full(size, np.iinfo(np.int64).max)
    for first, hashes in _hashes(detected):
        identity = hashes["identity"]
        np.minimum.at(least, roots[first : first + len(identity)], identity)
    leaders = np.flatnonzero(roots == np.arange(size))
    leaders = leaders[np.argsort(least[leaders])]
    web = least  # whose memory is free now
    web[leaders] = np.arange(len(leaders))
    return web[roots]


def _in_one_case(detected: Detected) -> Iterator[Edges]:
    for folder in detected.searched:
        members = load_rows(folder / "members")
        yield (
            places_of(members["row_id"].to_numpy(), detected),
            places_of(members["leader"].to_numpy(), detected),
        )
    if detected.wires:
        yield places_of(detected.wires.row_id, detected), places_of(detected.wires.leader, detected)


def places_of(row_ids: Ints, detected: Detected) -> Ints:
    return _search(detected.row_ids, row_ids)


def _search(ascending: Any, keys: Any) -> Ints:
    """In sorted order, which stays in the processor's cache."""
    order, places = np.argsort(keys), np.empty(len(keys), np.int64)
    places[order] = np.searchsorted(ascending, keys[order])
    return places


def _equivalent_or_entailed(detected: Detected, forms: Forms) -> Iterator[Edges]:
    def key(term: Ints, left: Any, right: Any) -> Any:
        return scramble(term) + scramble(left) + scramble(right) * ~forms.is_class[term]

    keys = np.empty(len(detected.row_ids), np.uint64)
    for first, hashes in _hashes(detected):
        term = forms.normal[hashes["term"]]
        keys[first : first + len(term)] = key(term, hashes["left"], hashes["right"])
    order = np.argsort(keys)
    keys.sort()
    for first in range(0, len(keys), _FEWEST_EDGES):
        some = keys[first : first + _FEWEST_EDGES + 1]
        alike = first + np.flatnonzero(some[1:] == some[:-1])
        yield order[alike], order[alike + 1]
    for first, hashes in _hashes(detected):
        rule, row = spans(forms.implied_starts, hashes["term"])
        left, right, backwards = hashes["left"][row], hashes["right"][row], forms.implied_backwards[rule]
        implied = key(forms.implied[rule], np.where(backwards, right, left), np.where(backwards, left, right))
        place = _search(keys, implied) % max(len(keys), 1)
        stated = keys[place] == implied
        yield first + row[stated], order[place[stated]]


def _hashes(detected: Detected) -> Iterator[tuple[int, Any]]:
    first = 0
    for fetched in detected.fetched:
        yield first, dict(zip(("term", "identity", "left", "right"), np.load(fetched.hashes), strict=True))
        first += fetched.size


def _gathered(edges: Iterable[Edges], least: int) -> Iterator[list[Ints]]:
    held: list[Edges] = []
    size = 0
    for each in edges:
        held.append(each)
        size += len(each[0])
        if size >= least:
            yield [np.concatenate(ends) for ends in zip(*held, strict=True)]
            held, size = [], 0
    if held:
        yield [np.concatenate(ends) for ends in zip(*held, strict=True)]

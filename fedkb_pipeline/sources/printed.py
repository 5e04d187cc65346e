"""Beside each file of triples, the same rows in fixed widths. Duplicates and conflicts are sought in these.

x :born 1961     ->   usage 0, a new subject: print(x),   print(the value 1961)
x :mother y      ->   usage 1,                            print(y)
"""

import json
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import scramble
from fedkb_pipeline.arrays.prints import Prints, contain, fill_prints, prints_of
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.syntax.statements import column_of
from fedkb_pipeline.terms.triples import STRING_KEY, Shape
from fedkb_pipeline.terms.variations import ENDINGS_IN_AN_IRI, SIGNS_IN_AN_IRI

UsageKey = tuple[str, int, str]  # source, shape and signature

# A name is *varied* if it may change when the variations of its spelling are undone.
NEW_SUBJECT, VARIED_SUBJECT, VARIED_OBJECT = (np.uint8(1 << bit) for bit in range(3))


class Printed(NamedTuple):
    """Nothing in it depends on the ontology or on other files."""

    usages: dict[UsageKey, int]  # with the rows of each
    # By row.
    usage: NDArray[np.int32]
    flags: NDArray[np.uint8]
    objects: Prints  # of a literal's value; zeros for a class
    subjects: Prints  # only for each row with a `NEW_SUBJECT`

    @classmethod
    def of(cls, triples: pa.Table) -> Self:
        subjects, objects, values = (column_of(triples, name) for name in ("subject", "object", "value"))
        shape, flags = triples["shape"].to_numpy(), np.zeros(len(triples), np.uint8)
        starts, links = np.flatnonzero(_differs_from_last(subjects)), np.flatnonzero(shape == Shape.LINK)
        named = subjects.take(starts)
        flags[starts] = NEW_SUBJECT | VARIED_SUBJECT * _is_varied(named, np.arange(len(starts)))
        flags[links] |= VARIED_OBJECT * _is_varied(objects, links)
        far, valued = np.zeros((len(triples), 2), np.int64), values.is_valid().to_numpy(zero_copy_only=False)
        fill_prints(far, objects, links)
        fill_prints(far, objects, np.flatnonzero((shape == Shape.LITERAL) & ~valued), STRING_KEY)
        fill_prints(far, values, np.flatnonzero(valued))
        usage, usages = number_usages(triples)
        return cls(
            dict(zip(usages, np.bincount(usage).tolist(), strict=True)), usage, flags, far, prints_of(named)
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        with path.open("rb") as file:
            return cls(_usages_in(file.readline()), *(np.load(file) for _ in cls._fields[1:]))

    @staticmethod
    def load_usage(path: Path) -> tuple[list[UsageKey], NDArray[np.int32]]:
        with path.open("rb") as file:
            return list(_usages_in(file.readline())), np.load(file)

    def save(self, path: Path) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            file.write(json.dumps(list(self.usages.items())).encode() + b"\n")
            for column in self[1:]:
                np.save(file, column)

    def starts(self) -> Ints:
        """The first row of each of `subjects`."""
        return np.flatnonzero((self.flags & NEW_SUBJECT).view(bool))

    def subject_numbers(self) -> Ints:
        """By row, its place in `subjects`."""
        return np.repeat(np.arange(len(self.subjects)), np.diff(self.starts(), append=len(self.flags)))

    def row_hashes(self) -> NDArray[np.uint64]:
        """Equal for equal triples of a source, and for some that only mean the same."""
        usages = prints_of(pa.array(map(json.dumps, self.usages), pa.string()))[:, 0]
        subjects = scramble(self.subjects[:, 0]).view(np.int64)
        return np.asarray(subjects[self.subject_numbers()] + self.objects[:, 0] + usages[self.usage]).view(
            np.uint64
        )


def read_usages(path: Path) -> dict[UsageKey, int]:
    with path.open("rb") as file:
        return _usages_in(file.readline())


def _usages_in(line: bytes) -> dict[UsageKey, int]:
    return {tuple(usage): rows for usage, rows in json.loads(line)}


def number_usages(rows: pa.Table) -> tuple[NDArray[np.int32], list[UsageKey]]:
    """Each row's index into the distinct usages, found through the columns' own dictionaries."""
    if not len(rows):
        return np.zeros(0, np.int32), []
    source, signature = (column_of(rows, name).dictionary_encode() for name in ("source", "signature"))
    sources, signatures = source.dictionary.to_pylist(), signature.dictionary.to_pylist()
    code = source.indices.to_numpy().astype(np.int64) * len(signatures) + signature.indices.to_numpy()
    encoded = pa.array(code * len(Shape) + rows["shape"].to_numpy()).dictionary_encode()
    sizes = (len(sources), len(signatures), len(Shape))
    distinct = (each.tolist() for each in np.unravel_index(encoded.dictionary.to_numpy(), sizes))
    usages = [(sources[at], shape, signatures[term]) for at, term, shape in zip(*distinct, strict=True)]
    return encoded.indices.to_numpy(), usages


def _differs_from_last(texts: Any) -> Flags:
    differs = np.ones(len(texts), bool)
    differs[1:] = pc.not_equal(texts[1:], texts[:-1])
    return differs


def _is_varied(names: pa.Array, rows: Ints) -> Flags:
    return contain(names, rows, SIGNS_IN_AN_IRI, ENDINGS_IN_AN_IRI)

"""The records under their properties, and which of them are about one thing."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.profiling.columns import SAMPLE, Column, Sheet
from fedkb_pipeline.profiling.pairs import Pairs, compared, mixed, sharing
from fedkb_pipeline.wording.text import listed

MOST_PAIRS = 5000
_TELLING = 0.6  # a property in which more pairs agree by chance says nothing
_MOST_PROPERTIES = 40
_REFUSALS = {
    "key": "No key: {} ({}).",
    "single_valued": "Not single-valued: {} ({}).",
    "match": "No matching{}, as the keys miss few: {}. To match those too, set `identity: {{match: true}}`.",
}


class Suggestion(NamedTuple):
    kind: str  # key, match, single_valued, compare, dependency or disjoint
    terms: tuple[str, ...]  # the properties or classes
    support: str
    options: Mapping[str, Any] = {}  # of `compare`


def refusals(refused: Sequence[Suggestion]) -> list[str]:
    """A sentence for each reason."""
    found: dict[tuple[str, str], list[str]] = {}
    for each in refused:
        found.setdefault((each.kind, each.support), []).append(" + ".join(each.terms))
    return [_REFUSALS[kind].format(listed(names, 6), reason) for (kind, reason), names in found.items()]


class Verdicts(NamedTuple):
    """By pair of records."""

    compared: Ints
    alike: Ints
    share: Floats  # that is alike. A property counts the more, the less often it agrees by chance.


@dataclass
class Evidence:
    sheets: Sequence[Sheet]
    properties: Mapping[str, Column]  # by the name that fedkb.yaml gives them
    thing: Ints  # by record, the least record that is known to be about the same

    @cached_property
    def sheet_of(self) -> Ints:
        return np.repeat(np.arange(len(self.sheets)), [sheet.size for sheet in self.sheets])

    @property
    def most_holders(self) -> int:
        """Of one value, if it names one thing."""
        return max(10, min(3 * len(self.sheets), 100))

    def across(self, pairs: Pairs) -> Flags:
        return self.sheet_of[pairs.left] != self.sheet_of[pairs.right]

    @cached_property
    def weights(self) -> dict[str, float]:
        """Of the properties that can tell things apart."""
        found = {}
        for name, column in sorted(self.properties.items(), key=lambda each: -len(each[1]))[
            :_MOST_PROPERTIES
        ]:
            left, right = np.random.default_rng(0).choice(column.records, (2, SAMPLE))
            pairs = Pairs(left, right).where(left != right)
            chance = (compared(column, column, pairs)[1].sum() + 1) / (pairs.size + 1)
            if chance < _TELLING:
                found[name] = -math.log(chance)
        return found

    def verdicts(self, pairs: Pairs, but: Collection[str] = ()) -> Verdicts:
        counts, weights = np.zeros((2, pairs.size), np.int64), np.zeros((2, pairs.size))
        for name, weight in self.weights.items():
            if name not in but:
                flags = np.stack(compared(self.properties[name], self.properties[name], pairs))
                counts += flags
                weights += weight * flags
        return Verdicts(counts[0], counts[1], weights[1] / np.maximum(weights[0], 1e-9))

    def pairs_within(self, thing: Ints) -> Pairs:
        """A sample of the pairs of records of one thing, without those that only a wrong key joins."""
        frame = pl.DataFrame({"record": np.arange(len(thing)), "fold": thing})
        pairs = sharing(frame, self.most_holders).where(slice(MOST_PAIRS))
        verdicts = self.verdicts(pairs)
        strangers = (verdicts.compared > 3) & (verdicts.alike <= 1)
        return pairs.where(~strangers) if strangers.sum() < 0.2 * pairs.size else pairs

    def _reach(self, name: str) -> tuple[bool, int]:
        """A property of one sheet alone pairs no record with those of another."""
        column = self.properties[name]
        return bool(np.ptp(self.sheet_of[column.records])), len(column.counts)

    def lookalikes(self, but: Collection[str] = ()) -> tuple[Pairs, Verdicts]:
        """A sample of the pairs that share a rare value, and agree in something more if they can."""
        varied = [name for name in self.weights if name not in but and self.properties[name].variety > 0.05]
        varied = sorted(varied, key=self._reach, reverse=True)[:6]
        most = len(self.sheets) + 4
        pairs = mixed(sharing(self.properties[name].values, most) for name in varied).where(
            slice(4 * MOST_PAIRS)
        )
        verdicts = self.verdicts(pairs, but)
        sure = verdicts.alike >= min(2, len(self.weights.keys() - set(but)))
        return pairs.where(sure), Verdicts._make(each[sure] for each in verdicts)

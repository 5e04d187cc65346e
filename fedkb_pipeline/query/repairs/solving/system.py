"""Linear constraints on variables that are 0 or 1, and a weight for each variable."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import sums
from fedkb_pipeline.arrays.segments import starts_of

UNBOUNDED = 1 << 40
# Below this, a double adds whole weights up exactly.
MOST_WEIGHT = 1 << 50


class System(NamedTuple):
    weight: Floats  # by variable
    # By row: the limits of its sum.
    least: Ints
    most: Ints
    # By cell. Each row has one at least.
    row: Ints
    variable: Ints
    factor: Ints

    def of_rows(self, by_variable: Ints) -> Ints:
        """By row: what one of its variables has."""
        found = np.empty(len(self.least), np.int64)
        found[self.row] = by_variable[self.variable]
        return found

    def parts(self) -> Ints:
        """By variable: the number of the part that rows tie it to."""
        own = np.arange(len(self.weight))
        root = connected(len(own), self.variable, self.of_rows(own)[self.row])
        return np.asarray((np.cumsum(root == own) - 1)[root])

    def only(self, variables: Flags, cells: Flags) -> "System":
        """Rows without a cell go too. All are numbered anew."""
        rows = np.bincount(self.row[cells], minlength=len(self.least)) > 0
        return System(
            self.weight[variables],
            self.least[rows],
            self.most[rows],
            (np.cumsum(rows) - 1)[self.row[cells]],
            (np.cumsum(variables) - 1)[self.variable[cells]],
            self.factor[cells],
        )

    def among(self, variables: Flags) -> "System":
        """They must be whole parts."""
        return self.only(variables, variables[self.variable])

    def apart(self, part: Ints) -> Iterator[tuple[Ints, "System"]]:
        """Each part's variables, and its system. `part` is numbered from 0 without a gap."""
        (variables, own_variable), (rows, own_row), (cells, _) = (
            _by_part(each) for each in (part, self.of_rows(part), part[self.variable])
        )
        weight, least, most = self.weight[variables], self.least[rows], self.most[rows]
        row, variable, factor = (
            own_row[self.row[cells]],
            own_variable[self.variable[cells]],
            self.factor[cells],
        )
        count = int(part.max(initial=-1)) + 1
        limits = (starts_of(each, count).tolist() for each in (part, self.of_rows(part), part[self.variable]))
        for (v, r, c), (w, s, d) in pairwise(zip(*limits, strict=True)):
            yield (
                variables[v:w],
                System(weight[v:w], least[r:s], most[r:s], row[c:d], variable[c:d], factor[c:d]),
            )

    def shape(self) -> tuple[bytes, ...]:
        """Equal for systems that are built alike."""
        return tuple(each.tobytes() for each in self)


def _by_part(part: Ints) -> tuple[Ints, Ints]:
    """The items in the order of their parts, and each item's place within its part."""
    order, place = np.argsort(part, kind="stable"), np.empty(len(part), np.int64)
    place[order] = np.arange(len(part)) - starts_of(part)[part[order]]
    return order, place


class Builder:
    """Takes literals: twice a variable, plus one for its opposite."""

    def __init__(self) -> None:
        self._variables: list[tuple[Ints, Ints]] = []
        self._rows: list[tuple[Ints, ...]] = []
        self._size = self._height = 0

    def new(self, question: Ints, meaning: Ints | int = -1) -> Ints:
        self._variables.append((question, np.broadcast_to(meaning, len(question))))
        self._size += len(question)
        return 2 * np.arange(self._size - len(question), self._size)

    def require(
        self, rows: int, least: Ints | int, most: Ints | int, *cells: tuple[Ints, Ints, Ints | int]
    ) -> None:
        """Each of `cells` has rows, literals and factors."""
        spread = ((row, literal, np.broadcast_to(factor, len(row))) for row, literal, factor in cells)
        row, literal, factor = map(np.concatenate, zip(*spread, strict=True))
        fixed = sums(row, factor * (literal & 1), rows)
        signed = np.where(literal & 1, -factor, factor)
        self._rows.append((least - fixed, most - fixed, self._height + row, literal >> 1, signed))
        self._height += rows

    def any_of(self, outputs: Ints, gate: Ints, inputs: Ints) -> None:
        """Each output holds just if one of the inputs of its gate does."""
        each, size = np.arange(len(outputs)), np.bincount(gate, minlength=len(outputs))
        self.require(len(each), 0, UNBOUNDED, (gate, inputs, 1), (each, outputs, -1))
        self.require(len(each), -UNBOUNDED, 0, (gate, inputs, 1), (each, outputs, -np.maximum(size, 1)))

    def finish(self, literals: Ints, weights: Ints) -> tuple[System, Ints, Ints]:
        """The system, less a constant for the opposites, and each variable's question and meaning."""
        weight = sums(literals >> 1, np.where(literals & 1, -weights, weights), self._size).astype(float)
        question, meaning = map(np.concatenate, zip(*self._variables, strict=True))
        return System(weight, *map(np.concatenate, zip(*self._rows, strict=True))), question, meaning

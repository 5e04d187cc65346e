"""How much of each value the other record has too, in any of its fields.

A value is its runs of three and of five letters, each weighted by how few records have it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.matching.records import Records, count_holders, text_bytes

_BITS = 19
_SHORT, _LONG = 3, 5
_FEW, _SEVERAL = 4, 8  # the holders of a very rare run; so many such runs count half
_NONE = np.float32(0)
FULL = 255  # shares are stored as bytes


class Overlap:
    def __init__(self, records: Records) -> None:
        self._values, steps = records.values, records.steps
        # Those of all values in turn. An odd slot is that of a run with a digit.
        data, starts = text_bytes(records.squeezed)
        self._slots, self._starts = np.empty(2 * len(data), np.uint32), np.zeros(len(starts), np.uint32)
        _slots.sized(steps)(data, starts, self._slots, self._starts)
        holders = count_holders(records, self._slots, self._starts, 2**_BITS)
        self._weights = np.log((len(records) + 10) / np.maximum(holders, 2)).astype(np.float32)
        self.mass = np.zeros(len(records.texts), np.float32)  # by value
        _masses.sized(steps)(self._slots, self._starts, self._weights, self.mass)
        self._shares = _shares.sized(steps)

    def shares(self, one: Ints, other: Ints) -> NDArray[np.uint8]:
        """By side, field and pair: how much of the value the other side has.

        Two more fields stand for all runs with a digit, and for the number of very rare runs that both have.
        """
        found = np.zeros((2, self._values.shape[1] + 2, len(one)), np.uint8)
        held = np.zeros(2**_BITS, np.uint8)
        self._shares(
            self._values, self._slots, self._starts, self._weights, self.mass, one, other, held, found
        )
        return found


@Kernel
def _slots(data: Any, starts: Any, slots: Any, bounds: Any) -> None:
    """A value that is shorter than a run is one."""
    filled = 0
    for value in range(len(starts) - 1):
        stop = starts[value + 1]
        for first in range(starts[value], stop):
            mixed = digit = 0
            for at in range(first, min(first + _LONG, stop)):
                mixed = (mixed + int(data[at])) * 1_000_003_931 & 0xFFFFFFFF
                digit |= int(48 <= data[at] <= 57)
                length = at + 1 - first
                if length in (_SHORT, _LONG) or length == stop - starts[value] < _SHORT:
                    slots[filled] = (mixed >> 32 - _BITS & -2) + digit
                    filled += 1
        bounds[value + 1] = filled


@Kernel
def _masses(slots: Any, starts: Any, weights: Any, mass: Any) -> None:
    for value in range(len(mass)):
        for at in range(starts[value], starts[value + 1]):
            mass[value] += weights[slots[at]]


@Kernel
def _shares(
    values: Any, slots: Any, starts: Any, weights: Any, mass: Any, one: Any, other: Any, held: Any, found: Any
) -> None:
    """Each side has a bit in `held`, which is small enough to stay in the cache."""
    fields, rare = values.shape[1], math.log((len(values) + 10) / (_FEW + 0.5))
    for pair in range(len(one)):
        if pair == 0 or one[pair] != one[pair - 1]:
            _mark(values, one[pair], slots, starts, held, 3, 1)
        _mark(values, other[pair], slots, starts, held, 3, 2)
        for side in range(2):
            record, digits, shared_digits = other[pair] if side else one[pair], _NONE, _NONE
            exclusive = 0
            for field in range(fields):
                value, shared = values[record, field], _NONE
                for at in range(starts[value], starts[value + 1]):
                    slot = slots[at]
                    weight, is_shared = weights[slot], held[slot] == 3
                    of_digits = weight if slot & 1 else _NONE
                    digits += of_digits
                    exclusive += int(is_shared & (weight > rare))
                    shared += weight if is_shared else _NONE
                    shared_digits += of_digits if is_shared else _NONE
                if shared > 0:
                    found[side, field, pair] = min(int(FULL * shared / mass[value] + 0.5), FULL)
            found[side, fields + 1, pair] = FULL * exclusive // (exclusive + _SEVERAL)
            if digits > 0:
                found[side, fields, pair] = int(FULL * shared_digits / digits + 0.5)
        _mark(values, other[pair], slots, starts, held, 1, 0)
        if pair + 1 < len(one) and one[pair] != one[pair + 1]:
            _mark(values, one[pair], slots, starts, held, 0, 0)


@Kernel
def _mark(values: Any, record: int, slots: Any, starts: Any, held: Any, kept: int, added: int) -> None:
    for field in range(values.shape[1]):
        value = values[record, field]
        for at in range(starts[value], starts[value + 1]):
            held[slots[at]] = held[slots[at]] & kept | added

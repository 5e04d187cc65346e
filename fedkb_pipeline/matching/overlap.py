"""How much of each value the other record has too, in any of its fields.

A value is its runs of three and of five letters, each weighted by how few records have it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.matching.records import Records, text_bytes

_SLOTS = 2**19
_SHORT, _LONG = 3, 5
FULL = 255  # shares are stored as bytes


class Overlap:
    def __init__(self, records: Records) -> None:
        self._values, steps = records.values, records.steps
        # Those of all values in turn. An odd slot is that of a run with a digit.
        self._slots, self._starts = _slots.sized(steps)(*text_bytes(records.squeezed))
        holders = _holders.sized(steps)(self._values, self._slots, self._starts)
        self._weights = np.log((len(records) + 10) / np.maximum(holders, 2)).astype(np.float32)
        self.mass = _masses.sized(steps)(self._slots, self._starts, self._weights)  # by value
        self._shares = _shares.sized(steps)

    def shares(self, one: Ints, other: Ints) -> NDArray[np.uint8]:
        """By side, field and pair: how much of the value the other side has. The last field is all digits."""
        found = np.zeros((2, self._values.shape[1] + 1, len(one)), np.uint8)
        self._shares(self._values, self._slots, self._starts, self._weights, self.mass, one, other, found)
        return found


@Kernel
def _slots(data: Any, starts: Any) -> Any:
    slots, bounds, filled = np.empty(2 * len(data), np.int32), np.zeros(len(starts), np.int64), 0
    for value in range(len(starts) - 1):
        start, stop = starts[value], starts[value + 1]
        for length in (_SHORT, _LONG):
            if length == _SHORT and stop > start:
                length = min(length, stop - start)
            for first in range(start, stop - length + 1):
                mixed = digit = 0
                for at in range(first, first + length):
                    mixed = (mixed * 257 + int(data[at])) * 40_503 % 2_147_483_647
                    digit |= int(48 <= data[at] <= 57)
                slots[filled] = (mixed % _SLOTS & -2) + digit
                filled += 1
        bounds[value + 1] = filled
    return slots[:filled], bounds


@Kernel
def _holders(values: Any, slots: Any, starts: Any) -> Any:
    holders, last = np.zeros(_SLOTS, np.int32), np.full(_SLOTS, -1, np.int32)
    for record in range(len(values)):
        for value in values[record]:
            for slot in slots[starts[value] : starts[value + 1]]:
                if last[slot] != record:
                    last[slot] = record
                    holders[slot] += 1
    return holders


@Kernel
def _masses(slots: Any, starts: Any, weights: Any) -> Any:
    mass = np.zeros(len(starts) - 1, np.float32)
    for value in range(len(mass)):
        for at in range(starts[value], starts[value + 1]):
            mass[value] += weights[slots[at]]
    return mass


@Kernel
def _shares(
    values: Any, slots: Any, starts: Any, weights: Any, mass: Any, one: Any, other: Any, found: Any
) -> None:
    """Each side has a bit in `held`, which is small enough to stay in the cache."""
    fields, held = values.shape[1], np.zeros(_SLOTS, np.uint8)
    for pair in range(len(one)):
        if pair == 0 or one[pair] != one[pair - 1]:
            _mark(values, one[pair], slots, starts, held, 3, 1)
        _mark(values, other[pair], slots, starts, held, 3, 2)
        for side in range(2):
            record, digits, shared_digits = other[pair] if side else one[pair], 0.0, 0.0
            for field in range(fields):
                value, shared = values[record, field], 0.0
                for at in range(starts[value], starts[value + 1]):
                    slot = slots[at]
                    if held[slot] == 3 or slot & 1:
                        weight = weights[slot]
                        shared += weight * (held[slot] == 3)
                        digits += weight * (slot & 1)
                        shared_digits += weight * (slot & 1) * (held[slot] == 3)
                if shared > 0:
                    found[side, field, pair] = min(int(FULL * shared / mass[value] + 0.5), FULL)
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

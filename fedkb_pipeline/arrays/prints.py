"""A print is 128 bits that stand for a text: two words of SipHash-1-3, the same on every machine.

Equal prints are taken for equal texts. Among ten billion texts, two share one with a chance of 10⁻¹⁹.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel

Prints = Ints  # two words in each row

# Unsigned throughout, as numba makes a float of a signed and an unsigned number.
_WORD = np.uint64
_START = tuple(np.frombuffer(b"somepseudorandomlygeneratedbytes", ">u8").astype(_WORD))
_WIDE, _LAST_HALF = _WORD(0xEE), _WORD(0xDD)
_EACH_BYTE, _HIGH_BITS = _WORD(0x0101010101010101), _WORD(0x8080808080808080)
_BYTES_PER_STEP = 16


class _Texts(NamedTuple):
    offsets: Ints
    words: Any  # the eight bytes from each byte on


def prints_of(texts: pa.Array | pa.ChunkedArray) -> Prints:
    """A null counts as empty."""
    found = np.empty((len(texts), 2), np.int64)
    fill_prints(found, texts, np.arange(len(texts)))
    return found


def fill_prints(found: Prints, texts: pa.Array | pa.ChunkedArray, rows: Ints, lead: str = "") -> None:
    """Only for these rows. A `lead` of eight bytes is put before each text."""
    given, words = _texts(texts), np.frombuffer(lead.encode(), "<u8").copy()
    with np.errstate(over="ignore"):
        _hash.sized(_steps(given, rows))(given, rows, words, found.view(_WORD))


def contain(texts: pa.Array, rows: Ints, signs: Sequence[bytes], endings: bytes) -> Flags:
    """Whether each has one of the signs, of one or two bytes, or of the endings, or is not ASCII."""
    given, found = _texts(texts), np.empty(len(rows), bool)
    firsts, seconds, paired = (
        np.array(column, _WORD) * _EACH_BYTE
        for column in zip(*((sign[0], sign[-1], 0xFF * (len(sign) - 1)) for sign in signs), strict=True)
    )
    ends = np.isin(np.arange(256), list(endings))
    with np.errstate(over="ignore"):
        _find_signs.sized(_steps(given, rows))(given, rows, firsts, seconds, paired, ends, found)
    return found


def in_order(prints: Prints) -> Ints:
    return np.lexsort(prints.T[::-1])


def places_among(ascending: Prints, wanted: Prints) -> Ints:
    """Of each wanted print among those that are `in_order`, or -1."""
    places = np.empty(len(wanted), np.int64)
    _search.sized(len(wanted))(_read_only(ascending), _read_only(wanted), places)
    return places


def _read_only(array: Any) -> Any:
    """One type, so that numba compiles once."""
    array = np.ascontiguousarray(array).view(np.ndarray)
    array.flags.writeable = False
    return array


def _texts(column: pa.Array | pa.ChunkedArray) -> _Texts:
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    _, offsets, data = column.buffers()
    width = np.int64 if pa.types.is_large_string(column.type) else np.int32
    own = np.frombuffer(offsets or bytes(8), width)[column.offset : column.offset + len(column) + 1]
    data = data if data and len(data) > 8 else bytes(data or b"").ljust(9)
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    words.flags.writeable = False
    return _Texts(own.astype(np.int64), words)


def _steps(texts: _Texts, rows: Ints) -> float:
    return len(rows) * (2 + len(texts.words) / len(texts.offsets) / _BYTES_PER_STEP)


@Kernel
def _hash(texts: _Texts, rows: Ints, lead: Any, found: Any) -> None:
    for row in rows:
        at, stop = texts.offsets[row], texts.offsets[row + 1]
        length = _WORD(stop - at + 8 * len(lead))
        state = _START[0], _START[1] ^ _WIDE, _START[2], _START[3]
        for word in lead:
            state = _absorbed(state, word)
        while at + 8 <= stop:
            state = _absorbed(state, texts.words[_WORD(at)])
            at += 8
        a, b, c, d = _absorbed(state, _word_at(texts.words, at, stop) | length << _WORD(56))
        a, b, c, d = _mixed(_mixed(_mixed((a, b, c ^ _WIDE, d))))
        found[row, 0] = a ^ b ^ c ^ d
        a, b, c, d = _mixed(_mixed(_mixed((a, b ^ _LAST_HALF, c, d))))
        found[row, 1] = a ^ b ^ c ^ d


@Kernel
def _absorbed(state: Any, word: Any) -> Any:
    a, b, c, d = _mixed((state[0], state[1], state[2], state[3] ^ word))
    return a ^ word, b, c, d


@Kernel
def _mixed(state: Any) -> Any:
    a, b, c, d = state
    a, c = a + b, c + d
    b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
    a, c = _rotated(a, 32) + d, c + b
    return a, _rotated(b, 17) ^ c, _rotated(c, 32), _rotated(d, 21) ^ a


@Kernel
def _rotated(word: Any, bits: int) -> Any:
    return word << _WORD(bits) | word >> _WORD(64 - bits)


@Kernel
def _word_at(words: Any, at: int, stop: int) -> Any:
    """With zeros from `stop` on."""
    if at + 8 <= stop:
        return words[_WORD(at)]
    start = min(at, len(words) - 1)
    word = words[_WORD(start)] >> _WORD(8 * (at - start) & 63)
    return word & (_WORD(1) << _WORD(8 * (stop - at))) - _WORD(1)


@Kernel
def _find_signs(
    texts: _Texts, rows: Ints, firsts: Any, seconds: Any, paired: Any, ends: Flags, found: Flags
) -> None:
    for number, row in enumerate(rows):
        start, stop, seen = texts.offsets[row], texts.offsets[row + 1], _WORD(0)
        for at in range(start, stop, 8):
            word, shifted = _word_at(texts.words, at, stop), _word_at(texts.words, at + 1, stop)
            seen |= word
            for sign in range(len(firsts)):
                unlike = word ^ firsts[sign] | (shifted ^ seconds[sign]) & paired[sign]
                seen |= unlike - _EACH_BYTE & ~unlike  # a high bit if any byte is zero
        found[number] = seen & _HIGH_BITS != 0 or ends[_word_at(texts.words, max(start, stop - 1), stop)]


@Kernel
def _search(ascending: Prints, wanted: Prints, places: Ints) -> None:
    for row in range(len(wanted)):
        sought, low, high = (wanted[row, 0], wanted[row, 1]), 0, len(ascending)
        while low < high:
            middle = (low + high) // 2
            if (ascending[middle, 0], ascending[middle, 1]) < sought:
                low = middle + 1
            else:
                high = middle
        is_there = low < len(ascending) and (ascending[low, 0], ascending[low, 1]) == sought
        places[row] = low if is_there else -1

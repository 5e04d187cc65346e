"""The compiled loop that validates, splits and unescapes lines by following `grammar`.

Most IRIs start as one before them did. The scanner remembers the last run of like moves in a few of them. An
IRI that equals one of those up into that run is copied so far by the word, and is then in the run's state.

It is one function over plain arrays, which numba compiles in about a second; helpers made it ten.
"""

import string
from typing import Any

import numpy as np

from fedkb_pipeline.arrays.kernel import Kernel

# Where a byte goes. A literal's suffix is its closing quote, and then its datatype or @ and its tag.
SUBJECT, PREDICATE, OBJECT, SUFFIX, GRAPH = range(5)
FIELDS = 5

# What a move does. A character is an escape or a UTF-8 sequence.
ODD, DROP, COPY, COPY_AFTER_DOT, BLANK_PREFIX, TEXT_CHARACTER, IRI_CHARACTER, END_LINE, OPEN_IRI = range(9)

# A move is its action, its field and the next state, in one number.
ACTION_BITS, FIELD_BITS = 4, 3
START = 0

_LF, _DOT, _BACKSLASH, _SHORT, _LONG = b"\n.\\uU"
_HEX = np.array([int(chr(byte), 16) if chr(byte) in string.hexdigits else -1 for byte in range(256)])
_ESCAPED = np.zeros(256, np.uint8)
_ESCAPED[list(b"tbnrf\"'\\")] = list(b"\t\b\n\r\f\"'\\")
_LEAST = np.array([0, 0, 0x80, 0x800, 0x10000])  # that a UTF-8 sequence of this length may hold

# Of a remembered IRI: the state after its bracket, its place, the bounds of its run from there, and the
# run's state.
_OPENED, _PLACE, _RUN_START, _RUN_STOP, _STATE = range(5)
_SLOT_BITS, _MIX, _EACH_BYTE = 8, np.uint64(0x9E3779B97F4A7C15), np.uint64(0x0101010101010101)


@Kernel
def scan_lines(
    moves: Any,
    allowed: Any,
    text: Any,
    words: Any,
    blank: Any,
    out: Any,
    out_words: Any,
    ends: Any,
    offsets: Any,
    starts: Any,
    is_odd: Any,
) -> None:
    """Appends each field to its region of `out`, from `ends` on, and fills Arrow's `offsets` for them.

    The fields of an odd line are empty. `starts` gets each line's place in the text, which must end with
    a line feed: every loop stops at one. `words` and `out_words` have the eight bytes from each byte on.
    """
    region, i = len(out) // FIELDS, 0
    known, learning, opened, opened_out = np.zeros((1 << _SLOT_BITS, 5), np.int64), -1, 0, 0
    for line in range(len(is_odd)):
        state, action, learning = START, DROP, -1
        while action != ODD and action != END_LINE:
            move: Any = np.int64(moves[state, text[i]])
            action = move & (1 << ACTION_BITS) - 1
            field = move >> ACTION_BITS & (1 << FIELD_BITS) - 1
            state = move >> ACTION_BITS + FIELD_BITS
            o = ends[field]
            if action in (COPY, COPY_AFTER_DOT):
                if action == COPY_AFTER_DOT:
                    out[o] = _DOT
                    o += 1
                    move += COPY - COPY_AFTER_DOT
                # The hottest loop: unsigned indexes spare it numba's test for negative ones.
                run_start = i
                source, target, row = np.uint64(i), np.uint64(o), np.uint64(state)
                while True:
                    out[target] = text[source]
                    source += np.uint64(1)
                    target += np.uint64(1)
                    if moves[row, text[source]] != move:
                        break
                i, o = np.int64(source), np.int64(target)  # type: ignore[assignment]
                if learning >= 0 and i - opened == o - opened_out:  # an escape would have shrunk
                    known[learning, _RUN_START], known[learning, _RUN_STOP] = run_start - opened, i - opened
                    known[learning, _STATE] = state
            elif action == DROP:
                i, learning = i + 1, -1
            elif action == OPEN_IRI:
                i, learning = i + 1, -1
                if i + 8 >= len(words):
                    continue
                slot: Any = np.int64((words[i + 8] ^ np.uint64(state)) * _MIX >> np.uint64(64 - _SLOT_BITS))
                place, most = known[slot, _PLACE], min(known[slot, _RUN_STOP], len(words) - i)
                same: Any = 0
                while same < most:
                    word = words[np.uint64(i + same)]
                    out_words[np.uint64(o + same)], unlike = word, word ^ words[np.uint64(place + same)]
                    if unlike:  # so count its low bytes that are zero
                        zeros = (unlike - np.uint64(1) & ~unlike) >> np.uint64(7) & _EACH_BYTE
                        same += np.int64(zeros * _EACH_BYTE >> np.uint64(56) & np.uint64(7))
                        break
                    same += 8
                same = min(same, most)
                if known[slot, _OPENED] == state and same > known[slot, _RUN_START]:
                    i, o, state = i + same, o + same, known[slot, _STATE]
                else:
                    known[slot, _OPENED], known[slot, _PLACE], known[slot, _RUN_STOP] = state, i, 0
                    learning, opened, opened_out = slot, i, o
            elif action == BLANK_PREFIX:
                for at in range(len(blank)):
                    out[o + at] = blank[at]
                i, o = i + 1, o + len(blank)
            elif action == TEXT_CHARACTER and text[i] == _BACKSLASH and _ESCAPED[text[i + 1]]:
                out[o] = _ESCAPED[text[i + 1]]
                i, o = i + 2, o + 1
            elif action != ODD and action != END_LINE:
                lead: Any = np.int64(text[i])
                point = size = 0
                if lead != _BACKSLASH:
                    size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
                    point, at = lead & 0x7F >> size, i + 1
                    while at < i + size and text[at] & 0xC0 == 0x80:
                        point, at = point << 6 | text[at] & 0x3F, at + 1
                    size *= point >= _LEAST[size]
                else:
                    size, at = 6 if text[i + 1] == _SHORT else 10 if text[i + 1] == _LONG else 0, i + 2
                    while at < i + size and _HEX[text[at]] >= 0:
                        point, at = point << 4 | _HEX[text[at]], at + 1
                if at != i + size or point >= len(allowed) or allowed[point] < action:
                    action = ODD
                    break
                i, size = at, 1 if point < 0x80 else 2 if point < 0x800 else 3 if point < 0x10000 else 4
                for at in range(o + size - 1, o, -1):
                    out[at] = 0x80 | point & 0x3F
                    point >>= 6
                out[o] = point if size == 1 else 0xFF00 >> size & 0xFF | point
                o += size
            ends[field] = o
        is_odd[line] = action == ODD
        for field in range(FIELDS):
            if action == ODD:
                ends[field] = field * region + offsets[field, line]
            offsets[field, line + 1] = ends[field] - field * region
        while text[i] != _LF:
            i += 1
        i += 1
        starts[line + 1] = i

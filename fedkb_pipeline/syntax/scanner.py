"""The compiled loop that validates, splits and unescapes N-Triples and N-Quads.

It accepts only what is surely valid and reports every other line as odd, for pyoxigraph to judge. Each
function takes its place `i` in the text and `o` in the output, and returns both, or -1 for an odd line.
The text ends with a line feed, at which every loop stops.
"""

import string

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.compiled import Ints, Kernel

Bytes = NDArray[np.uint8]

SUBJECT, PREDICATE, OBJECT, SUFFIX, GRAPH = range(5)  # the suffix is @ and a language tag, or a datatype
FIELDS = 5

_LF, _CR, _TAB, _SPACE, _QUOTE, _BACKSLASH, _OPEN, _CLOSE = b'\n\r\t "\\<>'
_COLON, _SLASH, _HASH, _QUERY, _PERCENT, _DOT, _AT, _CARET, _UNDERSCORE, _DASH, _SHORT, _LONG = (
    b":/#?%.@^_-uU"
)


def _one_of(characters: str) -> NDArray[np.bool_]:
    return np.isin(np.arange(256), list(characters.encode()))


_ALPHANUMERIC = string.ascii_letters + string.digits
_LETTER, _DIGIT = _one_of(string.ascii_letters), _one_of(string.digits)
_SCHEME, _TAG = _one_of(_ALPHANUMERIC + "+-."), _one_of(_ALPHANUMERIC + "-")
_HOST, _PATH = _one_of(_ALPHANUMERIC + "-._~!$&'()*+,;="), _one_of(_ALPHANUMERIC + "-._~!$&'()*+,;=:@/?")
_LABEL = _one_of(_ALPHANUMERIC + "_-")
_TEXT = (np.arange(256) < 128) & ~_one_of('"\\\r\n')
_HEX = np.array([int(chr(byte), 16) if chr(byte) in string.hexdigits else -1 for byte in range(256)])
_ESCAPED = np.zeros(256, np.uint8)
_ESCAPED[list(b"tbnrf\"'\\")] = list(b"\t\b\n\r\f\"'\\")


@Kernel
def _copy_while(allowed: NDArray[np.bool_], text: Bytes, i: int, out: Bytes, o: int) -> tuple[int, int]:
    # Unsigned indexes spare the hottest loop numba's test for negative ones.
    source, target, one = np.uint64(i), np.uint64(o), np.uint64(1)
    while allowed[text[source]]:
        out[target] = text[source]
        source += one
        target += one
    return np.int64(source), np.int64(target)  # type: ignore[return-value]


@Kernel
def _skip_space(text: Bytes, i: int) -> int:
    while text[i] == _SPACE or text[i] == _TAB:
        i += 1
    return i


@Kernel
def _code_point(text: Bytes, i: int) -> tuple[int, int]:
    """A \\u escape or a UTF-8 sequence: the place after it, and its code point or -1."""
    lead, point = int(text[i]), 0
    if lead == _BACKSLASH and (text[i + 1] == _SHORT or text[i + 1] == _LONG):
        end, least = i + (6 if text[i + 1] == _SHORT else 10), 0
        for at in range(i + 2, end):
            if _HEX[text[at]] < 0:
                return i, -1
            point = point << 4 | _HEX[text[at]]
    elif 0xC0 <= lead < 0xF8:
        size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
        end, point = i + size, lead & (0x7F >> size)
        least = 0x80 if size == 2 else 0x800 if size == 3 else 0x10000
        for at in range(i + 1, end):
            if text[at] & 0xC0 != 0x80:
                return i, -1
            point = point << 6 | text[at] & 0x3F
    else:
        return i, -1
    return end, point if least <= point <= 0x10FFFF and not 0xD800 <= point <= 0xDFFF else -1


@Kernel
def _put_utf8(point: int, out: Bytes, o: int) -> int:
    size = 1 if point < 0x80 else 2 if point < 0x800 else 3 if point < 0x10000 else 4
    for at in range(o + size - 1, o, -1):
        out[at] = 0x80 | point & 0x3F
        point >>= 6
    out[o] = point if size == 1 else (0xFF00 >> size) & 0xFF | point
    return o + size


@Kernel
def _iri(text: Bytes, i: int, out: Bytes, o: int) -> tuple[int, int]:
    """An absolute IRI of RFC 3987. Hosts that are not plain names, and private characters, are odd."""
    if text[i] != _OPEN or not _LETTER[text[i + 1]]:
        return -1, o
    i, o = _copy_while(_SCHEME, text, i + 1, out, o)
    if text[i] != _COLON:
        return -1, o
    if text[i + 1] == _SLASH and text[i + 2] == _SLASH:
        out[o], out[o + 1], out[o + 2] = _COLON, _SLASH, _SLASH
        i, o = _copy_while(_HOST, text, i + 3, out, o + 3)
        if text[i] == _COLON:
            out[o] = _COLON
            i, o = _copy_while(_DIGIT, text, i + 1, out, o + 1)
        if text[i] != _SLASH and text[i] != _CLOSE and text[i] != _HASH and text[i] != _QUERY:
            return -1, o
    in_fragment = False
    while True:
        i, o = _copy_while(_PATH, text, i, out, o)
        byte = text[i]
        if byte == _CLOSE:
            return i + 1, o
        if (byte == _HASH and not in_fragment) or (
            byte == _PERCENT and _HEX[text[i + 1]] >= 0 <= _HEX[text[i + 2]]
        ):
            in_fragment |= byte == _HASH
            out[o] = byte
            i, o = i + 1, o + 1
        else:
            i, point = _code_point(text, i)
            in_first_plane = 0xA0 <= point <= 0xD7FF or 0xF900 <= point <= 0xFDCF or 0xFDF0 <= point <= 0xFFEF
            if not (in_first_plane or (0x10000 <= point < 0xE0000 and point & 0xFFFF < 0xFFFE)):
                return -1, o
            o = _put_utf8(point, out, o)


@Kernel
def _node(text: Bytes, i: int, out: Bytes, o: int, blank: Bytes) -> tuple[int, int]:
    if text[i] != _UNDERSCORE:
        return _iri(text, i, out, o)
    if text[i + 1] != _COLON or not _LABEL[text[i + 2]] or text[i + 2] == _DASH:
        return -1, o
    for at in range(len(blank)):
        out[o + at] = blank[at]
    i, o = _copy_while(_LABEL, text, i + 2, out, o + len(blank))
    while text[i] == _DOT and _LABEL[text[i + 1]]:
        out[o] = _DOT
        i, o = _copy_while(_LABEL, text, i + 1, out, o + 1)
    return i, o


@Kernel
def _quoted(text: Bytes, i: int, out: Bytes, o: int) -> tuple[int, int]:
    i += 1
    while True:
        i, o = _copy_while(_TEXT, text, i, out, o)
        if text[i] == _QUOTE:
            return i + 1, o
        if text[i] == _BACKSLASH and _ESCAPED[text[i + 1]]:
            out[o] = _ESCAPED[text[i + 1]]
            i, o = i + 2, o + 1
        else:
            i, point = _code_point(text, i)
            if point < 0:
                return -1, o
            o = _put_utf8(point, out, o)


@Kernel
def _suffix(text: Bytes, i: int, out: Bytes, o: int) -> tuple[int, int]:
    """A plain string's suffix is a lone quote, which tells it from a node. The caller checks tags."""
    if text[i] == _CARET and text[i + 1] == _CARET:
        return _iri(text, i + 2, out, o)
    out[o] = _AT if text[i] == _AT else _QUOTE
    return _copy_while(_TAG, text, i + 1, out, o + 1) if text[i] == _AT else (i, o + 1)


@Kernel
def _statement(text: Bytes, i: int, out: Bytes, ends: Ints, blank: Bytes, has_graphs: bool) -> int:
    """Appends a line's fields at `ends`. Returns the start of the next line, or -1."""
    i, ends[SUBJECT] = _node(text, _skip_space(text, i), out, ends[SUBJECT], blank)
    if i >= 0:
        i, ends[PREDICATE] = _iri(text, _skip_space(text, i), out, ends[PREDICATE])
    if i >= 0:
        i = _skip_space(text, i)
        if text[i] == _QUOTE:
            i, ends[OBJECT] = _quoted(text, i, out, ends[OBJECT])
            if i >= 0:
                i, ends[SUFFIX] = _suffix(text, i, out, ends[SUFFIX])
        else:
            i, ends[OBJECT] = _node(text, i, out, ends[OBJECT], blank)
    if i >= 0:
        i = _skip_space(text, i)
        if has_graphs and text[i] != _DOT:
            i, ends[GRAPH] = _node(text, i, out, ends[GRAPH], blank)
    if i < 0:
        return -1
    i = _skip_space(text, i)
    if text[i] != _DOT:
        return -1
    i = _skip_space(text, i + 1)
    if text[i] == _HASH:
        while text[i] != _LF and text[i] != _CR and text[i] < 0x80:
            i += 1
    if text[i] == _CR:
        i += 1
    return i + 1 if text[i] == _LF else -1


@Kernel
def scan_lines(
    text: Bytes,
    blank: Bytes,
    has_graphs: bool,
    out: Bytes,
    offsets: NDArray[np.int32],
    starts: Ints,
    is_odd: NDArray[np.bool_],
) -> None:
    """Fills `out`, one equal region per field, with Arrow's `offsets` per field and line.

    The fields of an odd line are empty. `starts` gets each line's place in the text.
    """
    region = len(out) // FIELDS
    ends = np.empty(FIELDS, np.int64)
    i = 0
    for line in range(len(is_odd)):
        for field in range(FIELDS):
            ends[field] = field * region + offsets[field, line]
        starts[line] = i
        after = _statement(text, i, out, ends, blank, has_graphs)
        is_odd[line] = after < 0
        for field in range(FIELDS):
            offsets[field, line + 1] = offsets[field, line] if after < 0 else ends[field] - field * region
        if after < 0:
            while text[i] != _LF:
                i += 1
        i = i + 1 if after < 0 else after
    starts[len(is_odd)] = i

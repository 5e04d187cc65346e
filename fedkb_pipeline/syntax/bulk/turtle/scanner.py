"""The compiled loop that makes triples of Turtle, by following the tables of `tokens` and `grammar`.

Its helpers take few arrays, as numba else counts references at each call, which doubles the time.
"""

import string
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays.kernel import Kernel

# The kinds of token. Those up to TAG have a text, which starts with a namespace in those up to A.
NAME, RELATIVE, FRAGMENT, LABEL, A = range(5)
IRI, STRING, LONG_STRING, INTEGER, DECIMAL, DOUBLE, BOOLEAN, TAG = range(5, 13)
CARETS, GRAPH_WORD, OPEN_NODE, OPEN_BRACE = range(13, 17)
COMMA, SEMICOLON, DOT, CLOSE_NODE, CLOSE_BRACE = range(17, 22)
COMMENT, LINE_END, ODD = range(22, 25)
KINDS = 25
# A state from here on ends a token. It holds the token's kind, and how many bytes were read past its end.
ENDED, PAST_BITS = 2**15, 2

# What a token does. The first three put it in their column of a row.
SUBJECT, PREDICATE, OBJECT, SUFFIX, NOTHING, ENTER, LEAVE, END, ENTER_GRAPH, LEAVE_GRAPH, REFUSE = range(11)
GRAPH, LINE, COLUMNS = 4, 5, 6
# The states that the loop itself must know.
BETWEEN_STATEMENTS, AFTER_OBJECT = range(2)

OUTSIDE = 0  # the term that is the graph outside of all braces
_UNNAMED = -1
_DEEPEST = 100
_DIGITS = 20
_SPACE, _TAB, _LF, _COLON, _BACKSLASH, _SHORT, _LONG, _ZERO = b" \t\n:\\uU0"
_HEX = np.array([int(chr(byte), 16) if chr(byte) in string.hexdigits else 0 for byte in range(256)])
_ESCAPED = np.arange(256, dtype=np.uint8)
_ESCAPED[list(b"tbnrf")] = list(b"\t\b\n\r\f")
_LOWER = np.array(list(bytes(range(256)).lower()), np.uint8)
# The bytes before and after a token's own text. Those before are the key to its namespace.
_BEFORE, _AFTER = np.zeros((2, KINDS), np.int64)
_BEFORE[[RELATIVE, FRAGMENT, LABEL, A, IRI, STRING, LONG_STRING]] = 1, 2, 2, 1, 1, 1, 3
_AFTER[[RELATIVE, FRAGMENT, IRI, STRING, LONG_STRING]] = 1, 1, 1, 1, 3


class Texts(NamedTuple):
    """Text k is `data[starts[k]:starts[k + 1]]`."""

    data: Any
    starts: Any


class Known(NamedTuple):
    """What the file has shown so far. `prefixes` and `suffixes` are sorted by length, and then as bytes."""

    prefixes: Texts
    namespaces: Texts  # of each prefix; the empty one is for tokens that have none
    suffixes: Texts  # the datatypes, and the language tags with their @, that are valid
    blank: Any  # what the ordinal of a blank node is appended to


@Kernel
def scan_statements(
    moves: Any, steps: Any, known: Known, text: Any, terms: Texts, rows: Any, start: tuple[int, int, int, int]
) -> tuple[int, int, int, int, int, int]:
    """Reads until something is odd or there is no room, and counts only up to a line between statements.

    `start` is a place in the text, its line, the term of its graph, and the number of blank nodes that have
    had an ordinal. The first two `terms` are given. Returns the same four, and how many terms and rows there
    are. A row's suffix is its object's kind, or KINDS more than its place among the known suffixes.
    """
    at, line, graph, anonymous = start
    made, count, depth, state = 2, 0, 0, BETWEEN_STATEMENTS
    done = at, line, graph, anonymous, made, count
    # Punctuation that opens a line belongs to the line before, as in `LineFeed`.
    stated_line, opens_line = line, True
    nested = np.empty((_DEEPEST, OBJECT + 1), np.int64)
    room = len(terms.data) - 2 * (len(known.blank) + _DIGITS)  # a row may need two ordinals besides
    while count < len(rows) and made + 3 < len(terms.starts) and terms.starts[made] <= room:
        while text[at] == _SPACE or text[at] == _TAB:
            at += 1
        first = at
        kind, at = _token(moves, text, at)
        if kind == LINE_END:
            line, opens_line = line + 1, True
            if state == BETWEEN_STATEMENTS:
                done = at, line, graph, anonymous, made, count
            continue
        term = made
        if kind <= TAG:
            own, own_end = _own_text(text, kind, first, at)
            prefix = _find(known.prefixes, text, first, own if kind <= A else first)
            head, tail = known.namespaces.starts[prefix], known.namespaces.starts[prefix + 1]
            if prefix < 0 or terms.starts[term] + tail - head + at - first > room:
                break
            to = _copy(known.namespaces.data, head, tail, terms.data, terms.starts[term])
            terms.starts[term + 1], lines = _unescape(text, own, own_end, kind == TAG, terms.data, to)
            if lines < 0:
                break
            made, line = made + 1, line + lines
        if kind < COMMA or not opens_line:
            stated_line = line
        opens_line = False
        before, action, state = state, steps[state, kind, 0], int(steps[state, kind, 1])
        if action <= OBJECT:
            nested[depth, action] = term
        elif action == SUFFIX:
            suffix = _find(known.suffixes, terms.data, terms.starts[term], terms.starts[made])
            if suffix < 0:
                break
            rows[count - 1, SUFFIX], rows[count - 1, LINE], made = KINDS + suffix, stated_line, term
        elif action == ENTER and depth + 1 < _DEEPEST:
            if before == BETWEEN_STATEMENTS:
                nested[depth, PREDICATE] = _UNNAMED
            depth += 1
            nested[depth, SUBJECT] = _UNNAMED
        elif action == LEAVE and depth:
            depth -= 1
            action = SUBJECT if nested[depth, PREDICATE] == _UNNAMED else OBJECT
            nested[depth, action] = nested[depth + 1, SUBJECT]
        elif action == ENTER_GRAPH and graph == OUTSIDE:
            graph = nested[0, SUBJECT]
            if before == BETWEEN_STATEMENTS:  # the default graph, whose name is empty
                terms.starts[made + 1] = terms.starts[made]
                graph, made = made, made + 1
        elif action == LEAVE_GRAPH and graph != OUTSIDE and not depth:
            graph = OUTSIDE
        elif action != NOTHING and (action != END or depth):
            break
        if action == OBJECT:
            for column in range(OBJECT, -1, -1):  # the order in which `QuadMaker` gives ordinals
                if nested[depth, column] == _UNNAMED:
                    anonymous += 1
                    _write_ordinal(known.blank, anonymous, terms, made)
                    nested[depth, column], made = made, made + 1
                rows[count, column] = nested[depth, column]
            rows[count, SUFFIX], rows[count, GRAPH], rows[count, LINE] = kind, graph, stated_line
            count, state = count + 1, AFTER_OBJECT if kind == CLOSE_NODE else state
    return done


@Kernel
def _token(moves: Any, text: Any, first: int) -> tuple[int, int]:
    """Its kind and its end. The text must end in a byte that no state accepts."""
    # Unsigned indexes spare the loop numba's test for negative ones.
    at, state = np.uint64(first), np.uint16(0)
    while state < ENDED:
        state = moves[state, text[at]]
        at += np.uint64(1)
    ending = np.int64(state) - ENDED
    return ending >> PAST_BITS, np.int64(at) - (ending & (1 << PAST_BITS) - 1)  # type: ignore[return-value]


@Kernel
def _own_text(text: Any, kind: int, first: int, end: int) -> tuple[int, int]:
    """Where it starts and ends."""
    at = first + _BEFORE[kind]
    while kind == NAME and (at == first or text[at - 1] != _COLON):
        at += 1
    return at, end - _AFTER[kind]


@Kernel
def _copy(data: Any, at: int, end: int, out: Any, to: int) -> int:
    for each in range(end - at):
        out[np.uint64(to + each)] = data[np.uint64(at + each)]
    return to + end - at


@Kernel
def _unescape(text: Any, at: int, end: int, is_tag: bool, out: Any, to: int) -> tuple[int, int]:
    """Returns the end of what it wrote, and the number of line feeds, or -1 for those if the text is odd."""
    lines = 0
    while at < end and lines >= 0:
        byte = text[np.uint64(at)]
        if byte != _BACKSLASH:
            out[np.uint64(to)] = _LOWER[byte] if is_tag else byte
            at, to, lines = at + 1, to + 1, lines + (byte == _LF)
        elif text[at + 1] != _SHORT and text[at + 1] != _LONG:
            out[to] = _ESCAPED[text[at + 1]]
            at, to = at + 2, to + 1
        else:
            point, digits = 0, 4 if text[at + 1] == _SHORT else 8
            for each in range(digits):
                point = point << 4 | _HEX[text[at + 2 + each]]
            if 0xD800 <= point < 0xE000 or point > 0x10FFFF:
                lines = -1
            size = 1 if point < 0x80 else 2 if point < 0x800 else 3 if point < 0x10000 else 4
            for each in range(size - 1, 0, -1):
                out[to + each], point = 0x80 | point & 0x3F, point >> 6
            out[to] = point if size == 1 else 0xFF00 >> size & 0xFF | point
            at, to = at + 2 + digits, to + size
    return to, lines


@Kernel
def _write_ordinal(blank: Any, ordinal: int, terms: Texts, term: int) -> None:
    to, scale = terms.starts[term], 1
    for byte in blank:
        terms.data[to], to = byte, to + 1
    while 10 * scale <= ordinal:
        scale *= 10
    while scale:
        terms.data[to], to, scale = _ZERO + ordinal // scale % 10, to + 1, scale // 10
    terms.starts[term + 1] = to


@Kernel
def _find(texts: Texts, data: Any, first: int, end: int) -> int:
    """The place of `data[first:end]` among the sorted texts, or -1."""
    low, high = 0, len(texts.starts) - 1
    while low < high:
        middle = (low + high) // 2
        own = texts.starts[middle]
        order, at = end - first - (texts.starts[middle + 1] - own), 0
        while not order and first + at < end:
            order, at = np.int64(data[first + at]) - np.int64(texts.data[own + at]), at + 1
        if not order:
            return middle
        low, high = (middle + 1, high) if order > 0 else (low, middle)
    return -1

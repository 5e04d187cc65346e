"""N-Triples and N-Quads as a table of moves, by state and byte, for the scanner to follow.

The table accepts only what is surely valid. Any other line is odd, and pyoxigraph judges it.
"""

import string
from functools import cache
from typing import Any

import numpy as np

from fedkb_pipeline.syntax.bulk import scanner
from fedkb_pipeline.syntax.bulk.characters import ALPHANUMERIC, ASCII, HOST, IN_A_LINE, IN_NAMES
from fedkb_pipeline.syntax.bulk.scanner import COPY, DROP, GRAPH, OBJECT, PREDICATE, SUBJECT, SUFFIX

_SEGMENT = HOST + ":@?"
_SPACE = " \t"
_WIDE = "\\" + "".join(map(chr, range(0xC2, 0xF5)))
# RFC 3987's ucschar, without the last plane, which it has only in part.
_IRI_RANGES = [(0xA0, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFEF)]
_IRI_RANGES += [(plane << 16, plane << 16 | 0xFFFD) for plane in range(1, 14)]


class _Table:
    def __init__(self) -> None:
        self.rows: list[Any] = []

    def state(self, like: int | None = None) -> int:
        self.rows.append(np.zeros(256, np.uint16) if like is None else self.rows[like].copy())
        return len(self.rows) - 1

    def on(self, state: int, characters: str, then: int, action: int = DROP, field: int = 0) -> None:
        move = (then << scanner.FIELD_BITS | field) << scanner.ACTION_BITS | action
        self.rows[state][list(map(ord, characters))] = move

    def spaces(self) -> int:
        state = self.state()
        self.on(state, _SPACE, state)
        return state

    def iri(self, start: int, field: int, after: int) -> None:
        """An absolute IRI, whose host if any is a plain name."""
        first, scheme, colon, slash, host, port, path, fragment = (self.state() for _ in range(8))

        def copy(state: int, characters: str, then: int) -> None:
            self.on(state, characters, then, COPY, field)

        self.on(start, "<", first, scanner.OPEN_IRI, field)
        copy(first, string.ascii_letters, scheme)
        copy(scheme, ALPHANUMERIC + "+-.", scheme)
        copy(scheme, ":", colon)
        for part in (path, fragment):
            percent, digit = self.state(), self.state()
            copy(part, _SEGMENT + "/", part)
            copy(part, "%", percent)
            copy(percent, string.hexdigits, digit)
            copy(digit, string.hexdigits, part)
            self.on(part, _WIDE, part, scanner.IRI_CHARACTER, field)
            self.on(part, ">", after)
        copy(path, "#", fragment)
        self.rows[colon][:] = self.rows[slash][:] = self.rows[path]
        copy(colon, "/", slash)
        copy(slash, "/", host)
        copy(host, HOST, host)
        copy(host, ":", port)
        copy(port, string.digits, port)
        for part in (host, port):
            copy(part, "/?", path)
            copy(part, "#", fragment)
            self.on(part, ">", after)

    def node(self, start: int, field: int, after: int, after_dot: int | None = None) -> None:
        """An IRI or a blank node. A dot after a label is part of it only if more of the label follows."""
        self.iri(start, field, after)
        underscore, first, label, dot = self.state(), self.state(), self.state(after), self.state(after_dot)
        self.on(start, "_", underscore)
        self.on(underscore, ":", first, scanner.BLANK_PREFIX, field)
        self.on(first, ALPHANUMERIC + "_", label, COPY, field)
        self.on(label, IN_NAMES, label, COPY, field)
        self.on(label, ".", dot)
        self.on(dot, IN_NAMES, label, scanner.COPY_AFTER_DOT, field)

    def literal(self, start: int, after: int) -> None:
        text, closed, tag = self.state(), self.state(after), self.state(after)
        caret, carets = self.state(), self.state()
        self.on(start, '"', text)
        self.on(text, IN_A_LINE, text, COPY, OBJECT)
        self.on(text, _WIDE, text, scanner.TEXT_CHARACTER, OBJECT)
        self.on(text, '"', closed, COPY, SUFFIX)
        self.on(closed, "@", tag, COPY, SUFFIX)
        self.on(tag, ALPHANUMERIC + "-", tag, COPY, SUFFIX)
        self.on(closed, "^", caret)
        self.on(caret, "^", carets)
        self.iri(carets, SUFFIX, after)

    def line_end(self) -> int:
        """What may follow a statement's dot."""
        ended, comment, carriage_return = self.spaces(), self.state(), self.state()
        self.on(ended, "#", comment)
        self.on(comment, ASCII, comment)
        for state in (ended, comment, carriage_return):
            self.on(state, "\r", carriage_return)
            self.on(state, "\n", scanner.START, scanner.END_LINE)
        return ended


@cache
def moves(has_graphs: bool) -> Any:
    """Built from the line's end backwards, since some states start as copies of the one that follows."""
    table = _Table()
    start, ended = table.spaces(), table.line_end()
    after_graph, after_object, before_object, before_predicate = (table.spaces() for _ in range(4))
    table.on(after_graph, ".", ended)
    table.on(after_object, ".", ended)
    if has_graphs:
        table.node(after_object, GRAPH, after_graph, ended)
    table.node(before_object, OBJECT, after_object, ended)
    table.literal(before_object, after_object)
    table.iri(before_predicate, PREDICATE, before_object)
    table.node(start, SUBJECT, before_predicate)
    return np.array(table.rows)


@cache
def characters() -> Any:
    """For each code point, the greatest of the two character actions that allows it."""
    allowed = np.full(0x110000, scanner.TEXT_CHARACTER, np.uint8)
    allowed[0xD800:0xE000] = scanner.ODD
    for first, last in _IRI_RANGES:
        allowed[first : last + 1] = scanner.IRI_CHARACTER
    return allowed

"""Turtle's tokens as a table of moves, by state and byte. It accepts only what is surely valid."""

import string
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from fedkb_pipeline.syntax.bulk.characters import ALPHANUMERIC, ASCII, HOST, IN_A_LINE, IN_NAMES
from fedkb_pipeline.syntax.bulk.turtle import scanner as s

Ranges = tuple[tuple[int, int], ...]

_START = 0
_SEGMENT = HOST + ":@"
_SPACE = " \t\r\n"
_FOLLOWING = "".join(map(chr, range(0x80, 0xC0)))  # the bytes of a UTF-8 sequence after the first

_ANY: Ranges = ((0x80, 0xD7FF), (0xE000, 0x10FFFF))
# Most of RFC 3987's ucschar, and the part of that which may start a name.
_IN_IRIS: Ranges = (
    (0xA0, 0xD7FF),
    (0xF900, 0xFDCF),
    (0xFDF0, 0xFFEF),
    (0x10000, 0x1FFFD),
    (0x20000, 0x2FFFD),
)
_LETTERS: Ranges = ((0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D), (0x37F, 0x1FFF))
_LETTERS += ((0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), *_IN_IRIS[1:])
_PUNCTUATION = {"[": s.OPEN_NODE, "]": s.CLOSE_NODE, "{": s.OPEN_BRACE, "}": s.CLOSE_BRACE}
_PUNCTUATION |= {",": s.COMMA, ";": s.SEMICOLON, "\n": s.LINE_END, "\r\n": s.LINE_END, "^^": s.CARETS}
_KEYWORDS = {"a": s.A, "true": s.BOOLEAN, "false": s.BOOLEAN, "GRAPH": s.GRAPH_WORD}


def _end(kind: int, past: int = 0) -> int:
    return s.ENDED + (kind << s.PAST_BITS | past)


class _Table:
    def __init__(self) -> None:
        self.rows: list[Any] = []
        self._shared: dict[tuple[str, int], int] = {}
        self.state()

    def state(self, like: int | None = None) -> int:
        self.rows.append(np.full(256, _end(s.ODD), np.uint16) if like is None else self.rows[like].copy())
        return len(self.rows) - 1

    def on(self, state: int, characters: Iterable[str], then: int) -> None:
        self.rows[state][list(map(ord, characters))] = then

    def before(self, sequence: Iterable[str], then: int) -> int:
        """The state that needs one of each of these sets of bytes."""
        for characters in reversed(list(sequence)):
            if (characters, then) not in self._shared:
                self._shared[characters, then] = self.state()
                self.on(self._shared[characters, then], characters, then)
            then = self._shared[characters, then]
        return then

    def wide(self, state: int, ranges: Ranges, then: int) -> None:
        for lead, rest in _sequences(ranges).items():
            self.on(state, lead, self.before(rest, then))

    def ends(self, state: int, kind: int) -> int:
        """A token with no closing mark ends before a gap. Returns the state after a dot, which may too."""
        dot = self.state()
        self.on(state, _SPACE + ",;]}", _end(kind, 1))
        self.on(state, ".", dot)
        self.on(dot, _SPACE, _end(kind, 2))
        return dot

    def iri_text(self, state: int, characters: str, then: int) -> None:
        self.on(state, characters, then)
        self.on(state, "%", self.before([string.hexdigits] * 2, then))
        self.wide(state, _IN_IRIS, then)

    def iri_end(self, kind: int) -> tuple[int, int]:
        """The states of a path or a query, and of a fragment."""
        path, fragment = self.state(), self.state()
        for part in (path, fragment):
            self.iri_text(part, _SEGMENT + "/?", part)
            self.on(part, ">", _end(kind))
        self.on(path, "#", fragment)
        return path, fragment

    def iris(self) -> None:
        """Absolute, with a plain host if any; or a fragment; or a path whose segments start with no dot."""
        path, fragment = self.iri_end(s.IRI)
        colon, slash, host, port = self.state(path), self.state(path), self.state(), self.state()
        self.on(colon, "/", slash)
        self.on(slash, "/", host)
        self.on(host, HOST, host)
        self.on(host, ":", port)
        self.on(port, string.digits, port)
        for part in (host, port):
            self.on(part, "/?", path)
            self.on(part, "#", fragment)
            self.on(part, ">", _end(s.IRI))

        query, _ = self.iri_end(s.RELATIVE)
        first, later, opened = self.state(query), self.state(query), self.state()
        self.iri_text(later, _SEGMENT, later)
        self.iri_text(first, HOST + "@", first)
        self.on(first, ":", _end(s.ODD))
        segment = self.state(later)
        self.on(segment, "./", _end(s.ODD))
        self.on(first, "/", segment)
        self.on(later, "/", segment)

        scheme = self.state(first)
        self.on(scheme, ALPHANUMERIC + "+-.", scheme)
        self.on(scheme, ":", colon)
        self.iri_text(opened, string.digits + "_", first)
        self.on(opened, string.ascii_letters, scheme)
        self.on(opened, "#", self.iri_end(s.FRAGMENT)[1])
        self.on(_START, "<", opened)

    def names(self) -> None:
        """The scanner refuses a prefix that was not declared, so here it need only be found."""
        prefix, colon, local = self.state(), self.state(), self.state()
        dot = self.ends(local, s.NAME)
        self.ends(colon, s.NAME)
        for state in (colon, local, dot):
            # A slash at the start could make the rest a host, and a # could be the IRI's second.
            escaped = "_~.-!$&'()*+,;=?@" + "/" * (state != colon)
            self.on(state, ALPHANUMERIC + "_:" + "-" * (state != colon), local)
            self.on(state, "%", self.before([string.hexdigits] * 2, local))
            self.on(state, "\\", self.before([escaped], local))
            self.wide(state, _LETTERS, local)
        for state in (_START, prefix):
            self.on(state, string.ascii_letters if state == _START else IN_NAMES + ".", prefix)
            self.on(state, ":", colon)
        for word, kind in _KEYWORDS.items():
            state = _START
            for letter in word:
                self.on(state, letter, state := self.state(prefix))
            self.on(self.ends(state, kind), IN_NAMES, prefix)

    def labels_and_tags(self) -> None:
        label, tag = self.state(), self.state()
        self.on(_START, "_", self.before([":", ALPHANUMERIC + "_"], label))
        for state in (label, self.ends(label, s.LABEL)):
            self.on(state, IN_NAMES, label)
        self.on(_START, "@", tag)
        self.on(tag, ALPHANUMERIC, tag)
        self.on(tag, "-", self.before([ALPHANUMERIC], tag))
        self.ends(tag, s.TAG)

    def numbers(self) -> None:
        sign, whole, fraction, mark, exponent, dot = (self.state() for _ in range(6))
        self.on(_START, "+-", sign)
        self.on(_START, ".", dot)
        self.on(dot, _SPACE, _end(s.DOT, 1))
        self.on(mark, "+-", self.before([string.digits], exponent))
        self.ends(fraction, s.DECIMAL)
        self.ends(exponent, s.DOUBLE)
        digits = {_START: whole, sign: whole, whole: whole, self.ends(whole, s.INTEGER): fraction}
        digits |= {dot: fraction, fraction: fraction, mark: exponent, exponent: exponent}
        for state, then in digits.items():
            self.on(state, string.digits, then)
        for state in (whole, fraction):
            self.on(state, "eE", mark)

    def text(self, characters: str) -> int:
        inside, escape = self.state(), self.state()
        self.on(inside, characters, inside)
        self.wide(inside, _ANY, inside)
        self.on(inside, "\\", escape)
        self.on(escape, "tbnrf\"'\\", inside)
        self.on(escape, "u", self.before([string.hexdigits] * 4, inside))
        self.on(escape, "U", self.before([string.hexdigits] * 8, inside))
        return inside

    def strings(self, quote: str) -> None:
        short, long = self.text(IN_A_LINE), self.text(ASCII)
        opened, empty = self.state(short), self.state()
        self.on(_START, quote, opened)
        self.on(short, quote, _end(s.STRING))
        self.on(opened, quote, empty)
        self.on(empty, ASCII, _end(s.STRING, 1))
        self.on(empty, quote, long)

        one, two, new_line = self.state(long), self.state(long), self.state(long)
        for state, then in {long: one, new_line: one, one: two, two: _end(s.LONG_STRING)}.items():
            self.on(state, "\n", new_line)
            self.on(state, quote, then)
        # `LineFeed` takes such a line for a comment, and the two must agree on a statement's line.
        self.on(new_line, " \t\r", new_line)
        self.on(new_line, "#", _end(s.ODD))

    def punctuation(self) -> None:
        for text, kind in _PUNCTUATION.items():
            self.on(_START, text[0], self.before(text[1:], _end(kind)))
        comment = self.state()
        self.on(_START, "#", comment)
        self.on(comment, IN_A_LINE, comment)
        self.wide(comment, _ANY, comment)
        self.on(comment, "\r\n", _end(s.COMMENT, 1))


@cache
def _sequences(ranges: Ranges) -> dict[str, list[str]]:
    """For each first byte of UTF-8, the bytes that may follow. The second one alone decides."""
    found = {}
    for lead in range(0xC2, 0xF5):
        more = 0 if lead < 0xE0 else 1 if lead < 0xF0 else 2  # bytes after the second
        size, least = 64**more, (0x80, 0x800, 0x10000)[more]
        firsts = {each: ((lead & 0x1F >> more) << 6 | ord(each) & 0x3F) * size for each in _FOLLOWING}
        seconds = (
            each
            for each, first in firsts.items()
            if any(max(low, least) <= first and first + size - 1 <= high for low, high in ranges)
        )
        found[chr(lead)] = ["".join(seconds), *[_FOLLOWING] * more]
    return found


@cache
def moves() -> Any:
    table = _Table()
    table.iris()
    table.names()
    table.labels_and_tags()
    table.numbers()
    table.strings('"')
    table.strings("'")
    table.punctuation()
    return np.array(table.rows)

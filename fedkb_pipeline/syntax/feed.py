"""Hands a Turtle parser one line at a time, which tells the line that each statement ends on."""

import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

from fedkb_pipeline.syntax.limits import NESTING, too_deep
from fedkb_pipeline.syntax.quads import QuadMaker

_BLOCK = 2**16
_TEXT_LINES = 100
_CLOSING = re.compile(rb"[ \t]*(?:[;,\])}]|\.(?![0-9]))[ \t\r\n]*|[ \t\r\n]*(?:#.*\n?)?$")
_MAY_CLOSE = frozenset(b";,])}.#\r\n")
_TRIPLE_TERM = re.compile(
    rb"<<\((?=\s*(?:[<\[#]|[^\s:\"]*:[^:]|$))|\)>>"
)  # but not operator<<(int) in a text
_TEXT_LINE = re.compile(rb"(?im)^[ \t]*(?!prefix|base)[^\s#@].*[^\s,;\[(]$")
_LONG_QUOTES = (b'"""', b"'''")


class LineFeed:
    def __init__(
        self, stream: BinaryIO, name: str, maker: QuadMaker, edit: Callable[[bytes], bytes] | None
    ) -> None:
        self.line = 1
        self.statements = 0  # that the parser has given; whoever takes them counts
        self._stream, self._name, self._maker, self._edit = stream, name, maker, edit
        self._pieces, self._rest = self._split(), b""
        self._open_terms = 0

    def read(self, size: int) -> bytes:
        piece = self._rest or next(self._pieces, b"")
        self._rest = piece[size:]
        return piece[:size]

    def _split(self) -> Iterator[bytes]:
        number, in_long_string = 1, False
        while block := self._stream.read(_BLOCK) + self._stream.readline(_BLOCK):
            block, given = self._inspected(block, number), self.statements
            has_quotes = any(quote in block for quote in _LONG_QUOTES)
            if in_long_string and not has_quotes:
                # The parser scans an open string from its start at each read.
                yield block
                number += block.count(b"\n")
                continue
            for at, line in enumerate(io.BytesIO(block), number):
                # A parser knows that a literal is over only at the next token, so punctuation that
                # opens a line still belongs to the line before.
                if (line.lstrip(b" \t") or b"#")[0] in _MAY_CLOSE and (closing := _CLOSING.match(line)):
                    yield closing[0]
                    line = line[closing.end() :]
                if line:
                    self.line = at
                    yield line
            number += block.count(b"\n")
            # Only comments, directives and long strings fill a whole block without a statement.
            is_idle = given == self.statements and not has_quotes
            in_long_string = is_idle and len(_TEXT_LINE.findall(block)) > _TEXT_LINES

    def _inspected(self, block: bytes, line: int) -> bytes:
        if b"_:" in block:
            self._maker.note_labels(block.decode("latin-1"))
        if self._open_terms or b"<<(" in block:
            for mark in _TRIPLE_TERM.finditer(block):
                self._open_terms = max(0, self._open_terms + (1 if mark[0] == b"<<(" else -1))
                if self._open_terms > NESTING:
                    raise too_deep("triple terms", self._name, line + block.count(b"\n", 0, mark.start()))
        return self._edit(block) if self._edit else block

"""Hands a Turtle parser one line at a time, which tells the line that each statement ends on."""

import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

from fedkb_pipeline.syntax.compression import BlockReader
from fedkb_pipeline.syntax.limits import LINE_BYTES, NESTING, TURTLE_NESTING, too_deep, too_long
from fedkb_pipeline.syntax.quads import QuadMaker

_BLOCK = 2**16
_TEXT_LINES = 100
_LINES_AFTER_QUOTE = 10
_CLOSING = re.compile(rb"[ \t]*+(?:[;,\])}]|\.(?![0-9]))[ \t\r\n]*|[ \t\r\n]*+(?:#.*+\n?)?$")
_MAY_CLOSE = frozenset(b";,])}.#\r\n")
# But not operator<<(int) in a text.
_TRIPLE_TERM = re.compile(rb"<<\((?=\s*(?:[<\[#]|[^\s:\"]*:[^:]|$))|\)>>")
_TEXT_LINE = re.compile(rb"(?im)^[ \t]*+(?!prefix|base)[^\s#@]")
_STATEMENT_END = re.compile(rb"\.\s")
_BETWEEN_TERMS = re.compile(rb"""[\s<>"'.,;()\[\]{}]""")
_LONG_QUOTES = (b'"""', b"'''")
_LINES = re.compile(rb"(?:.*+\n?){%d}" % _LINES_AFTER_QUOTE)
_NO_TOKENS = re.compile(rb"(?:\s*+#.*+)*+\s*+")


class LineFeed(BlockReader):
    def __init__(
        self,
        stream: BinaryIO,
        name: str,
        maker: QuadMaker,
        edit: Callable[[bytes], bytes] | None,
        line: int,
        opening: bytes,
    ) -> None:
        """The stream starts on this line. The parser gets the `opening` before it."""
        self.line = line
        self.statements = 0  # that the parser has given; whoever takes them counts
        self._stream, self._name, self._maker, self._edit = stream, name, maker, edit
        self._open_terms = self._open_brackets = 0
        super().__init__(chain([opening], self._split()))

    def _split(self) -> Iterator[bytes]:
        """The parser scans an open string from its start at each read, so a long one goes in large blocks."""
        number, idle_lines, closers = self.line, 0, set(_LONG_QUOTES)
        while block := self._stream.read(_BLOCK) + self._stream.readline(LINE_BYTES):
            block = self._inspected(block, number)
            while block:
                given, in_string = self.statements, idle_lines > _TEXT_LINES
                start = end = len(block)
                if in_string or _NO_TOKENS.fullmatch(block):
                    found = [at for quote in closers if (at := _unescaped(block, quote)) >= 0]
                    if found:
                        start = block.rfind(b"\n", 0, min(found)) + 1
                        end = _LINES.match(block, start).end()  # type: ignore[union-attr]
                else:
                    start = 0
                if start:
                    yield block[:start]
                yield from self._lines(block[start:end], number + block.count(b"\n", 0, start))
                number += block.count(b"\n", 0, end)
                if given != self.statements:
                    idle_lines, closers = 0, set(_LONG_QUOTES)
                elif in_string:
                    closers -= {quote for quote in closers if block.count(quote, start, end) > 2}
                else:  # only comments, directives and long strings go on and on without a statement
                    idle_lines += len(_TEXT_LINE.findall(block, 0, end))
                block = block[end:]

    def _lines(self, text: bytes, number: int) -> Iterator[bytes]:
        for at, line in enumerate(io.BytesIO(text), number):
            # A parser knows that a literal is over only at the next token, so punctuation that
            # opens a line still belongs to the line before.
            if (line.lstrip(b" \t") or b"#")[0] in _MAY_CLOSE and (closing := _CLOSING.match(line)):
                yield closing[0]
                line = line[closing.end() :]
            if line:
                self.line = at
                yield line

    def _inspected(self, block: bytes, line: int) -> bytes:
        if len(block) > LINE_BYTES and not _BETWEEN_TERMS.search(block, len(block) - LINE_BYTES):
            # The parser would see that too, but only after scanning the term again at each read.
            raise too_long("a term", self._name, line + block.count(b"\n"), "Look for a missing quote")
        if b"_:" in block:
            self._maker.note_labels(block.decode("latin-1"))
        if self._open_terms or b"<<(" in block:
            for mark in _TRIPLE_TERM.finditer(block):
                self._open_terms = max(0, self._open_terms + (1 if mark[0] == b"<<(" else -1))
                if self._open_terms > NESTING:
                    raise too_deep("triple terms", self._name, line + block.count(b"\n", 0, mark.start()))
        for at in range(0, len(block), _BLOCK):
            self._count_brackets(block[at : at + _BLOCK], line)
        return self._edit(block) if self._edit else block

    def _count_brackets(self, block: bytes, line: int) -> None:
        """Roughly, as those in strings count too. So the count starts again where a statement ends."""
        if _STATEMENT_END.search(block):
            self._open_brackets = 0
            return
        self._open_brackets += sum(map(block.count, (b"[", b"(", b"<<", b"{|")))
        self._open_brackets -= sum(map(block.count, (b"]", b")", b">>", b"|}")))
        if self._open_brackets > TURTLE_NESTING:
            raise too_deep("brackets", self._name, line, TURTLE_NESTING)


def _unescaped(text: bytes, quote: bytes) -> int:
    found = re.search(rb"(?<!\\)(?:\\\\)*+" + quote, text) if quote in text else None
    return found.start() if found else -1

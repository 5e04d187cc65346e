"""Hands a parser one line at a time, which tells the line that each statement ends on."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

_PIECE = 2**16
_CLOSING = re.compile(rb"[ \t]*(?:[;,\])}]|\.(?![0-9]))[ \t\r\n]*|[ \t\r\n]*(?:#.*\n?)?$")


class LineFeed:
    def __init__(self, stream: BinaryIO, edit: Callable[[bytes], bytes] | None = None) -> None:
        self.line = 1
        self._pieces, self._rest = self._split(stream, edit), b""

    def read(self, size: int) -> bytes:
        piece = self._rest or next(self._pieces, b"")
        self._rest = piece[size:]
        return piece[:size]

    def _split(self, stream: BinaryIO, edit: Callable[[bytes], bytes] | None) -> Iterator[bytes]:
        number = 1
        for piece in iter(partial(stream.readline, _PIECE), b""):
            piece = edit(piece) if edit else piece
            # A parser knows that a literal is over only at the next token, so punctuation that opens
            # a line still belongs to the line before.
            if closing := _CLOSING.match(piece):
                yield closing[0]
            if rest := piece[closing.end() :] if closing else piece:
                self.line = number
                yield rest
            number += piece.endswith(b"\n")

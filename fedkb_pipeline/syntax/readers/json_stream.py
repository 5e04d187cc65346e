"""JSON values read one at a time from a document too large to load.

Not ijson, which knows no lines, bounds no token, and reads half a surrogate pair as "?".
"""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO, NoReturn

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.limits import JSON_NODE_CHARACTERS, LINE_BYTES, too_deep, too_long
from fedkb_pipeline.syntax.quads import shown

_BLOCK = 2**20
_SPACE = re.compile(r"[ \t\r\n]*")
_PUNCTUATION = re.compile(r'[",:\[\]{}]')
# A value that ends or fails this near the end of what was read may only be incomplete.
_MARGIN = 16


def members_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key '{shown(key)}' is given twice in one object")
    return members


class JsonStream:
    def __init__(self, stream: BinaryIO, name: str, syntax: str = "JSON-LD", number: Any = None) -> None:
        """`number` makes a number of its spelling."""
        self.name, self.line, self._syntax = name, 1, syntax
        self.size = 0  # of the last value, in characters
        self._stream, self._text, self._at = stream, "", 0
        self._utf8 = codecs.getincrementaldecoder("utf-8")()
        self._decoder = json.JSONDecoder(
            object_pairs_hook=self._object, parse_float=number, parse_int=number, strict=False
        )

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while True:
            self._move_to(_SPACE.match(self._text, self._at).end())  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
                if end + _MARGIN < len(self._text) or not self._read_more():
                    self.size = end - self._at
                    self._move_to(end)
                    return value
            except json.JSONDecodeError as error:
                cut = error.pos + _MARGIN >= len(self._text) or error.msg.startswith("Unterminated")
                if cut and len(self._text) - self._at > LINE_BYTES:
                    self._refuse_long_token(error)
                if not (cut and self._read_more()):
                    self._move_to(error.pos)
                    self.refuse(error.msg.removesuffix(" at").removesuffix(" starting"))
            except RecursionError:
                raise too_deep("values", self.name, self.line) from None
            except ValueError:
                self.refuse("a number has too many digits")

    def items(self, brackets: str) -> Iterator[None]:
        """Steps through an array or an object. The caller reads each item."""
        self.expect(brackets[0])
        first = True
        while self.peek() != brackets[1]:
            if not first:
                self.expect(",")
                self.peek()
            first = False
            yield
        self.expect(brackets[1])

    def expect(self, character: str) -> None:
        if self.peek() != character:
            self.refuse(f"expected '{character}'" if self.peek() else "it is cut off")
        self._at += 1

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"not valid {self._syntax}: {fault}. Correct it.", self.name, self.line)

    def _refuse_long_token(self, error: json.JSONDecodeError) -> None:
        """What was read may end in a string, even in one of its escapes."""
        start = self._text.rfind('"', self._at, error.pos) if "escape" in error.msg else error.pos
        if len(self._text) - start > LINE_BYTES:
            self._move_to(start)
            raise too_long("a string", self.name, self.line, "Shorten it, or look for a missing quote")

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        try:
            return members_of(pairs)
        except ValueError as error:
            self.refuse(str(error))

    def _move_to(self, position: int) -> None:
        self.line += self._text.count("\n", self._at, position)
        self._at = position

    def _read_more(self) -> bool:
        held = len(self._text) - self._at
        if held > LINE_BYTES and not _PUNCTUATION.search(self._text, len(self._text) - LINE_BYTES):
            raise too_long("a number or a run of spaces", self.name, self.line)
        if held > JSON_NODE_CHARACTERS:
            cure = "list the nodes under @graph" if self._syntax == "JSON-LD" else "split it"
            self.refuse(f"one node has over {JSON_NODE_CHARACTERS:,} characters; {cure}")
        block = self._stream.read(max(_BLOCK, held))
        try:
            more = self._utf8.decode(block, not block)
        except UnicodeError:
            self.refuse("it is not UTF-8")
        if block:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(block)

"""Turtle and TriG."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import pyoxigraph as ox

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.defects import Defect, OnSkip, Unusable, defect_named_by_parser, is_in_a_string
from fedkb_pipeline.syntax.limits import too_long
from fedkb_pipeline.syntax.quads import (
    Quad,
    QuadMaker,
    RdfFile,
    checked_iri,
    checked_literal,
    parser_reason,
    shown,
)
from fedkb_pipeline.syntax.readers.turtle_feed import LineFeed

# Even a lenient parser stops at a tag such as en_US, or a backslash in an IRI. It is given stand-ins that
# it accepts, and since the same characters may be inside a string, every term is spelled back afterwards.
_ODD_TAG = re.compile(rb"""(?<=["']@)(?![a-zA-Z]++(?:--?[a-zA-Z0-9]++)*+(?![\w-]))[\w-]*""")
_IRI_WITH_BACKSLASH = re.compile(rb"""<[A-Za-z][\w+.-]*+:[^\s<>"'\\]*+\\[^\s<>"']*+>""")
_ESCAPE = re.compile(rb"\\(?!u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})[ -~]")
_MARK = "standinqzx"
_STAND_IN = re.compile(f"{_MARK}-([0-9a-f]*)qzx")
_STRING_ESCAPES = {"\\" + code: meant for code, meant in zip("tbnrf\\", "\t\b\n\r\f\\", strict=True)}


@dataclass
class Place:
    """The start of a line between two statements, with all that the text before has left behind."""

    base: str
    prefixes: dict[str, str] = field(default_factory=dict)
    line: int = 1
    graph: str | None = None  # whose braces are open; empty for the default graph
    anonymous: int = 0  # the blank nodes that have had an ordinal
    lenient: bool = False

    def as_text(self) -> bytes:
        """The line that brings a new parser here, if it needs one."""
        words = [f"@prefix {prefix}: <{iri}> ." for prefix, iri in self.prefixes.items()]
        if self.graph is not None:
            words.append(f"<{self.graph}> {{" if self.graph else "{")
        return " ".join([*words, "\n"]).encode() if words else b""


def read_turtle(file: RdfFile) -> Iterator[Quad]:
    place = Place(file.base)
    yield from read_from(file, place, partial(open_utf8, file.path, file.name))
    file.prefixes.update(place.prefixes)


def read_from(file: RdfFile, place: Place, open_text: Callable[[], BinaryIO]) -> Iterator[Quad]:
    """Strict until a term is invalid; from there lenient, with the terms checked one by one.

    At the end the place has what the text declared and used up, but keeps its line and graph.
    """
    name, on_skip, done = file.name, file.on_skip, 0
    rdf_format = ox.RdfFormat.TURTLE if file.syntax == "turtle" else ox.RdfFormat.TRIG
    opening = place.as_text()
    for lenient in (True,) if place.lenient else (False, True):
        with open_text() as stream:
            maker = QuadMaker(name, check=lenient, anonymous=place.anonymous)
            feed: Any = LineFeed(
                stream, name, maker, _with_stand_ins if lenient else None, place.line, opening
            )
            parser = ox.parse(feed, rdf_format, base_iri=place.base, lenient=lenient)
            try:
                # What was already given is converted again, so that anonymous nodes keep their ordinals.
                for parsed in islice(parser, done):
                    feed.statements += 1
                    _convert(maker, parsed, feed.line, lambda *_: None, lenient)
                for parsed in parser:
                    done = feed.statements = done + 1
                    if lenient:
                        _require_closed(parsed, name, feed.line)
                    if quad := _convert(maker, parsed, feed.line, on_skip, lenient):
                        yield quad
            except SyntaxError as error:
                if lenient or is_in_a_string(error.msg):
                    is_encoding = defect_named_by_parser(error.msg) is Defect.ENCODING
                    cure = "Save it as UTF-8" if is_encoding else "Correct it, or set `format`"
                    message = f"not valid Turtle: {parser_reason(error)}. {cure}."
                    line = error.lineno and error.lineno - len(opening.splitlines()) + place.line - 1
                    raise InputError(message, name, line, error.offset) from None
            except MemoryError:
                raise too_long("a term", name, feed.line, "Look for a missing quote") from None
            else:
                place.base, place.prefixes = parser.base_iri or place.base, parser.prefixes
                place.anonymous, place.lenient = maker.anonymous, lenient
                return


def _convert(maker: QuadMaker, parsed: Any, line: int, on_skip: OnSkip, lenient: bool) -> Quad | None:
    try:
        if lenient and _MARK in str(parsed):
            parsed = ox.Quad(*map(_restored, parsed))
        return maker.make(parsed, line)
    except Unusable as unusable:
        on_skip(line, unusable.reason)
        return None


def _require_closed(parsed: Any, name: str, line: int) -> None:
    """An IRI that lacks its bracket runs on to the next one's, and would swallow the statements between."""
    for term in parsed:
        if type(term) is ox.NamedNode and "\n" in term.value and "<" in term.value:
            raise InputError(f"not valid Turtle: <{shown(term.value, 60)} has no closing '>'.", name, line)


def _with_stand_ins(text: bytes) -> bytes:
    def stand_in(match: re.Match[bytes]) -> bytes:
        return f"{_MARK}-{match[0].hex()}qzx".encode()

    return _ODD_TAG.sub(stand_in, _IRI_WITH_BACKSLASH.sub(lambda iri: _ESCAPE.sub(stand_in, iri[0]), text))


def _spelled_back(text: str, in_string: bool = False) -> str:
    def original(match: re.Match[str]) -> str:
        spelled = bytes.fromhex(match[1]).decode()
        if in_string and spelled.startswith("\\") and spelled not in _STRING_ESCAPES:
            raise Unusable(f"a string holds the invalid escape {spelled}", Defect.ESCAPE)
        return _STRING_ESCAPES.get(spelled, spelled) if in_string else spelled

    return _STAND_IN.sub(original, text)


def _restored(term: Any) -> Any:
    if type(term) is ox.NamedNode:
        return ox.NamedNode(checked_iri(_spelled_back(term.value)))
    if type(term) is not ox.Literal:
        return term
    text = _spelled_back(term.value, in_string=True)
    datatype, tag = _spelled_back(term.datatype.value), term.language and _spelled_back(term.language)
    datatype, language = checked_literal(datatype, tag)
    if language:
        return ox.Literal(text, language=language, direction=term.direction)
    if term.language:
        raise Unusable("a language tag is empty", Defect.LANGUAGE)
    return ox.Literal(text, datatype=ox.NamedNode(datatype))

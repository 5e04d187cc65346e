"""Turtle and TriG."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.feed import LineFeed
from fedkb_pipeline.syntax.limits import LINE_BYTES
from fedkb_pipeline.syntax.quads import OnSkip, Quad, QuadMaker, Unusable, parser_reason, shown

# Even a lenient parser stops at a tag such as en_US. It is given a stand-in that it accepts, and since
# the same characters may be inside a string, every term is spelled back afterwards.
_ODD_TAG = re.compile(rb"""(?<=["']@)(?![a-zA-Z]++(?:--?[a-zA-Z0-9]++)*+(?![\w-]))[\w-]*""")
_STAND_IN = re.compile("oddtagqzx-([0-9a-f]*)qzx")
_NEVER_TOLERATED = re.compile("Line jumps|escape|'\\\\'")


def read_turtle(
    path: Path, name: str, syntax: str, base: str, on_skip: OnSkip, prefixes: dict[str, str]
) -> Iterator[Quad]:
    """Strict until a term is invalid; from there lenient, with the terms checked one by one."""
    done = 0
    for lenient in (False, True):
        with open_utf8(path, name) as stream:
            maker = QuadMaker(name, check=lenient)
            feed = LineFeed(stream, name, maker, _hide_odd_tags if lenient else None)
            rdf_format = ox.RdfFormat.TURTLE if syntax == "turtle" else ox.RdfFormat.TRIG
            parser = ox.parse(feed, rdf_format, base_iri=base, lenient=lenient)  # type: ignore[arg-type]
            try:
                # What was already given is converted again, so that anonymous nodes keep their ordinals.
                for parsed in islice(parser, done):
                    feed.statements += 1
                    _convert(maker, parsed, feed.line, lambda *_: None)
                for parsed in parser:
                    done = feed.statements = done + 1
                    if lenient:
                        parsed = _with_odd_tags(_closed(parsed, name, feed.line))
                    if quad := _convert(maker, parsed, feed.line, on_skip):
                        yield quad
            except SyntaxError as error:
                if lenient or _NEVER_TOLERATED.search(error.msg):
                    message = f"not valid Turtle: {parser_reason(error)}. Correct it, or set `format`."
                    raise InputError(message, name, error.lineno, error.offset) from None
            except MemoryError:
                message = f"a term is longer than {LINE_BYTES // 2**20} MiB. Look for a missing quote."
                raise InputError(message, name, feed.line) from None
            else:
                prefixes.update(parser.prefixes)
                return


def _convert(maker: QuadMaker, parsed: Any, line: int, on_skip: OnSkip) -> Quad | None:
    try:
        return maker.make(parsed, line)
    except Unusable as reason:
        on_skip(line, _spelled_back(str(reason)))
        return None


def _closed(parsed: Any, name: str, line: int) -> Any:
    """An IRI that lacks its bracket runs on to the next one's, and would swallow the statements between."""
    for term in parsed:
        if type(term) is ox.NamedNode and "\n" in term.value and "<" in term.value:
            raise InputError(f"not valid Turtle: <{shown(term.value, 60)} has no closing '>'.", name, line)
    return parsed


def _hide_odd_tags(line: bytes) -> bytes:
    return (
        _ODD_TAG.sub(lambda tag: b"oddtagqzx-%sqzx" % tag[0].hex().encode(), line) if b"@" in line else line
    )


def _spelled_back(text: str) -> str:
    return _STAND_IN.sub(lambda match: bytes.fromhex(match[1]).decode(), text)


def _with_odd_tags(parsed: Any) -> Any:
    return ox.Quad(*map(_term_spelled_back, parsed)) if "oddtagqzx" in str(parsed) else parsed


def _term_spelled_back(term: Any) -> Any:
    try:
        if type(term) is ox.NamedNode:
            return ox.NamedNode(_spelled_back(term.value))
        if type(term) is ox.Literal and term.language:
            return ox.Literal(_spelled_back(term.value), language=term.language, direction=term.direction)
        if type(term) is ox.Literal:
            return ox.Literal(_spelled_back(term.value), datatype=term.datatype)
    except ValueError:
        pass  # invalid either way, and reported when it is converted
    return term

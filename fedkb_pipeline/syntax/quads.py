"""Statements as plain strings, made from the parser's terms."""

import re
from collections.abc import Mapping
from functools import lru_cache
from hashlib import md5
from pathlib import Path
from typing import Any, NamedTuple

import pyoxigraph as ox

from fedkb_pipeline.syntax.defects import Defect, OnSkip, Unusable, defect_named_by_parser
from fedkb_pipeline.syntax.limits import LINE_BYTES, too_long
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING

_PARSER_MADE = re.compile("[0-9a-f]{20,32}")
_LIKE_PARSER_MADE = re.compile(f"_:({_PARSER_MADE.pattern})(?![0-9a-z])")
_PLAIN_LABEL = re.compile(r"[\w-]+(?:\.+[\w-]+)*", re.ASCII)


class Quad(NamedTuple):
    """IRIs have no brackets, and blank nodes start with `_:`. `datatype` is None unless a literal."""

    subject: str
    predicate: str
    object: str
    datatype: str | None
    language: str | None
    graph: str | None
    line: int | None


class RdfFile(NamedTuple):
    """What a reader is given."""

    path: Path
    name: str  # stands for the file in messages and in the names of blank nodes
    syntax: str
    base: str
    on_skip: OnSkip
    prefixes: dict[str, str]  # the reader adds those that the file declares
    contexts: Mapping[str, Path]


def blank_prefix(name: str) -> str:
    """What a blank node's label is appended to, which makes it local to the file of this name."""
    return f"_:b{md5(name.encode(errors='replace'), usedforsecurity=False).hexdigest()[:16]}_"


def blank_label(label: str) -> str:
    """A label that every syntax can write. Different labels stay different."""
    return "_" + label if _PLAIN_LABEL.fullmatch(label) else "x" + label.encode().hex()


class QuadMaker:
    """Converts one file's statements. With `check`, it does the validation that a lenient parser left out."""

    def __init__(self, name: str, check: bool, has_anonymous: bool = True, anonymous: int = 0) -> None:
        self._prefix, self._check, self._has_anonymous = blank_prefix(name), check, has_anonymous
        self._name, self.anonymous = name, anonymous  # the last ordinal that was given
        self._ordinals: dict[int, int] = {}
        self._stated: set[str] = set()

    def note_labels(self, text: str) -> None:
        """Sees the text before the parser does, to tell its labels from those that the parser makes up."""
        self._stated.update(_LIKE_PARSER_MADE.findall(text))

    def make_or_skip(self, parsed: Any, line: int | None, on_skip: OnSkip) -> Quad | None:
        try:
            return self.make(parsed, line)
        except Unusable as unusable:
            on_skip(line, unusable.reason)
            return None

    def make(self, parsed: Any, line: int | None) -> Quad:
        term, graph = parsed.object, parsed.graph_name
        datatype = language = None
        if type(term) is ox.Literal:
            value, datatype, language = term.value, term.datatype.value, term.language
            if len(value) > LINE_BYTES:
                raise too_long("a literal", self._name, line)
            if language is not None:
                language = f"{language}--{term.direction}" if term.direction else language
                datatype = LANG_STRING if language else None
            if self._check:
                datatype, language = checked_literal(datatype, language)
        else:
            value = self._node(term)
        context = None if type(graph) is ox.DefaultGraph else self._node(graph)
        subject, predicate = self._node(parsed.subject), self._node(parsed.predicate)
        return Quad(subject, predicate, value, datatype, language, context, line)

    def _node(self, term: Any) -> str:
        if type(term) is ox.NamedNode:
            return checked_iri(term.value) if self._check else term.value
        if type(term) is not ox.BlankNode:
            raise Unusable("a triple term (RDF 1.2) is not an individual or a value", Defect.TRIPLE_TERM)
        label = term.value
        if self._has_anonymous and _PARSER_MADE.fullmatch(label) and label not in self._stated:
            ordinal = self._ordinals.setdefault(int(label, 16), self.anonymous + 1)
            self.anonymous = max(self.anonymous, ordinal)
            return f"{self._prefix}{ordinal}"
        return self._prefix + blank_label(label)


def shown(text: str, width: int = 120) -> str:
    """Text for a message: short, on one line, with no control characters."""
    short = text if len(text) <= width else text[: width - 1] + "…"
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in short)


def parser_reason(error: SyntaxError) -> str:
    """The parser's message without the position, which the caller gives in its own terms."""
    reason = re.sub(r"^Parser error (?:at|between) [^:]*: ", "", str(error.msg))
    return shown(reason.rstrip("."), 300)


@lru_cache(maxsize=4096)
def checked_iri(iri: str) -> str:
    try:
        ox.NamedNode(iri)
    except ValueError as error:
        defect = defect_named_by_parser(str(error), Defect.IRI)
        raise Unusable(f"<{shown(iri)}> is not a valid IRI: {shown(str(error))}", defect) from None
    return iri


@lru_cache(maxsize=4096)
def checked_literal(datatype: str | None, language: str | None) -> tuple[str, str | None]:
    if language:
        try:
            ox.Literal("", language=re.sub("--(ltr|rtl)$", "", language))
        except ValueError as error:
            words = f"'{shown(language)}' is not a valid language tag: {error}"
            raise Unusable(words, Defect.LANGUAGE) from None
    elif datatype == LANG_STRING:
        raise Unusable("a literal of type rdf:langString has no language tag", Defect.LANGUAGE)
    # An empty tag, as in xml:lang="", means that there is none.
    return checked_iri(datatype or STRING), language or None

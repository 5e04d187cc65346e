"""What the scanner knows of a file, and its rows as a table."""

import re
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyoxigraph as ox

from fedkb_pipeline.arrays.kernel import allocate
from fedkb_pipeline.syntax.bulk.turtle import grammar, scanner, tokens
from fedkb_pipeline.syntax.bulk.turtle.scanner import Known, Texts
from fedkb_pipeline.syntax.limits import LINE_BYTES
from fedkb_pipeline.syntax.quads import Quad, RdfFile, blank_prefix
from fedkb_pipeline.syntax.readers.turtle import Place
from fedkb_pipeline.syntax.statements import CODED, STATEMENTS, constant, recoded
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, TYPE, XSD

ROWS = 2**16  # of one scan

_MOST_SUFFIXES = 5000
_DATATYPES = {scanner.STRING: STRING, scanner.LONG_STRING: STRING, scanner.BOOLEAN: XSD + "boolean"}
_DATATYPES |= {
    scanner.INTEGER: XSD + "integer",
    scanner.DECIMAL: XSD + "decimal",
    scanner.DOUBLE: XSD + "double",
}
_ENDS_IN_HOST = re.compile("[^/]*://[^/?#]*")
_LOADING = threading.Lock()


class Scanning:
    """The scanner takes no prefix, datatype or language tag until pyoxigraph has."""

    def __init__(self, file: RdfFile) -> None:
        self._name, self._steps = file.name, grammar.steps(file.syntax == "trig")
        self._terms = Texts(allocate(LINE_BYTES, np.uint8), allocate(4 * ROWS, np.int32))
        self._rows = allocate(ROWS * scanner.COLUMNS).reshape(ROWS, -1)
        self._suffixes: set[str] = set()
        self._know(Place(file.base))

    def learn(self, place: Place, quads: Iterable[Quad]) -> None:
        new = {f"@{quad.language}" if quad.language else quad.datatype or STRING for quad in quads}
        new = new - self._suffixes if len(self._suffixes) < _MOST_SUFFIXES else set()
        if new or (place.base, place.prefixes) != self._declared:
            self._suffixes |= new
            self._know(place)

    def _know(self, place: Place) -> None:
        blank, self._declared = blank_prefix(self._name), (place.base, place.prefixes)
        spaces = {f"{prefix}:": iri for prefix, iri in place.prefixes.items()} | _relative_to(place.base)
        # What is appended to a host may not fit there.
        spaces = {prefix: iri for prefix, iri in spaces.items() if not _ENDS_IN_HOST.fullmatch(iri)}
        spaces |= {"": "", "a": TYPE, "_:": blank + "_"}
        prefixes, suffixes = _in_order(spaces), _in_order(self._suffixes)
        namespaces = _texts([spaces[prefix] for prefix in prefixes])
        self._known = Known(_texts(prefixes), namespaces, _texts(suffixes), _texts([blank]).data)
        meanings: list[tuple[str | None, str | None]] = [
            *((_DATATYPES.get(kind), None) for kind in range(scanner.KINDS)),
            *((LANG_STRING, each[1:]) if each[0] == "@" else (each, None) for each in suffixes),
        ]
        self._datatypes, self._languages = (pa.array(each, CODED) for each in zip(*meanings, strict=True))

    def scan(self, text: bytes, at: int, place: Place) -> tuple[int, pa.Table | None]:
        """How far it got, and the statements, if any. It moves the place there."""
        graph, given = (place.graph or "").encode(), scanner.OUTSIDE if place.graph is None else 1
        self._terms.data[: len(graph)], self._terms.starts[:3] = list(graph), (0, 0, len(graph))
        with _LOADING:
            scan, moves = scanner.scan_statements.compiled, tokens.moves()
        start, data = (at, place.line, given, place.anonymous), np.frombuffer(text, np.uint8)
        at, place.line, last_graph, place.anonymous, made, count = scan(
            moves, self._steps, self._known, data, self._terms, self._rows, start
        )
        terms = pa.StringArray.from_buffers(made, *map(pa.py_buffer, reversed(self._terms)))
        place.graph = None if last_graph == scanner.OUTSIDE else terms[last_graph].as_py()
        return at, self._table(terms, self._rows[:count].T.copy()) if count else None

    def _table(self, terms: pa.StringArray, rows: Any) -> pa.Table:
        graphs = constant(None, rows.shape[1])
        if rows[scanner.GRAPH].any():
            graphs = recoded(terms.take(rows[scanner.GRAPH]).dictionary_encode(), lambda name: name or None)
        columns = [
            terms.take(rows[scanner.SUBJECT]),
            terms.take(rows[scanner.PREDICATE]).dictionary_encode(),
            terms.take(rows[scanner.OBJECT]),
            self._datatypes.take(rows[scanner.SUFFIX]),
            self._languages.take(rows[scanner.SUFFIX]),
            graphs,
            rows[scanner.LINE].copy(),
            constant(self._name, rows.shape[1]),
        ]
        return pa.table(columns, schema=STATEMENTS)


def _relative_to(base: str) -> dict[str, str]:
    """What a relative path and a fragment are appended to."""
    with suppress(SyntaxError, ValueError):
        [(path, fragment, *_)] = ox.parse(b"<x> <#x> 1 .", ox.RdfFormat.TURTLE, base_iri=base)
        return {"<": path.value[:-1], "<#": fragment.value[:-1]}
    return {}


def _in_order(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=lambda text: (len(text.encode()), text.encode()))


def _texts(texts: Sequence[str]) -> Texts:
    encoded = [text.encode() for text in texts]
    data = np.frombuffer(bytearray().join(encoded), np.uint8)
    return Texts(data, np.cumsum([0, *map(len, encoded)], dtype=np.int32))

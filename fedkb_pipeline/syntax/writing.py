"""N-Triples or N-Quads to another RDF syntax."""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pyoxigraph as ox

from fedkb_pipeline.terms.spelling import NOT_IN_XML

_FORMATS = {
    "turtle": ox.RdfFormat.TURTLE,
    "trig": ox.RdfFormat.TRIG,
    "rdfxml": ox.RdfFormat.RDF_XML,
    "jsonld": ox.RdfFormat.JSON_LD,
}
_XML_NAME_AT_THE_END = re.compile(r"[^\W\d][\w.-]*$")
_PREFIX = re.compile(r"(?:[A-Za-z](?:[\w.-]*[\w-])?)?", re.ASCII)


class UnfitForXmlError(Exception):
    """RDF/XML cannot hold a triple."""


def is_iri(text: str) -> bool:
    try:
        ox.NamedNode(text)
    except ValueError:
        return False
    return True


def usable_prefixes(prefixes: Mapping[str, str]) -> dict[str, str]:
    return {name: iri for name, iri in prefixes.items() if _PREFIX.fullmatch(name) and is_iri(iri)}


def convert(lines: Path, syntax: str, prefixes: Mapping[str, str], stream: IO[bytes]) -> None:
    # Lenient, so that language tags keep their case.
    quads: Iterator[Any] = ox.parse(path=lines, format=ox.RdfFormat.N_QUADS, lenient=True)
    if syntax == "rdfxml":
        quads, stream = _fit_for_xml(quads), _KeepingReturns(stream)
    ox.serialize(
        quads, stream, _FORMATS[syntax], prefixes={} if syntax == "jsonld" else usable_prefixes(prefixes)
    )


def _fit_for_xml(quads: Iterator[Any]) -> Iterator[Any]:
    for quad in quads:
        if NOT_IN_XML.search(quad.object.value):
            fault = f"a value of {quad.subject} {quad.predicate} has a control character"
        elif not _XML_NAME_AT_THE_END.search(quad.predicate.value):
            fault = f"the property {quad.predicate} does not end in an XML name"
        else:
            yield quad
            continue
        raise UnfitForXmlError(f"RDF/XML cannot hold this data: {fault}.")


class _KeepingReturns(io.BytesIO):
    """An XML parser reads a bare carriage return as a line feed."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def write(self, block: Any) -> int:
        self._stream.write(bytes(block).replace(b"\r", b"&#13;"))
        return len(block)

"""Relative IRIs, and the IRI of a source."""

import re
from urllib.parse import quote, urljoin

ABSOLUTE = r"[A-Za-z][A-Za-z0-9+.\-]*:"
SOURCE_GRAPHS = "urn:fedkb:source:"
_starts_with_a_scheme = re.compile(ABSOLUTE).match


def is_absolute(reference: str) -> bool:
    return bool(_starts_with_a_scheme(reference))


def resolve_iri(base: str, reference: str) -> str:
    """Unlike `urljoin`, keeps an empty fragment and works with any scheme. Raises ValueError."""
    if is_absolute(reference):
        return reference
    path, hash_sign, fragment = reference.partition("#")
    stem = base.partition("#")[0]
    return (urljoin(stem, path) if path else stem) + hash_sign + fragment


def source_iri(source: str) -> str:
    """The name of the graph that holds all its triples."""
    return SOURCE_GRAPHS + quote(source, safe="/:")

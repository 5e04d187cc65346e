"""A limit is a tree of tuples:

    ("all", limit, …), ("any", limit, …)
    ("type", datatype)
    ("in", key, …)
    ("bound", facet, space, canonical form, as written)
    ("length", facet, number)
    ("pattern", as RE2, as written), ("language", as RE2, as written)

Among a property's ranges it stands as JSON, in the place of a datatype's IRI.
"""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from fedkb_pipeline.terms.vocabulary import LANG_STRING, OWL, XSD

Limit = tuple[Any, ...]

NO_LIMIT: Limit = ("all",)
LENGTH_SIGNS = {"length": "=", "minLength": ">=", "maxLength": "<="}
TEXTS = ("string", "langString", "anyURI")
BINARIES = ("hexBinary", "base64Binary")


def as_range(limit: Limit) -> str:
    return json.dumps(limit, separators=(",", ":"))


def is_limit(datatype: str) -> bool:
    return datatype.startswith('["')


@lru_cache(maxsize=1024)
def limit_of(datatype: str) -> Limit:
    """Any range as a limit."""

    def frozen(part: Any) -> Any:
        return tuple(map(frozen, part)) if isinstance(part, list) else part

    return frozen(json.loads(datatype)) if is_limit(datatype) else ("type", datatype)


def leaves(limit: Limit) -> Iterator[Limit]:
    if limit[0] in ("all", "any"):
        yield from (leaf for part in limit[1:] for leaf in leaves(part))
    else:
        yield limit


def split_key(key: str) -> tuple[str, str]:
    """The space and the canonical form."""
    space, _, form = key.removeprefix('"').partition(":")
    return space, form


@lru_cache(maxsize=1024)
def datatypes_in(limit: Limit) -> tuple[str, ...]:
    """Those that it names, and those of the values that it lists."""
    named = (leaf[1] for leaf in leaves(limit) if leaf[0] == "type")
    listed = (_datatype_of(key) for leaf in leaves(limit) if leaf[0] == "in" for key in leaf[1:])
    return tuple(sorted({*named, *listed}))


def languages_in(limit: Limit) -> list[str]:
    """A tag for each language that it names, and one in case it names none."""
    ranges = (leaf[2].replace("*", "en") for leaf in leaves(limit) if leaf[0] == "language")
    listed = (split_key(key) for leaf in leaves(limit) if leaf[0] == "in" for key in leaf[1:])
    return sorted(
        {"en", *ranges, *(form.partition(":")[0] for space, form in listed if space == "langString")}
    )


def _datatype_of(key: str) -> str:
    space, form = split_key(key)
    if space == "decimal":
        return OWL + "rational" if "/" in form else XSD + ("decimal" if "." in form else "integer")
    return LANG_STRING if space == "langString" else XSD + space

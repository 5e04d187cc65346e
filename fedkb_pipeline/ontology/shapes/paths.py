"""The property paths of shapes."""

from collections.abc import Callable, Iterator
from typing import Any

# A property's IRI, or a list of one of SPARQL's operators ^ / | * + ? and further paths.
Path = Any
OPERATORS = {"inversePath": "^", "zeroOrMorePath": "*", "oneOrMorePath": "+", "zeroOrOnePath": "?"}


def properties_in(path: Path, inverted_only: bool = False) -> Iterator[str]:
    if isinstance(path, str):
        yield from [path] * (not inverted_only)
    elif path:
        for part in path[1:]:
            yield from properties_in(part, inverted_only and path[0] != "^")


def spell_path(path: Path, name: Callable[[str], str], inner: bool = False) -> str:
    """As SPARQL writes it."""
    if isinstance(path, str):
        return name(path)
    operator, *parts = path
    spelt = [spell_path(each, name, True) for each in parts]
    text = {"^": "^" + spelt[0], "/": "/".join(spelt), "|": "|".join(spelt)}.get(
        operator, spelt[0] + operator
    )
    return f"({text})" if inner and (operator in "/|" or not isinstance(parts[0], str)) else text

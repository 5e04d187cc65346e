"""Which values a datatype holds."""

import re
from collections.abc import Iterable

from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.values import DATATYPES, ILL_TYPED, STRING_PATTERNS, UNKNOWN, is_checked
from fedkb_pipeline.terms.vocabulary import LANG_STRING, LITERAL, PLAIN_LITERAL, XSD

# The datatypes that hold only part of their value space, by the canonical forms in that part.
_PARTS = {
    **STRING_PATTERNS,
    **dict.fromkeys(INTEGER_BOUNDS, "-?[0-9]+"),
    "decimal": "[^/]*",
    "dateTimeStamp": ".*Z",
    "yearMonthDuration": ".*T0S",
    "dayTimeDuration": "-?P0M.*",
}


def value_spaces(datatype_iri: str) -> frozenset[str] | None:
    """The spaces that the datatype's values lie in, or None if that is not known or may be any."""
    if datatype_iri in DATATYPES:
        return frozenset([DATATYPES[datatype_iri].space])
    if not is_checked(datatype_iri):
        return None
    return frozenset({LANG_STRING: ["langString"], PLAIN_LITERAL: ["langString", "string"]}[datatype_iri])


def in_range_sql(datatype_iri: str, key_sql: str) -> str | None:
    """SQL that is true iff the key is a value of the datatype, or None if that cannot be checked.

    It is false for an individual and for an ill-typed literal, and true for a value of an unknown type.
    """
    if datatype_iri == LITERAL:
        return f"""(starts_with({key_sql}, '"') AND NOT starts_with({key_sql}, '{ILL_TYPED}'))"""
    spaces = value_spaces(datatype_iri)
    if spaces is None:
        return None
    tests = [_in_space(space, datatype_iri.removeprefix(XSD), key_sql) for space in sorted(spaces)]
    return f"({' OR '.join(tests)} OR starts_with({key_sql}, '{UNKNOWN}'))"


def _in_space(space: str, name: str, key_sql: str) -> str:
    prefix = f'"{space}:'
    if name not in _PARTS:
        return f"starts_with({key_sql}, '{prefix}')"
    tests = [f"regexp_full_match({key_sql}, '{re.escape(prefix)}(?:{_PARTS[name]})')"]
    # A number too long for the cast lies beyond every bound, on the side of its sign.
    digits = f"substr({key_sql}, {len(prefix) + 1})"
    negative = f"starts_with({key_sql}, '{prefix}-')"
    least, most = INTEGER_BOUNDS.get(name, (None, None))
    if least is not None:
        tests.append(f"coalesce(try_cast({digits} AS HUGEINT) >= {least}, NOT {negative})")
    if most is not None:
        tests.append(f"coalesce(try_cast({digits} AS HUGEINT) <= {most}, {negative})")
    return f"({' AND '.join(tests)})"


def ranges_overlap(iris: Iterable[str]) -> bool:
    """Whether some value lies in all of these datatypes. Those that cannot be checked exclude nothing."""
    iris = list(iris)
    spaces = [found for iri in iris if (found := value_spaces(iri)) is not None]
    if spaces and not frozenset.intersection(*spaces):
        return False
    # Within one space, only the integer types can exclude each other.
    bounds = [INTEGER_BOUNDS.get(iri.removeprefix(XSD), (None, None)) for iri in iris]
    lower = [least for least, _ in bounds if least is not None]
    upper = [most for _, most in bounds if most is not None]
    return not (lower and upper and max(lower) > min(upper))

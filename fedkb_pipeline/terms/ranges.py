"""Which values a datatype holds, or a narrower range (`limits/model.py`)."""

import re
from collections.abc import Iterable
from decimal import Decimal

from fedkb_pipeline.terms.limits.facets import meets, meets_sql
from fedkb_pipeline.terms.limits.model import Limit, is_limit, limit_of, split_key
from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.spelling import sql_text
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
    if is_limit(datatype_iri):
        return f"({_in_limit_sql(limit_of(datatype_iri), key_sql)} OR starts_with({key_sql}, '{UNKNOWN}'))"
    spaces = value_spaces(datatype_iri)
    if spaces is None:
        return None
    tests = [_in_space(space, datatype_iri.removeprefix(XSD), key_sql) for space in sorted(spaces)]
    return f"({' OR '.join(tests)} OR starts_with({key_sql}, '{UNKNOWN}'))"


def _in_limit_sql(limit: Limit, key_sql: str) -> str:
    kind, *parts = limit
    if kind in ("all", "any"):
        return (
            f"({(' AND ' if kind == 'all' else ' OR ').join(_in_limit_sql(each, key_sql) for each in parts)})"
        )
    if kind == "in":
        return f"{key_sql} IN ({', '.join(map(sql_text, parts))})"
    return in_range_sql(parts[0], key_sql) or "true" if kind == "type" else meets_sql(limit, key_sql)


def is_inside(limit: Limit, key: str) -> bool:
    """As `in_range_sql`, for one well-typed literal. A datatype that cannot be checked holds any."""
    if key.startswith(UNKNOWN):
        return True
    if limit[0] in ("all", "any"):
        return (all if limit[0] == "all" else any)(is_inside(part, key) for part in limit[1:])
    if limit[0] == "in":
        return key in limit[1:]
    return _has_type(limit[1], key) if limit[0] == "type" else meets(limit, key)


def _has_type(datatype_iri: str, key: str) -> bool:
    (space, form), name = split_key(key), datatype_iri.removeprefix(XSD)
    if (spaces := value_spaces(datatype_iri)) is None:
        return True
    if space not in spaces or (name in _PARTS and not re.fullmatch(_PARTS[name], form)):
        return False
    least, most = INTEGER_BOUNDS.get(name, (None, None))
    return (least is None or Decimal(form) >= least) and (most is None or Decimal(form) <= most)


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

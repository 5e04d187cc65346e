"""The value behind a literal, as a key: two literals are one value exactly when their keys are equal."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fedkb_pipeline.terms import numbers, times
from fedkb_pipeline.terms.vocabulary import LANG_STRING, OWL, PLAIN_LITERAL, STRING, XSD

ILL_TYPED = '"ill-typed:'
UNKNOWN = '"unknown:'

NAME_START = (
    "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
NAME_PART = NAME_START + "0-9\\-\u00b7\u0300-\u036f\u203f\u2040"

# The datatypes whose values are some of the strings. Python and DuckDB read these patterns alike.
STRING_PATTERNS = {
    "normalizedString": r"[^\t\n\r]*",
    "token": r"(?:[^\t\n\r ]+(?: [^\t\n\r ]+)*)?",
    "language": r"[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*",
    "NMTOKEN": f"[:.{NAME_PART}]+",
    "Name": f"[:{NAME_START}][:.{NAME_PART}]*",
    **dict.fromkeys(("NCName", "ID", "IDREF", "ENTITY"), f"[{NAME_START}][.{NAME_PART}]*"),
}
BOOLEANS = {"true": "true", "1": "true", "false": "false", "0": "false"}
_BASE64 = r"(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]=|[A-Za-z0-9+/][AQgw]==)?"


class Datatype(NamedTuple):
    space: str
    canonical: Callable[[str], str | None]


def _matching(pattern: str, lexical: str) -> str | None:
    return lexical if re.fullmatch(pattern, lexical) else None


_XSD_TYPES = {
    "string": Datatype("string", str),
    **{name: Datatype("string", partial(_matching, form)) for name, form in STRING_PATTERNS.items()},
    "decimal": Datatype("decimal", numbers.decimal),
    **{
        name: Datatype("decimal", partial(numbers.integer, to)) for name, to in numbers.INTEGER_BOUNDS.items()
    },
    "float": Datatype("float", numbers.single),
    "double": Datatype("double", numbers.double),
    "boolean": Datatype("boolean", BOOLEANS.get),
    "dateTime": Datatype("dateTime", times.date_time),
    "dateTimeStamp": Datatype("dateTime", times.date_time_stamp),
    "date": Datatype("date", times.date),
    "time": Datatype("time", times.time),
    "gYear": Datatype("gYear", times.year),
    "gYearMonth": Datatype("gYearMonth", times.year_month),
    "gMonth": Datatype("gMonth", times.month),
    "gMonthDay": Datatype("gMonthDay", times.month_day),
    "gDay": Datatype("gDay", times.day),
    "duration": Datatype("duration", times.duration),
    "yearMonthDuration": Datatype("duration", times.year_month_duration),
    "dayTimeDuration": Datatype("duration", times.day_time_duration),
    "anyURI": Datatype("anyURI", str),
    "hexBinary": Datatype("hexBinary", lambda text: _matching("(?:[0-9a-f]{2})*", text.lower())),
    "base64Binary": Datatype("base64Binary", lambda text: _matching(_BASE64, "".join(text.split()))),
}

DATATYPES = {XSD + name: datatype for name, datatype in _XSD_TYPES.items()} | {
    OWL + "rational": Datatype("decimal", numbers.rational),
    OWL + "real": Datatype("decimal", lambda _: None),  # OWL gives it values but no spellings
}


def is_checked(datatype: str) -> bool:
    """Whether fedkb knows the datatype's values."""
    return datatype in DATATYPES or datatype in (LANG_STRING, PLAIN_LITERAL)


def value_key(lexical: str, datatype: str | None, language: str | None = None) -> str:
    """`"<space>:<canonical form>`. An ill-typed literal, or one of an unknown type, equals only itself."""
    if language:
        return f'"langString:{language.lower()}:{lexical}'
    if datatype == PLAIN_LITERAL and "@" in lexical:
        text, _, tag = lexical.rpartition("@")
        if not tag or re.fullmatch(STRING_PATTERNS["language"], tag):
            return value_key(text, STRING, tag)
    datatype = datatype or STRING
    known = DATATYPES.get(datatype)
    if known and (canonical := known.canonical(lexical)) is not None:
        return f'"{known.space}:{canonical}'
    return f"{ILL_TYPED if is_checked(datatype) else UNKNOWN}{datatype} {lexical}"

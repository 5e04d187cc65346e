"""Values that break a datatype although only their type is off."""

import re
from collections.abc import Collection
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

from fedkb_pipeline.terms.limits.model import Limit, datatypes_in, is_limit, languages_in, limit_of
from fedkb_pipeline.terms.ranges import is_inside
from fedkb_pipeline.terms.values import DATATYPES, ILL_TYPED, value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, LITERAL, OWL, PLAIN_LITERAL, STRING, XSD

# As a range, this asks for an individual.
INDIVIDUAL = OWL + "Thing"

_ANY_URI, _DECIMAL = XSD + "anyURI", XSD + "decimal"
_ADDRESS = re.compile(r'(?:[A-Za-z][A-Za-z0-9+.-]*://|mailto:|urn:|tel:|doi:)[^\s<>"{}|^`\\]+')
_NUMBERS = ("decimal", "float", "double")
_TIMES = ("gYear", "gYearMonth", "date", "dateTime")


class Slip(Enum):
    TAGGED = auto()  # text with a language tag, where plain text is asked for
    UNTAGGED = auto()  # the reverse
    NUMBER = auto()  # a double for a float, an integer for a double
    PRECISION = auto()  # a date for a dateTime, a date for a year
    AS_TEXT = auto()  # "12" for an integer
    NOT_TEXT = auto()  # 12 for a string
    OTHER_TYPE = auto()  # 1961 for a year, 1 for a boolean
    AS_LITERAL = auto()  # an address in quotes, for an individual
    AS_IRI = auto()  # the reverse
    MISDECLARED = auto()  # "1.5"^^xsd:integer, which is no value of its own datatype


class Mistyping(NamedTuple):
    """`found` is the value's datatype, or None for an IRI."""

    slip: Slip
    found: str | None
    wanted: str  # the range; for MISDECLARED, the datatype that the text fits
    wider: str | None  # the narrowest range that takes both, if one does
    respelled: str | None  # the value's text under `wanted`, if nothing must be made up or dropped


def mistyping_of(
    text: str, datatype: str | None, language: str | None, ranges: Collection[str]
) -> Mistyping | None:
    """For a value that is ill-typed or outside the ranges. None if the value itself is off."""
    if datatype and value_key(text, datatype, language).startswith(ILL_TYPED):
        return _misdeclared(text, datatype)
    narrow = sorted(set(ranges) - {LITERAL})
    found = LANG_STRING if language else datatype
    if any(map(is_limit, narrow)):
        return _against_limit(text, found, ("all", *map(limit_of, narrow)))
    slips = [_against(text, found, wanted) for wanted in narrow if not _holds(wanted, text, found)]
    return slips[0] if slips and all(slips) else None


def _against_limit(text: str, found: str | None, limit: Limit) -> Mistyping | None:
    """The value is good only if it is inside once it is retyped. No wider range would keep the limit."""
    datatypes = datatypes_in(limit)
    for wanted in (each for each in datatypes if not _holds(each, text, found)):
        slip = _against(text, found, wanted)
        # 200 is not mistyped for a range of 0 to 150 or any text.
        if slip is None or (
            _space(found) != "string" and any(_holds(each, text, found) for each in datatypes)
        ):
            continue
        if slip.slip == Slip.UNTAGGED:
            keys = [value_key(text, None, tag) for tag in languages_in(limit)]
        else:
            spelling = slip.respelled or _at_precision(text, wanted)
            keys = [value_key(spelling, STRING if wanted == PLAIN_LITERAL else wanted)]
        if any(not key.startswith(ILL_TYPED) and is_inside(limit, key) for key in keys):
            return slip._replace(wider=None)
    return None


def _at_precision(text: str, wanted: str) -> str:
    """The start of the date, with as many fields as the datatype has."""
    year, month, day = re.findall(r"^(-?[0-9]*)(-[0-9]{2}(?!:))?(-[0-9]{2}(?!:))?", text)[0]
    fields = [year, month or "-01", day or "-01", "T00:00:00Z"]
    return "".join(fields[: _TIMES.index(space) + 1]) if (space := _space(wanted)) in _TIMES else text


def _space(datatype: str | None) -> str | None:
    return DATATYPES[datatype].space if datatype in DATATYPES else None


def _spelled(text: str, datatype: str) -> str | None:
    """The text, or the same number spelled otherwise, if it is a value of the datatype."""
    known = DATATYPES.get(_DECIMAL if datatype in (OWL + "real", OWL + "rational") else datatype)
    if known is None or (datatype == _ANY_URI and not _ADDRESS.fullmatch(text)):
        return None
    spellings = [text]
    if known.space == "decimal" and re.fullmatch(
        r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?", text
    ):
        plain = f"{Decimal(text):f}"
        spellings.append(plain.rstrip("0").rstrip(".") if "." in plain else plain)
    for spelling in spellings:
        canonical = known.canonical(spelling)
        overflows = known.space in _NUMBERS and "inf" in str(canonical).lower() and "INF" not in text
        if canonical is not None and not overflows:
            return spelling
    return None


def _holds(wanted: str, text: str, found: str | None) -> bool:
    if wanted == INDIVIDUAL or found is None:
        return wanted == INDIVIDUAL and found is None
    if wanted in (LANG_STRING, PLAIN_LITERAL):
        return found == LANG_STRING or (wanted == PLAIN_LITERAL and _space(found) == "string")
    return wanted not in DATATYPES or (_space(found) == _space(wanted) and _spelled(text, wanted) is not None)


def _against(text: str, found: str | None, wanted: str) -> Mistyping | None:
    has, asked = _space(found), _space(wanted)
    is_text = has == "string" or found == LANG_STRING
    if found is None:
        fits = wanted in (_ANY_URI, STRING) and _ADDRESS.fullmatch(text)
        return Mistyping(Slip.AS_IRI, found, wanted, None, text) if fits else None
    if wanted == INDIVIDUAL:
        return Mistyping(Slip.AS_LITERAL, found, wanted, None, text) if _ADDRESS.fullmatch(text) else None
    if wanted == LANG_STRING:
        return Mistyping(Slip.UNTAGGED, found, wanted, PLAIN_LITERAL, None) if is_text else None
    if has in _TIMES and asked in _TIMES:
        return Mistyping(Slip.PRECISION, found, wanted, XSD + "dateTime" if has == asked else LITERAL, None)
    respelled = _spelled(text, STRING if wanted == PLAIN_LITERAL else wanted)
    if respelled is None:
        return None
    if asked == "string" or wanted == PLAIN_LITERAL:
        slip = Slip.TAGGED if found == LANG_STRING else Slip.NOT_TEXT
    elif has in _NUMBERS and asked in _NUMBERS:
        slip = Slip.NUMBER
    else:
        slip = Slip.AS_TEXT if is_text else Slip.OTHER_TYPE
    return Mistyping(slip, found, wanted, PLAIN_LITERAL if slip == Slip.TAGGED else LITERAL, respelled)


def _misdeclared(text: str, datatype: str) -> Mistyping | None:
    """Only among kin. A negative `nonNegativeInteger`, or a year of five digits, may well be wrong."""
    kin: tuple[str, ...] = ()
    if _space(datatype) in _TIMES and re.match("-?[0-9]{4}(?![0-9])", text):
        kin = _TIMES
    elif _space(datatype) == "decimal" and not re.fullmatch("[+-]?[0-9]+", text):
        kin = ("decimal", "double")
    fitting = next((XSD + name for name in kin if DATATYPES[XSD + name].canonical(text) is not None), None)
    if fitting is None or text.lstrip("+-") in ("INF", "NaN"):
        return None
    return Mistyping(Slip.MISDECLARED, datatype, fitting, None, text)

"""The stretch of time that a date stands for: 2020 is a whole year, and so no older than 2020-06-01."""

import re
import unicodedata
from calendar import monthrange
from contextlib import suppress
from datetime import UTC, date, datetime

from fedkb_pipeline.sources.tables.dates import Ambiguous, Style, respell
from fedkb_pipeline.terms.vocabulary import XSD

_DAY, _INSTANT = 86400, 1e-3
_EPOCH, _EPOCH_IN_UTC = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
_CALENDAR = re.compile(
    r"(\d{4})(?:\.0+)?(?:-(\d\d)(?:-(\d\d))?)?(?:Z|[+-]\d\d:\d\d)?",
    re.ASCII,
)
_QUARTER = re.compile(r"(?i)(\d{4})[- /]?Q([1-4])|Q([1-4])[- /]?(\d{4})", re.ASCII)
_UNIX_TIME = re.compile(r"(\d{10})(\d{3})?", re.ASCII)
_HAS_CLOCK = re.compile(r"(?i):|\d ?[ap]\.?m\b")


def period_of(text: str) -> tuple[float, float] | None:
    """Its first and last moment in Unix time, or None if it is no clear date. No zone means UTC."""
    if (
        text[13:14] == ":" and text[10] in "T " and (instant := _instant(text))
    ):  # there may be millions of these
        return instant
    text = unicodedata.normalize("NFKC", text).strip()
    if match := _QUARTER.fullmatch(text):
        year, last = match[1] or match[4], 3 * int(match[2] or match[3])
        first_month, last_month = (_plain(f"{year}-{month:02}") for month in (last - 2, last))
        return first_month and last_month and (first_month[0], last_month[1])
    if match := _UNIX_TIME.fullmatch(text):
        return (moment := int(match[1]) + int(match[2] or 0) / 1000), moment
    found = _plain(text)
    with suppress(Ambiguous):
        for datatype in ("dateTime",) if _HAS_CLOCK.search(text) else ("date", "gYearMonth"):
            found = found or _plain(respell(text, XSD + datatype, Style()))
    return found


def _plain(text: str) -> tuple[float, float] | None:
    """Of a date as ISO 8601 writes it."""
    with suppress(ValueError, OverflowError):
        if match := _CALENDAR.fullmatch(text):
            year, (month, day) = int(match[1]), (int(part) if part else None for part in match.groups()[1:])
            first = date(year, 1 if month is None else month, 1 if day is None else day)
            last = date(year, month or 12, day or monthrange(year, month or 12)[1])
            start = (first - _EPOCH.date()).days * _DAY
            return start, start + ((last - first).days + 1) * _DAY - _INSTANT
    return _instant(text) if ":" in text else None


def _instant(text: str) -> tuple[float, float] | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    seconds = (moment - (_EPOCH_IN_UTC if moment.tzinfo else _EPOCH)).total_seconds()
    return seconds, seconds

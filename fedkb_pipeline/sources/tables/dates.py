"""Dates and times as people write them, respelled for XSD."""

import re
from datetime import datetime, timedelta
from typing import Literal

from fedkb_pipeline.terms.values import DATATYPES
from fedkb_pipeline.terms.vocabulary import XSD

Order = Literal["day-first", "month-first"]

SPREADSHEET = "spreadsheet"  # the `date_format` of days counted from the end of 1899
DATE_TYPES = frozenset(XSD + name for name in ("date", "dateTime", "dateTimeStamp", "time", "gYearMonth"))

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?i)(?:^|T|,? +(?:at +)?)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
_NUMERIC = re.compile(r"([0-9]{1,2})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/. ] ?([0-9]{1,2})[-/. ] ?([0-9]{1,2})\.?|([0-9]{2})([0-9]{2}))")


class Ambiguous(Exception):
    """The cell has several readings. The arguments are the doubt and a `date_format` that would settle it."""


def order_of_format(date_format: str | None) -> Order | None:
    day, month = (date_format or "").find("%d"), (date_format or "").find("%m")
    return None if min(day, month) < 0 else "day-first" if day < month else "month-first"


def respell(cell: str, datatype: str, order: Order | None, date_format: str | None) -> str:
    """The cell as it is, if it is valid already or is no value of the datatype at all."""
    is_valid = DATATYPES[datatype].canonical
    if is_valid(cell):
        return cell
    day, clock = _by_format(cell, date_format) or _by_shape(" ".join(cell.split()), datatype, order)
    is_midnight = clock is None or re.fullmatch(r"00:00:00(\.0+)?(Z|\+00:00)?", clock)
    spelled = {
        "time": clock,
        "date": day if is_midnight else None,
        "gYearMonth": day and day[:7],
    }.get(datatype.removeprefix(XSD), day and f"{day}T{clock or '00:00:00'}")
    return spelled if spelled and is_valid(spelled) else cell


def _by_format(cell: str, date_format: str | None) -> tuple[str, str] | None:
    try:
        if date_format == SPREADSHEET:
            moment = datetime(1899, 12, 30) + timedelta(seconds=round(86400 * float(cell.replace(",", "."))))
        elif date_format:
            moment = datetime.strptime(cell, date_format)
        else:
            return None
    except (ValueError, OverflowError, re.error):
        return None
    day, _, clock = moment.isoformat().partition("T")
    return day, clock


def _by_shape(cell: str, datatype: str, order: Order | None) -> tuple[str | None, str | None]:
    clock = _CLOCK.search(cell)
    text = _WEEKDAY.sub("", cell[: clock.start()] if clock else cell)
    if datatype == XSD + "time":
        return None, _clock(clock) if clock and not text else None
    day = _month(text) if datatype == XSD + "gYearMonth" else _day(text, order)
    return day, (_clock(clock) if clock else None)


def _clock(match: re.Match[str]) -> str:
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    zone = (
        f"{match['sign']}{match['hours']}:{match['minutes'] or '00'}"
        if match["sign"]
        else "Z" * bool(match["utc"])
    )
    return f"{hour:02}:{match['minute'] or '00'}:{(match['second'] or '00').replace(',', '.')}{zone}"


def _day(text: str, order: Order | None) -> str | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
    elif match := _NUMERIC.fullmatch(text):
        first, mark, second, year = match.groups()
        # No country writes the month first between dots.
        order = order or ("day-first" if mark == "." or int(first) == int(second) else None)
        if order is None and max(int(first), int(second)) <= 12:
            doubt = "may have the day or the month first"
            raise Ambiguous(doubt, f"%d{mark}%m{mark}%{'Y' if len(year) == 4 else 'y'}")
        day, month = (
            (second, first) if order == "month-first" or (not order and int(second) > 12) else (first, second)
        )
    else:
        words = re.findall(r"[^\W\d_]+|[0-9]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b(?: of)?", "", text))
        numbers, months = (
            [each for each in words if each.isdigit()],
            list(filter(None, map(_month_number, words))),
        )
        if len(words) != 3 or len(numbers) != 2 or not months:
            return None
        month, (day, year) = months[0], reversed(numbers) if len(numbers[0]) == 4 else numbers
    if len(year) == 2:
        raise Ambiguous("has a year without a century", "%d/%m/%y")
    return f"{year}-{month:0>2}-{day:0>2}"


def _month(text: str) -> str | None:
    words = sorted(re.split(r"[-/., ]+", text), key=lambda word: not re.fullmatch("[0-9]{4}", word))
    return (
        f"{words[0]}-{_month_number(words[1]) or words[1]:0>2}" if len(words) == 2 and len(words[1]) else None
    )


def _month_number(word: str) -> str | None:
    found = (str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(word.lower()))
    return next(found, None) if len(word) >= 3 else None

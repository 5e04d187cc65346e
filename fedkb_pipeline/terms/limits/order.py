"""Whether a number, date or time is within a bound, in Python and in SQL. Both take canonical forms."""

import operator
import re
from datetime import date
from decimal import Decimal

SIGNS = {"minInclusive": ">=", "minExclusive": ">", "maxInclusive": "<=", "maxExclusive": "<"}
_TESTS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}

NUMBERS = ("decimal", "float", "double")
# What stands before and after a value to make it the instant at which it starts.
TIMES = {
    "dateTime": ("", ""),
    "date": ("", "T00:00:00"),
    "gYearMonth": ("", "-01T00:00:00"),
    "gYear": ("", "-01-01T00:00:00"),
    "time": ("2000-01-01T", ""),
}
_ZONE = "(Z|[+-][0-9][0-9]:[0-9][0-9])$"
_INSTANT = "^(-?[0-9]+)-(..)-(..)T(..):(..):(.*)"
# A time without a zone may be in any, so it is ordered against one with a zone only beyond this.
_ANY_ZONE = 14 * 60
_DAYS_IN_400_YEARS = 146_097
_FAR_YEAR = 10**12


def can_bound(space: str, bound: str) -> bool:
    if space in TIMES:
        return abs(_instant(space, bound)[0]) < _FAR_YEAR * 365 * 720
    return space in NUMBERS and bound != "NaN" and "/" not in bound


def is_within(space: str, value: str, sign: str, bound: str) -> bool:
    if space in NUMBERS:
        return value != "NaN" and "/" not in value and _TESTS[sign](Decimal(value), Decimal(bound))
    minutes, seconds = _instant(space, bound)
    minutes += _margin(sign) * (has_zone(value) != has_zone(bound))
    sign = sign if has_zone(value) == has_zone(bound) else sign[0]
    return _TESTS[sign](_instant(space, value), (minutes, seconds))


def is_within_sql(space: str, value: str, sign: str, bound: str) -> str:
    if space == "decimal":
        return f"NOT contains({value}, '/') AND {_decimal_sql(value, sign, bound)}"
    if space in NUMBERS:
        return f"{value} <> 'NaN' AND {value}::DOUBLE {sign} '{bound}'::DOUBLE"
    minutes, seconds = _instant(space, bound)
    instant = _instant_sql(space, value)
    return (
        f"if(regexp_matches({value}, '{_ZONE}') = {has_zone(bound)}, "
        f"{instant} {sign} ({minutes}, '{seconds}'), "
        f"{instant} {sign[0]} ({minutes + _margin(sign)}, '{seconds}'))"
    )


def has_zone(value: str) -> bool:
    return bool(re.search(_ZONE, value))


def _margin(sign: str) -> int:
    return _ANY_ZONE if sign[0] == ">" else -_ANY_ZONE


def _decimal_sql(value: str, sign: str, bound: str) -> str:
    """By the digits, so that no length loses precision: the longer whole part is further from zero."""
    digits, is_negative = bound.lstrip("-"), bound.startswith("-")
    outwards = sign.translate(str.maketrans("<>", "><")) if is_negative else sign
    size = f"(strpos(ltrim({value}, '-') || '.', '.'), ltrim({value}, '-'))"
    return (
        f"if(starts_with({value}, '-') = {is_negative}, "
        f"{size} {outwards} ({(digits + '.').index('.') + 1}, '{digits}'), {outwards[0] == '<'})"
    )


def _instant(space: str, value: str) -> tuple[int, str]:
    """Minutes since the year 0, and the seconds as text, which sorts as they do."""
    local, zone, *_ = [*re.split(_ZONE, value), "Z"]
    *fields, seconds = re.findall(_INSTANT, local.join(TIMES[space]))[0]
    year, month, day, hour, minute = map(int, fields)
    days = year // 400 * _DAYS_IN_400_YEARS + (date(2000 + year % 400, month, day) - date(2000, 1, 1)).days
    offset = 0 if zone == "Z" else int(zone[:3]) * 60 + int(zone[0] + zone[4:])
    return (days * 24 + hour) * 60 + minute - offset, seconds


def _instant_sql(space: str, value: str) -> str:
    before, after = TIMES[space]
    local = f"'{before}' || regexp_replace({value}, '{_ZONE}', '') || '{after}'"
    fields = f"regexp_extract({local}, '{_INSTANT}', ['y', 'm', 'd', 'h', 'n', 's'])"
    zone = f"regexp_extract({value}, '([+-][0-9][0-9]):([0-9][0-9])$', ['h', 'n'])"
    offset = f"coalesce(try_cast({zone}.h AS INT) * 60 + try_cast({zone}.h[1] || {zone}.n AS INT), 0)"
    # Years beyond every bound are brought in by a multiple of 400, which keeps their leap days.
    year = f"greatest(least(at_.y::DOUBLE, {_FAR_YEAR}), -{_FAR_YEAR})::BIGINT"
    within = f"({year} % 400 + 400) % 400"
    days = (
        f"({year} - {within}) // 400 * {_DAYS_IN_400_YEARS} "
        f"+ (make_date(2000 + {within}, at_.m::INT, at_.d::INT) - DATE '2000-01-01')"
    )
    minutes = f"(({days}) * 24 + at_.h::INT) * 60 + at_.n::INT - {offset}"
    return f"list_transform([{fields}], lambda at_: ({minutes}, at_.s))[1]"

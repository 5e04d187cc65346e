"""Dates, times and durations: their order and their parts."""

from fedkb_pipeline.query.expressions.numbers import integer, number
from fedkb_pipeline.query.expressions.row import Row, Value, cases
from fedkb_pipeline.query.expressions.values import canonical_form, scaled, stored, string
from fedkb_pipeline.query.sql.plan import NO_TEXT
from fedkb_pipeline.terms.vocabulary import XSD

# How to complete each kind to a timestamp.
_COMPLETED = {
    "dateTime": "{}",
    "date": "{}",
    "time": "'2000-01-01T' || {}",
    "gYear": "{} || '-01-01'",
    "gYearMonth": "{} || '-01'",
}
MOMENTS = frozenset(_COMPLETED)
_ZONE = r"'(Z|[+-]\d\d:\d\d)$'"
_DATED, _TIMED = {"dateTime", "date"}, {"dateTime", "time"}
_PARTS = {
    "YEAR": (_DATED | {"gYear", "gYearMonth"}, r"^(-?\d+)"),
    "MONTH": (_DATED | {"gYearMonth"}, r"^-?\d+-(\d\d)"),
    "DAY": (_DATED, r"^-?\d+-\d\d-(\d\d)"),
    "HOURS": (_TIMED, r"(\d\d):\d\d:\d\d"),
    "MINUTES": (_TIMED, r"\d\d:(\d\d):\d\d"),
    "SECONDS": (_TIMED, r"\d\d:\d\d:([\d.]+)"),
}
FUNCTIONS = (*_PARTS, "TZ", "TIMEZONE")


def zone(row: Row, value: Value) -> str:
    """The time zone of its canonical form, or '' if it has none."""
    return row.let(cases((value.among(MOMENTS), f"regexp_extract({value.key}, {_ZONE})"), otherwise=NO_TEXT))


def moment(row: Row, value: Value) -> str:
    """When it starts, in microseconds. Without a time zone it counts as UTC."""
    if not value.kinds & MOMENTS:
        return "NULL::BIGINT"
    offset = zone(row, value)
    local = row.let(
        cases((value.among(MOMENTS), f"regexp_replace({canonical_form(row, value.key)}, {_ZONE}, '')"))
    )
    stamp = cases(*((value.among({kind}), form.format(local)) for kind, form in _COMPLETED.items()))
    minutes = f"try_cast({offset}[1:3] AS BIGINT) * 60 + try_cast({offset}[1] || {offset}[5:6] AS BIGINT)"
    shift = f"if(length({offset}) > 1, {minutes}, 0) * 60000000"
    return row.let(f"epoch_us(try_cast({stamp} AS TIMESTAMP)) - {shift}")


def duration(row: Row, value: Value) -> tuple[str, str]:
    """Its months and its seconds."""

    def amount(unit: str) -> str:
        digits = rf"regexp_extract({value.key}, '([\d.]+){unit}', 1)"
        signed = f"try_cast({digits} AS DOUBLE) * if(contains({value.key}, '-'), -1, 1)"
        return row.let(cases((value.among({"duration"}), signed), otherwise=Value.approx))

    return amount("M"), amount("S")


def _as_duration(row: Row, offset: str) -> Value:
    """-05:30 is -PT5H30M. No zone is an error."""
    digits = row.let(f"if({offset} = 'Z', '+00:00', {offset})")
    hours, minutes = (row.let(f"try_cast({digits}[{at}:{at + 1}] AS BIGINT)") for at in (2, 5))
    seconds = row.let(f"{hours} * 3600 + {minutes} * 60")
    sign = row.let(f"if({offset}[1] = '-' AND {seconds} > 0, '-', '')")
    amount = f"if({hours} > 0, {hours} || 'H', '') || if({minutes} > 0, {minutes} || 'M', '')"
    text = f"{sign} || 'PT' || CASE WHEN {seconds} = 0 THEN '0S' WHEN {seconds} > 0 THEN {amount} END"
    key = f"""'"duration:' || {sign} || 'P0MT' || {seconds} || 'S'"""
    return stored(row, row.let(key), row.let(f"'{XSD}dayTimeDuration ' || {text}"), frozenset({"duration"}))


def part(row: Row, name: str, value: Value) -> Value:
    """A part as the source spelled it, in its own time zone."""
    if name in ("TZ", "TIMEZONE"):
        offset = cases((value.among(MOMENTS), f"regexp_extract({value.text}, {_ZONE})"), otherwise=NO_TEXT)
        return string(row, offset) if name == "TZ" else _as_duration(row, row.let(offset))
    kinds, pattern = _PARTS[name]
    # 24:00:00 is the start of the next day.
    tomorrow = (
        f"strftime(try_cast(regexp_replace({value.text}, {_ZONE}, '') AS TIMESTAMP), '%Y-%m-%dT%H:%M:%S')"
    )
    text = cases(
        (f"contains({value.text}, 'T24:')", tomorrow),
        otherwise=f"regexp_replace({value.text}, '^24:', '00:')",
    )
    digits = row.let(
        cases((value.among(kinds), f"regexp_extract({text}, '{pattern}', 1)"), otherwise=NO_TEXT)
    )
    if name == "SECONDS":
        return number(row, frozenset({"decimal"}), "1", scaled(digits))
    return integer(row, f"try_cast({digits} AS BIGINT)")

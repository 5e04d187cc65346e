"""Casts, and STRDT."""

from fedkb_pipeline.query.expressions import numbers
from fedkb_pipeline.query.expressions.row import Row, Value, cases
from fedkb_pipeline.query.expressions.strings import plain_text
from fedkb_pipeline.query.expressions.values import (
    EXACT,
    FLOATING,
    NUMBERS,
    ONE,
    boolean,
    canonical_form,
    scaled,
    stored,
    string,
)
from fedkb_pipeline.query.sql.functions import VALUE_KEY
from fedkb_pipeline.query.sql.plan import LITERALS, NO_TEXT, Kinds, spelling_sql
from fedkb_pipeline.terms import numbers as spellings
from fedkb_pipeline.terms.vocabulary import XSD

_PATTERNS = {
    "integer": "[+-]?[0-9]+",
    "decimal": r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)",
    **dict.fromkeys(FLOATING, spellings.FLOATING + "|[+-]?INF|NaN"),
}


def typed(row: Row, text: str, datatype: str, kinds: Kinds = LITERALS) -> Value:
    key = row.let(f"{VALUE_KEY}({text}, {datatype})")
    return stored(row, key, row.let(spelling_sql(datatype, text)), kinds)


def cast(row: Row, datatype: str, value: Value) -> Value:
    kind = datatype.removeprefix(XSD)
    if kind == "string":
        shortest = rf"regexp_replace({canonical_form(row, value.key)}, '\.0$', '')"
        return string(row, cases((value.among(NUMBERS | {"boolean"}), shortest), otherwise=value.text))
    text = row.let(f"trim({plain_text(row, value)}, e' \\t\\r\\n')")
    if kind == "boolean":
        spelled = f"CASE WHEN {text} IN ('true', '1') THEN true WHEN {text} IN ('false', '0') THEN false END"
        nonzero = f"{value.approx} <> 0 AND NOT isnan({value.approx})"
        return boolean(row, f"coalesce({value.truth}, {nonzero}, {spelled})")
    if kind in NUMBERS:
        valid = row.let(f"CASE WHEN regexp_full_match({text}, '{_PATTERNS[kind]}') THEN {text} END")
        return _number(row, kind, value, valid)
    return _moment(row, kind, value, text)


def _number(row: Row, kind: str, value: Value, text: str) -> Value:
    ranked, kinds = str(numbers.RANKS.index(kind)), frozenset({kind})
    if kind in FLOATING:
        approx = f"coalesce({value.approx}, {value.truth}::INTEGER, try_cast({text} AS DOUBLE))"
        return numbers.number(row, kinds, ranked, approx=approx)
    shortest = f"try_cast({canonical_form(row, value.key)} AS DECIMAL(38, 18))::VARCHAR"
    digits = row.let(cases((value.among(FLOATING), shortest), otherwise=text))
    exact = row.let(
        cases(
            (value.among(EXACT), value.exact),
            (value.among({"boolean"}), f"{value.truth}::INTEGER * {ONE}"),
            otherwise=scaled(digits),
        )
    )
    return numbers.number(row, kinds, ranked, f"{exact} - {exact} % {ONE}" if kind == "integer" else exact)


def _moment(row: Row, kind: str, value: Value, text: str) -> Value:
    day_only = rf"regexp_replace({value.text}, 'T[\d:.]+', '')"
    midnight = rf"regexp_replace({value.text}, '^(-?\d+-\d\d-\d\d)', '\1T00:00:00')"
    converted = (value.among({"dateTime"}), day_only) if kind == "date" else (value.among({"date"}), midnight)
    text = row.let(cases((value.among({kind}), value.text), converted, otherwise=text))
    made = typed(row, text, f"'{XSD}{kind}'", frozenset({kind, "ill-typed"}))
    key, spelling = (
        row.let(cases((made.among({kind}), sql), otherwise=NO_TEXT)) for sql in (made.key, made.spelling)
    )
    return stored(row, key, spelling, frozenset({kind}))

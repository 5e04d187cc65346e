"""SQL over object keys, for the settings of `compare`."""

import re
from collections.abc import Collection

from fedkb_pipeline.project.comparison import Comparison, Variation
from fedkb_pipeline.terms.variations import VARIATIONS, text_without

_PRECISIONS = ("year", "month", "day", "hour", "minute", "second")
_DATE_PARTS = ("-?[0-9]{4,}", "-[0-9]{2}", "-[0-9]{2}", "T[0-9]{2}", ":[0-9]{2}", ":[0-9]{2}")
_DATE_SPACES = {"gYear": "year", "gYearMonth": "month", "date": "day"}


def number_sql(key_sql: str) -> str:
    """A finite DOUBLE, or NULL if the key is no such number."""
    digits = f"""regexp_extract({key_sql}, '^"(?:decimal|double|float):(-?[0-9].*)', 1)"""
    number = (
        f"CASE WHEN contains({digits}, '/') THEN try_cast(split_part({digits}, '/', 1) AS DOUBLE)"
        f" / try_cast(split_part({digits}, '/', 2) AS DOUBLE) ELSE try_cast({digits} AS DOUBLE) END"
    )
    return f"(CASE WHEN isfinite({number}) THEN {number} END)"


def language_sql(key_sql: str) -> str:
    """The language tag in lower case, or NULL if the key has none."""
    return f"""nullif(regexp_extract({key_sql}, '^"langString:([^:]*)', 1), '')"""


def comparison_sql(comparison: Comparison, key_sql: str) -> str:
    """A key that is equal for the objects that count as the same, but for what no key can express."""
    cases = _date_cases(comparison.date_precision, key_sql)
    if "datatype" in comparison.ignore:
        key_sql = VARIATIONS["datatype"].undone.format(key_sql)
    cases += _text_cases(comparison, key_sql)
    return f"(CASE {' '.join(cases)} ELSE {key_sql} END)" if cases else key_sql


def key_without(variations: Collection[Variation], key_sql: str) -> str:
    """A key that is equal for the objects that differ only in these ways."""
    return comparison_sql(Comparison.model_construct(ignore=tuple(variations)), key_sql)


def needed_sql(variations: Collection[Variation], one: str, other: str) -> str:
    """The list of the variations in which two keys differ, if they differ in no others."""

    def needed(name: Variation) -> str:
        rest = set(variations) - {name}
        return f"if({key_without(rest, one)} <> {key_without(rest, other)}, '{name}', NULL)"

    tests = ", ".join(needed(name) for name in VARIATIONS if name in variations)
    return f"list_filter([{tests}], lambda name: name NOTNULL)"


def _text_cases(comparison: Comparison, key: str) -> list[str]:
    folds = (
        comparison.ignore
        or comparison.ignore_case
        or comparison.ignore_punctuation
        or comparison.ignore_prefixes
    )
    if not (folds or comparison.ignore_language):
        return []
    head = """'^"(?:string|anyURI|langString:[^:]*):'"""
    text = _folded(comparison, f"regexp_replace({key}, {head}, '')")
    plain = """'"string:'"""
    tagged = plain if comparison.ignore_language else f"regexp_extract({key}, {head})"
    cases = [
        f"""WHEN starts_with({key}, '"langString:') THEN {tagged} || {text}""",
        f"""WHEN starts_with({key}, '"string:') THEN {plain} || {text}""",
    ]
    iri = f"""NOT starts_with({key}, '"') AND NOT starts_with({key}, '_:')"""
    if comparison.ignore_prefixes:
        # An IRI is read as text, so that it can equal a string that spells the same identifier.
        cases.append(f"""WHEN starts_with({key}, '"anyURI:') OR {iri} THEN {plain} || {text}""")
    elif folds:
        cases.append(f"""WHEN starts_with({key}, '"anyURI:') THEN '"anyURI:' || {text}""")
        cases.append(f"""WHEN {iri} THEN '"iri:' || {text}""")
    return cases


def _folded(comparison: Comparison, text: str) -> str:
    text = text_without(comparison.ignore, text)
    if comparison.ignore_prefixes:
        longest_first = sorted(comparison.ignore_prefixes, key=len, reverse=True)
        pattern = "|".join(re.sub(r"[^\w]", _escaped, prefix) for prefix in longest_first)
        text = f"regexp_replace({text}, '^(?i:{pattern}) *', '')"
    if comparison.ignore_case:
        # By way of upper case, so that the two forms of sigma, and of the sharp s, meet.
        text = f"replace(lower(upper(nfc_normalize({text}))), 'ß', 'ss')"
    if comparison.ignore_punctuation:
        text = rf"regexp_replace({text}, '[\pP\pZ\s]+', '', 'g')"
    return text


def _escaped(character: re.Match[str]) -> str:
    """Safe in a pattern and in an SQL string alike."""
    return f"\\x{{{ord(character[0]):x}}}"


def _date_cases(precision: str | None, key: str) -> list[str]:
    if precision is None:
        return []
    kept = _PRECISIONS.index(precision) + 1
    finer = [space for space, finest in _DATE_SPACES.items() if _PRECISIONS.index(finest) + 1 >= kept]
    pattern = f"""'^"(?:{"|".join([*finer, "dateTime"])}):({"".join(_DATE_PARTS[:kept])})'"""
    # Down to the day, a zone is one of the finer parts.
    zone = f"CASE WHEN ends_with({key}, 'Z') THEN 'Z' ELSE '' END" if kept > 3 else "''"
    patterns = {precision: pattern}
    if kept > 3:
        patterns[f"time-{precision}"] = f"""'^"time:({"".join(_DATE_PARTS[3:kept])[1:]})'"""
    return [
        f"WHEN regexp_matches({key}, {form}) "
        f"""THEN '"{space}:' || regexp_extract({key}, {form}, 1) || {zone}"""
        for space, form in patterns.items()
    ]

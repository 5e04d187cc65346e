"""Value keys for a whole column. Common spellings are done in bulk; `value_key` does the rest."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.terms.numbers import FLOATING, INTEGER_BOUNDS, Bounds
from fedkb_pipeline.terms.values import DATATYPES, STRING_PATTERNS, UNKNOWN, is_checked, value_key
from fedkb_pipeline.terms.vocabulary import XSD

# Fewer literals than this are done before the patterns would have been compiled.
_FEW = 64

# Days that every year has, so the 29th of February is left to `value_key`.
_MONTH = "(0[1-9]|1[0-2])"
_DAY = f"[0-9]{{4}}-({_MONTH}-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_CLOCK = r"([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?"
_OFFSET = "[+-](0[0-9]|1[0-3]):[0-5][0-9]"

Texts: TypeAlias = pa.StringArray


def value_keys(lexicals: Texts, datatype: str) -> Texts:
    """`value_key` of each of these literals, which have no language."""
    if len(lexicals) < _FEW:
        return pa.array([value_key(each, datatype) for each in lexicals.to_pylist()], pa.string())
    if not is_checked(datatype):
        return concatenated(f"{UNKNOWN}{datatype} ", lexicals)
    encoded = lexicals.dictionary_encode()
    distinct = encoded.dictionary
    if shortcut := _SHORTCUTS.get(datatype.removeprefix(XSD)):
        keys = concatenated(f'"{DATATYPES[datatype].space}:', shortcut(distinct))
    else:
        keys = pa.nulls(len(distinct), pa.string())
    if keys.null_count:
        rest = [value_key(each, datatype) for each in distinct.filter(keys.is_null()).to_pylist()]
        keys = pc.replace_with_mask(keys, keys.is_null(), pa.array(rest, pa.string()))
    return keys.take(encoded.indices)


def concatenated(*parts: Texts | str) -> Texts:
    return pc.binary_join_element_wise(*parts, "")


def _matching(pattern: str, texts: Texts) -> Texts:
    """NULL where the text is spelled otherwise."""
    return pc.if_else(pc.match_substring_regex(texts, f"^(?:{pattern})$"), texts, None)


def _integers(bounds: Bounds, texts: Texts) -> Texts:
    plain = pc.ascii_ltrim(_matching(r"0|[+-]?[1-9][0-9]{0,17}", texts), "+")
    numbers, (least, most) = plain.cast(pa.int64()), bounds
    within = pc.and_(
        pc.greater_equal(numbers, -(2**63) if least is None else least),
        pc.less_equal(numbers, 2**63 - 1 if most is None else min(most, 2**63 - 1)),
    )
    return pc.if_else(within, plain, None)


def _decimals(texts: Texts) -> Texts:
    plain = pc.ascii_ltrim(_matching(r"[+-]?(0|[1-9][0-9]*)(\.[0-9]*)?", texts), "+")
    trimmed = pc.if_else(
        pc.match_substring(plain, "."), pc.ascii_rtrim(pc.ascii_rtrim(plain, "0"), "."), plain
    )
    return pc.if_else(pc.equal(trimmed, "-0"), "0", trimmed)


def _floating(kind: pa.DataType, texts: Texts) -> Texts:
    """Arrow and Python give the same shortest digits, but switch to an exponent at different sizes."""
    plain = _matching(FLOATING.replace("[eE][+-]?[0-9]+", "[eE][+-]?[0-2]?[0-9]"), texts)
    plain = pc.if_else(pc.less(pc.binary_length(plain), 30), pc.ascii_ltrim(plain, "+"), None)
    shortest = _matching(
        r"-?([1-9][0-9]*(\.[0-9]+)?|0|0\.0{0,3}[1-9][0-9]*)", plain.cast(kind).cast(pa.string())
    )
    return pc.if_else(pc.match_substring(shortest, "."), shortest, concatenated(shortest, ".0"))


def _without_zero_fraction(texts: Texts) -> Texts:
    if not pc.any(pc.match_substring(texts, ".")).as_py():
        return texts
    return pc.replace_substring_regex(texts, r"(?:(\.[0-9]*[1-9])|\.)0*(Z?)$", r"\1\2", max_replacements=1)


def _date_times(texts: Texts) -> Texts:
    keys = _matching(f"{_DAY}T{_CLOCK}Z?", texts)
    if keys.null_count:
        zoned = _matching(
            f"[1-8]{_DAY.replace('{4}', '{3}')}T{_CLOCK.replace('[0-9]+', '[0-9]{1,6}')}{_OFFSET}", texts
        )
        in_utc = zoned.cast(pa.timestamp("us", "UTC")).cast(pa.timestamp("us")).cast(pa.string())
        keys = pc.coalesce(keys, concatenated(pc.binary_replace_slice(in_utc, 10, 11, "T"), "Z"))
    return _without_zero_fraction(keys)


_SHORTCUTS: dict[str, Callable[[Texts], Texts]] = {
    **{name: partial(_integers, bounds) for name, bounds in INTEGER_BOUNDS.items()},
    **{name: partial(_matching, pattern) for name, pattern in STRING_PATTERNS.items()},
    "decimal": _decimals,
    "double": partial(_floating, pa.float64()),
    "float": partial(_floating, pa.float32()),
    "dateTime": _date_times,
    "dateTimeStamp": lambda texts: _matching(".*Z", _date_times(texts)),
    "date": partial(_matching, f"{_DAY}Z?"),
    "time": lambda texts: _without_zero_fraction(_matching(f"{_CLOCK}Z?", texts)),
    "gYear": partial(_matching, "[0-9]{4}Z?"),
    "anyURI": lambda texts: texts,
    "hexBinary": lambda texts: _matching("([0-9a-f]{2})*", pc.ascii_lower(texts)),
}

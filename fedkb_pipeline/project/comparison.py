"""`names` and `compare`: when two names, or two values of one property, count as the same."""

import json
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from fedkb_pipeline.project.section import Section, Strings, one_or_many

# A way in which two spellings of one thing differ, in the order in which they are undone.
Variation = Literal[
    "datatype",
    "percent_encoding",
    "unicode_form",
    "invisible",
    "https",
    "hash_or_slash",
    "trailing_zero",
    "leading_zeros",
]
Variations = Annotated[tuple[Variation, ...], BeforeValidator(one_or_many)]


class Names(Section):
    ignore: Variations = ()  # IRIs that differ only so are one
    distinguish: Variations = ()  # IRIs and keys that differ only so are two, which needs no notice


def _amount_or_percentage(given: Any) -> float | str:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise ValueError('give a number of at least 0, such as 0.5, or a percentage, such as "1%"')
    if not (number and text.endswith("%")):
        return number
    if not 1e-9 <= number < 100:
        raise ValueError("a percentage must be below 100%, and at least 0.000000001%")
    return f"{number:.15g}%"


class Comparison(Section):
    # An amount, or a percentage such as "1%". `terms/tolerance.py` applies it.
    tolerance: Annotated[float | str, BeforeValidator(_amount_or_percentage)] = 0.0
    similar: bool = False  # `terms/similarity.py` applies it
    one_per_language: bool = False
    ignore: Variations = ()
    ignore_case: bool = False
    ignore_punctuation: bool = False
    ignore_language: bool = False
    ignore_prefixes: Strings = ()
    date_precision: Literal["year", "month", "day", "hour", "minute", "second"] | None = None


BY_VALUE = Comparison.model_construct()


def comparison_line(name: str, now: Comparison, ignored: Iterable[Variation]) -> str:
    """The line of `fedkb.yaml` by which a property compares as it does now, and ignores these too."""
    entry = now.model_dump(mode="json", exclude_defaults=True)
    entry["ignore"] = list(dict.fromkeys([*now.ignore, *ignored]))
    return f"compare: {json.dumps({name: entry}, ensure_ascii=False)}"

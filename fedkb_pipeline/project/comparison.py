"""An entry of `compare`: when two values of one property count as the same."""

from typing import Literal

from pydantic import Field

from fedkb_pipeline.project.section import Section, Strings


class Comparison(Section):
    tolerance: float = Field(0, ge=0, allow_inf_nan=False)
    one_per_language: bool = False
    ignore_case: bool = False
    ignore_punctuation: bool = False
    ignore_language: bool = False
    ignore_prefixes: Strings = ()
    date_precision: Literal["year", "month", "day", "hour", "minute", "second"] | None = None

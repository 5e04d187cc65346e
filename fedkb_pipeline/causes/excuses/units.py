"""Sources whose numbers differ by one factor, by their sign, or as two temperature scales do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats
from fedkb_pipeline.causes.excuses.docket import SAMPLE, Docket, Excuse
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.wording.text import counted, listed

# A factor of at least this, which holds within that, for so many different values.
_LEAST_FACTOR, _SLACK, _LEAST_VALUES = 1.1, 0.02, 3
# It explains this share of some source's conflicts, nearly all one way. A well-known factor needs less.
_EXPLAINED, _EXPLAINED_IF_KNOWN, _ONE_WAY = 0.5, 0.15, 0.9
_KNOWN = {
    3.28084: "feet and metres",
    1.609344: "kilometres and miles",
    2.20462: "pounds and kilograms",
    2.54: "centimetres and inches",
    100: "per cent and fractions, or cents",
    1000: "thousands, or a thousands separator that is read as a decimal point",
}

# `large` is the end that is further from 0.
_SPANS = """
    CREATE OR REPLACE TEMP TABLE spans AS
    SELECT *, if(high > 0, high, low) AS large, if(high > 0, low, high) AS small
    FROM (SELECT case_no, min(x) AS low, max(x) AS high FROM numbers GROUP BY 1 HAVING low < high)"""
_SAMPLED = f"SELECT low, high, large, small FROM spans ORDER BY case_no LIMIT {SAMPLE}"
_BY_SOURCE = """
    SELECT source, usage_no, count(*) FILTER (abs(x - {large}) < abs(x - {small})), count(*)
    FROM numbers JOIN ({cases}) USING (case_no) JOIN conflict_assertions USING (claim)
    GROUP BY ALL ORDER BY ALL"""


class _Conversion(NamedTuple):
    """The column `large` of `spans` is `factor` times the column `small`, plus `offset`."""

    factor: float
    offset: float = 0
    large: str = "large"
    small: str = "small"
    units: str | None = None

    def cases(self) -> tuple[str, list[float]]:
        slack = "1" if self.offset else f"{_SLACK} * abs({self.large})"
        holds = f"abs({self.large} - ($1 * {self.small} + $2)) <= {slack}"
        return f"FROM spans SEMI JOIN open_clashes USING (case_no) WHERE {holds}", [self.factor, self.offset]


_TEMPERATURES = (
    _Conversion(1.8, 32, "high", "low", "Fahrenheit and Celsius"),
    _Conversion(1, 273.15, "high", "low", "kelvins and Celsius"),
)


def excuse_units(docket: Docket, signature: str) -> None:
    docket.db.execute(_SPANS)
    for conversion in _conversions(*fetch_arrays(docket.db, _SAMPLED)):
        _excuse(docket, signature, conversion)


def _conversions(low: Floats, high: Floats, large: Floats, small: Floats) -> Iterator[_Conversion]:
    """Those that hold for several different values, the commonest factors first."""
    for each in _TEMPERATURES:
        holds = np.abs(high - each.factor * low - each.offset) <= 1
        if len(np.unique(low[holds])) >= _LEAST_VALUES and holds.mean() >= _EXPLAINED:
            yield each
    ratio, small = large[small != 0] / small[small != 0], small[small != 0]
    left = (ratio >= _LEAST_FACTOR) | (np.abs(ratio + 1) <= _SLACK)
    for _ in range(3):
        if len(ordered := np.sort(ratio[left])) < _LEAST_VALUES:
            return
        ends = np.searchsorted(ordered, ordered + 2 * _SLACK * np.abs(ordered), "right")
        first = int(np.argmax(ends - np.arange(len(ends))))
        factor = float(np.median(ordered[first : ends[first]]))
        holds = left & (np.abs(ratio - factor) <= _SLACK * np.abs(ratio))
        if len(np.unique(small[holds])) >= _LEAST_VALUES:
            known = next((known for known in _KNOWN if abs(factor / known - 1) < _SLACK / 2), None)
            yield _Conversion(known, units=_KNOWN[known]) if known else _Conversion(factor)
        left &= ~holds


def _excuse(docket: Docket, signature: str, conversion: _Conversion) -> None:
    cases, parameters = conversion.cases()
    large, small, flipped = conversion.large, conversion.small, conversion.factor < 0
    sources = docket.rows(_BY_SOURCE.format(cases=cases, large=large, small=small), parameters)
    explained = _EXPLAINED_IF_KNOWN if conversion.units else _EXPLAINED
    if not any(
        (flipped or max(larger, count - larger) >= _ONE_WAY * count)
        and count >= max(_LEAST_VALUES, explained * docket.usage.conflicting[usage])
        for _, usage, larger, count in sources
    ):
        return
    examples = f"SELECT count(*), arg_min(({large}, {small}), case_no) FROM ({cases})"
    ((count, example),) = docket.rows(examples, parameters)
    name = docket.naming.labelled(signature)
    where = f"in {counted(count, 'case')}, such as {example[0]:.10g} and {example[1]:.10g}"
    if flipped:
        summary = f"Values of {name} have opposite signs, {where}."
        advice = f"One of {listed([row[0] for row in sources])} may count in the other direction."
    else:
        higher = [source for source, _, larger, count in sources if 2 * larger > count]
        lower = [source for source, *_ in sources if source not in higher]
        factor = f"{float(f'{conversion.factor:.3g}'):,.10g}"
        how = "are on two scales" if conversion.offset else f"differ by a factor of {factor}"
        summary = f"Values of {name} {how}, {where}."
        advice = f"That looks like two units{f', as with {conversion.units}' if conversion.units else ''}."
        if higher and lower:
            advice += f" The larger come mostly from {listed(higher)}, and the smaller from {listed(lower)}."
    advice += (
        " No setting converts values: convert them in the source, or give them a property of their own, "
        "which for a table is done under `columns`."
    )
    docket.excuse(Excuse("unit", summary, advice), cases, parameters)

"""Which properties have one value, and which differences between two values do not count."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Floats
from fedkb_pipeline.profiling.columns import Column
from fedkb_pipeline.profiling.evidence import Suggestion
from fedkb_pipeline.profiling.pairs import Pairs, compared, sides
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.terms.comparison import comparison_sql
from fedkb_pipeline.terms.similarity import alike_sql, words_sql
from fedkb_pipeline.terms.tolerance import Tolerance, step_above
from fedkb_pipeline.wording.text import counted, cut, percent

_MOST_WITH_SEVERAL, _FEWEST_RECORDS = 0.02, 10
_LEAST_AGREEMENT, _ENOUGH_PAIRS = 0.3, 8
_CLOSE = 0.05  # of the spread between things, for two measurements of one
_PROSE = 12  # words
# Variants and near misses may be slips. They are taken for none only where they are this common.
_COMMON_VARIANTS, _COMMON_NEAR_MISSES, _FEWEST = 0.1, 0.15, 3
_MOST_CHANCE, _MOST_SHARE = 0.02, 0.02
# The broadest first, as each is dropped that the rest make needless.
_NORMALISATIONS = (
    "ignore_punctuation",
    "ignore_case",
    "datatype",
    "trailing_zero",
    "leading_zeros",
    "invisible",
    "unicode_form",
)


def single_valued(name: str, column: Column, pairs: Pairs, in_tables: bool) -> tuple[bool, Suggestion]:
    """`pairs` are of records about one thing. If the answer is no, the support is the objection."""
    both, alike = compared(column, column, pairs, in_part=column.words <= _PROSE)
    if column.kind == "number":
        _, left, right = sides(column, column, pairs)
        alike[both] |= (left["number"] - right["number"]).abs().to_numpy() <= _CLOSE * column.spread
    by_language = column.several_in_a_language < column.several
    several = column.several_in_a_language if by_language else column.several
    one = f"{len(column) - several:,} of {counted(len(column), 'record')} with it have one value"
    one += " in a language" * by_language
    agree = f"{percent(alike.sum() / max(both.sum(), 1))} of {counted(int(both.sum()), 'pair')} of records"
    if several > _MOST_WITH_SEVERAL * len(column):
        holds, words = False, f"it has several values in {several:,} of {counted(len(column), 'record')}"
    elif both.sum() >= _ENOUGH_PAIRS and alike.sum() < _LEAST_AGREEMENT * both.sum():
        holds, words = False, f"only {agree} about one thing agree, so each may be right"
    elif both.sum() < _ENOUGH_PAIRS and column.words > _PROSE:
        holds, words = False, "it is prose, of which two wordings can both be right"
    elif not in_tables and len(column) < _FEWEST_RECORDS:
        holds, words = False, f"fewer than {_FEWEST_RECORDS} records have it"
    else:
        holds, words = True, one + (f", and {agree} about one thing agree" if both.any() else "")
    return holds, Suggestion("single_valued", (name,), words)


def comparison(name: str, column: Column, pairs: Pairs, now: Comparison, is_key: bool) -> Suggestion | None:
    """What to add to the comparison in force. A key is never compared by nearness."""
    _, left, right = sides(column, column, pairs)
    both = pl.DataFrame(
        {"one": left["value"], "other": right["value"], "x": left["text"], "y": right["text"]}
    )
    total, options, findings = len(both), dict[str, Any](), list[str]()
    if column.several_in_a_language < column.several and not now.one_per_language:
        options["one_per_language"] = True
        findings.append(f"it is in several languages in {counted(column.several, 'record')}")
    unequal = both.filter(pl.col("one") != pl.col("other"))
    differing = unequal.filter(~_equal(unequal, now))
    if (spelling := _spelling(column, differing, now)) is not None:
        options |= spelling
        equal = _equal(differing, loosened(now, spelling))
        findings.append(_finding(differing.filter(equal), total, "differ only in spelling"))
        differing = differing.filter(~equal)
    if column.is_wording and column.words <= _PROSE and not (is_key or now.similar) and len(differing):
        lists = {side: calculate(words_sql(side), differing.to_arrow()) for side in ("one", "other")}
        alike = pl.Series(calculate(alike_sql("one", "other"), pl.DataFrame(lists).to_arrow())).fill_null(
            False
        )
        if alike.sum() >= max(_FEWEST, _COMMON_VARIANTS * total):
            # Similar texts may differ in case and punctuation anyway.
            options = {key: each for key, each in options.items() if not key.startswith("ignore_")}
            options["similar"] = True
            findings.append(_finding(differing.filter(alike), total, "are variants"))
    if column.kind == "number" and not (is_key or now.tolerance):
        x, y = left["number"].to_numpy(), right["number"].to_numpy()
        if tolerance := _tolerance(column, x, y):
            options["tolerance"] = tolerance
            near = _within(tolerance, x, y) & (x != y)
            findings.append(_finding(both.filter(near), total, f"differ by {tolerance} at most"))
    return Suggestion("compare", (name,), "; ".join(findings), options) if options else None


def loosened(now: Comparison, options: Any) -> Comparison:
    ignore = dict.fromkeys([*now.ignore, *options.get("ignore", ())])
    return Comparison.model_validate(now.model_dump() | dict(options) | {"ignore": list(ignore)})


def _finding(some: pl.DataFrame, total: int, words: str) -> str:
    """With an example that is short enough to show the difference, if there is one."""
    texts = some.select("x", "y").sort(
        pl.max_horizontal(pl.col("x", "y").str.len_chars()) > 25, maintain_order=True
    )
    x, y = (cut(text, 50) for text in texts.row(0))
    return f"{len(some):,} of {counted(total, 'pair')} {words} ({x} / {y})"


def _equal(both: pl.DataFrame, comparison: Comparison) -> pl.Series:
    if both.is_empty() or comparison == Comparison():
        return both["one"] == both["other"]
    test = f"{comparison_sql(comparison, 'one')} = {comparison_sql(comparison, 'other')}"
    return pl.Series(calculate(test, both.to_arrow()))


def _spelling(column: Column, differing: pl.DataFrame, now: Comparison) -> dict[str, Any] | None:
    prefixes = _dialling_prefixes(differing) if column.has_dialling_codes and not now.ignore_prefixes else {}

    def ends(names: list[str]) -> int:
        return int(_equal(differing, loosened(now, _as_options(names) | prefixes)).sum())

    chosen = list(_applicable(column))
    if not (most := ends(chosen)):
        return None
    for name in list(chosen):
        if ends(rest := [each for each in chosen if each != name]) == most:
            chosen = rest
    return _as_options(chosen) | prefixes


def _dialling_prefixes(differing: pl.DataFrame) -> dict[str, list[str]]:
    """For +49 30 123456 and 030 123456. Of one country only, as two may have the same number."""
    found = Counter[tuple[str, str]]()
    for texts in differing.select("x", "y").iter_rows():
        home, abroad = sorted(texts, key=lambda text: text.startswith("+"))
        local, whole = (re.sub("[^0-9]", "", text).lstrip("0") for text in (home, abroad))
        if abroad.startswith("+") and local and 0 < len(country := whole.removesuffix(local)) <= 3:
            found["+" + country, "".join(re.findall(r"^\(?0", home))] += 1
    if not found:
        return {}
    commonest = found.most_common(1)[0][0][0]
    return {
        "ignore_prefixes": [commonest, *sorted(trunk for code, trunk in found if trunk and code == commonest)]
    }


def _applicable(column: Column) -> Iterator[str]:
    if column.kind == "date":
        # Only beside dates without a time. Else the time is meant.
        spaces = column.values["value"].str.extract('^"([A-Za-z]*)')
        yield from ["date_precision"] * ("date" in spaces and "dateTime" in spaces)
    elif column.kind == "link":
        yield from ("https", "hash_or_slash", "percent_encoding")
    else:
        # Without their punctuation, 1.5 would be 15, and -5 would be 5.
        has_numbers = (
            column.mean(pl.col("text").str.contains(r"^[^\pL]*[0-9][.,][0-9]{1,2}\b|^-[0-9]")) > 0.05
        )
        yield from _NORMALISATIONS[has_numbers:]


def _as_options(names: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {name: True for name in reversed(names) if name.startswith("ignore_")}
    options |= {"date_precision": "day"} if "date_precision" in names else {}
    variations = [name for name in names if name not in options]
    return options | ({"ignore": variations} if variations else {})


def _tolerance(column: Column, x: Floats, y: Floats) -> float | str | None:
    """The amount or percentage that covers most near misses, and seldom makes two things' values equal."""
    numbers = column.values["number"].drop_nulls().to_numpy()
    if not len(numbers):  # none fits a float
        return None
    some, others = np.random.default_rng(0).choice(numbers, (2, 5000))
    some, others = some[some != others], others[some != others]
    total, differ = len(x), np.abs(x - y) > 0
    if not (len(some) and differ.any()):
        return None
    x, y, found = x[differ], y[differ], list[tuple[int, float | str]]()
    for is_share in (False, True):
        gaps, by_chance = (
            np.abs(a - b) / (np.maximum(np.abs(a), np.abs(b)) if is_share else 1)
            for a, b in ((x, y), (some, others))
        )
        widest = min(np.quantile(by_chance, _MOST_CHANCE), _MOST_SHARE if is_share else 0.01 * column.spread)
        near = gaps[gaps < widest]
        if len(near) >= max(_FEWEST, _COMMON_NEAR_MISSES * total):
            size = step_above(float(np.quantile(near, 0.9, method="higher")))
            size = size if size <= widest else float(f"{widest:.1g}")
            if not math.isfinite(size) or size < 1e-11:
                continue
            tolerance = f"{100 * size:g}%" if is_share else int(size) if size.is_integer() else size
            # An amount is easier to read, but would swamp the small values of a wide range.
            swamps = not is_share and numbers.min() > 0 and size > 0.01 * np.quantile(numbers, 0.05)
            merit = 0.9 if is_share else 0.8 if swamps else 1
            found.append((_within(tolerance, x, y).sum() * merit, tolerance))
    return max(found, key=lambda each: each[0])[1] if found else None


def _within(tolerance: float | str, x: Floats, y: Floats) -> Any:
    near = Tolerance.of(Comparison(tolerance=tolerance)).are_near
    return np.array([a == a and b == b and near(a, b) for a, b in zip(x, y, strict=True)], bool)

"""When two numbers are near enough not to differ.

1%:  99 and 100 are near, as are -100 and -99;  0 is near nothing else

The numbers near one form an interval, and its ends rise with it. So sorted numbers need no pairs.
"""

import math
from typing import NamedTuple, Self

from fedkb_pipeline.project.comparison import Comparison

# Keeps 0.4 - 0.3 within a tolerance of 0.1, which binary fractions would not.
_SLACK = 1e-15
# A double cannot tell whether numbers beyond this many tolerances are close, so those must be equal.
_RESOLUTION = 1e14
_BELOW_ANY_LOGARITHM = -800


class Tolerance(NamedTuple):
    """At most one of the two is set."""

    amount: float = 0.0
    share: float = 0.0  # of the number that is further from zero

    @classmethod
    def of(cls, comparison: Comparison) -> Self:
        given = comparison.tolerance
        return cls(share=float(given[:-1]) / 100) if isinstance(given, str) else cls(amount=given)

    def are_near(self, one: float, other: float) -> bool:
        low, high = sorted((one, other))
        gap = self.amount + abs(low) * (self.share / (1 - self.share) if low > 0 else self.share)
        return high <= low + gap + self._slack() * max(abs(low), gap)

    def reach_sql(self, number: str) -> str:
        """The greatest number that is near this one."""
        gap = _double(self.amount)
        if self.share:
            factor = f"if({number} > 0, {_double(self.share / (1 - self.share))}, {_double(self.share)})"
            gap = f"abs({number}) * {factor}"
        return f"({number} + {gap} + {_double(self._slack())} * greatest(abs({number}), {gap}))"

    def near_sql(self, one: str, other: str) -> str:
        return f"(greatest({one}, {other}) <= {self.reach_sql(f'least({one}, {other})')})"

    def resolved_sql(self, number: str) -> str:
        """The number, or NULL if it is too large for the tolerance to apply."""
        limit = _double(self.amount * _RESOLUTION)
        return number if self.share else f"CASE WHEN abs({number}) < {limit} THEN {number} END"

    def scale_sql(self, number: str) -> str:
        """The number on a scale on which those that are near lie within 1 of each other."""
        if not self.share:
            return f"{number} / {_double(self.amount)}"
        size = f"ln(greatest(abs({number}), {_double(math.ulp(0))})) - ({_BELOW_ANY_LOGARITHM})"
        return f"sign({number}) * ({size}) / {_double(-math.log1p(-self.share))}"

    def _slack(self) -> float:
        return _SLACK / (1 - self.share)


def _steps(number: float) -> list[float]:
    """1, 2 and 5 times a power of ten."""
    power = math.floor(math.log10(number))
    return [float(f"{digit}e{power}") for digit in (0.5, 1, 2, 5, 10)]


def step_above(number: float) -> float:
    return next(step for step in _steps(number) if step >= number * (1 - 1e-9))


def step_below(number: float) -> float:
    return max(step for step in _steps(number) if step <= number) if 0 < number < math.inf else number


def _double(number: float) -> str:
    return f"'{number!r}'::DOUBLE"

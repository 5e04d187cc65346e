"""The forms of one tolerance agree with exact arithmetic."""

from fractions import Fraction
from itertools import product

import duckdb
import pyarrow as pa
import pytest

from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.terms.tolerance import Tolerance

SIZES = ["0", "0.001", "0.297", "0.3", "0.4", "1", "2", "98", "99", "100", "101", "9.9e12", "1e13"]
NUMBERS = [sign + size for size in SIZES for sign in "+-"]


@pytest.mark.parametrize("given", ["0.1", "1", "1%", "1 %", "25%", "99%"])
def test_python_sql_and_the_scale_agree(given):
    tolerance, amount = Tolerance.of(Comparison(tolerance=given)), Fraction(given.rstrip(" %"))
    pairs = list(product(map(Fraction, NUMBERS), repeat=2))
    near = [abs(a - b) <= amount * (max(abs(a), abs(b)) / 100 if "%" in given else 1) for a, b in pairs]
    assert [tolerance.are_near(float(a), float(b)) for a, b in pairs] == near
    table = pa.Table.from_pylist([{"a": float(a), "b": float(b)} for a, b in pairs])
    scaled = f"abs({tolerance.scale_sql('a')} - {tolerance.scale_sql('b')}) <= 1 + 1e-9"
    found = duckdb.from_arrow(table).select(f"{tolerance.near_sql('a', 'b')}, {scaled}").fetchall()
    assert found == [(each, each) for each in near]

from datetime import UTC, datetime

import pytest

from fedkb_pipeline.sources.periods import period_of

DAY = ("2026-03-01 00:00:00", "2026-03-01 23:59:59")
MONTH = ("2026-03-01 00:00:00", "2026-03-31 23:59:59")
NOON = ("2026-03-01 12:00:00",) * 2
SPELLINGS = {
    ("2024-01-01 00:00:00", "2024-12-31 23:59:59"): ["2024", " 2024.0", "2024Z"],
    ("2026-01-01 00:00:00", "2026-03-31 23:59:59"): ["2026-Q1", "q1 2026"],
    MONTH: ["2026-03", "March 2026", "3/2026", "2026/3"],
    DAY: [
        "2026-03-01",
        "2026-03-01+02:00",
        "2026/3/1",
        "20260301",
        "1.3.2026",
        "1 March 2026",
        "Mar 1, 2026",
    ],
    NOON: [
        *("2026-03-01T12:00:00", "2026-03-01 13:00+01:00", "Sun, 01 Mar 2026 12:00:00 GMT"),
        *("1 March 2026 12 pm", "1772366400", "1772366400000"),
    ],
}


@pytest.mark.parametrize(("text", "period"), [(text, key) for key in SPELLINGS for text in SPELLINGS[key]])
def test_a_date_lasts_as_long_as_its_finest_part(text, period):
    assert tuple(f"{datetime.fromtimestamp(each, UTC):%F %T}" for each in period_of(text)) == period


@pytest.mark.parametrize(
    "text", ["", "soon", "01/02/2026", "2026-13", "2026-02-30", "0000", "12:00", "0000Q1"]
)
def test_what_is_no_clear_date_is_none(text):
    assert period_of(text) is None

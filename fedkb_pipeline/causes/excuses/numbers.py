"""The numeric properties that sources often differ in, one at a time."""

from fedkb_pipeline.causes.excuses.closeness import excuse_close_values
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket
from fedkb_pipeline.causes.excuses.units import excuse_units
from fedkb_pipeline.terms.comparison import number_sql

_DISSENTING = 0.1  # of some source's compared values

_NUMERIC = f"""
    SELECT signature FROM sampled WHERE signature IN (SELECT unnest(?))
    AND regexp_matches(object, '^"(?:decimal|double|float|string):-?[0-9][0-9.e+/-]*$')
    GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT {MOST_OF_A_KIND}"""

# Also numbers written as text, but not codes with a leading zero. A source that gives two is not revising.
_NUMBERS = f"""
    CREATE OR REPLACE TEMP TABLE numbers AS
    WITH read AS MATERIALIZED (
        SELECT case_no, claim, assertions, NOT starts_with(object, '"string:') AS typed,
               coalesce({number_sql("object")}, try_cast(
                   regexp_extract(object, '^"string:(-?(?:0|[1-9][0-9]*)(?:[.][0-9]+)?)$', 1) AS DOUBLE
               )) AS x
        FROM rivals WHERE signature = ?
    ), doubled AS (
        SELECT case_no FROM read JOIN conflict_assertions USING (claim) GROUP BY case_no, source
        HAVING min(x) <> max(x)
    )
    FROM read ANTI JOIN doubled USING (case_no) WHERE abs(x) < 1e150"""


def excuse_numbers(docket: Docket) -> None:
    for (signature,) in docket.rows(_NUMERIC, [docket.contested(_DISSENTING)]):
        if docket.rows(_NUMBERS, [signature])[0][0]:
            excuse_units(docket, signature)
            excuse_close_values(docket, signature)

"""Numbers, days and times that were read as text, which puts "10" before "9"."""

from fedkb_pipeline.terms.vocabulary import STRING

_NUMBER = "[+-]?[0-9]+([.,][0-9]+)?"
_DAY_OR_TIME = "([0-9]{1,2}[./-][0-9]{1,2}[./-][0-9]{2,4}|[0-9]:[0-9]{2}).*"
GIVE_A_DATATYPE = "Give the values a datatype, which in a table is the column's `datatype`"


def texts_of(signatures: str) -> str:
    """SQL for the plain strings of a list of properties, as `misordered` takes them."""
    return f"""SELECT 0 AS lot, object AS text FROM triples
        WHERE datatype = '{STRING}' AND signature IN (SELECT unnest({signatures}::VARCHAR[]))"""


def misordered(texts: str) -> str:
    """SQL for each `lot` that is mostly figures, and whose `text`s sort otherwise, with an `example`."""
    return f"""
        WITH read AS (
            SELECT *, regexp_full_match(text, '{_DAY_OR_TIME}') AS is_day_or_time,
                   if(regexp_full_match(text, '{_NUMBER}'), replace(text, ',', '.'), NULL)::DOUBLE AS number
            FROM (SELECT DISTINCT lot, text FROM ({texts}))
        ), sorted AS (
            SELECT *, is_day_or_time OR number < lag(number) OVER (PARTITION BY lot ORDER BY text) AS is_off
            FROM read WHERE is_day_or_time OR number NOTNULL
        )
        SELECT lot, min(text) FILTER (is_off) AS example
        FROM sorted JOIN (SELECT lot, count(*) AS texts FROM read GROUP BY lot) USING (lot)
        GROUP BY lot, texts HAVING bool_or(is_off) AND 2 * count(*) > texts"""

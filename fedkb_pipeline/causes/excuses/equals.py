"""Values that are equal, and that a shape counts as two: it goes by terms, and knows no `compare`."""

from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.terms.comparison import comparison_sql, number_sql
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.wording.text import counted

_COUNTED = "FROM rivals SEMI JOIN (FROM open_clashes WHERE kind = 'shape') USING (case_no)"
_PROPERTIES = f"""
    SELECT signature FROM ({_COUNTED}) GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT {MOST_OF_A_KIND}"""
_EQUAL = f"""
    CREATE OR REPLACE TEMP TABLE equal AS
    SELECT case_no, claim FROM (SELECT *, {{compared}} AS compared, {number_sql("object")} AS x
                                FROM ({_COUNTED}) WHERE signature = ?)
    WINDOW by_size AS (PARTITION BY case_no ORDER BY x)
    QUALIFY count(*) OVER (PARTITION BY case_no, compared) > 1 OR {{near_below}} OR {{near_above}}"""
_EXAMPLE = """
    SELECT DISTINCT ON (claim) object, datatype, language FROM conflict_assertions JOIN equal USING (claim)
    WHERE case_no = (SELECT min(case_no) FROM equal) ORDER BY claim, assertion_id LIMIT 2"""


def excuse_equal_values(docket: Docket) -> None:
    for (signature,) in docket.rows(_PROPERTIES):
        comparison = docket.comparison(signature)
        tolerance = Tolerance.of(comparison)
        select = _EQUAL.format(
            compared=comparison_sql(comparison, "object"),
            near_below=f"x <= {tolerance.reach_sql('lag(x) OVER by_size')}",
            near_above=f"lead(x) OVER by_size <= {tolerance.reach_sql('x')}",
        )
        if not docket.rows(select, [signature])[0][0]:
            continue
        ((cases,),) = docket.rows("SELECT count(DISTINCT case_no) FROM equal")
        example = " and ".join(docket.naming.object(*each) for each in docket.rows(_EXAMPLE))
        summary = (
            f"Values of {docket.naming.labelled(signature)} that count as the same are two to a shape, in "
            f"{counted(cases, 'case')}, such as {example}."
        )
        docket.excuse_values(Excuse("spelling", summary, "Neither need be wrong."), "FROM equal")

"""A value that a shape does not list, and that many things have. Slips do not repeat so."""

from fedkb_pipeline.causes.excuses.breaches import LEAST_CASES, SHARED_RATE
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.graph.sql import ALL_SETS
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.wording.text import counted, listed, place

_UNLISTED = f"""
    CREATE OR REPLACE TEMP TABLE unlisted AS
    WITH rejected AS (
        SELECT DISTINCT case_no, axiom_id, claim FROM ({ALL_SETS}) JOIN open_clashes USING (number, axiom_id)
        WHERE NOT given AND axiom_id IN (FROM listing)
    ), stated AS (SELECT signature, sum(assertions) AS stated FROM term_usage GROUP BY 1)
    SELECT axiom_id, signature, object, datatype, language, count(*) AS assertions, stated,
           list(case_no) AS cases, list(claim) AS claims
    FROM rejected JOIN conflict_assertions USING (claim) JOIN stated USING (signature)
    GROUP BY axiom_id, signature, object, datatype, language, stated
    HAVING count(DISTINCT claim) >= {LEAST_CASES} AND count(*) >= {SHARED_RATE} * stated"""
_BY_LIST = f"""
    SELECT axiom_id, signature, sum(assertions), stated,
           list((object, datatype, language) ORDER BY assertions DESC, object, datatype, language)
    FROM unlisted GROUP BY ALL ORDER BY 3 DESC, 1, 2 LIMIT {MOST_OF_A_KIND}"""
_VALUES = """
    SELECT unnest(cases) AS case_no, unnest(claims) AS claim FROM unlisted
    WHERE axiom_id = ? AND signature = ?"""


def excuse_unlisted_values(docket: Docket) -> None:
    tbox, naming = docket.tbox, docket.naming
    register_list(
        docket.db, "listing", (key for key, each in tbox.shapes.typed.items() if each.parameter == "in")
    )
    docket.db.execute(_UNLISTED)
    for key, signature, count, stated, values in docket.rows(_BY_LIST):
        axiom = tbox.axioms[key]
        summary = (
            f"{axiom.text} may lack {listed([naming.object(*each) for each in values])}: "
            f"{count:,} of {counted(stated, 'value')} of {naming.labelled(signature)} are so."
        )
        advice = (
            f"{naming.words(axiom)} A slip would not repeat so often. If it is a good value, add it to the "
            f"list in {place(axiom.file, axiom.line)}. If it stands for a listed value or for none, change "
            "it in the source."
        )
        docket.excuse_values(Excuse("axiom", summary, advice, axiom_id=key), _VALUES, [key, signature])

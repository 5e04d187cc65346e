"""The `excuses` stage. The more specific excuses choose first, and a case has at most one."""

from fedkb_pipeline.causes.attempts import stored
from fedkb_pipeline.causes.excuses.axioms import excuse_by_axioms
from fedkb_pipeline.causes.excuses.docket import Docket
from fedkb_pipeline.causes.excuses.equals import excuse_equal_values
from fedkb_pipeline.causes.excuses.lists import excuse_unlisted_values
from fedkb_pipeline.causes.excuses.marks import excuse_marks
from fedkb_pipeline.causes.excuses.mistyped import (
    excuse_figures_as_text,
    excuse_mistyped_under_shapes,
    excuse_mistyped_values,
)
from fedkb_pipeline.causes.excuses.numbers import excuse_numbers
from fedkb_pipeline.causes.excuses.sets import excuse_by_sets
from fedkb_pipeline.causes.excuses.spellings import excuse_longer_forms, excuse_other_words, excuse_spellings
from fedkb_pipeline.causes.excuses.twins import excuse_twins
from fedkb_pipeline.causes.usage import read_usage
from fedkb_pipeline.graph.sql import ALONE, MEMBERS, SET_KINDS
from fedkb_pipeline.ontology.amending import Amender
from fedkb_pipeline.ontology.storage import StoredParts
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.wording.naming import Naming

# Stands for the kinds of set, where a case is about rival values.
_RIVAL_SETS = "rival sets"
_RIVALRY = {"functional", _RIVAL_SETS}
# Each with the kinds of conflict that it can excuse.
_FINDERS = (
    (excuse_marks, {*_RIVALRY, "datatype"}),
    (excuse_mistyped_values, {"datatype"}),
    (excuse_mistyped_under_shapes, {"shape"}),
    (excuse_figures_as_text, {"shape"}),
    (excuse_equal_values, {_RIVAL_SETS}),
    (excuse_spellings, _RIVALRY),
    (excuse_numbers, _RIVALRY),
    (excuse_twins, {"functional"}),
    (excuse_longer_forms, _RIVALRY),
    (excuse_other_words, _RIVALRY),
    (excuse_by_axioms, {"functional", "datatype", "disjoint", "irreflexive"}),
    (excuse_unlisted_values, {"shape"}),
    (excuse_by_sets, set(SET_KINDS)),
)

_FREED_CLAIMS = f"""
    WITH doubted AS (SELECT number FROM excused SEMI JOIN of_axioms USING (excuse)), seats AS (
        SELECT clash AS number, claim FROM ({MEMBERS}) SEMI JOIN (FROM clashes WHERE sign = 1) USING (clash)
        UNION ALL SELECT -1 - claim, claim FROM ({ALONE})
    )
    SELECT claim::BIGINT AS claim FROM seats LEFT JOIN doubted USING (number)
    GROUP BY claim HAVING count(doubted.number) = count(*) ORDER BY claim"""


def find_excuses(stage: Stage) -> None:
    with stage.connect() as db:
        if not one(db, "SELECT count(*) FROM claims"):
            stage.write_empty(*stage.spec.writes)
            return
        parts = StoredParts(stage.inputs["tbox"])
        docket = Docket(db, Naming(TBox(parts), 80, db), Amender(parts), stage.config, read_usage(db))
        kinds = {kind for (kind,) in docket.rows("SELECT DISTINCT kind FROM open_clashes")}
        kinds |= {_RIVAL_SETS} if docket.rows("FROM rivals_in_sets LIMIT 1") else set()
        for find, excusable in _FINDERS:
            if kinds & excusable:
                find(docket)
        numbered = list(enumerate(docket.excuses))
        stage.write_rows(
            "excuses",
            (each._asdict() | {"excuse": at, "attempts": stored(each.attempts)} for at, each in numbered),
        )
        stage.write(db, "excused_clashes", "FROM excused ORDER BY ALL")
        if of_axioms := [(at,) for at, each in numbered if each.kind in ("axiom", "datatype")]:
            db.register("of_axioms", rows_table({"excuse": "int"}, of_axioms))
            stage.write(db, "excused_claims", _FREED_CLAIMS)
        else:
            stage.write_empty("excused_claims")

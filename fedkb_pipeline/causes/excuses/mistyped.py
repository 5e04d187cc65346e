"""Good values that break a datatype only by their type, such as tagged text for a string."""

from collections import defaultdict
from collections.abc import Callable

from fedkb_pipeline.causes.attempts import Attempt, switching_off
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.graph.sql import ALL_SETS
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.terms.figures import GIVE_A_DATATYPE, misordered
from fedkb_pipeline.terms.mistyping import Mistyping, Slip
from fedkb_pipeline.terms.vocabulary import STRING
from fedkb_pipeline.wording.mistyping import mistyping_in, mistyping_under, notes_of
from fedkb_pipeline.wording.naming import Triple
from fedkb_pipeline.wording.text import counted, listed

# If so many different values of one property and datatype all fare alike, the rest are taken to.
_SAMPLE = 2000

_INVALID = """
    CREATE OR REPLACE TEMP TABLE invalid AS
    SELECT dense_rank() OVER (ORDER BY axiom_id, signature, datatype) AS sort, case_no, axiom_id, signature,
           datatype, object, min(language) AS language, count(*) AS assertions, list(source) AS sources
    FROM ({}) JOIN conflict_assertions USING (claim)
    WHERE shape <> 0 GROUP BY case_no, axiom_id, signature, datatype, object"""
_OUT_OF_RANGE = "SELECT *, -1 - number AS claim FROM open_clashes WHERE kind = 'datatype'"
_AGAINST_SHAPES = f"""
    SELECT DISTINCT case_no, axiom_id, claim FROM ({ALL_SETS}) JOIN open_clashes USING (number, axiom_id)
    WHERE NOT given AND axiom_id IN (FROM asking)"""
_ORDERED = f"""
    SELECT case_no AS lot, object AS text FROM open_members JOIN conflict_assertions USING (claim)
    WHERE axiom_id = ? AND datatype = '{STRING}'"""
_AS_TEXT = f"CREATE OR REPLACE TEMP TABLE as_text AS SELECT lot AS case_no FROM ({misordered(_ORDERED)})"
_SORTS = f"""
    SELECT sort, axiom_id, signature, datatype, min(language) FROM invalid GROUP BY ALL
    ORDER BY sum(assertions) DESC, sort LIMIT {MOST_OF_A_KIND}"""
_TEXTS = "SELECT object FROM invalid WHERE sort = ? GROUP BY 1 ORDER BY min(case_no), 1 LIMIT ?"
_CHOSEN = "FROM invalid WHERE sort = $1 AND ($2 OR object IN (FROM good_texts))"


def excuse_mistyped_values(docket: Docket) -> None:
    _excuse_each_sort(docket, _OUT_OF_RANGE, lambda _, triple: mistyping_in(docket.tbox, triple))


def excuse_mistyped_under_shapes(docket: Docket) -> None:
    wanted = docket.tbox.shapes.typed
    register_list(docket.db, "asking", wanted)
    _excuse_each_sort(docket, _AGAINST_SHAPES, lambda key, triple: mistyping_under(wanted[key], triple))


def excuse_figures_as_text(docket: Docket) -> None:
    for key, properties in docket.tbox.shapes.orderings.items():
        if cases := docket.rows(_AS_TEXT, [key])[0][0]:
            terms = listed(list(map(docket.naming.labelled, properties)))
            summary = f"Figures in {terms} are ordered as text, in {counted(cases, 'case')}."
            advice = f'As text, "10" comes before "9", so the values may be right. {GIVE_A_DATATYPE}.'
            docket.excuse(Excuse("datatype", summary, advice, axiom_id=key), "FROM as_text")


def _excuse_each_sort(docket: Docket, seats: str, judge: Callable[[str, Triple], Mistyping | None]) -> None:
    if not docket.rows(_INVALID.format(seats))[0][0]:
        return
    for sort, axiom_id, signature, datatype, language in docket.rows(_SORTS):
        for most in (_SAMPLE, None):
            texts = defaultdict(list)
            for (text,) in docket.rows(_TEXTS, [sort, most]):
                found = judge(axiom_id, Triple("", signature, text, datatype, language))
                texts[found and found._replace(respelled=None)].append(text)
            if len(texts) == 1 or sum(map(len, texts.values())) < _SAMPLE:
                break
        for mistyping in filter(None, texts):
            docket.db.register("good_texts", rows_table({"text": "text"}, [(t,) for t in texts[mistyping]]))
            _excuse(docket, axiom_id, signature, mistyping, [sort, len(texts) == 1])


def _excuse(
    docket: Docket, axiom_id: str, signature: str, mistyping: Mistyping, chosen: list[object]
) -> None:
    naming, axiom = docket.naming, docket.tbox.axioms.get(axiom_id)
    ((count, sources, example),) = docket.rows(
        f"""SELECT sum(assertions), list_sort(list_distinct(flatten(list(sources)))),
                   min((object, datatype, language)) FROM ({_CHOSEN})""",
        chosen,
    )
    stated = docket.usage.of(signature, docket.usage.assertions)
    summary = (
        f"{count:,} of {counted(stated, 'value')} of {naming.labelled(signature)} "
        f"{'is' if count == 1 else 'are'} good but for the datatype, such as {naming.object(*example)} "
        f"in {listed(sources)}."
    )
    advice = " ".join(notes_of(mistyping, naming, axiom_id, signature))
    # A few stray values are no reason to weaken the ontology.
    is_about_tags = mistyping.slip in (Slip.TAGGED, Slip.UNTAGGED) and mistyping.wider
    constraint = docket.tbox.shapes.typed.get(axiom_id)
    is_about_values = constraint and constraint.parameter != "datatype"
    blames_range = (is_about_tags or 2 * count >= stated) and not is_about_values
    attempts = []
    if axiom and blames_range:
        summary = f"{axiom.text} may be too narrow: {summary}"
        tree = docket.amender.tree(axiom_id) if axiom_id in docket.amender else ("Shape",)
        if mistyping.wider and tree[0] == "PropertyRange":
            words = f"In the ontology, the mildest change is the range {naming.name(mistyping.wider)}."
            attempts.append(Attempt(words, axioms={axiom_id: (*tree[:2], mistyping.wider)}))
        words = (
            "Or switch the axiom off." if attempts else "Or, if the ontology is wrong, switch the axiom off."
        )
        words = words if axiom_id in docket.amender else "Or switch the constraint off."
        attempts.append(switching_off([axiom], docket.config.disabled_axioms, words))
    docket.excuse(Excuse("axiom" if attempts else "datatype", summary, advice, attempts), _CHOSEN, chosen)

"""The axioms, shapes and rules, each with the conflicts that are counted under it."""

from typing import Any

from fedkb_pipeline.store.database import one, records
from fedkb_pipeline.web.texts import PlainWords
from fedkb_pipeline.wording.reasoning import axiom_of
from fedkb_pipeline.wording.text import place
from fedkb_pipeline.workbench.calls import Call, Data, Refusal, get
from fedkb_pipeline.workbench.words import Parameters, words_of

_PAGE, _LONGEST_PAGE, _CAUSES = 50, 500, 10

# The rules of RDF and OWL themselves can be broken too, though no ontology states them.
_ALL = """
    SELECT axiom_id, coalesce(a.axiom, c.axiom) AS axiom, words, file, line, coalesce(used, 'whole') AS used,
           coalesce(conflicts, 0) AS conflicts, coalesce(gaps, 0) AS gaps
    FROM (FROM axioms QUALIFY row_number() OVER (PARTITION BY axiom_id ORDER BY file, line) = 1) a FULL JOIN (
        SELECT axiom_id, min(axiom) AS axiom, sum(conflicts)::BIGINT AS conflicts
        FROM conflict_counts GROUP BY 1
    ) c USING (axiom_id)
    LEFT JOIN (SELECT axiom_id, count(*) AS gaps FROM gaps GROUP BY 1) USING (axiom_id)"""
# What OWL says of its own terms is in every project, and is listed only where it matters.
_WORTH_LISTING = """(file NOTNULL OR conflicts > 0 OR used <> 'whole'
    OR NOT regexp_matches(axiom, '^(EmptyClass|EmptyProperty|NegativeAssertions)\\('))"""
_GAPS = "SELECT individual, lacks FROM gaps WHERE axiom_id = ? ORDER BY ALL LIMIT ? OFFSET ?"


def axioms(call: Call) -> Data:
    limit = call.number("limit", _PAGE, _LONGEST_PAGE)
    total, found = axioms_with(call, call.text("q"), limit, call.number("offset"))
    return {"total": total, "axioms": found}


def axiom(call: Call) -> Data:
    from fedkb_pipeline.causes.relief import relief_of

    key = call.text("id")
    found = _described(call, records(call.db, f"FROM {_table(call)} WHERE axiom_id = ?", [key]))
    if not found:
        raise Refusal(404, f"no axiom has the id '{key}'. An axiom that is changed gets another.")
    is_stated = key in call.tbox.axioms
    relief = relief_of(call.db, call.tbox, key).sentence() if found[0]["conflicts"] and is_stated else None
    return found[0] | {"relief": relief, "causes": causes_where(call, "axiom_id = $1", [key])}


def gaps(call: Call) -> Data:
    page = [call.number("limit", _PAGE, _LONGEST_PAGE), call.number("offset")]
    rows = call.db.execute(_GAPS, [call.text("id"), *page]).fetchall()
    things = call.names(individual for individual, _ in rows)
    return {"gaps": [{"thing": things[individual], "lacks": lacks} for individual, lacks in rows]}


def is_counted(call: Call, key: str) -> bool:
    return bool(one(call.db, "SELECT count(*) FROM conflict_counts WHERE axiom_id = ?", [key]))


def axioms_with(call: Call, typed: str, limit: int, offset: int = 0) -> tuple[int, list[Data]]:
    """How many have these words or this id, and some of them, the most broken first."""
    values = Parameters()
    words = words_of(call.db, call.tbox, typed)
    test = values.holds(words, "concat_ws(' ', axiom, words)")
    if len(words) == 1 and words[0].may_be_an_id:
        test += f" OR starts_with(axiom_id, {values.add(words[0].text)})"
    matching = f"FROM {_table(call)} WHERE ({test}) AND {_WORTH_LISTING}"
    ((total,),) = call.db.execute(f"SELECT count(*) {matching}", values).fetchall()
    page = f"""{matching} ORDER BY conflicts + gaps DESC, axiom
        LIMIT {values.add(limit)} OFFSET {values.add(offset)}"""
    return total, _described(call, records(call.db, page, values)) if total else []


def causes_where(call: Call, condition: str, values: Any) -> list[Data]:
    select = f"SELECT rank, summary, conflicts FROM causes WHERE {condition} ORDER BY rank LIMIT {_CAUSES}"
    found = records(call.db, select, values)
    plainly = PlainWords(call.db, call.naming)
    return [each | {"summary": plainly(each["summary"])} for each in found]


def _table(call: Call) -> str:
    call.edition.once("all_axioms", lambda: bool(call.db.execute(f"CREATE TABLE all_axioms AS {_ALL}")))
    return "all_axioms"


def _described(call: Call, rows: list[dict[str, Any]]) -> list[Data]:
    known = [axiom_of(call.tbox, row["axiom_id"], row["axiom"]) for row in rows]
    stated = [each._replace(words=row["words"] or each.words) for each, row in zip(known, rows, strict=True)]
    call.naming.learn(stated)
    return [
        {"id": each.id, "words": call.naming.words(each), "text": each.text}
        | {"place": place(row["file"], row["line"])}
        | {name: row[name] for name in ("used", "conflicts", "gaps")}
        for each, row in zip(stated, rows, strict=True)
    ]


ROUTES = [get("/api/axioms", axioms), get("/api/axiom", axiom), get("/api/gaps", gaps)]

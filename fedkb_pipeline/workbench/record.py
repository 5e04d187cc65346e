"""A thing's golden record, with every rival of each value. The views that publish it decide here too."""

from itertools import groupby
from operator import itemgetter
from typing import Any

from fedkb_pipeline.graph.sql import ALONE
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.store.database import Connection, records
from fedkb_pipeline.terms.triples import ASSERTION_ID
from fedkb_pipeline.terms.vocabulary import TYPE
from fedkb_pipeline.web.contrast import contrasts
from fedkb_pipeline.web.texts import PlainWords
from fedkb_pipeline.wording.text import cut
from fedkb_pipeline.workbench.calls import Call, Data

_VALUES, _ORIGINS, _LONGEST_VALUE = 50, 40, 20_000

# A temporary table hides the one of its name, in views too. So `golden` is worked out for these rows alone.
_NARROW = "CREATE TEMP TABLE own AS FROM triples WHERE subject IN (SELECT unnest($1::VARCHAR[]))"
_NARROWED = {
    "triples": "FROM own",
    **{
        table: f"FROM {table} SEMI JOIN own USING (row_id)"
        for table in ("conflict_assertions", "removals", "agreements", "own_trust")
    },
    "claims": "FROM claims SEMI JOIN conflict_assertions USING (claim)",
    "same_as": "FROM same_as WHERE name IN (SELECT unnest([subject, object]) FROM own)",
    "golden_candidates": "FROM golden_candidates",
}

# Those that stand come first. The spelling of the golden record stands for all spellings of its value.
_VALUES_OF = f"""
    WITH stated AS (
        SELECT c.*, id, subject, file, line, reason, g.property NOTNULL AND NOT removed AS is_golden,
               row_id IN (SELECT row_id FROM conflict_assertions WHERE claim IN ({ALONE})) AS alone
        FROM golden_candidates c
        JOIN (SELECT row_id, {ASSERTION_ID} AS id, subject, file, line FROM own) USING (row_id)
        LEFT JOIN removals USING (row_id)
        LEFT JOIN golden g ON (g.property, g.value) = (c.property, c.value)
         AND g.datatype IS NOT DISTINCT FROM c.datatype AND g.language IS NOT DISTINCT FROM c.language
    ), valued AS (
        SELECT property, object_key, bool_or(single) AS single, bool_or(is_golden) AS is_golden,
               bool_and(removed) AS removed, bool_and(alone) AS alone, max(trust) AS trust,
               arg_min(reason, id) AS reason,
               arg_min((value, datatype, language), (NOT is_golden, removed, value)) AS spelled,
               count(*) AS size, list(
                   {{id: id, source: source, file: file, line: line, trust: round(trust, 3),
                     subject: subject, value: value, removed: removed}} ORDER BY removed, source, id
               )[:{_ORIGINS}] AS origins
        FROM stated GROUP BY property, object_key
    )
    SELECT *, count(*) OVER (PARTITION BY property) AS value_count FROM valued
    QUALIFY row_number() OVER (PARTITION BY property, removed ORDER BY NOT is_golden, trust DESC, object_key)
            <= {_VALUES}
    ORDER BY property, removed, NOT is_golden, trust DESC, object_key"""


def record_of(call: Call, db: Connection, names: list[str]) -> Data:
    """`db` is spent: it sees only this thing afterwards."""
    db.execute(_NARROW, [names])
    for table, select in _NARROWED.items():
        db.execute(f"CREATE TEMP TABLE {table} AS {select}")
    rows = records(db, _VALUES_OF)
    links = (row["object_key"] for row in rows if row["spelled"][1] is None)
    call.naming.learn([*names[:1], *(row["property"] for row in rows), *links])
    plainly = PlainWords(call.db, call.naming)
    record = [_property(call, list(own), plainly) for _, own in groupby(rows, itemgetter("property"))]
    record.sort(key=_place)
    typed = (row for row in rows if row["property"] == TYPE and not row["removed"])
    ((size, sources),) = db.execute("SELECT count(*), list(DISTINCT source) FROM own").fetchall()
    return {
        "record": record,
        "classes": [call.name(row["object_key"]) for row in typed],
        "assertions": size,
        "sources": sorted(sources or ()),
    }


def _property(call: Call, rows: list[dict[str, Any]], plainly: PlainWords) -> Data:
    marks = contrasts(row["spelled"][0] for row in rows if row["spelled"][1])
    values = [_value(call, row, plainly) | {"contrast": marks.get(row["spelled"][0])} for row in rows]
    named = call.name(rows[0]["property"]) | ({"label": "class"} if rows[0]["property"] == TYPE else {})
    return {
        "property": named,
        "single": rows[0]["single"],
        "values": values,
        "more": rows[0]["value_count"] - len(rows),
    }


def _value(call: Call, row: dict[str, Any], plainly: PlainWords) -> Data:
    text, datatype, language = row["spelled"]
    for origin in row["origins"]:
        spelling = origin.pop("value")
        origin["value"] = None if spelling == text else cut(spelling, _LONGEST_VALUE)
    return {
        "text": call.naming.object(text, datatype, language),
        "value": cut(text, _LONGEST_VALUE),
        "datatype": datatype,
        "language": language,
        "thing": None if datatype else call.name(row["object_key"]),
        "state": "removed" if row["removed"] else "golden" if row["is_golden"] else "kept",
        "alone": row["alone"],
        "trust": round(row["trust"], 3),
        "reason": plainly(row["reason"]) if row["removed"] else None,
        "origins": row["origins"],
        "moreOrigins": row["size"] - len(row["origins"]),
    }


def _place(entry: Data) -> tuple[bool, str]:
    """The classes first, and then by the words that are shown."""
    named = entry["property"]
    return named["iri"] != TYPE, (named["label"] or last_segment(named["iri"])).casefold()

"""A thing's page: its record, what was merged into it, its gaps, and what links to it."""

from fedkb_pipeline.golden.views import first_id_sql
from fedkb_pipeline.store.database import one, records
from fedkb_pipeline.workbench.calls import Call, Data, Refusal, get
from fedkb_pipeline.workbench.cases import cluster_of, count_cases, iri_of
from fedkb_pipeline.workbench.merged import merged_into
from fedkb_pipeline.workbench.record import record_of

_GAPS, _LINKS, _LINKS_COUNTED = 100, 20, 1_000

_ID = f"SELECT coalesce((SELECT thing FROM things WHERE name = $1), {first_id_sql('$1')})"
_GAPS_OF = f"""
    SELECT * FROM (
        SELECT if(severity = 'Violation', 'gap', 'warning') AS kind, * EXCLUDE (kind) FROM shape_results
        WHERE kind = 'gap' OR severity <> 'Violation'
        UNION ALL BY NAME SELECT 'opened' AS kind, * FROM repair_gaps
    ) WHERE individual = ? ORDER BY kind, axiom_id, value LIMIT {_GAPS}"""
# A hub is named in every file, so the search ends with the first so many.
_INCOMING = f"""
    CREATE TEMP TABLE incoming AS SELECT row_id, subject, signature, source FROM triples
    WHERE shape = 1 AND object IN (SELECT unnest($1::VARCHAR[])) AND NOT list_contains($1, subject)
    LIMIT {_LINKS_COUNTED + 1}"""
_INCOMING_LINKS = f"""
    SELECT coalesce(canonical, subject) AS start, signature, list_sort(list(DISTINCT source)) AS sources,
           bool_and(step NOTNULL) AS removed, count(*) OVER () AS links
    FROM incoming LEFT JOIN same_as ON name = subject
    LEFT JOIN (SELECT row_id, step FROM removals SEMI JOIN incoming USING (row_id)) USING (row_id)
    GROUP BY 1, 2 ORDER BY signature, start LIMIT {_LINKS}"""


def thing(call: Call) -> Data:
    if "golden" not in call.result.tables:
        raise Refusal(409, "an earlier fedkb made this result, without golden records. Run the project.")
    asked = iri_of(call, call.text("name"))
    names = cluster_of(call.db, asked)
    with call.edition.reading() as narrowed:
        found = record_of(call, narrowed.db, names)
        found |= {"merged": merged_into(call, narrowed.db, names)}
    found |= {"gaps": _gaps(call, names[0]), "incoming": _incoming(call, names)}
    if not (found["assertions"] or found["incoming"]["count"] or found["gaps"] or names[1:]):
        raise Refusal(404, f"nothing in the result is named '{call.text('name')}'.")
    cases = count_cases(call, dict.fromkeys(names, names[0])).get(names[0], 0)
    return call.name(names[0]) | found | {"id": one(call.db, _ID, names[:1]), "asked": asked, "cases": cases}


def _gaps(call: Call, name: str) -> list[Data]:
    return [
        {
            "kind": gap["kind"],
            "words": gap["words"],
            "lacks": gap["lacks"],
            "axiom": gap["axiom_id"],
            "value": None
            if gap["value"] in (None, name)
            else call.naming.object(gap["value"], gap["datatype"], gap["language"]),
        }
        for gap in records(call.db, _GAPS_OF, [name])
    ]


def _incoming(call: Call, names: list[str]) -> Data:
    found = one(call.db, _INCOMING, [names])
    rows = records(call.db, _INCOMING_LINKS) if found else []
    named = call.names(row[end] for row in rows for end in ("start", "signature"))
    return {
        "count": rows[0]["links"] if rows else 0,
        "atLeast": found > _LINKS_COUNTED,
        "links": [
            {"thing": named[row["start"]], "property": named[row["signature"]]}
            | {"sources": row["sources"], "removed": row["removed"]}
            for row in rows
        ],
    }


ROUTES = [get("/api/thing", thing)]

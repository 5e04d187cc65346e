"""The sources' trust, as a whole and by term, and who copies whom."""

from collections import defaultdict
from typing import Any

from fedkb_pipeline.store.database import records
from fedkb_pipeline.trust.intervals import bounds_sql
from fedkb_pipeline.web.texts import name_text
from fedkb_pipeline.web.viewed import Viewed
from fedkb_pipeline.wording.text import interval

_SOURCES, _TERMS, _COPIES = 1_000, 16, 2_000

_TERM_TRUST = f"""
    SELECT source, signature, trust, {bounds_sql("trust", "assertions")} FROM signature_trust
    WHERE list_contains(?::VARCHAR[], signature)"""
_BOUNDS = f"""
    SELECT source, constrained, {bounds_sql("trust", "t.assertions")}
    FROM coverage LEFT JOIN (FROM source_trust WHERE trust NOTNULL) t USING (source)"""
# The terms with most doubt in them.
_TERM_ORDER = """
    SELECT signature, count(*) OVER () FROM signature_trust GROUP BY 1
    ORDER BY round(sum((1 - trust) * assertions), 6) DESC, signature LIMIT ?"""
# A pair is usually listed both ways.
_PAIRS = """
    WITH pairs AS (
        SELECT least(source, other) AS one, greatest(source, other) AS another, max(copying) AS copying
        FROM source_copies GROUP BY 1, 2
    )
    SELECT one AS source, another AS other, round(copying, 3) AS copying, original, count(*) OVER () AS pairs
    FROM pairs LEFT JOIN source_originals
    ON least(original, copier) = one AND greatest(original, copier) = another
    ORDER BY copying DESC, one, another LIMIT ?"""


def sources_of(job: Viewed) -> dict[str, Any]:
    db, sources = job.db, job.overview.figures["sources"]
    terms = db.execute(_TERM_ORDER, [_TERMS]).fetchall()
    signatures = [signature for signature, _ in terms]
    rated: dict[str, dict[str, tuple[float, str]]] = defaultdict(dict)
    for source, term, trust, low, high in db.execute(_TERM_TRUST, [signatures]).fetchall():
        rated[source][term] = round(trust, 3), interval(low, high)
    bounds = {each["source"]: each for each in records(db, _BOUNDS)}
    rows = [
        each
        | bounds.get(each["source"], {})
        | {"source": name_text(each["source"]), "terms": list(map(rated[each["source"]].get, signatures))}
        for each in _notable(sources)
    ]
    copies = records(db, _PAIRS, [_COPIES])
    return {
        "sources": rows,
        "sourceCount": len(sources),
        "constrained": sum(each["constrained"] for each in bounds.values()),
        "terms": [name_text(job.tbox.shorten(signature)) for signature in signatures],
        "termCount": terms[0][1] if terms else 0,
        "copies": [
            {end: each[end] and name_text(each[end]) for end in ("source", "other", "original")}
            | {"copying": each["copying"]}
            for each in copies
        ],
        "looksForCopies": job.project.config.method == "evidence",
        "copyCount": copies[0]["pairs"] if copies else 0,
    }


def _notable(sources: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Half of the room is for the least trusted. The sources come with the most conflicts first."""
    rated = sorted((each for each in sources if each["trust"] is not None), key=lambda each: each["trust"])
    chosen = {each["source"]: each for each in (*rated[: _SOURCES // 2], *sources)}
    return list(chosen.values())[:_SOURCES]

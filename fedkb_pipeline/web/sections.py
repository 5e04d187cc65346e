"""The data of the report above its list. Every part is bounded, and carries a count of what it leaves out."""

from typing import Any

from fedkb_pipeline.explain.overview import KIND_TITLES, Overview, notice_text, top_causes
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.store.database import records
from fedkb_pipeline.trust.intervals import bounds_sql
from fedkb_pipeline.wording.text import cut, interval, printable

MOST_CAUSES = 200
_SOURCES, _TERMS, _NOTICE_EXAMPLES, _MOVED = 1_000, 16, 10, 3
_NAME_WIDTH, _TEXT_WIDTH = 160, 1_200

_NOTICES = f"""
    SELECT kind, unchecked, count(*) AS count,
           min({{source: source, file: file, line: line, message: message}}, {_NOTICE_EXAMPLES}) AS examples
    FROM notices GROUP BY ALL ORDER BY count DESC, kind"""
_TERM_TRUST = f"""
    SELECT source, signature, trust, {bounds_sql("trust", "assertions")} FROM signature_trust
    WHERE list_contains(?::VARCHAR[], signature)"""
_SOURCE_TRUST = f"SELECT source, {bounds_sql('trust', 'assertions')} FROM source_trust WHERE trust NOTNULL"
# The terms with most doubt in them.
_TERM_ORDER = """
    SELECT signature, count(*) OVER () FROM signature_trust GROUP BY 1
    ORDER BY round(sum((1 - trust) * assertions), 6) DESC, signature LIMIT ?"""


def name_text(text: str) -> str:
    return cut(printable(text), _NAME_WIDTH)


def long_text(text: str) -> str:
    return cut(printable(text), _TEXT_WIDTH)


def sections_of(job: Job) -> dict[str, Any]:
    overview, figures = job.overview, job.overview.figures
    counts = (
        "number",
        "published_at",
        "assertions",
        "conflicts",
        "waived",
        "conflicting",
        "removals",
        "unchecked",
    )
    return {
        "project": name_text(job.result.root.name),
        "state": overview.state,
        "verdict": overview.verdict,
        "sizes": overview.sizes,
        "shapes": _shapes(overview),
        "caveats": list(map(long_text, overview.caveats)),
        "figures": {name: figures[name] for name in counts},
        "change": _change(figures.get("change")),
        "notices": [
            kind | {"examples": [long_text(notice_text(each)) for each in kind["examples"]]}
            for kind in records(job.db, _NOTICES)
        ],
        "matrix": [
            [source and name_text(source), other and name_text(other), conflicts]
            for source, other, conflicts in job.db.execute("FROM source_matrix ORDER BY ALL").fetchall()
        ],
        **_causes(job),
        **_sources(job),
    }


def _shapes(overview: Overview) -> dict[str, Any]:
    """The constraints with most gaps and warnings."""
    found: dict[str, Any] = {"opened": overview.figures.get("repair_gaps", 0)}
    for kind in ("gaps", "warnings"):
        rows = [[count, long_text(text)] for count, text in overview.shape_results(kind)]
        found[kind] = {"count": overview.figures.get(kind, 0), "rows": rows}
    return found


def _change(change: dict[str, Any] | None) -> dict[str, Any] | None:
    if change is None:
        return None
    moved = [each | {"source": name_text(each["source"])} for each in change["trust"][:_MOVED]]
    return change | {"trust": moved, "moreMoved": len(change["trust"]) - len(moved)}


def _causes(job: Job) -> dict[str, Any]:
    causes, others, conflicts = top_causes(job.db, MOST_CAUSES)
    shown = [
        {name: cause[name] for name in ("rank", "kind", "conflicts", "share")}
        | {"title": KIND_TITLES[cause["kind"]], "summary": long_text(cause["summary"])}
        | {"advice": long_text(cause["advice"]), "fix": _whole(cause["fix"])}
        for cause in causes
    ]
    return {"causes": shown, "moreCauses": {"count": others, "conflicts": conflicts}}


def _whole(command: str | None) -> str | None:
    """What is copied into a terminal must be exact, so it is left out rather than cut or escaped."""
    return command if command and command == long_text(command) else None


def _sources(job: Job) -> dict[str, Any]:
    db, sources = job.db, job.overview.figures["sources"]
    terms = db.execute(_TERM_ORDER, [_TERMS]).fetchall()
    signatures = [signature for signature, _ in terms]
    rated = db.execute(_TERM_TRUST, [signatures]).fetchall()
    trust = {(source, term): round(value, 3) for source, term, value, _, _ in rated}
    likely = {(source, term): interval(low, high) for source, term, _, low, high in rated}
    likely |= {
        (source, None): interval(low, high) for source, low, high in db.execute(_SOURCE_TRUST).fetchall()
    }
    constrained = dict(db.execute("SELECT source, constrained FROM coverage").fetchall())
    rows = [
        each
        | {"source": name_text(each["source"]), "constrained": constrained.get(each["source"], 0)}
        | {"terms": [trust.get((each["source"], signature)) for signature in signatures]}
        | {"likely": [likely.get((each["source"], signature)) for signature in (None, *signatures)]}
        for each in sources[:_SOURCES]
    ]
    return {
        "sources": rows,
        "sourceCount": len(sources),
        "constrained": sum(constrained.values()),
        "terms": [name_text(job.tbox.shorten(signature)) for signature in signatures],
        "termCount": terms[0][1] if terms else 0,
    }

"""A result at a glance. Every part is bounded, and carries a count of what it leaves out."""

from pathlib import Path
from typing import Any

from fedkb_pipeline.explain.offers import advice_with_option, project_option, with_project
from fedkb_pipeline.explain.overview import KIND_TITLES, Overview, notice_text, top_causes
from fedkb_pipeline.graph.sql import SPLIT_CASES
from fedkb_pipeline.store.database import records
from fedkb_pipeline.web.sources import sources_of
from fedkb_pipeline.web.texts import PlainWords, long_text, name_text
from fedkb_pipeline.web.viewed import Viewed
from fedkb_pipeline.wording.naming import Naming

MOST_CAUSES = 200
_NOTICE_EXAMPLES, _MOVED = 10, 3

_NOTICES = f"""
    SELECT kind, unchecked, count(*) AS count,
           min({{source: source, file: file, line: line, message: message}}, {_NOTICE_EXAMPLES}) AS examples
    FROM notices GROUP BY ALL ORDER BY count DESC, kind"""
# Links that are cut, and what a decision removes, need be in no conflict.
_TOTALS = f"""
    SELECT (SELECT count(DISTINCT coalesce(number, clash, -1 - claim))
            FROM cause_assertions LEFT JOIN ({SPLIT_CASES}) USING (clash)),
           (SELECT count(*) FROM removals SEMI JOIN conflict_assertions USING (row_id)),
           (SELECT coalesce(sum(assertions), 0) FROM claims WHERE alone_kind NOTNULL)"""


def sections_of(job: Viewed) -> dict[str, Any]:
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
    ((cases, removed_in_conflict, alone),) = job.db.execute(_TOTALS).fetchall()
    return {
        "project": name_text(job.result.root.name),
        "prefixes": dict(job.tbox.prefixes),
        "state": overview.state,
        "verdict": overview.verdict,
        "sizes": overview.sizes,
        "shapes": _shapes(overview),
        "caveats": list(map(long_text, overview.caveats)),
        "figures": {name: figures[name] for name in counts}
        | {"removedInConflict": removed_in_conflict, "alone": alone},
        "caseCount": cases,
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
        **sources_of(job),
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


def _causes(job: Viewed) -> dict[str, Any]:
    causes, others, conflicts = top_causes(job.db, MOST_CAUSES)
    plainly = PlainWords(job.db, Naming(job.tbox))
    shown = [
        {name: cause[name] for name in ("rank", "kind", "conflicts", "share")}
        | {"title": KIND_TITLES[cause["kind"]], "summary": plainly(cause["summary"])}
        | {"advice": plainly(advice_with_option(cause["advice"], project_option(job.result.root)))}
        | {"fix": _pasteable(cause["fix"], job.result.root)}
        for cause in causes
    ]
    return {"causes": shown, "moreCauses": {"count": others, "conflicts": conflicts}}


def _pasteable(fix: str | None, root: Path) -> str | None:
    """What is copied into a terminal must be exact, so it is left out rather than cut or escaped."""
    command = fix and with_project(fix, root)
    return command if command and command == long_text(command) else None

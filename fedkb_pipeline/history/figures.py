"""A result in figures: all that the summary, the history and Dagster's plots need, as JSON."""

from typing import Any

from fedkb_pipeline.store.database import Connection, one, records
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.trust.intervals import bounds_sql

Figures = dict[str, Any]

FORMAT_VERSION = 1
_TOP = 10

_SOURCES = f"""
SELECT s.source, s.assertions::BIGINT AS assertions, coalesce(c.conflicts, 0)::BIGINT AS conflicts,
    coalesce(r.removals, 0) AS removals, t.trust::DOUBLE AS trust,
    {bounds_sql("t.trust", "t.assertions")}
FROM sources s
LEFT JOIN source_conflicts c USING (source)
LEFT JOIN source_trust t USING (source)
LEFT JOIN (SELECT source, count(*) AS removals FROM removals GROUP BY ALL) r USING (source)
ORDER BY conflicts DESC, assertions DESC, source"""

_AXIOMS = f"""
SELECT kind, axiom, sum(conflicts)::BIGINT AS conflicts FROM conflict_counts
GROUP BY ALL HAVING sum(conflicts) > 0 ORDER BY 3 DESC, axiom, kind LIMIT {_TOP}"""

_CAUSES = f"SELECT kind, conflicts::BIGINT AS conflicts, summary, fix FROM causes ORDER BY rank LIMIT {_TOP}"

_GAPS = f"""
SELECT count(*) AS count, words, min(individual) AS individual FROM shape_results
WHERE {{}} GROUP BY axiom_id, words ORDER BY count DESC, words LIMIT {_TOP}"""
_IS_GAP, _IS_WARNING = "kind = 'gap' AND severity = 'Violation'", "severity <> 'Violation'"

_NOTICES = """
SELECT kind, unchecked, count, unnest(example) FROM (
    SELECT kind, unchecked, count(*) AS count,
        min({source: source, file: file, line: line, message: message}) AS example
    FROM notices GROUP BY ALL
) ORDER BY unchecked DESC, count DESC, kind"""


def figures_of(result: Result, waived: list[str]) -> Figures:
    db = result.db
    sources, notices = records(db, _SOURCES), records(db, _NOTICES)
    conflicts = int(one(db, "SELECT coalesce(sum(conflicts), 0) FROM conflict_counts"))
    return {
        "format": FORMAT_VERSION,
        "number": result.number,
        "published_at": result.manifest["published_at"],
        "assertions": sum(source["assertions"] for source in sources),
        "conflicts": conflicts,
        "waived": conflicts - _unwaived(db, waived) if waived else 0,
        "conflicting": one(db, "SELECT count(*) FROM conflict_assertions"),
        "removals": sum(source["removals"] for source in sources),
        "unchecked": sum(notice["count"] for notice in notices if notice["unchecked"]),
        "inconsistent": any(notice["kind"] == "inconsistent-ontology" for notice in notices),
        "sources": sources,
        "causes": records(db, _CAUSES),
        "axioms": records(db, _AXIOMS),
        "notices": notices,
        **_set_figures(db),
        **_shape_figures(db),
    }


def _set_figures(db: Connection) -> Figures:
    """Only where some conflicts are `larger` than pairs, or their count is a `lower_bound`."""
    select = """SELECT sum(conflicts)::BIGINT AS larger, EXISTS (FROM partial_clashes) AS lower_bound
        FROM conflict_sets WHERE size > 2"""
    return {name: figure for name, figure in records(db, select)[0].items() if figure}


def _shape_figures(db: Connection) -> Figures:
    """Only where the shapes have results. A warning is one of any severity but sh:Violation."""
    counts = f"""SELECT count(*) FILTER ({_IS_GAP}) AS gaps, count(*) FILTER ({_IS_WARNING}) AS warnings,
        (SELECT count(*) FROM repair_gaps) AS repair_gaps FROM shape_results"""
    (figures,) = records(db, counts)
    for name, condition in (("gaps", _IS_GAP), ("warnings", _IS_WARNING)):
        figures[f"main_{name}"] = records(db, _GAPS.format(condition)) if figures[name] else []
    return {name: figure for name, figure in figures.items() if figure}


def select_ids(db: Connection, table: str, ids: list[str]) -> str:
    """SQL that gives these assertion ids."""
    db.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT unnest(?::VARCHAR[]) AS assertion_id", [ids])
    return f"SELECT assertion_id FROM {table}"


def _unwaived(db: Connection, waived: list[str]) -> int:
    from fedkb_pipeline.graph.sql import count_conflicts

    return count_conflicts(db, select_ids(db, "waived", waived))

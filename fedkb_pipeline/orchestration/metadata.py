"""What the UI shows of each materialization. Users' text goes in as text or tables, never as Markdown."""

import shlex
from collections.abc import Iterable, Sequence
from typing import Any

import dagster as dg

from fedkb_pipeline.engine.runner import Runner
from fedkb_pipeline.engine.staleness import Staleness
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.history import kept
from fedkb_pipeline.schema.stages import STAGES, StageSpec
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store import database
from fedkb_pipeline.store.result import DATABASE
from fedkb_pipeline.store.work.stage import locate

Metadata = dict[str, Any]

VERSION_TAG = "dagster/data_version"
_PREVIEW_ROWS = 5
_CELL_LENGTH = 200
_PLOTTED_SOURCES = 25
_PLOTTED = ("assertions", "conflicts", "conflicting", "removals", "waived", "unchecked")


def data_version(staleness: Staleness, step: str) -> str:
    return staleness.state_digest(step) if step in staleness.steps.outputs else staleness.version(step)


def version_in(event: dg.EventLogEntry | None) -> str | None:
    made = event.asset_materialization if event else None
    return (made.tags or {}).get(VERSION_TAG) if made else None


def describe(
    runner: Runner, step: str, instance: dg.DagsterInstance, key: dg.AssetKey
) -> tuple[str, Metadata]:
    """The data version and the metadata of a step that is up to date."""
    version = data_version(runner.staleness, step)
    if step == RESULT:
        return version, _result(runner, version != version_in(instance.get_latest_materialization_event(key)))
    if step in runner.steps.outputs:
        return version, {"path": dg.MetadataValue.path(runner.staleness.written.path(step))}
    build = runner.build(step)
    metadata = _stage(runner, STAGES[step]) if step in STAGES else _snapshot(runner, step)
    facts = {"seconds": round(build.seconds, 3), "bytes": sum(build.sizes.values())}
    return version, metadata | facts | {"reused": step not in runner.rebuilt}


def _snapshot(runner: Runner, step: str) -> Metadata:
    from fedkb_pipeline.sources.snapshot import preview
    from fedkb_pipeline.sources.state import snapshot_summary

    folder = runner.folder(step)
    summary, frame = snapshot_summary(folder), preview(folder)
    columns = [(name, str(kind)) for name, kind in frame.schema.items()]
    return _table(summary["rows"], columns, frame.head(_PREVIEW_ROWS).rows()) | {
        "skipped": summary["skipped"]
    }


def declared(stage: StageSpec) -> Metadata:
    """What is known of a stage before it has run."""
    shown = TABLES[_shown_table(stage)]
    return {
        "dagster/table_name": shown.name,
        "dagster/column_schema": _schema(shown.columns.items()),
        "a row is": shown.row,
        "reads": ", ".join(stage.reads),
        "tables": ", ".join(name for name in stage.writes if name in TABLES),
    }


def _shown_table(stage: StageSpec) -> str:
    return "misas" if stage.name == "conflicts" else stage.writes[0]


def _stage(runner: Runner, stage: StageSpec) -> Metadata:
    main = stage.writes[0]
    is_conflicts = _shown_table(stage) == "misas"
    tables = [main, "conflict_sets", "partial_clashes"] if is_conflicts else [main]
    with runner.reading(locate({stage.name: runner.folder(stage.name)}, tables)) as db:
        if is_conflicts:
            return declared(stage) | _conflicts(db)
        rows = db.execute(f'SELECT COLUMNS(*)::VARCHAR FROM "{main}" LIMIT {_PREVIEW_ROWS}').fetchall()
        count = database.one(db, f'SELECT count(*) FROM "{main}"')
    return declared(stage) | _table(count, list(TABLES[main].columns.items()), rows)


def _conflicts(db: database.Connection) -> Metadata:
    """A row is a conflict. Spelling out even a few can be dear, so the preview counts them by axiom."""
    by_axiom = "SELECT axiom, sum(conflicts) AS n FROM conflict_counts GROUP BY ALL HAVING n > 0"
    count = database.one(db, "SELECT coalesce(sum(conflicts), 0) FROM conflict_counts")
    rows = db.execute(f"{by_axiom} ORDER BY n DESC, axiom LIMIT {_PREVIEW_ROWS}").fetchall()
    if others := count - sum(conflicts for _, conflicts in rows):
        rows.append(("all other axioms", others))
    preview = _preview([("axiom", "VARCHAR"), ("conflicts", "BIGINT")], rows)
    larger = database.one(db, "SELECT coalesce(sum(conflicts), 0) FROM conflict_sets WHERE size > 2")
    metadata = {"dagster/row_count": count - larger, "preview": preview, "conflicts": count}
    metadata |= {"larger conflicts, in misa_members": larger} if larger else {}
    is_partial = database.one(db, "SELECT EXISTS (FROM partial_clashes)")
    return metadata | ({"counts are lower bounds": True} if is_partial else {})


def _result(runner: Runner, is_new: bool) -> Metadata:
    """A change is plotted once, however often its result is materialized."""
    figures = kept.published_figures(runner.store)
    assert figures is not None
    sources, change = figures["sources"], figures["change"] or {"new": figures["conflicts"], "gone": 0}
    counts = [(name, "BIGINT") for name in ("assertions", "conflicts", "removals")]
    columns = [("source", "VARCHAR"), *counts, ("trust", "DOUBLE")]
    shown = sources[:_PLOTTED_SOURCES]
    return {
        "database": dg.MetadataValue.path(runner.store.current / DATABASE),
        "query it with": shlex.join(["fedkb", "sql", "-p", str(runner.store.root), "SHOW TABLES"]),
        **_table(len(sources), columns, [[row[name] for name, _ in columns] for row in shown]),
        **{name: figures[name] for name in _PLOTTED},
        **({"new conflicts": change["new"], "conflicts gone": change["gone"]} if is_new else {}),
        **{f"trust in {row['source']}": row["trust"] for row in shown if row["trust"] is not None},
        **({"counts are lower bounds": True} if figures.get("lower_bound") else {}),
        "result": str(figures["number"]),
    }


def _table(count: int, columns: Sequence[Sequence[str]], rows: Sequence[Sequence[Any]]) -> Metadata:
    preview = _preview(columns, rows)
    return {"dagster/row_count": count, "dagster/column_schema": preview.schema, "preview": preview}


def _preview(columns: Sequence[Sequence[str]], rows: Sequence[Sequence[Any]]) -> dg.TableMetadataValue:
    records = [
        dg.TableRecord({column[0]: _cell(value) for column, value in zip(columns, row, strict=True)})
        for row in rows
    ]
    return dg.MetadataValue.table(records, _schema(columns))


def _schema(columns: Iterable[Sequence[str]]) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, kind) for name, kind in columns])


def _cell(value: Any) -> str:
    return "" if value is None else str(value)[:_CELL_LENGTH]

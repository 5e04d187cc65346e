"""What the UI shows of each materialization. Users' text goes in as text or tables, never as Markdown."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from fedkb_pipeline.results import history
from fedkb_pipeline.results.runner import Runner
from fedkb_pipeline.results.stages import STAGES
from fedkb_pipeline.results.steps import RESULT
from fedkb_pipeline.store import database

Metadata = dict[str, Any]

_PREVIEW_ROWS = 5
_CELL_LENGTH = 200
_PLOTTED_SOURCES = 25
_PLOTTED = ("assertions", "conflicts", "conflicting", "removals", "waived", "unchecked")


def describe(runner: Runner, step: str) -> tuple[str, Metadata]:
    """The data version and the metadata of a step that is up to date."""
    if step == RESULT:
        return runner.staleness.version(step), _result(runner)
    if step in runner.steps.outputs:
        path = runner.staleness.written.path(step)
        return runner.staleness.state_digest(step), {"path": dg.MetadataValue.path(path)}
    build = runner.build(step)
    metadata = _stage(runner, step) if step in STAGES else _snapshot(runner, step)
    facts = {"seconds": round(build.seconds, 3), "bytes": sum(build.sizes.values())}
    return build.id, metadata | facts | {"reused": step not in runner.rebuilt}


def _snapshot(runner: Runner, step: str) -> Metadata:
    from fedkb_pipeline.sources.snapshot import preview
    from fedkb_pipeline.sources.state import snapshot_summary

    folder = runner.folder(step)
    summary, frame = snapshot_summary(folder), preview(folder)
    columns = [(name, str(kind)) for name, kind in frame.schema.items()]
    return _table(summary["rows"], columns, frame.head(_PREVIEW_ROWS).rows()) | {
        "skipped": summary["skipped"]
    }


def _stage(runner: Runner, stage: str) -> Metadata:
    tables = database.tables_in(runner.folder(stage))
    main = STAGES[stage].table if STAGES[stage].table in tables else next(iter(tables))
    with runner.reading({main: tables[main]}) as db:
        rows = db.execute(f'SELECT COLUMNS(*)::VARCHAR FROM "{main}" LIMIT {_PREVIEW_ROWS}').fetchall()
        columns = [row[:2] for row in db.execute(f'DESCRIBE "{main}"').fetchall()]
        count = database.one(db, f'SELECT count(*) FROM "{main}"')
    metadata = _table(count, columns, rows) | {"dagster/table_name": main, "tables": ", ".join(tables)}
    if "conflict_counts" in tables:
        with runner.reading({"counts": tables["conflict_counts"]}) as db:
            metadata["conflicts"] = database.one(db, "SELECT coalesce(sum(conflicts), 0) FROM counts")
    return metadata


def _result(runner: Runner) -> Metadata:
    figures = history.published_figures(runner.store)
    assert figures is not None
    sources, change = figures["sources"], figures["change"] or {"new": figures["conflicts"], "gone": 0}
    counts = [(name, "BIGINT") for name in ("assertions", "conflicts", "removals")]
    columns = [("source", "VARCHAR"), *counts, ("trust", "DOUBLE")]
    shown = sources[:_PLOTTED_SOURCES]
    return {
        **_table(figures["assertions"], columns, [list(row.values()) for row in shown]),
        **{name: figures[name] for name in _PLOTTED},
        "new conflicts": change["new"],
        "conflicts gone": change["gone"],
        **{f"trust in {row['source']}": row["trust"] for row in shown if row["trust"] is not None},
        "result": str(figures["number"]),
    }


def _table(count: int, columns: Sequence[Sequence[str]], rows: Sequence[Sequence[Any]]) -> Metadata:
    schema = dg.TableSchema([dg.TableColumn(name, kind) for name, kind in columns])
    records = [
        dg.TableRecord({column[0]: _cell(value) for column, value in zip(columns, row, strict=True)})
        for row in rows
    ]
    preview = dg.MetadataValue.table(records, schema)
    return {"dagster/row_count": count, "dagster/column_schema": schema, "preview": preview}


def _cell(value: Any) -> str:
    return "" if value is None else str(value)[:_CELL_LENGTH]

"""Where a project stands: what is published, what is stale and why, and what has been failing."""

from pathlib import Path
from typing import Any

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.results import history
from fedkb_pipeline.results.figures import Figures
from fedkb_pipeline.results.staleness import WAITS, Staleness
from fedkb_pipeline.results.steps import RESULT
from fedkb_pipeline.store.layout import read_json
from fedkb_pipeline.store.lock import is_being_written


def project_status(project: Project) -> tuple[dict[str, Any], Figures | None]:
    staleness = Staleness(project, probing=False)
    store, steps = staleness.store, staleness.steps
    stale, figures = staleness.stale(), history.published_figures(store)
    published_at = figures["published_at"] if figures else 0
    failures = read_json(store.failures) or {}
    status = {
        "result": figures and figures["number"],
        "running": is_being_written(store),
        "stale": stale,
        "unpublished": [
            step
            for step in steps.all
            if stale and (build := staleness.builds.latest(step)) and build.made_at > published_at
        ],
        "failed": {
            step: error for step, error in failures.items() if step in stale or staleness.is_remote(step)
        },
        "remote": {
            source.name: _remote(staleness, step)
            for step, source in steps.sources.items()
            if staleness.is_remote(step)
        },
    }
    return status, figures


def staleness_caveats(root: Path) -> list[str]:
    """A warning for whoever reads the published result, if it no longer reflects the project."""
    try:
        staleness = Staleness(load_project(root), probing=False)
        stale = staleness.stale()
    except FedkbError as error:
        return [f"the result may be out of date: {error}"]
    if RESULT not in stale:
        return []
    staleness.steps.digests.save()
    causes = ((step, why) for step, reasons in stale.items() for why in reasons if not why.startswith(WAITS))
    step, why = next(causes)
    return [f"the result is out of date ({step}: {why}). Run `fedkb run`."]


def _remote(staleness: Staleness, step: str) -> dict[str, Any]:
    build, heard = staleness.builds.latest(step), staleness.probes.get(step, {})
    if build and heard.get("at", 0) < build.made_at:
        heard = {}
    return {"read_at": build and build.made_at, "asked_at": heard.get("at"), "error": heard.get("error")}

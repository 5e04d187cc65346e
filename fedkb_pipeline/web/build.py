"""Put the report and the workbench together, from the same views.

Users' text reaches a page only as JSON, and the script sets it only as text.
"""

import json
import re
from base64 import b64encode
from hashlib import sha256
from html import escape
from importlib.resources import files
from typing import Any

from fedkb_pipeline.explain.offers import project_option
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.web.listing import Listing
from fedkb_pipeline.web.sections import sections_of

MOST_BYTES = 9_500_000
_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:"
_SCRIPT = '"use strict";\n{}addEventListener("DOMContentLoaded", start);'


def write_report(job: Job) -> None:
    sections, listing = sections_of(job) | {"projectOption": project_option(job.result.root)}, Listing(job)
    shown = len(listing.cases)
    while len(page := _report(job, sections | listing.data(shown))) > MOST_BYTES and shown:
        shown = int(shown * 0.9 * MOST_BYTES / len(page))
    with job.destination.stream() as stream:
        stream.write(page)


def workbench_page() -> tuple[bytes, str]:
    """The page, which asks its server for all data, and its content security policy."""
    return _page("workbench", "; connect-src 'self'", "Workbench", None)


def _report(job: Job, data: dict[str, Any]) -> bytes:
    return _page("report", "", job.overview.verdict, data)[0]


def _page(kind: str, allowed: str, title: str, data: dict[str, Any] | None) -> tuple[bytes, str]:
    style, script = _joined(kind, ".css"), _SCRIPT.format(_joined(kind, ".js"))
    parts = {
        "policy": f"{_POLICY}; style-src {_digest(style)}; script-src {_digest(script)}{allowed}",
        "title": escape(title),
        "kind": kind,
        "style": style,
        "script": script,
        "data": json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    }
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template)
    return page.encode(errors="replace"), parts["policy"]


def _joined(kind: str, ending: str) -> str:
    """The shared files and then the page's own. Scripts only declare, so their order does not matter."""
    folders = (files(__package__).joinpath(name) for name in ("views", kind))
    paths = (path for folder in folders for path in sorted(folder.iterdir(), key=lambda each: each.name))
    return "".join(path.read_text(encoding="utf-8") for path in paths if path.name.endswith(ending))


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"

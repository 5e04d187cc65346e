"""The routes for decisions: preview, record, undo and list them, and what is on offer."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any

from fedkb_pipeline.curation.changes import Change, read_change
from fedkb_pipeline.curation.deciding import decide
from fedkb_pipeline.curation.preview import Preview, preview
from fedkb_pipeline.decisions.draft import Overtaken
from fedkb_pipeline.decisions.entries import Entry, entries_of, made_and_withdrawn, read_followed
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.workbench.axioms import is_counted
from fedkb_pipeline.workbench.calls import Call, Data, Refusal, get, post

_PAGE, _MOST_ROWS, _MOST_PENDING_IDS = 50, 1_000, 20_000
# A trial is as heavy as a run.
_ONE_TRIAL = threading.Lock()


def _may_be_overtaken(handler: Callable[[Call], Data]) -> Callable[[Call], Data]:
    @wraps(handler)
    def handle(call: Call) -> Data:
        try:
            return handler(call)
        except Overtaken as error:
            raise Refusal(409, str(error)) from None

    return handle


@_may_be_overtaken
def show_preview(call: Call) -> Data:
    from fedkb_pipeline.curation.trial import trial_seconds

    given = dict(call.body)
    trial, offset, limit = given.pop("trial", False), given.pop("offset", 0), given.pop("limit", _PAGE)
    if not all(isinstance(each, int) and 0 <= each < 2**62 for each in (offset, limit)):
        raise Refusal(400, "`offset` and `limit` must be whole numbers of 0 or more.")
    change = read_change(given)
    shown = _tried(call, change) if trial else preview(call.result, call.tbox, change, by=call.user)
    data: Data = {
        name: getattr(shown, name) for name in ("title", "sentence", "notes", "refusal", "complete")
    }
    for side in ("removes", "restores"):
        count, rows = shown.rows(side, call.naming, offset, min(limit, _MOST_ROWS))
        data[side] = {"count": count, "rows": rows}
    seconds = call.edition.once("trial seconds", lambda: trial_seconds(call.root))
    return data | {"replaces": [each.data() for each in shown.overrules], "trialSeconds": seconds}


def _tried(call: Call, change: Change) -> Preview:
    """The last trial is kept, for its further pages."""
    last: dict[Any, Preview] = call.edition.once("last trial", dict)
    with _ONE_TRIAL:
        key = change.model_dump_json(exclude={"reason", "replace"}), call.user, call.bench.edits()
        if key not in last:
            last.clear()
            try:
                last[key] = preview(call.result, call.tbox, change, trial=True, by=call.user)
            except Overtaken as error:  # most often by this very decision, recorded before its trial began
                return Preview("This has been overtaken", refusal=str(error))
        return last[key]


@_may_be_overtaken
def record(call: Call) -> Data:
    done = decide(call.result, call.tbox, read_change(call.body), call.user)
    _, made, withdrawn = _decisions(call)
    message = f"Recorded: {done.title}"
    return {"entry": done.entry and done.entry.data(), "message": message, "pending": len(made + withdrawn)}


def list_decisions(call: Call) -> Data:
    entries, made, withdrawn = _decisions(call)
    pending, start = set(made), call.number("offset")
    shown = entries[start : start + call.number("limit", _PAGE, _MOST_ROWS)]
    ids = {
        each: {"action": entry.action, "key": entry.key}
        for entry in sorted(made, key=lambda entry: -len(entry.ids))  # so one on a single assertion wins
        for each in entry.ids[:_MOST_PENDING_IDS]
    }
    return {
        "count": len(entries),
        "entries": [each.data() | {"pending": each in pending} for each in shown],
        "withdrawn": [each.data() for each in withdrawn[:_MOST_ROWS]],
        "pending": len(made + withdrawn),
        "pendingIds": ids,
    }


def _decisions(call: Call) -> tuple[list[Entry], list[Entry], list[Entry]]:
    """All, those that the result does not follow yet, and those that only it still follows."""
    entries = entries_of(load_decisions(call.project))
    followed = call.edition.once("followed", lambda: read_followed(call.edition.path))
    return entries, *made_and_withdrawn(followed, entries)


def choices_for_cause(call: Call) -> Data:
    from fedkb_pipeline.curation.causes import cause_choices

    choices = cause_choices(call.result, call.tbox, call.number("rank"))
    return {"choices": [each.data() for each in choices]}


def choices_for_axiom(call: Call) -> Data:
    from fedkb_pipeline.curation.axioms import axiom_choices, editable_text, find_axiom

    if call.text("id") not in call.tbox.axioms and is_counted(call, call.text("id")):
        return {"text": "", "words": "", "choices": []}  # a rule of RDF itself, which nobody can change
    axiom = find_axiom(call.tbox, call.text("id"))
    choices = [each.data() for each in axiom_choices(call.db, call.tbox, axiom)]
    return {"text": editable_text(call.tbox, axiom), "words": axiom.words, "choices": choices}


def suggestions(call: Call) -> Data:
    from fedkb_pipeline.engine.runner import Observer
    from fedkb_pipeline.profiling.review import review_project
    from fedkb_pipeline.project.project import load_project
    from fedkb_pipeline.project.rewriting import flow

    return {
        "suggestions": [
            {"title": title, "support": support, "effect": effect}
            | {"lines": [f"{key}: {flow(value)}" for key, value in setting.items()]}
            | {"change": {"action": "accept", "title": title, "setting": setting}}
            for title, support, effect, setting in review_project(
                load_project(call.root), Observer()
            ).proposals
        ]
    }


ROUTES = [
    post("/api/preview", show_preview),
    post("/api/decisions", record),
    get("/api/decisions", list_decisions),
    get("/api/cause-choices", choices_for_cause),
    get("/api/axiom-changes", choices_for_axiom),
    get("/api/suggestions", suggestions),
]

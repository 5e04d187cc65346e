"""Where the project stands: its state, its result, a run, and what that changed."""

from typing import Any

from fedkb_pipeline.history import kept
from fedkb_pipeline.history.difference import groups_only_in
from fedkb_pipeline.store.lock import is_being_written
from fedkb_pipeline.web.sections import sections_of
from fedkb_pipeline.wording.reasoning import axiom_of
from fedkb_pipeline.workbench.calls import Call, Data, Refusal, get, post
from fedkb_pipeline.workbench.cases import count_kinds
from fedkb_pipeline.workbench.runs import published_number

_FIGURES = ("assertions", "conflicts", "conflicting", "removals")
_GROUPS = 20
_AXIOM_IDS = """
    FROM (SELECT axiom, axiom_id FROM axioms UNION SELECT axiom, axiom_id FROM conflict_counts)
    WHERE list_contains(?::VARCHAR[], axiom)"""


def status(call: Call) -> Data:
    bench = call.bench
    # Before the result's number, so that a run which is seen to be over has its result beside it.
    run = bench.runs.latest and bench.runs.latest.data()
    number, busy = published_number(bench.store), is_being_written(bench.store)
    stale = bench.caveats() if number and not busy else []
    return {
        "project": call.root.name,
        "user": call.user,
        "result": number,
        "edits": bench.edits(),
        "stale": [caveat.removesuffix(" Run `fedkb run`.") for caveat in stale],
        "run": run,
        "busy": busy,
    }


def result(call: Call) -> Data:
    return call.edition.once(
        "sections", lambda: sections_of(call) | {"kinds": count_kinds(call)}, call.bench.edits()
    )


def start_run(call: Call) -> Data:
    return call.bench.runs.start(call.user, call.body.get("full") is True).data()


def stop_run(call: Call) -> Data:
    run = call.bench.runs.latest
    if run is None:
        raise Refusal(409, "no run was started from the workbench.")
    if not run.is_over:
        run.stop()
    return run.data()


def change(call: Call) -> Data:
    earlier = [number for number in kept.numbers(call.bench.store) if number < call.edition.number]
    since = call.number("since", max(earlier, default=0))
    if not since:
        return {"since": None, "result": call.edition.number}
    return call.edition.once(("change", since), lambda: _change(call, since))


def _change(call: Call, since: int) -> Data:
    store, now = call.bench.store, call.edition.number
    before, after = kept.figures(store, since), call.overview.figures
    known = after["change"]
    found = dict(known if known and known["since"] == since else kept.change(store, before, after))
    found |= {"result": now, "figures": {name: [before[name], after[name]] for name in _FIGURES}}
    for side, numbers in (("new", (now, since)), ("gone", (since, now))):
        count, groups = groups_only_in(store, *numbers, _GROUPS) if found[side] else (0, [])
        found[f"{side}Groups"] = {"count": count, "groups": _groups(call, groups)}
    return found


def _groups(call: Call, groups: list[dict[str, Any]]) -> list[Data]:
    things = call.names(group["witness"] for group in groups)
    ids = dict(call.db.execute(_AXIOM_IDS, [[group["axiom"] for group in groups]]).fetchall())
    return [
        {
            "key": group["group_key"],
            "thing": things[group["witness"]],
            "axiom": axiom_of(call.tbox, ids.get(group["axiom"], ""), group["axiom"]).words,
            "whole": group["whole"],
            "assertions": group["assertions"],
        }
        for group in groups
    ]


ROUTES = [
    get("/api/status", status),
    get("/api/result", result),
    get("/api/change", change),
    post("/api/run", start_run, 202),
    post("/api/run/stop", stop_run),
]

"""All that a decision would remove or bring back, before it is recorded."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from fedkb_pipeline.curation.changes import Change
from fedkb_pipeline.curation.deciding import draft_change, refuse_if_impossible
from fedkb_pipeline.curation.direct import direct_effect
from fedkb_pipeline.curation.effect import Effect
from fedkb_pipeline.curation.trial import try_out
from fedkb_pipeline.decisions.draft import Draft
from fedkb_pipeline.decisions.entries import Entry
from fedkb_pipeline.decisions.recording import sign
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.graph.sql import count_conflicts
from fedkb_pipeline.history.figures import select_ids
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.result import ADDED_TABLES, Result
from fedkb_pipeline.wording.naming import Naming, Triple
from fedkb_pipeline.wording.text import counted

_NEEDS_A_TRIAL = "Only a trial can tell what it removes or brings back."
_MAY_DO_MORE = "A run also learns from it, which may turn other cases. A trial shows those too."
_AS_IT_IS = "The repair stays as it is."


@dataclass
class Preview:
    title: str
    sentence: str = ""
    effect: Effect | None = None
    notes: list[str] = field(default_factory=list)
    overrules: list[Entry] = field(default_factory=list)
    refusal: str | None = None
    complete: bool = True  # else a trial may show more

    def rows(
        self, side: str, naming: Naming, offset: int, limit: int | None
    ) -> tuple[int, list[dict[str, Any]]]:
        """How many it `removes` or `restores`, and some of them."""
        table: pa.Table = getattr(self.effect, side) if self.effect else pa.table({})
        rows = table.slice(offset, limit).to_pylist() if len(table) else []
        triples = [Triple._make(row[name] for name in Triple._fields) for row in rows]
        naming.learn([*triples, *(Triple(**row["rival"]) for row in rows if row.get("rival"))])
        return len(table), [
            {name: row[name] for name in ("id", "source", "subject")}
            | {"triple": naming.plainly(triple), "why": _why(row, naming)}
            for row, triple in zip(rows, triples, strict=True)
        ]


def _why(row: dict[str, Any], naming: Naming) -> str:
    """An id means nothing to a reader, and that of a trial's rival may be in no published conflict."""
    why: str = row["why"]
    return why.replace(row["rival_id"], naming.plainly(Triple(**row["rival"]))) if row.get("rival") else why


def preview(result: Result, tbox: TBox, change: Change, trial: bool = False, by: str = "") -> Preview:
    """Changes nothing. Without a trial it takes little time at any size, and gives the direct effect."""
    draft = Draft(result.root)
    done = draft_change(result, tbox, draft, change, sign(change.reason, by))
    shown = Preview(done.title, notes=done.notes, overrules=done.overrules)
    try:
        refuse_if_impossible(result, tbox, draft, change)
        _foresee(shown, result, tbox, draft, trial)
    except ConfigError as error:
        shown.refusal, shown.sentence = str(error), "It cannot be recorded."
    return shown


def _foresee(shown: Preview, result: Result, tbox: TBox, draft: Draft, trial: bool) -> None:
    before, after = draft.before, draft.decisions_after()
    if before.ids("waive") != after.ids("waive"):
        old, new = (
            count_conflicts(result.db, select_ids(result.db, "waived", each.ids("waive")))
            for each in (before, after)
        )
        shown.notes.append(
            f"`fedkb check` then counts {counted(new, 'conflict')}, where it counts {old:,} now."
        )
    changed = {each for action in ("keep", "remove") for each in {*before.ids(action)} ^ {*after.ids(action)}}
    goes_deeper = draft.project_after() is not draft.project or any(
        before.pairs(kind, tbox.expand) != after.pairs(kind, tbox.expand) for kind in ("same", "apart")
    )
    if not (changed or goes_deeper):
        shown.sentence = _AS_IT_IS
    elif trial:
        shown.effect = try_out(result, draft)
        shown.sentence = shown.effect.sentence()
        shown.notes += shown.effect.notes
    else:
        is_of_this_release = ADDED_TABLES.issubset(result.tables)
        shown.effect = (
            direct_effect(result, tbox, draft, changed) if is_of_this_release and not goes_deeper else None
        )
        shown.sentence = f"{shown.effect.sentence()} {_MAY_DO_MORE}" if shown.effect else _NEEDS_A_TRIAL
        shown.complete = False

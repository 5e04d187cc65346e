"""What people have decided, and what they still can, as the views show it beside an assertion or a link."""

from collections.abc import Iterable
from typing import Any

from fedkb_pipeline.decisions.entries import Entry, entries_of, made_and_withdrawn, read_followed
from fedkb_pipeline.explain.cases import Case, Claim
from fedkb_pipeline.explain.merges import Merge
from fedkb_pipeline.explain.offers import offers
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.web.texts import long_text, name_text
from fedkb_pipeline.web.viewed import Viewed

_LISTED = 1_000


class Decided:
    def __init__(self, job: Viewed, cases: Iterable[Case]) -> None:
        decisions = load_decisions(job.project)
        self._entries = entries_of(decisions)
        made, _ = made_and_withdrawn(read_followed(job.result.path), self._entries)
        self._pending = {entry.key for entry in made}
        self._on_names = {
            frozenset(map(job.tbox.expand, entry.names)): entry for entry in self._entries if entry.names
        }
        ids = [each for case in cases for each in _ids_in(case)]
        self._offers = offers(job.db, job.tbox, decisions, ids) if ids else {}

    def listed(self) -> dict[str, Any]:
        entries = [
            self._entry(entry) | {"about": long_text(entry.about)} for entry in self._entries[:_LISTED]
        ]
        return {"decisions": entries, "decisionCount": len(self._entries)}

    def of_claim(self, claim: Claim) -> dict[str, Any]:
        own = [self._offers[each.id] for each in claim.assertions]
        entries = sorted(
            filter(None, (each.decided for each in own)), key=lambda each: each.action == "waive"
        )
        return {
            "decided": entries and self._entry(entries[0]),
            "cannotKeep": own[0].cannot_keep,
            "cannotRemove": own[0].cannot_remove,
            "warning": own[0].warning,
        }

    def of_merge(self, merge: Merge) -> dict[str, Any]:
        """The first of its grounds is the likeliest to be wrong."""
        own = [self._offers[each.id] for each in merge.grounds] if merge.suspect else []
        warning, instead = (own[0].warning, own[0].instead) if own else (None, None)
        on_names = (self._on_names.get(frozenset(names)) for names in (merge[:2], instead or ()))
        entry = next(filter(None, (*on_names, *(each.decided for each in own))), None)
        return {"decided": entry and self._entry(entry), "warning": warning, "instead": instead}

    def _entry(self, entry: Entry) -> dict[str, Any]:
        return {
            "key": entry.key,
            "action": entry.action,
            "reason": long_text(entry.reason),
            "by": name_text(entry.by),
            "at": entry.at,
            "ids": entry.ids[:1],
            "pending": entry.key in self._pending,
        }


def _ids_in(case: Case) -> list[str]:
    grounds = (each for merge in case.merges if merge.suspect for each in merge.grounds)
    return [each.id for each in case.assertions()] + [each.id for each in grounds]

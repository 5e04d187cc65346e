"""Carry out a decision. A preview does the same to a draft that is never saved."""

from dataclasses import dataclass, field
from typing import Any

from fedkb_pipeline.curation import causes
from fedkb_pipeline.curation.changes import Change
from fedkb_pipeline.decisions import recording
from fedkb_pipeline.decisions.draft import Draft, Overtaken, editing
from fedkb_pipeline.decisions.entries import Entry, entries_of, key_of
from fedkb_pipeline.decisions.finding import locate, require_name, whole_id
from fedkb_pipeline.decisions.recording import Signature
from fedkb_pipeline.decisions.rulings import refuse_contradictions
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.explain.offers import deleting_warnings, unshareable_values
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.naming import Naming, Triple

# No other key can be set from a page: none of these names a file or a host.
_SUGGESTED_KEYS = {"identity", "single_valued", "compare", "rules"}
_WAIVES_NOTHING = (
    "It is in no conflict itself, so this waives nothing now. For the conflicts that a link causes, "
    "`remove` the link, or record them with `fedkb check --write-baseline FILE`."
)


@dataclass
class Drafted:
    title: str
    overrules: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    entry: Entry | None = None  # once it is recorded, unless it undoes one


def decide(result: Result, tbox: TBox, change: Change, by: str = "") -> Drafted:
    """Raises, and changes nothing, if it names nothing that exists, or a run would refuse it."""
    signature = recording.sign(change.reason, by)
    with editing(load_project(result.root)) as draft:
        done = draft_change(result, tbox, draft, change, signature)
        if done.overrules and not change.replace:
            message = (
                f"has a decision on this already: {done.overrules[0].in_full()}. Undo that, or overrule it."
            )
            raise Overtaken(message, DECISIONS_FILE)
        refuse_if_impossible(result, tbox, draft, change)
        done.entry = next((e for e in entries_of(draft.decisions_after()) if e.key == signature["key"]), None)
    return done


def draft_change(result: Result, tbox: TBox, draft: Draft, change: Change, signature: Signature) -> Drafted:
    drafter = _Drafter(result, tbox, draft, signature)
    done = drafter.draft(change)
    # To say the same again overrules nothing, unless the earlier author or reason would be lost to view.
    action, groups = change.action.replace("fix", "remove"), set(map(key_of, draft.before.groups))
    done.overrules = [
        each
        for each in done.overrules
        if each.action != action or (each.key not in groups and _says_more(each, signature))
    ]
    return done


def _says_more(earlier: Entry, signature: Signature) -> bool:
    return earlier.by not in ("", signature["by"]) or earlier.reason not in ("", signature["reason"])


def refuse_if_impossible(result: Result, tbox: TBox, draft: Draft, change: Change) -> None:
    before, after = draft.before, draft.decisions_after()
    if any(set(after.ids(action)).difference(before.ids(action)) for action in ("keep", "remove")):
        if not change.ids:  # else they are located already
            locate(result.db, after)
        refuse_contradictions(result.db, tbox, after)
    if (after.same, after.apart) != (before.same, before.apart):
        _refuse_same_and_apart(after.pairs("same", tbox.expand), after.pairs("apart", tbox.expand))
    if (project := draft.project_after()) is not draft.project:
        from fedkb_pipeline.curation.axioms import refuse_unless_it_runs

        refuse_unless_it_runs(project)


def _refuse_same_and_apart(same: list[tuple[str, str]], apart: list[tuple[str, str]]) -> None:
    things: dict[str, set[str]] = {}
    for pair in same:
        names = set(pair).union(*(things.get(name, ()) for name in pair))
        things |= dict.fromkeys(names, names)
    for one, other in apart:
        if other in things.get(one, ()):
            message = f"{one} and {other} cannot be kept apart while other decisions make them one thing."
            raise ConfigError(f"{message} Undo one of those first.", DECISIONS_FILE)


@dataclass
class _Drafter:
    result: Result
    tbox: TBox
    target: Draft
    signature: Signature

    def draft(self, change: Change) -> Drafted:
        match change.action:
            case "keep" | "remove" | "waive" if change.ids:
                return self._rule(list(change.ids), change.action, change.subject)
            case "keep" | "remove" | "waive":
                return self._rule_on_all(change)
            case "same" | "apart":
                return self._pair(change)
            case "fix":
                return self._fix(change)
            case "disable" | "amend":
                from fedkb_pipeline.curation.axioms import amendment, gaps_that_go

                texts = {change.axiom: change.to, **change.also}
                texts = texts if change.action == "amend" else {change.axiom: ""}
                setting, title, notes = amendment(self.tbox, texts)
                return self._set(setting, title, notes + gaps_that_go(self.result.db, self.tbox, texts))
            case "accept":
                if others := change.setting.keys() - _SUGGESTED_KEYS:
                    raise ConfigError(f"no suggestion sets `{min(others)}`. Edit fedkb.yaml instead.")
                return self._set(change.setting, change.title or "Accept a suggestion", [])
        return Drafted(f"Undo “{recording.undo(self.target, change.key).words()}”")

    def _rule(self, given: list[str], action: str, subject: str = "") -> Drafted:
        db = self.result.db
        assertions = locate(db, self.target.before, {whole_id(db, each): subject for each in given})
        overrules = recording.rule_on(self.target, assertions, action, self.signature)
        first, more = assertions[0], len(assertions) - 1
        title = f"{action.capitalize()} {Naming(self.tbox).triple(Triple(*first.triple))} ({first.source})"
        done = Drafted(f"{title}, and {more:,} more" if more else title, overrules)
        if action == "remove":
            done.notes += deleting_warnings(db, self.tbox, assertions)
        if action == "waive":
            found = "SELECT 1 FROM conflict_assertions WHERE row_id IN (SELECT unnest(?)) LIMIT 1"
            in_conflict = db.execute(found, [[each.row_id for each in assertions]]).fetchall()
            done.notes += [] if in_conflict else [_WAIVES_NOTHING]
        return done

    def _rule_on_all(self, change: Change) -> Drafted:
        if change.cause:
            cause = causes.find_cause(self.result, change.cause, change.result)
            ids, about, notes = causes.covered_by_cause(self.result.db, self.tbox, cause, change.action)
        else:
            ids, about, notes = causes.covered_by_case(self.result.db, self.tbox, change.case)
        if not ids:
            raise ConfigError(f"no conflict is charged to {about}, so there is nothing to {change.action}.")
        recording.rule_on_group(self.target, ids, change.action, about, self.signature)
        if decided := len(self.target.before.by_id().keys() & ids):
            notes.append(f"It leaves out the {decided:,} with a decision already.")
        verb = {
            "keep": "Keep the assertions",
            "remove": "Confirm the removals",
            "waive": "Waive the conflicts",
        }
        return Drafted(f"{verb[change.action]} of {about}", notes=notes)

    def _pair(self, change: Change) -> Drafted:
        names = [self.tbox.expand(name) for name in change.names or ()]
        if names[0] == names[1]:
            raise ConfigError(f"{names[0]} is given twice. Give two different names.")
        for name in names:
            require_name(self.result.db, name)
        overrules = recording.pair_up(self.target, change.action, names, self.tbox.expand, self.signature)
        verdict = "one thing" if change.action == "same" else "two things, and nothing merges them"
        notes = unshareable_values(self.result.db, self.tbox, names) if change.action == "apart" else []
        return Drafted(f"{' and '.join(map(self.tbox.shorten, names))} are {verdict}", overrules, notes)

    def _fix(self, change: Change) -> Drafted:
        cause = causes.find_cause(self.result, change.cause or 0, change.result)
        if ids := causes.removed_by_fix(cause):
            return self._rule(ids, "remove")
        setting = causes.setting_of_fix(self.result.db, cause, self.target.project.config)
        return self._set(setting, f"Apply the fix for “{cause['summary']}”", [])

    def _set(self, setting: dict[str, Any], title: str, notes: list[str]) -> Drafted:
        lines = recording.change_settings(self.target, setting, title, self.signature)
        return Drafted(title, notes=[*notes, *(f"In fedkb.yaml: {line}" for line in lines)])

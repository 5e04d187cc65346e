"""What one decision can do about a whole cause or case."""

import json
import re
from typing import Any, NamedTuple

from fedkb_pipeline.causes.attempts import loaded
from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.curation.axioms import milder_forms
from fedkb_pipeline.curation.changes import Change, Choice
from fedkb_pipeline.decisions.draft import Overtaken
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.database import Connection, records
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.text import counted

_REMOVING = re.compile(r"fedkb decide (\w+) remove")
_LABELS = {
    "disabled_axioms": "Switch off what is blamed",
    "compare": "Count these values as the same",
    "identity": "Make it a key",
    "missing": "Read it as a missing value",
}
# The repair has a reason for each of these removals. For the other kinds, the data may well be right.
_FAULTS_OF_THE_DATA = ("assertion", "source", "invalid", "disagreement", "superseded")

# Each conflict is charged to one of its assertions, so waiving those waives all.
_CHARGED = """
    CREATE OR REPLACE TEMP TABLE charged AS SELECT row_id, assertion_id FROM conflict_assertions
    SEMI JOIN (FROM cause_assertions WHERE {}) USING (row_id)"""
_IN_CASE = """clash IN (SELECT clash FROM clashes WHERE group_key = $1)
    OR (clash ISNULL AND claim IN (SELECT claim FROM claims WHERE alone_key = $1))"""
_CASE = """
    SELECT witness, axiom FROM clashes WHERE group_key = $1
    UNION ALL SELECT subject, alone_axiom FROM claims WHERE alone_key = $1 LIMIT 1"""
_MERGE = "SELECT one_name, other_name FROM suspect_merges WHERE summary = ?"
_MISSING = "SELECT attempts FROM excuses WHERE summary = ?"


class Covered(NamedTuple):
    """The assertions that a ruling on a case or a cause is about."""

    ids: list[str]
    about: str
    notes: list[str]


def find_cause(result: Result, rank: int, number: int | None = None) -> dict[str, Any]:
    if number not in (None, result.number):
        raise Overtaken(f"result {result.number} has come since, and numbers its causes anew. Look again.")
    for cause in records(result.db, "FROM causes WHERE rank = ?", [rank]):
        return cause
    raise ConfigError(f"there is no cause:{rank}. `fedkb explain` lists them.")


def cause_choices(result: Result, tbox: TBox, rank: int) -> list[Choice]:
    cause = find_cause(result, rank)

    def choice(label: str, action: Any) -> Choice:
        return Choice(label, Change(action=action, cause=rank, result=result.number))

    choices = list(milder_forms(result.db, tbox, cause["axiom_id"])) if cause["kind"] == "axiom" else []
    for names in result.db.execute(_MERGE, [cause["summary"]]).fetchall():
        choices.append(Choice("They are different things", Change(action="apart", names=names)))
        choices.append(Choice("They are one thing", Change(action="same", names=names)))
    if removed_by_fix(cause):
        choices.append(choice("Remove what is blamed", "fix"))
    elif label := _LABELS.get((cause["fix"] or "").partition(":")[0]):
        choices.append(choice(label, "fix"))
    elif cause["kind"] in _FAULTS_OF_THE_DATA and _confirmable(result.db, tbox, rank)[0]:
        choices.append(choice("Confirm its removals", "remove"))
    if cause["kind"] == "source":
        choices.append(choice(f"{cause['sources'][0]} is right: keep them all", "keep"))
    return [*choices, choice("Waive all its conflicts", "waive")] if cause["conflicts"] else choices


def covered_by_cause(db: Connection, tbox: TBox, cause: dict[str, Any], action: str) -> Covered:
    about = f"the cause “{cause['summary']}”"
    if action != "remove":
        return Covered(_charged(db, "rank = $1", cause["rank"]), about, [])
    ids, guesses = _confirmable(db, tbox, cause["rank"])
    left = f"It leaves out {counted(guesses, 'removal')} for which the evidence is in doubt."
    if not ids:
        raise ConfigError("no removal of this cause is beyond doubt. Decide on its cases one by one.")
    return Covered(ids, about, [left] if guesses else [])


def covered_by_case(db: Connection, tbox: TBox, key: str) -> Covered:
    for witness, axiom in db.execute(_CASE, [key]).fetchall():
        about = f"the case of {tbox.shorten(witness)} under {axiom}"
        return Covered(_charged(db, _IN_CASE, key), about, [])
    raise Overtaken("the result has no such case. A run may have ended it.")


def removed_by_fix(cause: dict[str, Any]) -> list[str]:
    fix = cause["fix"] or ""
    return _REMOVING.findall(fix) if fix.startswith("fedkb decide ") else []


def setting_of_fix(db: Connection, cause: dict[str, Any], config: Config) -> dict[str, Any]:
    key, _, value = (cause["fix"] or "").partition(": ")
    if key not in _LABELS:
        raise ConfigError(f"cause:{cause['rank']} has no fix that fedkb can apply. See its advice.")
    if key != "missing":
        return {key: json.loads(value)}
    ((attempts,),) = db.execute(_MISSING, [cause["summary"]]).fetchall()
    mark, parts = next(each.missing for each in loaded(attempts) if each.missing)
    select = "SELECT DISTINCT entry FROM sources WHERE source IN (SELECT unnest(?))"
    entries = {entry for (entry,) in db.execute(select, [parts]).fetchall()}
    tables = {each.name: each.table for each in config.sources if each.name in entries and each.table}
    return {"sources": {name: {"table": {"missing": [*own.missing, mark]}} for name, own in tables.items()}}


def _charged(db: Connection, condition: str, parameter: int | str) -> list[str]:
    db.execute(_CHARGED.format(condition), [parameter])
    return [each for (each,) in db.execute("SELECT assertion_id FROM charged").fetchall()]


def _confirmable(db: Connection, tbox: TBox, rank: int) -> tuple[list[str], int]:
    """The removals that are no guess, and how many others there are."""
    db.execute(_CHARGED.format("rank = $1"), [rank])
    tabulate_doubts(db, tbox, [], "charged")
    select = """SELECT coalesce(list(assertion_id) FILTER (doubt ISNULL), []), count(doubt)
        FROM charged SEMI JOIN removals USING (row_id) LEFT JOIN doubts USING (row_id)"""
    ((ids, guesses),) = db.execute(select).fetchall()
    return ids, guesses

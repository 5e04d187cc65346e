"""Put a decision into a draft, or take one out. Each function that records returns what it overrules."""

import getpass
import secrets
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from fedkb_pipeline.decisions.draft import Draft, Overtaken
from fedkb_pipeline.decisions.entries import LISTS, Entry, entries_of, entry_of, key_of
from fedkb_pipeline.decisions.finding import SHORTEST_PREFIX, Stated
from fedkb_pipeline.decisions.settings import add_setting, revert_edits
from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.rewriting import flow
from fedkb_pipeline.terms.spelling import spell_triple

Signature = Mapping[str, str]
Expand = Callable[[str], str]

_PAIRS = ("apart", "same")
# Some four megabytes, which every later decision has to read.
MOST_IN_A_GROUP = 200_000


def sign(reason: str = "", by: str = "") -> Signature:
    """By default, by the user who runs this."""
    try:
        by = by or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        by = ""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"reason": reason, "by": by, "at": now, "key": secrets.token_hex(4)}


def rule_on(draft: Draft, assertions: Sequence[Stated], action: str, signature: Signature) -> list[Entry]:
    entries, earlier = draft.listed("decisions"), draft.before.by_id()
    for each in assertions:
        new: dict[str, Any] = {"id": each.id, "action": action, "source": each.source}
        new |= {"triple": spell_triple(*each.triple), **signature}
        places = [at for at, entry in enumerate(entries) if entry["id"] == each.id]
        for at in places:
            entries[at] = new | {"was": {"decisions": entries[at]}}
        entries += [new] * (not places)
    draft.relist("decisions", entries)
    overruled = {key_of(earlier[each.id]) for each in assertions if each.id in earlier}
    return [each for each in entries_of(draft.before) if each.key in overruled] if overruled else []


def rule_on_group(draft: Draft, ids: Sequence[str], action: str, about: str, signature: Signature) -> None:
    """What has a decision already keeps it."""
    ids = sorted(set(ids).difference(draft.before.by_id()))
    if not ids:
        raise Overtaken(
            f"each of these assertions has a decision already. To {action} them, undo that first."
        )
    if len(ids) > MOST_IN_A_GROUP:
        raise ConfigError(
            f"one decision holds at most {MOST_IN_A_GROUP:,} assertions, and these are {len(ids):,}. Mend "
            "them at the source, set its `signature_trust`, or use `fedkb check --write-baseline FILE`."
        )
    group = {"action": action, "about": about, **signature, "ids": "\n".join(ids) + "\n"}
    draft.relist("groups", [*draft.listed("groups"), group])


def pair_up(
    draft: Draft, kind: str, names: Sequence[str], expand: Expand, signature: Signature
) -> list[Entry]:
    """`kind` is `same` or `apart`."""
    dropped = _drop_pair(draft, names, expand)
    new: dict[str, Any] = {"names": sorted(names), **signature}
    new |= {"was": {name: entry for name, entry, _ in dropped[-1:]}} if dropped else {}
    draft.relist(kind, [*draft.listed(kind), new])
    return [entry for _, _, entry in dropped]


def change_settings(draft: Draft, setting: Mapping[str, Any], about: str, signature: Signature) -> list[str]:
    """Returns what the settings that change then say."""
    edits = add_setting(draft, setting)
    if not edits:
        raise Overtaken("says this already. A run applies it.", CONFIG_FILE)
    draft.relist("settings", [*draft.listed("settings"), {"about": about, **signature, "edits": edits}])
    return [f"{'.'.join(edit['path'])}: {flow(edit['after'])}" for edit in edits]


def undo(draft: Draft, key: str) -> Entry:
    """Whatever it took the place of comes back."""
    undone = next((each for each in entries_of(draft.before) if each.key == key), None)
    if undone is None:
        message = f"holds no decision with the key {key}. It may have been undone or overruled."
        raise Overtaken(message, DECISIONS_FILE)
    lists: dict[str, list[dict[str, Any]]] = {name: [] for name in LISTS}
    for name in LISTS:
        for entry, recorded in zip(draft.listed(name), getattr(draft.before, name), strict=True):
            if key_of(recorded) != key:
                lists[name].append(entry)
                continue
            revert_edits(draft, getattr(recorded, "edits", ()))
            for former_list in recorded.was.keys() & LISTS:
                lists[former_list].append(recorded.was[former_list])
    for name, entries in lists.items():
        draft.relist(name, entries)
    return undone


def clear_assertion(draft: Draft, given: str) -> tuple[str, str]:
    """Returns its whole id, and the action that is withdrawn."""
    decided = draft.before.by_id()
    found = [
        each
        for each in decided
        if each == given or (len(given) >= SHORTEST_PREFIX and each.startswith(given))
    ]
    if len(found) != 1:
        hint = did_you_mean(given, (each.id for each in draft.before.decisions))
        raise ConfigError(f"holds {len(found) or 'no'} decisions on {given}.{hint}", DECISIONS_FILE)
    draft.relist("decisions", [each for each in draft.listed("decisions") if each["id"] != found[0]])
    groups = []
    for group in draft.listed("groups"):
        ids = group["ids"].split()
        if left := [each for each in ids if each != found[0]]:
            groups.append(group if left == ids else group | {"ids": "\n".join(left) + "\n"})
    draft.relist("groups", groups)
    return found[0], decided[found[0]].action


def clear_pair(draft: Draft, names: Sequence[str], expand: Expand) -> Entry:
    if dropped := _drop_pair(draft, list(map(expand, names)), expand):
        return dropped[0][2]
    raise ConfigError(f"does not keep {names[0]} and {names[1]} apart, nor merge them.", DECISIONS_FILE)


def _drop_pair(draft: Draft, names: Sequence[str], expand: Expand) -> list[tuple[str, dict[str, Any], Entry]]:
    dropped = []
    for kind in _PAIRS:
        kept = []
        for entry, recorded in zip(draft.listed(kind), getattr(draft.before, kind), strict=True):
            if set(map(expand, recorded.names)) == set(names):
                dropped.append((kind, entry, entry_of(kind, recorded)))
            else:
                kept.append(entry)
        draft.relist(kind, kept)
    return dropped

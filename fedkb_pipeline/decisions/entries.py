"""Decisions of every kind in one form, to list them and to tell which of them a result follows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fedkb_pipeline.project.decisions import Decision, Decisions, Group, Pair, Setting, Signed
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.records import read_record, write_record

LISTS = ("decisions", "groups", "apart", "same", "settings")
_FOLLOWED = "decided.json"
_MOST_IDS = 50
_VERBS = {"same": "one thing", "apart": "two things", "setting": "changed fedkb.yaml"}


class Entry(NamedTuple):
    """What was recorded at one time."""

    key: str
    action: str  # keep, remove, waive, same, apart or setting
    about: str
    reason: str
    by: str
    at: str
    ids: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    def data(self) -> dict[str, Any]:
        return self._asdict() | {
            "ids": [*self.ids[:_MOST_IDS]],
            "names": [*self.names],
            "count": len(self.ids),
        }

    def words(self) -> str:
        return f"{_VERBS.get(self.action, self.action)}: {self.about}"

    def signature(self) -> str:
        """`by ann on 2026-03-01: saw the papers`, or as much of that as is known."""
        signed = " ".join(filter(None, (self.by and f"by {self.by}", self.at and f"on {self.at[:10]}")))
        return ": ".join(filter(None, (signed, self.reason)))

    def in_full(self) -> str:
        return f"{self.words()} ({signature})" if (signature := self.signature()) else self.words()


def key_of(recorded: Signed) -> str:
    """An entry that was written by hand has no key of its own."""
    return recorded.key or (
        recorded.id if isinstance(recorded, Decision) else digest_of(recorded.model_dump(mode="json"))[:8]
    )


def entry_of(listed_in: str, recorded: Signed) -> Entry:
    def entry(action: str, about: str, **subjects: tuple[str, ...]) -> Entry:
        return Entry(key_of(recorded), action, about, recorded.reason, recorded.by, recorded.at, **subjects)

    match recorded:
        case Decision(id=assertion_id, action=action, source=source, triple=triple):
            return entry(
                action, ": ".join(filter(None, (source, triple or assertion_id))), ids=(assertion_id,)
            )
        case Group(action=action, about=about, ids=listed):
            ids = tuple(listed.split())
            return entry(action, f"{len(ids):,} of the assertions of {about or 'a group'}", ids=ids)
        case Pair(names=names):
            return entry(listed_in, " and ".join(names), names=names)
    assert isinstance(recorded, Setting)
    return entry("setting", recorded.about)


def entries_of(decisions: Decisions) -> list[Entry]:
    """The newest first."""
    together: dict[tuple[str, str], list[Entry]] = {}
    for listed_in in LISTS:
        for recorded in getattr(decisions, listed_in):
            entry = entry_of(listed_in, recorded)
            together.setdefault((entry.key, entry.action), []).append(entry)
    return sorted(_joined(list(together.values())), key=lambda entry: entry.at)[::-1]


def _joined(lots: list[list[Entry]]) -> Iterator[Entry]:
    for first, *others in lots:
        ids = tuple(dict.fromkeys(each for entry in (first, *others) for each in entry.ids))
        more = len(ids) - len(first.ids)
        yield first._replace(ids=ids, about=f"{first.about}, and {more:,} more") if more else first


def write_followed(folder: Path, entries: list[Entry]) -> None:
    """Beside a result: the decisions that it was made with."""
    write_record(folder / _FOLLOWED, {"entries": entries})


def read_followed(folder: Path) -> list[Entry] | None:
    """None for a result of a release that did not record them."""
    record = read_record(folder / _FOLLOWED, "entries")
    if record is None:
        return None
    return [Entry._make([*texts, tuple(ids), tuple(names)]) for *texts, ids, names in record["entries"]]


def made_and_withdrawn(before: list[Entry] | None, now: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Where `before` is unknown, so are the decisions that have no time."""
    before = [each for each in now if not each.at] if before is None else before
    old, new = set(before), set(now)
    return [each for each in now if each not in old], [each for each in before if each not in new]

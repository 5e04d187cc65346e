"""`decisions.yaml`: what a person has ruled."""

from collections.abc import Callable, Collection
from typing import Any, Literal

from pydantic import Field, field_validator

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.document import read_document
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.section import Section

DECISIONS_FILE = "decisions.yaml"
FORMAT_VERSION = 1


class Signed(Section):
    """The entries that were recorded together share a `key`, and are undone together."""

    reason: str = ""
    by: str = ""
    at: str = ""
    key: str = ""
    was: dict[str, dict[str, Any]] = {}  # the entry that it took the place of, under the name of its list


class Decision(Signed):
    """A ruling on one assertion. `source` and `triple` are there for the reader; `id` binds."""

    id: str
    action: Literal["keep", "remove", "waive"]
    source: str = ""
    triple: str = ""


class Group(Signed):
    """One ruling on all the assertions of a case or a cause. A decision on one of them comes first."""

    action: Literal["keep", "remove", "waive"]
    about: str = ""
    ids: str  # one to a line: as a list they would take a hundred times as long to read


class Pair(Signed):
    """Two names, as IRIs or prefixed."""

    names: tuple[str, str]


class Edit(Section):
    """A value in `fedkb.yaml`. An entry of a list goes by its name."""

    path: tuple[str, ...] = Field(min_length=1)
    before: Any = None
    after: Any


class Setting(Signed):
    """Who changed `fedkb.yaml`, and how to undo that. Only `fedkb.yaml` itself binds."""

    about: str = ""
    edits: tuple[Edit, ...]


class Decisions(Section):
    version: int = FORMAT_VERSION
    decisions: tuple[Decision, ...] = ()
    groups: tuple[Group, ...] = ()
    apart: tuple[Pair, ...] = ()
    same: tuple[Pair, ...] = ()
    settings: tuple[Setting, ...] = ()

    @field_validator("decisions")
    @classmethod
    def _one_each(cls, decisions: tuple[Decision, ...]) -> tuple[Decision, ...]:
        actions: dict[str, str] = {}
        for each in decisions:
            if actions.setdefault(each.id, each.action) != each.action:
                raise ValueError(f"{each.id} has both {actions[each.id]} and {each.action}; delete one entry")
        return decisions

    def by_id(self) -> dict[str, Decision | Group]:
        """What rules on each assertion."""
        grouped = {each: group for group in self.groups for each in group.ids.split()}
        return {**grouped, **{each.id: each for each in self.decisions}}

    def only(self, kinds: Collection[str]) -> "Decisions":
        """Those with these actions, and those of `apart`, `same` and `settings` that are named."""
        ruling = self.by_id() if any(group.action in kinds for group in self.groups) else {}
        groups = (
            group.model_copy(update={"ids": "\n".join(i for i in group.ids.split() if ruling[i] is group)})
            for group in self.groups
            if group.action in kinds
        )
        decisions = (each for each in self.decisions if each.action in kinds)
        others = {name: () for name in ("apart", "same", "settings") if name not in kinds}
        return self.model_copy(update={"decisions": tuple(decisions), "groups": tuple(groups), **others})

    def pairs(self, kind: str, expand: Callable[[str], str]) -> list[tuple[str, str]]:
        """Of `apart` or `same`, as IRIs."""
        return [(expand(each.names[0]), expand(each.names[1])) for each in getattr(self, kind)]

    def ids(self, action: str) -> list[str]:
        return sorted(assertion_id for assertion_id, each in self.by_id().items() if each.action == action)


# What the file said when it last had this content. The workbench asks at every request.
_last: tuple[bytes, Decisions] | None = None


def load_decisions(project: Project) -> Decisions:
    path, last = project.root / DECISIONS_FILE, _last
    try:
        content = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}.", str(path)) from None
    if last and last[0] == content:
        return last[1]
    remember(content, decisions := read_document(path, Decisions, FORMAT_VERSION, content))
    return decisions


def remember(content: bytes, decisions: Decisions) -> None:
    global _last
    _last = content, decisions

"""`decisions.yaml`: what a person has ruled."""

from collections.abc import Collection
from typing import Literal

from pydantic import field_validator

from fedkb_pipeline.project.document import read_document
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.section import Section

DECISIONS_FILE = "decisions.yaml"
FORMAT_VERSION = 1


class Decision(Section):
    """A ruling on one assertion. `source` and `triple` are there for the reader; `id` binds."""

    id: str
    action: Literal["keep", "remove", "waive"]
    source: str = ""
    triple: str = ""
    reason: str = ""


class Apart(Section):
    """Two names, as IRIs or prefixed, that nothing may merge."""

    names: tuple[str, str]
    reason: str = ""


class Decisions(Section):
    version: int = FORMAT_VERSION
    decisions: tuple[Decision, ...] = ()
    apart: tuple[Apart, ...] = ()

    @field_validator("decisions")
    @classmethod
    def _one_each(cls, decisions: tuple[Decision, ...]) -> tuple[Decision, ...]:
        actions: dict[str, str] = {}
        for each in decisions:
            if actions.setdefault(each.id, each.action) != each.action:
                raise ValueError(f"{each.id} has both {actions[each.id]} and {each.action}; delete one entry")
        return decisions

    def only(self, kinds: Collection[str]) -> "Decisions":
        """Those with these actions, and the names kept apart if `apart` is among them."""
        decisions = tuple(each for each in self.decisions if each.action in kinds)
        return self.model_copy(update={"decisions": decisions, "apart": self.apart * ("apart" in kinds)})

    def pairs(self) -> list[tuple[str, str]]:
        return [entry.names for entry in self.apart]

    def ids(self, action: str) -> list[str]:
        return sorted(decision.id for decision in self.decisions if decision.action == action)


def load_decisions(project: Project) -> Decisions:
    path = project.root / DECISIONS_FILE
    return read_document(path, Decisions, FORMAT_VERSION) if path.exists() else Decisions()

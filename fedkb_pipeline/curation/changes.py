"""A decision of any kind, as the command line and the workbench ask for it."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.section import Section

RULINGS = ("keep", "remove", "waive")
# One of these must say what the action is about.
_SUBJECTS = {
    **dict.fromkeys(RULINGS, ("ids", "case", "cause")),
    **dict.fromkeys(("same", "apart"), ("names",)),
    "fix": ("cause",),
    "disable": ("axiom",),
    "amend": ("axiom",),
    "accept": ("setting",),
    "undo": ("key",),
}
_LONGEST_TEXT, _MOST_IDS = 10_000, 1_000


class Change(Section):
    action: Literal["keep", "remove", "waive", "same", "apart", "fix", "disable", "amend", "accept", "undo"]
    ids: tuple[str, ...] = Field((), max_length=_MOST_IDS)
    subject: str = ""  # of those assertions, which spares a search for any outside conflicts
    case: str = ""  # its `group_key`
    cause: int | None = Field(None, ge=1, lt=2**31)  # its rank
    result: int | None = None  # in which it has that rank
    names: tuple[str, str] | None = None
    axiom: str = ""
    to: str = Field("", max_length=_LONGEST_TEXT)
    also: dict[str, str] = {}  # further axioms that must change with it
    title: str = Field("", max_length=_LONGEST_TEXT)
    setting: dict[str, Any] = {}
    key: str = ""
    reason: str = Field("", max_length=_LONGEST_TEXT)
    replace: bool = False  # it may overrule what has been decided otherwise

    @model_validator(mode="after")
    def _has_a_subject(self) -> Self:
        if sum(bool(getattr(self, name)) for name in _SUBJECTS[self.action]) != 1:
            raise ValueError(f"`{self.action}` needs {' or '.join(_SUBJECTS[self.action])}")
        if self.action == "amend" and not self.to.strip():
            raise ValueError("`amend` needs the new axiom")
        if self.case and self.action != "waive":
            raise ValueError("a whole case can only be waived")
        return self


class Choice(NamedTuple):
    """A decision on offer."""

    label: str
    change: Change

    def data(self) -> dict[str, Any]:
        return {"label": self.label, "change": self.change.model_dump(mode="json", exclude_defaults=True)}


def read_change(given: dict[str, Any]) -> Change:
    try:
        return Change.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"{step}: " for step in problem["loc"])
        raise ConfigError(
            f"that is no decision: {place}{problem['msg'].removeprefix('Value error, ')}."
        ) from None

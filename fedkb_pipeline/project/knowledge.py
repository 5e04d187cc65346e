"""What the user knows: a source's `as_of` and `confidence`, `survivorship` and `gold`."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fedkb_pipeline.project.section import Section, Strings

Rule = Literal["newest", "rank", "most_trusted", "most_confident", "most_frequent", "longest"]

DEFAULT = "default"
# The rule that a source's setting is for, in the order in which they apply unasked.
RULE_OF: dict[str, Rule] = {"rank": "rank", "as_of": "newest", "confidence": "most_confident"}

_YEAR = re.compile(r"(?<![0-9])[12][0-9]{3}")
_NAME = re.compile(r"(?i)[a-z]:|_")


class FromData(Section):
    """A column of the source's table, or a property of its named graphs."""

    column: str | None = None
    property: str | None = None


class AsOf(FromData):
    default: str | None = None  # the date of whatever has none of its own

    @model_validator(mode="after")
    def _gives_a_date(self) -> Self:
        if not (self.column or self.property or self.default):
            raise ValueError("give a date such as 2026-03-01, {column: NAME} or {property: NAME}")
        return self


class Confidence(FromData):
    out_of: float = Field(1, gt=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _names_its_place(self) -> Self:
        if not (self.column or self.property):
            raise ValueError("give {column: NAME} or {property: NAME}. For a whole source, set `trust`")
        return self


def in_full(key: str, given: Any, is_table: bool) -> Any:
    """`as_of: 2026-03-01` is a date, and `as_of: updated` a column or a property."""
    if isinstance(given, dict | list | Section | None):
        return given
    text = str(given).strip()
    if key == "as_of" and _YEAR.search(text) and not _NAME.search(text):
        return {"default": text}
    return {"column" if is_table else "property": text} if re.search(r"[^\W\d]", text) else {}


def _rules_in(given: Any) -> Any:
    rules = given.split(",") if isinstance(given, str) else given
    if not isinstance(rules, list | tuple):
        return given
    rules = [re.sub(r"[\s-]+", "_", str(rule).strip().lower()) for rule in rules]
    return [] if rules == ["none"] else list(dict.fromkeys(rules))


def _by_property(given: Any) -> Any:
    return {DEFAULT: given} if isinstance(given, str | list | tuple) else given


def _of_properties(given: dict[str, Any]) -> dict[str, Any]:
    for name in given:
        if name != DEFAULT and ":" not in name:
            raise ValueError(
                f"'{name}' is neither a property nor `default`. Write, for example, "
                "{default: [newest, rank], ex:name: longest}, where a later rule is the fall-back"
            )
    return given


Survivorship = Annotated[
    dict[str, Annotated[tuple[Rule, ...], BeforeValidator(_rules_in)]],
    BeforeValidator(_by_property),
    AfterValidator(_of_properties),
]


def default_rules(survivorship: Survivorship, sources: Iterable[Any]) -> tuple[Rule, ...]:
    """Unless they are given, those for the sources' settings that no property's rule uses."""
    if DEFAULT in survivorship:
        return survivorship[DEFAULT]
    used = {rule for rules in survivorship.values() for rule in rules}
    if "most_trusted" in used:
        used.add("most_confident")
    given = {key for source in sources for key in RULE_OF if getattr(source, key) is not None}
    return tuple(rule for key, rule in RULE_OF.items() if key in given and rule not in used)


class Gold(Section):
    path: Strings = Field(min_length=1)
    like: str | None = None  # the source whose mapping reads a table
    hold_out: float = Field(0, ge=0, lt=1)  # the share of its individuals that is left for `evaluate`

    @model_validator(mode="before")
    @classmethod
    def _only_the_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | list | tuple) else given

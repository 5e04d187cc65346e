"""The `identity` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fedkb_pipeline.project.section import Section, Strings, one_or_many

MATCH_SOURCE = "matches"
DOUBTFUL_MATCH = 0.9  # a match of less probability is a suspect merge


class IdentityKey(Section):
    """Individuals that share a value for each property are one. The properties alone are a short form."""

    properties: Strings = Field(min_length=1)
    of_class: str | None = Field(None, alias="class")

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str | list | tuple):
            return {"properties": given}
        if isinstance(given, dict) and "properties" not in given:
            return {"properties" if key == "property" else key: value for key, value in given.items()}
        return given


class Match(Section):
    """Records that look alike are one. `true` is the short form."""

    sources: Strings = ()  # entries of `sources`; by default all
    of_class: Strings = Field((), alias="class")  # by default, every individual that has a value
    ignore: Strings = ()  # properties that are no evidence
    duplicates: dict[str, bool] = {}  # whether an entry lists things twice; by default the data tells
    threshold: float = Field(0.5, ge=0.5, lt=1)  # the least probability of a match


def _on_or_off(given: Any) -> Any:
    if not isinstance(given, str | bool):
        return given
    if (word := str(given).lower()) not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError("write true, false, or a mapping such as {sources: [a, b]}")
    return {} if word in ("true", "yes", "on") else None


class Identity(Section):
    same_as: Literal["merge", "ignore"] = "merge"
    keys: Annotated[tuple[IdentityKey, ...], BeforeValidator(one_or_many)] = ()
    match: Annotated[Match | None, BeforeValidator(_on_or_off)] = None
    # Under `method: majority`, merges are always taken as given.
    links: Literal["weighed", "given"] = "weighed"
    placeholders: Strings = ()  # values that merge nothing
    not_placeholders: Strings = ()  # values that merge, however many share them
    unique_names: Literal["all", "per-source", "none"] = "all"
    # A cluster of more names than this is flagged. By default: 10, or three per source if that is more.
    max_cluster_size: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _matches_merge(self) -> Self:
        if self.match and self.same_as == "ignore":
            raise ValueError(
                "matches are links, which `same_as: ignore` would not follow; keep one of the two"
            )
        return self

"""The keys of `fedkb.yaml`."""

from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.project.comparison import Comparison, Names
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.project.identity import MATCH_SOURCE, Identity
from fedkb_pipeline.project.knowledge import Gold, Survivorship
from fedkb_pipeline.project.queries import SavedQuery
from fedkb_pipeline.project.rules import OwnRule
from fedkb_pipeline.project.section import Bytes, Probability, Section, Strings, one_or_many
from fedkb_pipeline.project.sources import Source

FORMAT_VERSION = 1
LEAST_MEMORY = 10**9


class Config(Section):
    version: int = FORMAT_VERSION
    ontology: Strings = ()
    shapes: Strings = ()
    sources: tuple[Source, ...]
    prefixes: dict[str, str] = {}
    logic: Literal["owl-rl", "dl-lite"] = "owl-rl"
    presets: Annotated[tuple[Literal["skos"], ...], BeforeValidator(one_or_many)] = ()
    single_valued: Strings = ()
    rules: tuple[OwnRule, ...] = ()
    axioms: Strings = ()
    disabled_axioms: Strings = ()
    compare: dict[str, Comparison] = {}
    identity: Identity = Field(default_factory=Identity)
    names: Names = Field(default_factory=Names)
    method: Literal["majority", "evidence"] = "evidence"
    survivorship: Survivorship = {}
    gold: Gold | None = None
    seed: int = 0
    default_trust: Probability = 0.5
    max_conflicts: int = Field(0, ge=0)
    history: int = Field(20, ge=1)
    schedule: str = "0 3 * * *"
    memory_limit: Bytes | None = None
    scheduler: str | None = None
    exports: tuple[Export, ...] = ()
    queries: tuple[SavedQuery, ...] = ()

    @field_validator("sources", "rules")
    @classmethod
    def _names_differ(cls, entries: tuple[Source | OwnRule, ...], info: ValidationInfo) -> tuple[Any, ...]:
        for name, uses in Counter(entry.name for entry in entries).items():
            if uses > 1:
                raise ValueError(f"{uses} {info.field_name} are named '{name}'; give each its own name")
        return entries

    @field_validator("identity")
    @classmethod
    def _matches_known_sources(cls, identity: Identity, info: ValidationInfo) -> Identity:
        if identity.match and "sources" in info.data:
            names = [source.name for source in info.data["sources"]]
            if MATCH_SOURCE in names:
                raise ValueError(f"`match` keeps the name '{MATCH_SOURCE}' for its links; rename that source")
            for name in (*identity.match.sources, *identity.match.duplicates):
                if name not in names:
                    raise ValueError(
                        f"`match` names '{name}', which is no source.{did_you_mean(name, names)}"
                    )
        return identity

    @field_validator("memory_limit")
    @classmethod
    def _enough_to_start(cls, limit: int | None) -> int | None:
        if limit is not None and limit < LEAST_MEMORY:
            raise ValueError("fedkb needs at least 1GB")
        return limit

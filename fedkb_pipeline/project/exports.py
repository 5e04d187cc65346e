"""An entry of `exports`, which is also what `fedkb export` is told."""

import re
from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from fedkb_pipeline.project.section import AssetName, Section, Strings

Kind = Literal["report", "repaired", "patch", "shacl", "junit", "markdown", "tables", "golden", "sssom"]
KINDS: tuple[str, ...] = get_args(Kind)

# The kinds that each option is for.
OPTIONS = {
    "source": ("repaired", "patch"),
    "all": ("patch",),
    "graph": ("patch",),
    "merge_names": ("repaired",),
    "prefer": ("repaired",),
    "links": ("repaired",),
    "keep_consequences": ("repaired",),
    "trust": ("repaired",),
    "own_graphs": ("repaired",),
    "format": ("tables",),
    "tables": ("tables",),
    "limit": ("report",),
    "details": ("golden",),
}


class Export(Section):
    kind: Kind
    path: str = Field(min_length=1)
    name: AssetName | None = None
    source: str | None = None
    all: bool = False
    graph: str | None = None
    merge_names: bool = False
    prefer: Strings = ()
    links: bool = False
    keep_consequences: bool = False
    trust: bool = False
    own_graphs: bool = False
    format: Literal["parquet", "csv"] | None = None
    tables: Strings = ()
    limit: int | None = Field(None, ge=1)
    details: bool = False

    @model_validator(mode="after")
    def _options_fit_the_kind(self) -> Self:
        for option, kinds in OPTIONS.items():
            if getattr(self, option) and self.kind not in kinds:
                raise ValueError(f"`{option}` is for {' and '.join(kinds)}, not for {self.kind}")
        return self

    @property
    def asset_name(self) -> str:
        """`name`, else the path in the letters that Dagster allows."""
        return self.name or re.sub(r"[^A-Za-z0-9]+", "_", self.path).strip("_") or self.kind


# Written by every run.
REPORT = Export(kind="report", path=".fedkb/report.html")

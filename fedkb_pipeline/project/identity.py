"""The `identity` section."""

from typing import Literal

from fedkb_pipeline.project.section import Section


class Identity(Section):
    same_as: Literal["merge", "ignore"] = "merge"
    keys: tuple[str, ...] = ()
    unique_names: Literal["all", "per-source", "none"] = "all"

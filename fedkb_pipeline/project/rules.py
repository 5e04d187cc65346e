"""An entry of `rules`."""

import re
from typing import Self

from pydantic import model_validator

from fedkb_pipeline.project.section import AssetName, Section, Strings


class OwnRule(Section):
    name: AssetName
    never: str | None = None  # a SPARQL pattern
    # Things that share a value for each of `given` have the same value for `one`.
    given: Strings = ()
    one: str | None = None

    @property
    def asks_the_time(self) -> bool:
        return bool(re.search(r"\bNOW\s*\(", self.never or "", re.IGNORECASE))

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.never is not None and (self.given or self.one is not None):
            raise ValueError("`never` cannot stand beside `given` or `one`. Make them two rules")
        if self.never is None and self.one is not None and not self.given:
            raise ValueError(
                "`one` needs `given`, the properties that decide it. "
                "For one value per thing, list the property under `single_valued`"
            )
        if self.never is None and self.one is None:
            raise ValueError("give either `never`, a pattern that must not match, or both `given` and `one`")
        return self

"""An entry of `queries`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from fedkb_pipeline.project.section import AssetName, Probability, Seconds, Section

Over = Literal["repaired", "cautious", "brave", "every-repair"]
Count = Literal["known", "at-least", "certain-range", "possible-range", "repair-range"]
# With the format of each.
ENDINGS = {f".{name}": name for name in ("csv", "tsv", "json", "xml", "parquet", "trig", "jsonld")}
ENDINGS |= {".ttl": "turtle", ".nt": "ntriples", ".nq": "nquads", ".rdf": "rdfxml"}


class SavedQuery(Section):
    name: AssetName
    sparql: str | None = None
    file: str | None = None
    path: str | None = None
    over: Over = "repaired"
    count: Count = "known"
    min_trust: Probability | None = None
    timeout: Seconds | None = Field(None, gt=0)
    spreadsheet_safe: bool = False

    @field_validator("path")
    @classmethod
    def _names_a_format(cls, path: str | None) -> str | None:
        if path is not None and Path(path).suffix.lower() not in ENDINGS:
            raise ValueError(f"end it in one of {', '.join(ENDINGS)}")
        return path

    @model_validator(mode="after")
    def _has_one_text(self) -> Self:
        if (self.sparql is None) == (self.file is None):
            raise ValueError("give either `sparql`, the query itself, or `file`, the file that holds it")
        return self

    def output(self, root: Path) -> Path:
        return root / (self.path or f".fedkb/exports/queries/{self.name}.csv")

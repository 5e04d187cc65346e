"""An entry of `sources`."""

import os
import re
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import parse_qs, quote, unquote, urlsplit

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.project.knowledge import AsOf, Confidence, in_full
from fedkb_pipeline.project.section import Probability, Seconds, Section, Strings, one_or_many
from fedkb_pipeline.project.tables import CONTENT, Table

ONTOLOGY_SOURCE = "ontology"

TableFormat = Literal["csv", "tsv", "parquet", "excel", "json", "sssom", "sqlite", "duckdb"]
Format = Literal["ntriples", "nquads", "turtle", "trig", "rdfxml", "jsonld", TableFormat]
TABLE_FORMATS = get_args(TableFormat)

_FILE_KEYS = ("format", "base", "contexts", "table")
_ENDPOINT_KEYS = ("graphs", "slice", "page_size", "stable_blank_nodes")
_RDF_KEYS = ("base", "contexts", "type_predicates", "subclass_predicates")

SSSOM_NAME = re.compile(r"(?i).*\.sssom\.tsv(\.\w+)?(\?.*)?")
_SSSOM_TABLE = {
    "subject": "{subject_id}",
    "columns": {"object_id": {"property": "{predicate_id}", "iri": "{object_id}"}},
}


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


class Split(Section):
    """Either `by` or `column` is set."""

    by: Literal["graph", "graph-host"] | None = None
    column: str | None = None


def _split_by_word(value: Any) -> Any:
    if value in ("graph", "graph-host"):
        return {"by": value}
    if isinstance(value, str) or value == {}:
        hint = did_you_mean(str(value), ("graph", "graph-host"))
        raise ValueError(f"must be graph, graph-host or {{column: NAME}}.{hint}")
    return value


class Slice(Section):
    """The part of an endpoint to read. All that is given must hold."""

    where: str | None = None
    iri_prefix: str | None = None
    named_by_others: bool = False
    constrained_only: bool = False


class Credentials(Section):
    """The names of the environment variables that hold them."""

    user_env: str | None = None
    password_env: str | None = None
    token_env: str | None = None
    scheme: Literal["basic", "digest"] = "basic"

    @model_validator(mode="after")
    def _password_or_token(self) -> Self:
        if bool(self.user_env) != bool(self.password_env) or bool(self.user_env) == bool(self.token_env):
            raise ValueError("give user_env and password_env, or token_env alone")
        return self


class Source(Section):
    name: str
    path: Strings = ()
    format: Format | None = None
    base: str | None = None
    contexts: dict[str, str] = {}
    table: Table | None = None
    split: Annotated[Split | None, BeforeValidator(_split_by_word)] = None
    endpoint: str | None = None
    database: str | None = None  # the address of a PostgreSQL database
    graphs: Strings = ()
    slice: Slice = Field(default_factory=Slice)
    page_size: int = Field(10_000, ge=1)
    stable_blank_nodes: bool = False
    redirect_hosts: Strings = ()
    credentials: Credentials | None = None
    user_agent: str | None = None
    timeout: Seconds = Field(300, gt=0)
    retries: int = Field(4, ge=0, le=20)
    type_predicates: Strings = ()
    subclass_predicates: Strings = ()
    interval: Seconds = 3600
    max_age: Seconds = 86400
    trust: Probability | None = None
    signature_trust: dict[str, Probability] = {}
    authoritative: bool = False
    as_of: AsOf | None = None
    confidence: Confidence | None = None
    rank: int | None = Field(None, ge=0, le=10**9)  # the lowest comes first

    @model_validator(mode="before")
    @classmethod
    def _sssom_needs_no_mapping(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("table"):
            return given
        paths = one_or_many(given.get("path"))
        is_named = (
            isinstance(paths, list | tuple)
            and paths
            and all(SSSOM_NAME.fullmatch(str(each)) for each in paths)
        )
        if (given.get("format") or (is_named and "sssom")) != "sssom":
            return given
        confidence = given.get("confidence") or {"column": "confidence"}
        return given | {"format": "sssom", "table": _SSSOM_TABLE, "confidence": confidence}

    @field_validator("table")
    @classmethod
    def _with_a_subject(cls, table: Table | None, info: ValidationInfo) -> Table | None:
        if not table or table.subject:
            return table
        name = quote(info.data.get("name", ""), safe="", errors="replace")
        return table.model_copy(update={"subject": f"urn:fedkb:{name}:{{{CONTENT}}}"})

    @field_validator("as_of", "confidence", mode="before")
    @classmethod
    def _short_form(cls, given: Any, info: ValidationInfo) -> Any:
        return in_full(str(info.field_name), given, bool(info.data.get("table")))

    @field_validator("as_of", "confidence")
    @classmethod
    def _fits_the_data(cls, given: AsOf | Confidence, info: ValidationInfo) -> AsOf | Confidence:
        if "table" in info.data and (given.property if info.data["table"] else given.column):
            raise ValueError("a table has it in {column: NAME}, and RDF in its graphs' {property: NAME}")
        return given

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        if not name.strip() or not name.isprintable() or "/" in name:
            raise ValueError("a name is printable text without '/', which marks the parts of a split")
        if name == ONTOLOGY_SOURCE:
            raise ValueError("that name is kept for the facts in the ontology's files; choose another")
        return name

    @field_validator("user_agent")
    @classmethod
    def _fit_for_a_header(cls, agent: str | None) -> str | None:
        if agent and not (agent.isascii() and agent.strip().isprintable()):
            raise ValueError("HTTP allows only one line of ASCII here")
        return agent and agent.strip()

    @field_validator("base")
    @classmethod
    def _absolute_iri(cls, base: str | None) -> str | None:
        from pyoxigraph import NamedNode

        return None if base is None else NamedNode(base).value

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if sum(map(bool, (self.path, self.endpoint, self.database))) != 1:
            raise ValueError(f"source '{self.name}' needs either `path` or `endpoint` or `database`")
        if self.endpoint:
            self._refuse(_FILE_KEYS, "is for a source with `path`")
            if not is_url(self.endpoint):
                raise ValueError(f"the endpoint of '{self.name}' must start with http:// or https://")
        else:
            self._refuse(_ENDPOINT_KEYS, "is for a source with `endpoint`")
        if self.table:
            self._refuse(_RDF_KEYS, "is for RDF, not for a table")
        if self.format and (self.format in TABLE_FORMATS) != bool(self.table):
            formats = ", ".join(TABLE_FORMATS)
            raise ValueError(f"in source '{self.name}', `table` goes with the formats {formats}")
        if self.split and (
            bool(self.split.column) != bool(self.table) or bool(self.split.by) == bool(self.table)
        ):
            raise ValueError(f"in source '{self.name}', split a table by {{column: NAME}}, and RDF by graph")
        if any("@" in urlsplit(url).netloc for url in (self.endpoint or "", *self.path) if is_url(url)):
            raise ValueError(f"the address of '{self.name}' holds credentials; name them under `credentials`")
        return self

    @model_validator(mode="after")
    def _reaches_its_database(self) -> Self:
        """Of the whole entry, as the error about one key would repeat the address and any password in it."""
        if not (address := self.database):
            return self
        whose = f"the database of '{self.name}'"
        if not address.startswith(("postgresql://", "postgres://")):
            raise ValueError(f"write {whose} as postgresql://HOST/NAME. SQLite and DuckDB go under `path`")
        if re.match(r"\w+://[^@]*:.*@", address) or re.search(r"[?&]\w*password=", unquote(address)):
            raise ValueError(
                f"the address of {whose} holds a password; name its variable under `credentials`"
            )
        if not (self.table and (self.table.relation or self.table.query)):
            raise ValueError(f"{whose} needs a `table` with `from` or `query`")
        if self.credentials and self.credentials.token_env:
            raise ValueError(f"{whose} takes user_env and password_env, and no token")
        self._refuse(("format",), "is for a source with `path`")
        return self

    def in_address(self, parameter: str) -> list[str]:
        """The values that the endpoint's address gives to a parameter."""
        return parse_qs(urlsplit(self.endpoint or "").query).get(parameter, [])

    def _refuse(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if key in self.model_fields_set and getattr(self, key):
                raise ValueError(f"`{key}` {reason}; remove it from source '{self.name}'")


def secret_of(source: Source, variable: str | None) -> str:
    if not (value := os.environ.get(str(variable))):
        fault = f"takes its credentials from the environment variable {variable}, which is not set"
        raise ConfigError(f"source '{source.name}' {fault}. Set it.", "fedkb.yaml")
    return value


def marking_columns(source: Source) -> dict[str, str]:
    """The columns that hold a row's `as_of` and `confidence`."""
    marks = {"as_of": source.as_of, "confidence": source.confidence}
    return {key: mark.column for key, mark in marks.items() if mark and mark.column}

"""The `table` of a source: how rows become assertions."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fedkb_pipeline.project.section import Section, Strings

# {column}, or {+column} to keep characters such as / and : as they are.
PLACEHOLDER = re.compile(r"\{(\+?)([^{}]+)\}")
# Stands in a template as a column does, for a digest of the row's cells.
CONTENT = "#content"

# The first of the hundred years that a year of two digits can mean.
CenturyStart = Annotated[int | None, Field(ge=1000, le=9900)]


class Column(Section):
    property: str
    datatype: str | None = None
    language: str | None = Field(None, pattern=r"^[a-zA-Z]{2,8}(-[a-zA-Z0-9]{1,8})*$")
    iri: str | None = None
    separator: str | None = Field(None, min_length=1)
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    century_start: CenturyStart = None
    missing: Strings = ()  # beside the table's

    @model_validator(mode="after")
    def _one_kind_of_object(self) -> Self:
        given = [key for key in ("datatype", "language", "iri") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"'{given[0]}' and '{given[1]}' exclude each other; keep one")
        return self


def _only_the_property(value: Any) -> Any:
    return {"property": value} if isinstance(value, str) else value


def _is_name(value: Any) -> bool:
    return type(value) in (str, int) and bool(str(value).strip())


class Table(Section):
    subject: str = ""  # a source gives one that is made of CONTENT
    named_by: Strings = ()  # the columns of CONTENT; by default all that are mapped
    classes: Strings = Field((), alias="class")
    columns: dict[str, Annotated[Column, BeforeValidator(_only_the_property)]] = {}
    delimiter: str | None = None
    quoted: bool | None = None  # by default true, with a watch for stray quotes
    encoding: str | None = None
    header_line: int | None = Field(None, ge=1)
    header: bool | tuple[str, ...] = True  # or the names of the columns, for a table that has none
    sheet: str | None = None
    records: str | None = None  # where they are in a JSON document
    relation: str | None = Field(None, alias="from")  # a table or view of a database
    query: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    century_start: CenturyStart = None
    missing: Strings = ()

    @field_validator("subject")
    @classmethod
    def _names_a_column(cls, template: str) -> str:
        if not PLACEHOLDER.search(template):
            raise ValueError("name the column that identifies a row, as in http://example.org/item/{id}")
        return template

    @field_validator("header", mode="before")
    @classmethod
    def _names_or_none(cls, header: Any) -> Any:
        if (word := str(header).lower()) in ("true", "false"):
            return word == "true"
        if not header or not isinstance(header, list | tuple) or not all(map(_is_name, header)):
            raise ValueError("for a table with no header, give false or names, as in [id, name, city]")
        return tuple(map(str, header))

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str) -> str:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n'):
            raise ValueError("give one ASCII character, or the word tab")
        return delimiter

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            b"\0\0\0\0".decode(encoding, "ignore")
        except (LookupError, TypeError):
            raise ValueError("no such encoding; try utf-8, windows-1252 or utf-16") from None
        return codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _asserts_something(self) -> Self:
        if not (self.classes or self.columns):
            raise ValueError("maps nothing; add `class` or `columns`")
        if self.relation and self.query:
            raise ValueError("'from' and 'query' exclude each other; keep one")
        is_by_content = not self.subject or CONTENT in columns_in(self.subject)
        if self.named_by and not is_by_content:
            raise ValueError("`named_by` is for a table with no `subject`; keep one")
        if is_by_content and not self.used_columns():
            raise ValueError("give `subject`, or `columns` to name the rows by")
        return self

    def key_columns(self) -> list[str]:
        """The columns that a row's subject is made of."""
        return [name for name in columns_in(self.subject) if name != CONTENT]

    def content_columns(self) -> list[str]:
        """The columns that CONTENT is made of, if the subject has it."""
        return list(self.named_by or self.used_columns()) if CONTENT in columns_in(self.subject) else []

    def templates(self) -> list[str]:
        of_columns = (each for column in self.columns.values() for each in (column.iri, column.property))
        return [self.subject, *self.classes, *filter(None, of_columns)]

    def used_columns(self) -> list[str]:
        filled = (name for each in self.templates() for name in columns_in(each))
        return [name for name in dict.fromkeys([*filled, *self.columns, *self.named_by]) if name != CONTENT]


def columns_in(template: str) -> list[str]:
    return [name for _, name in PLACEHOLDER.findall(template)]

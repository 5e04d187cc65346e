"""What the cells of a column become: individuals, or literals of the datatype that their property has."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.tables import Column
from fedkb_pipeline.sources.tables.templates import full_iri
from fedkb_pipeline.terms.limits.model import Limit, datatypes_in, is_limit, limit_of
from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.values import DATATYPES, is_checked
from fedkb_pipeline.terms.vocabulary import LANG_STRING, LITERAL, OWL, PLAIN_LITERAL, STRING, TYPE, XSD

_LINKS = (TYPE, OWL + "sameAs", OWL + "differentFrom")
_SPELLED_AS = {OWL + "real": XSD + "decimal", OWL + "rational": XSD + "decimal", PLAIN_LITERAL: STRING}


class Outlet(NamedTuple):
    """A column's cells for the properties that type them alike. There are several only if rows name them."""

    name: str
    column: Column
    properties: list[str]
    datatype: str | None  # None for individuals
    union: Limit | None  # a range of several datatypes, among which each cell finds its own


def outlets_of(
    name: str, column: Column, properties: Iterable[str], tbox: TBox, prefixes: dict[str, str]
) -> list[Outlet]:
    by_type = defaultdict(list)
    for iri in properties:
        by_type[_type(name, column, iri, tbox, prefixes)].append(iri)
    return [Outlet(name, column, alike, *typing) for typing, alike in by_type.items()]


def datatypes_to_try(union: Limit) -> list[str]:
    named = {_SPELLED_AS.get(each, each) for each in datatypes_in(union)} - {LANG_STRING, LITERAL}
    return sorted(named, key=lambda each: (each == STRING, _narrowest_first(each)))


def _type(
    name: str, column: Column, iri: str, tbox: TBox, prefixes: dict[str, str]
) -> tuple[str | None, Limit | None]:
    union: Limit | None = None
    if column.iri or column.language:
        return LANG_STRING if column.language else None, None
    if column.datatype:
        datatype = full_iri(column.datatype, prefixes)
        is_unknown = datatype.startswith(XSD) and not is_checked(datatype)
        if is_unknown and not datatype.endswith(("QName", "NOTATION")):
            hint = did_you_mean(column.datatype, (each.replace(XSD, "xsd:") for each in DATATYPES))
            fault = f"the column '{name}' has the unknown datatype '{column.datatype}'."
            raise ConfigError(fault + hint, CONFIG_FILE)
    else:
        ranges = {each.datatype for each in tbox.value_ranges(iri)}
        if iri in _LINKS or ranges == {OWL + "Thing"}:
            return None, None
        limits = sorted(filter(is_limit, ranges))
        ranges -= {LITERAL, OWL + "Thing", *limits}
        if limits and not ranges:
            union = ("all", *map(limit_of, limits))
        by_shapes = tbox.shapes.datatype_for(iri)
        datatype = min(ranges, key=_narrowest_first, default=by_shapes or STRING)
    if datatype == LANG_STRING:
        fault = f"the values of {column.property} need a tag."
        raise ConfigError(f"{fault} Give the column '{name}' a `language`.", CONFIG_FILE)
    return _SPELLED_AS.get(datatype, datatype), union


def _narrowest_first(datatype: str) -> tuple[bool, bool, bool, str]:
    """Any would do, as ranges are checked by value. This picks the same one each time."""
    is_integer = datatype.removeprefix(XSD) in INTEGER_BOUNDS
    return not is_checked(datatype), datatype in _SPELLED_AS, not is_integer, datatype

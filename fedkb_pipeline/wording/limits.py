"""Why a value is outside a facet or an enumeration."""

from fedkb_pipeline.terms.limits.facets import length_of
from fedkb_pipeline.terms.limits.model import BINARIES, TEXTS, Limit, is_limit, limit_of, split_key
from fedkb_pipeline.terms.limits.order import NUMBERS, SIGNS, has_zone, is_within
from fedkb_pipeline.terms.ranges import is_inside
from fedkb_pipeline.terms.values import ILL_TYPED, value_key
from fedkb_pipeline.wording.naming import Naming, Triple
from fedkb_pipeline.wording.text import counted, cut, listed, printable

# For a number, and for a time.
_BEYOND = {
    "minInclusive": ("is under", "is before"),
    "maxInclusive": ("is over", "is after"),
    "minExclusive": ("is not over", "is not after"),
    "maxExclusive": ("is not under", "is not before"),
}
_LENGTHS = {"length": "not", "minLength": "fewer than", "maxLength": "more than"}
_WIDTH, _SHOWN = 80, 8


def why_outside(naming: Naming, triple: Triple, axiom_id: str) -> list[str]:
    """`135.7 is over 90.` Nothing where the axiom is a plain datatype, whose own words say it all."""
    ranges = sorted(each for each in naming.tbox.value_ranges(triple.predicate) if each.axiom == axiom_id)
    limits = [limit_of(each.datatype) for each in ranges if is_limit(each.datatype)]
    if not (limits and triple.datatype):
        return []
    key = value_key(*triple[2:])
    faults = [] if key.startswith(ILL_TYPED) else _faults(naming, ("all", *limits), key)
    is_text = split_key(key)[0] in TEXTS
    value = naming.object(*triple[2:]) if is_text else _short(triple.object)
    return [f"{value} {listed(list(dict.fromkeys(faults)))}."] if faults else []


def _faults(naming: Naming, limit: Limit, key: str) -> list[str]:
    if is_inside(limit, key):
        return []
    space, form = split_key(key)
    match limit:
        case ("all", *parts):
            # The facets of a datatype say nothing about a value of another.
            types = [fault for part in parts if part[0] == "type" for fault in _faults(naming, part, key)]
            return types[:1] or [fault for part in parts for fault in _faults(naming, part, key)]
        case ("any", *parts):
            return [fault for part in parts for fault in _faults(naming, part, key)]
        case ("type", datatype):
            return [f"is no {naming.name(datatype)}"]
        case ("in", *keys):
            allowed = listed([_spelled(naming, each) for each in keys], _SHOWN)
            return [f"is not among the allowed values ({allowed})"]
        case ("bound", facet, wanted, bound, written) if wanted == space:
            opposite = "<" if SIGNS[facet][0] == ">" else ">"
            if form == "NaN":
                return ["is no number"]
            if (
                space in NUMBERS
                or has_zone(form) == has_zone(bound)
                or is_within(space, form, opposite, bound)
            ):
                return [f"{_BEYOND[facet][space not in NUMBERS]} {_short(written)}"]
            return [f"may lie on either side of {_short(written)}, as only one of the two has a time zone"]
        case ("length", facet, count) if space in (*TEXTS, *BINARIES):
            length = counted(length_of(key), "byte" if space in BINARIES else "character")
            return [f"has {length}, {_LENGTHS[facet]} {count:,}"]
        case ("pattern", _, written):
            return [f"does not match the pattern {_short(written)}"]
        case ("language", _, written):
            return [f"is not tagged with the language {written}"]
    return []


def _spelled(naming: Naming, key: str) -> str:
    space, form = split_key(key)
    if space == "langString":
        language, _, text = form.partition(":")
        return naming.object(text, "", language)
    return naming.name(key) if space in TEXTS else _short(form)


def _short(text: str) -> str:
    return printable(cut(text, _WIDTH))

"""Facets, enumerations and unions of datatypes as limits.

In:   xsd:integer with minInclusive 0 and totalDigits 3, or one of "unknown"
Out:  ("any", ("all", ("type", xsd:integer), ("bound", "minInclusive", …)), ("in", "unknown"))
Lost: "the facet totalDigits". What is lost limits nothing, so no value is blamed for it.
"""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm
from fedkb_pipeline.ontology.normalise.unsupported import described
from fedkb_pipeline.ontology.read.document import Tree, Value
from fedkb_pipeline.terms.limits import patterns
from fedkb_pipeline.terms.limits.model import (
    BINARIES,
    LENGTH_SIGNS,
    NO_LIMIT,
    TEXTS,
    Limit,
    datatypes_in,
    is_limit,
    limit_of,
    split_key,
)
from fedkb_pipeline.terms.limits.order import SIGNS, can_bound, has_zone
from fedkb_pipeline.terms.numbers import INTEGER_BOUNDS
from fedkb_pipeline.terms.ranges import value_spaces
from fedkb_pipeline.terms.samples import holds_at_least
from fedkb_pipeline.terms.values import ILL_TYPED, UNKNOWN, is_checked, value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, LITERAL, OWL, PLAIN_LITERAL, RDF, XSD

# Definitions can share and loop, and the limit spells them out.
_MOST_PARTS, _DEEPEST = 500, 30
_FRACTIONS = {OWL + "real", OWL + "rational"}


class LimitReader:
    """For one range. It adds to `lost` what it cannot check."""

    def __init__(self, definitions: Mapping[str, Sequence[Tree]], lost: list[str]) -> None:
        self._definitions, self._lost = definitions, lost
        self._parts = 0

    def limit(self, tree: Tree, depth: int = 0) -> Limit:
        self._parts += 1
        if self._parts > _MOST_PARTS or depth > _DEEPEST:
            return self._lose("a datatype whose definition is this large, or loops")
        match tree:
            case str() if tree in self._definitions:
                return _all([self.limit(each, depth + 1) for each in self._definitions[tree]])
            case str() if is_checked(tree):
                return ("type", tree)
            case str():
                return NO_LIMIT if tree == LITERAL else self._lose(f"the datatype {last_segment(tree)}")
            case ("IntersectionOf", *parts):
                return _all([self.limit(part, depth + 1) for part in parts])
            case ("UnionOf", *parts) if parts:
                limits = [self.limit(part, depth + 1) for part in parts]
                return NO_LIMIT if NO_LIMIT in limits else ("any", *limits)
            case ("OneOf", *members) if members:
                keys = sorted(set(map(_key, members)))
                if any(key.startswith((ILL_TYPED, UNKNOWN)) for key in keys):
                    return self._lose("an enumeration with a member that is no value of a known datatype")
                return ("in", *keys)
            case ("DatatypeRestriction", base, *facets):
                limit = self.limit(base, depth + 1)
                return _all([limit, *(self._facet(each, limit) for each in facets or [("Unreadable",)])])
        return self._lose(f"{described(tree)} of values")

    def _lose(self, what: str) -> Limit:
        self._lost.append(what)
        return NO_LIMIT

    def _facet(self, tree: Tree, base: Limit) -> Limit:
        match tree:
            case ("Facet", str(iri), Value() as value):
                name = "langRange" if iri == RDF + "langRange" else iri.removeprefix(XSD)
            case _:
                return self._lose(described(("Unreadable",)))
        datatypes, text = datatypes_in(base), value.lexical
        spaces = {space for datatype in datatypes for space in value_spaces(datatype) or ()}
        if name in SIGNS and len(spaces) == 1 and _FRACTIONS.isdisjoint(datatypes):
            if bound := _bound(value, *spaces):
                return ("bound", name, *spaces, bound, text)
        elif name in LENGTH_SIGNS and spaces and spaces <= {*TEXTS, *BINARIES}:
            if not (key := value_key(text, XSD + "unsignedInt")).startswith(ILL_TYPED):
                return ("length", name, int(split_key(key)[1]))
        elif name == "pattern" and spaces and spaces <= {*TEXTS}:
            if (pattern := patterns.from_xsd(text)) is not None:
                return ("pattern", pattern, text)
            if text.startswith("^") or text.endswith("$"):
                return self._lose("a pattern with ^ or $, which are no anchors in XML Schema (drop them)")
            return self._lose("a pattern that is malformed, or that it cannot match exactly")
        elif iri == RDF + "langRange" and "langString" in spaces:
            if pattern := patterns.from_language_range(text):
                return ("language", pattern, text)
        else:
            return self._lose(f"the facet {last_segment(iri)} on this datatype")
        return self._lose(f"this value for the facet {last_segment(iri)}")


def _all(limits: Sequence[Limit]) -> Limit:
    parts = [part for limit in limits for part in (limit[1:] if limit[0] == "all" else [limit])]
    return parts[0] if len(parts) == 1 else ("all", *dict.fromkeys(parts))


def _key(tree: Tree) -> str:
    return value_key(tree.lexical, tree.datatype, tree.language) if isinstance(tree, Value) else ILL_TYPED


def _bound(value: Value, space: str) -> str | None:
    """It is read in the datatype that it limits, as in XML Schema: 90 is a good bound for a double."""
    own_space, text = split_key(_key(value))
    if own_space != space:
        is_floating = own_space in ("float", "double") and space == "decimal"
        own_space, text = split_key(
            value_key(f"{Decimal(text):f}" if is_floating else value.lexical, XSD + space)
        )
    # A time of day is kept in UTC, where the hours between two bounds in another zone may wrap around.
    wraps = space == "time" and has_zone(text) and not value.lexical.endswith(("Z", "00:00"))
    return text if own_space == space and not wraps and can_bound(space, text) else None


def common_datatype(limit: Limit) -> str | None:
    """One that holds all its values. Tables and endpoints type their values by it."""
    datatypes = datatypes_in(limit)
    spaces = {space for datatype in datatypes for space in value_spaces(datatype) or ()}
    if len(datatypes) == 1:
        return datatypes[0]
    if spaces == {"string", "langString"}:
        return PLAIN_LITERAL
    if len(spaces) != 1 or not _FRACTIONS.isdisjoint(datatypes):
        return None
    if all(each.removeprefix(XSD) in INTEGER_BOUNDS for each in datatypes):
        return XSD + "integer"
    return LANG_STRING if spaces == {"langString"} else XSD + min(spaces)


def too_narrow_for_promises(form: NormalForm) -> Iterator[str]:
    """The axioms whose limits may leave an existential no choice of value, so that more would follow.

    With values to spare, one that is only promised can meet a stated one only by a disjointness, an inverse
    functional property or a key.
    """
    limited = ["f" + iri for iri, ranges in form.ranges.items() if any(map(is_limit, ranges))]
    if not limited:
        return
    promised: dict[str, int] = {}
    for _, role, _, count, _ in form.existentials:
        promised[role] = max(count, promised.get(role, 0))
    comparing = {*form.sides, *map(graph.other_end, filter(_is_inverse, form.functional))}
    comparing.update(role for _, roles, _ in form.keys for role in roles)
    for role in sorted(graph.reach(graph.reverse(form.edges), *limited)):
        uppers = form.above(role)
        if role in promised or graph.is_helper(role):
            ranges = [each for up in sorted(uppers) for each in form.ranges.get(up[1:], {}).items()]
            needed = 1 + max(promised.get(upper, 1) for upper in uppers)
            limit = _all([limit_of(datatype) for datatype, _ in ranges])
            if uppers & comparing or not holds_at_least(limit, needed):
                yield from (axiom for datatype, axiom in ranges if is_limit(datatype))


def _is_inverse(role: graph.Node) -> bool:
    return role[0] != "f"

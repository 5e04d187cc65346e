"""What DL-Lite cannot say, as a few shapes of rule over the TBox's concepts and roles.

In:    Grazer ⊑ eats only Plant.   Parent ⊑ at most 2 (child, Adult).
Rules: Some(eats⁻, Grazer, Plant), as whatever a Grazer eats is a Plant.   AtMost(Parent, 2, child, Adult).

A concept or role in a body is matched by every stated or derived fact that lies under it in the hierarchy
(`TBox.subconcepts`, `TBox.subroles`). So ∃P is matched by a class that only promises a P, but a role only by
a link or value that is there. If owl:Thing lies under a concept, every individual is in it.

A derived fact is then treated as an assertion is: it matches bodies, and is held against disjointness,
emptiness, functionality, ranges and irreflexivity. "This must not happen" is a head that is disjoint from
something or empty. A literal is in no concept and starts no link, so nothing is derived about one.

Nested expressions are named by helper classes and roles, which are in the hierarchy like any other.
`TBox.shorten` and `TBox.label` give their expressions. Individuals are named as the ontology spells them, so
merges still apply. `axiom` is an Axiom's id.
"""

from dataclasses import dataclass, fields
from typing import Any

from fedkb_pipeline.ontology.graph import concept_of, is_role, node_of, role_of
from fedkb_pipeline.ontology.model import Concept, Role


@dataclass(frozen=True)
class Among:
    """One of these individuals. It takes no assertion to be so."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class Inside:
    """A literal for which `in_range_sql(datatype)` holds, and whose type is known (or any, for rdfs:Literal).

    `datatype` is an IRI or a limit, as in `ValueRange`, and can always be checked.
    """

    datatype: str


@dataclass(frozen=True)
class Outside:
    """What a range of `datatype` would reject: a literal or an individual for which `in_range_sql` fails."""

    datatype: str


@dataclass(frozen=True)
class Itself:
    """The individual at which the link starts."""


@dataclass(frozen=True)
class Constant:
    """An individual if `datatype` is None, and else a literal."""

    text: str
    datatype: str | None = None
    language: str | None = None


# What an individual can be asked to be.
Member = Concept | Among
# What the far end of a role can be asked to be. None is anything, literals included.
Filler = Concept | Among | Inside | Outside | Itself | None


@dataclass(frozen=True)
class Meet:
    """x is in all the parts → x is in the class `head`. With only `Among`, it needs no assertion."""

    parts: tuple[Member, ...]
    head: Concept
    axiom: str


@dataclass(frozen=True)
class Some:
    """role(x, y), and y fits the filler → x is in the class `head`."""

    role: Role
    filler: Filler
    head: Concept
    axiom: str


@dataclass(frozen=True)
class Chain:
    """first(x, y) and second(y, z) → head(x, z). Any of the roles may be inverse, and z may be a literal."""

    first: Role
    second: Role
    head: Role
    axiom: str


@dataclass(frozen=True)
class Transitive:
    """role(x, y) and role(y, z) → role(x, z). The role is never inverse."""

    role: Role
    axiom: str


@dataclass(frozen=True)
class Fixed:
    """x is in the concept → role(x, value), or role(x, x). With a literal, the role is never inverse."""

    concept: Concept
    role: Role
    value: Constant | Itself
    axiom: str


@dataclass(frozen=True)
class AtMost:
    """Broken at x if x is in `scope`, and role(x, y) for more than `count` different y that fit the filler.

    Values differ as they do under a functional property, by `compare`. A count of 0 also stands for "only
    values of this datatype" (with `Outside`) and for a negative assertion (with `Among` as the scope).
    """

    scope: Member
    count: int
    role: Role
    filler: Filler
    axiom: str


Rule = Meet | Some | Chain | Transitive | Fixed | AtMost

_SHAPES = {
    shape.__name__: shape
    for shape in (Among, Inside, Outside, Itself, Constant, Meet, Some, Chain, Transitive, Fixed, AtMost)
}


def as_stored(part: Any) -> Any:
    """A rule, or a part of one, as JSON."""
    if isinstance(part, Concept | Role):
        return {"node": node_of(part)}
    if isinstance(part, tuple):
        return [as_stored(each) for each in part]
    if type(part).__name__ in _SHAPES:
        return {type(part).__name__: [as_stored(getattr(part, each.name)) for each in fields(part)]}
    return part


def from_stored(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(map(from_stored, stored))
    if not isinstance(stored, dict):
        return stored
    ((shape, content),) = stored.items()
    if shape == "node":
        return role_of(content) if is_role(content) else concept_of(content)
    return _SHAPES[shape](*map(from_stored, content))

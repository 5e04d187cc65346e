"""The vocabulary of a DL-Lite TBox."""

from typing import Literal, NamedTuple


class Role(NamedTuple):
    """An object or data property, read forwards or backwards."""

    iri: str
    inverse: bool = False

    def inverted(self) -> "Role":
        return Role(self.iri, not self.inverse)

    def exists(self) -> "Concept":
        return Concept("object" if self.inverse else "subject", self.iri)


class Concept(NamedTuple):
    """A basic concept: the members of a class, or the subjects (∃P) or objects (∃P⁻) of a property."""

    kind: Literal["class", "subject", "object"]
    iri: str


class Axiom(NamedTuple):
    """An axiom as the ontology states it. `id` depends only on its content."""

    id: str
    text: str  # one line, with prefixed names
    words: str  # a plain sentence, with labels
    file: str | None
    line: int | None


class Side(NamedTuple):
    """One operand of a disjointness axiom. Two different sides of one constraint exclude each other."""

    constraint: int
    position: int
    axiom: str  # an Axiom's id


class Functional(NamedTuple):
    role: Role
    axiom: str


class ValueRange(NamedTuple):
    """What a property's objects must be: a datatype's IRI, rdfs:Literal, or owl:Thing for an individual.

    Or a narrower limit (`terms/limits/model.py`). Its datatype, if it has just one, is a range of its own.
    """

    datatype: str
    axiom: str


class Existential(NamedTuple):
    """Every member of `concept` has at least so many `role` successors in `filler`."""

    concept: Concept
    role: Role
    filler: str | None
    at_least: int
    axiom: str


class Key(NamedTuple):
    """Members of `cls` that share a value for each of the roles are one individual."""

    cls: str
    roles: tuple[Role, ...]
    axiom: str

"""A proof, as a tree whose leaves are the members of a conflict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Axiom, Concept, Role
from fedkb_pipeline.terms.triples import Shape

# A concept or role that a fact is of, and the individual at which that starts.
View = tuple[Concept | Role, str | None]


class Fact(NamedTuple):
    """Under canonical names. An end of a link that is None is "something"."""

    shape: int
    subject: str | None
    signature: str
    object: str | None = None
    datatype: str | None = None
    language: str | None = None

    def views(self) -> list[View]:
        """The first says all that the fact does."""
        if self.shape == Shape.TYPE:
            return [(Concept("class", self.signature), self.subject)]
        ends = [(Role(self.signature), self.subject), (Role(self.signature, True), self.object)]
        named: list[View] = [(role.exists(), end) for role, end in ends if end is not None]
        return [*ends, *named] if len(named) == 2 else named

    def seen_as(self, upper: Concept | Role, view: View) -> "Fact":
        """What follows from one of its views, if that lies under this concept or role."""
        term, start = view
        if isinstance(upper, Concept):
            ends = (None, start) if upper.kind == "object" else (start, None)
            return Fact(Shape.TYPE if upper.kind == "class" else Shape.LINK, ends[0], upper.iri, ends[1])
        if isinstance(term, Role) and term.inverse == upper.inverse:
            return self._replace(signature=upper.iri)
        return self if self.datatype else Fact(self.shape, self.object, upper.iri, self.subject)


class Stated(NamedTuple):
    claim: int
    fact: Fact


@dataclass(eq=False)
class Step:
    """The fact follows from the premises by the axioms. At the root there is none, but the breach."""

    fact: Fact | None
    axioms: list[Axiom]
    premises: list["Step | Stated"]
    # Of the root. The circuit lacks the facts that need no assertion, so the steps may use some unseen.
    may_presume: bool = False

    def walk(self) -> Iterator["Step | Stated"]:
        """In reading order. A step that is used twice comes once."""
        pending: list[Step | Stated] = [self]
        seen = set[Step | Stated]()
        while pending:
            if (each := pending.pop()) not in seen:
                seen.add(each)
                yield each
                pending += reversed(each.premises) if isinstance(each, Step) else ()

    def claims(self) -> list[int]:
        return [each.claim for each in self.walk() if isinstance(each, Stated)]

    def all_axioms(self) -> list[Axiom]:
        steps = (each for each in self.walk() if isinstance(each, Step))
        return list(dict.fromkeys(axiom for each in steps for axiom in each.axioms))

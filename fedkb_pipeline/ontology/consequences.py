"""What a single assertion entails."""

from collections.abc import Iterator
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.terms.triples import Shape


class Term(NamedTuple):
    """A class, or a property with individuals or with literals as objects."""

    shape: Shape
    signature: str

    def concept(self, end: int) -> Concept:
        """What an assertion of this term says about its subject (end 0) or its object (end 1)."""
        return Concept("class", self.signature) if self.shape == Shape.TYPE else self.role(end).exists()

    def role(self, end: int) -> Role:
        return Role(self.signature, bool(end))


def consequences(tbox: TBox, term: tuple[int, str]) -> Iterator[tuple[Term, bool]]:
    """The terms that an assertion entails, and whether their subject is its object."""
    shape, signature = term
    ends = [Concept("class", signature)]
    if shape != Shape.TYPE:
        role, is_link = Role(signature), shape == Shape.LINK
        above = set(tbox.superroles(role))
        if above & {Role(SAME_AS), Role(SAME_AS, True)}:
            above |= {each.inverted() for each in tbox.superroles(Role(SAME_AS))}
            above |= tbox.superroles(Role(SAME_AS))
        yield from (
            (Term(Shape(shape), each.iri), each.inverse) for each in above if is_link or not each.inverse
        )
        ends = [role.exists(), role.inverted().exists()][: 1 + is_link]
    for end, concept in enumerate(ends):
        classes = (each.iri for each in tbox.superconcepts(concept) if each.kind == "class")
        yield from ((Term(Shape.TYPE, iri), bool(end)) for iri in classes)

"""Links that would break nothing if they ran the other way."""

from collections.abc import Iterable

from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.terms.triples import Shape

# A term, and which end of its assertions names the witness.
End = tuple[Term, int]


def fits_reversed(tbox: TBox, own: End, opponents: Iterable[End]) -> bool:
    """Whether the link's other end could stand where this one is opposed."""
    term, end = own
    if term.shape != Shape.LINK:
        return False
    taken = {side.constraint: side.position for side in tbox.concept_sides(term.concept(1 - end))}
    return all(
        taken.get(side.constraint, side.position) == side.position
        for other, at in opponents
        for side in tbox.concept_sides(other.concept(at))
    )

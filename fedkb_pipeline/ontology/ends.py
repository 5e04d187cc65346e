"""What the TBox says about each class and property that the data uses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.model import Functional, Role, Side, ValueRange
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.project.comparison import BY_VALUE, Comparison
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.vocabulary import LITERAL


@dataclass(frozen=True)
class End:
    """The constraints on one end of a term's assertions. Its number is 2 × the term's, plus the end."""

    concept_sides: frozenset[Side] = frozenset()
    role_sides: frozenset[Side] = frozenset()
    functionals: frozenset[Functional] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.concept_sides or self.role_sides or self.functionals)


class Vocabulary:
    """The terms in use, numbered in sorted order, with their constraints."""

    def __init__(self, tbox: TBox, terms: Sequence[Term], compare: Mapping[str, Comparison]) -> None:
        self.tbox, self.terms = tbox, terms
        self._compare = compare
        self.ends = [self._end(term, end) for term in terms for end in (0, 1)]

    def _end(self, term: Term, end: int) -> End:
        if term.shape == Shape.TYPE:
            return End() if end else End(self.tbox.concept_sides(term.concept(0)))
        role = term.role(end)
        functionals = self._widest(self.tbox.functionals(role))
        if term.shape == Shape.LITERAL and end:
            return End(functionals=functionals)
        return End(self.tbox.concept_sides(term.concept(end)), self.tbox.role_sides(role), functionals)

    def _widest(self, functionals: Iterable[Functional]) -> frozenset[Functional]:
        """Drop a functionality that another implies, which would only find the same pairs again."""
        kept: list[Functional] = []
        for narrow in sorted(functionals, key=lambda each: (len(self.tbox.superroles(each.role)), each)):
            above, settings = self.tbox.superroles(narrow.role), self.comparison(narrow.role)
            if not any(wide.role in above and self.comparison(wide.role) == settings for wide in kept):
                kept.append(narrow)
        return frozenset(kept)

    def comparison(self, role: Role) -> Comparison | None:
        """None where values are compared as they are."""
        found = comparison_of(self.tbox, self._compare, Role(role.iri))
        return None if found == BY_VALUE else found

    def unsatisfiable(self, term: Term) -> str | None:
        return self.tbox.unsatisfiable(term.concept(0))

    def loop_axiom(self, number: int) -> str | None:
        """The axiom that an assertion breaks if its subject is its object."""
        if self.terms[number].shape != Shape.LINK:
            return None
        start, finish = self.ends[2 * number], self.ends[2 * number + 1]
        return (
            self.tbox.irreflexive(self.terms[number].signature)
            or opposing_axiom(start.role_sides, finish.role_sides)
            or opposing_axiom(start.concept_sides, finish.concept_sides)
        )

    def value_ranges(self, term: Term) -> list[ValueRange]:
        """The ranges that an assertion of this term could be outside of."""
        if term.shape == Shape.TYPE:
            return []
        settings = self.comparison(term.role(0))
        ranges = sorted(self.tbox.value_ranges(term.signature))
        if term.shape == Shape.LINK:
            ranges_at_stake = [each for each in ranges if each.datatype != THING]
        else:
            ranges_at_stake = [each for each in ranges if each.datatype != LITERAL]
        if settings and settings.ignore_prefixes:
            # The user has said that an IRI and a text may spell one value of this property.
            return [e for e in ranges_at_stake if term.shape == Shape.LITERAL and e.datatype != THING]
        return sorted(ranges_at_stake, key=lambda each: each.datatype == LITERAL)

    def is_constrained(self, number: int) -> bool:
        term = self.terms[number]
        if self.tbox.is_reached(term.signature):
            return True
        ends = self.ends[2 * number] or self.ends[2 * number + 1]
        datatypes = [each for each in self.value_ranges(term) if each.datatype not in (THING, LITERAL)]
        misused = term.shape != Shape.TYPE and len(datatypes) < len(self.value_ranges(term))
        return bool(ends or datatypes or misused or self.unsatisfiable(term) or self.loop_axiom(number))


def opposing_axiom(left: Iterable[Side], right: Iterable[Side]) -> str | None:
    positions: dict[int, set[int]] = {}
    for side in left:
        positions.setdefault(side.constraint, set()).add(side.position)
    opposed = (side.axiom for side in right if positions.get(side.constraint, set()) - {side.position})
    return min(opposed, default=None)

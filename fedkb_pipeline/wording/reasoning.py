"""The axioms that lead from an assertion to the one that it breaks."""

from collections.abc import Iterator

from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.model import Axiom, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.terms.triples import Shape

_UNSTATED = {
    "well-typed": "A literal must be a value of its own datatype.",
    "owl:differentFrom": "Names that are said to differ cannot be one individual.",
    "owl:AllDifferent": "Names that are said to differ cannot be one individual.",
}


def axiom_of(tbox: TBox, axiom_id: str, text: str) -> Axiom:
    """Also for the rules of RDF and OWL themselves, which no ontology states."""
    return tbox.axioms.get(axiom_id) or Axiom(axiom_id, text, _UNSTATED.get(axiom_id, f"{text}."), None, None)


def chain_to(tbox: TBox, kind: str, axiom_id: str, term: Term, ends: tuple[int, ...]) -> list[Axiom]:
    """A shortest chain, without the broken axiom. `ends` are those of the assertion that name the witness."""
    if kind in SET_KINDS:  # their assertions get there together, as a proof shows
        return []
    if kind == "unsatisfiable":
        chain = tbox.why_unsatisfiable(term.concept(0))
    elif kind in ("datatype", "irreflexive"):
        chain = tbox.why_under(Role(term.signature), holder_of(tbox, axiom_id, term.signature))
        if kind == "irreflexive" and tbox.irreflexive(term.signature) != axiom_id:
            chain = [step for end in (0, 1) for step in next(_chains(tbox, axiom_id, term, end), [])]
    else:
        chain = next((found for end in ends for found in _chains(tbox, axiom_id, term, end)), [])
    return [step for step in dict.fromkeys(chain) if step.id != axiom_id]


def chain_of(
    tbox: TBox, kind: str, axiom_id: str, shape: int, signature: str, at_subject: bool
) -> list[Axiom]:
    """The same, for a row of `conflict_assertions`. A loop has the witness at both ends."""
    return chain_to(tbox, kind, axiom_id, Term(Shape(shape), signature), (0, 1) if at_subject else (1,))


def _chains(tbox: TBox, axiom_id: str, term: Term, end: int) -> Iterator[list[Axiom]]:
    concept, role = term.concept(end), term.role(end)
    found = [
        tbox.why_side(concept, side) for side in sorted(tbox.concept_sides(concept)) if side.axiom == axiom_id
    ]
    if term.shape != Shape.TYPE:
        found += [
            tbox.why_side(role, side) for side in sorted(tbox.role_sides(role)) if side.axiom == axiom_id
        ]
        found += [
            tbox.why_under(role, each.role) for each in tbox.functionals(role) if each.axiom == axiom_id
        ]
    return iter(sorted(found, key=len))


def holder_of(tbox: TBox, axiom_id: str, signature: str) -> Role:
    """The highest property, from this one up, that has this range or is irreflexive by this axiom."""

    def has_it(role: Role) -> bool:
        ranges = tbox.value_ranges(role.iri)
        return tbox.irreflexive(role.iri) == axiom_id or any(each.axiom == axiom_id for each in ranges)

    own = Role(signature)
    holders = sorted(
        filter(has_it, tbox.superroles(own)), key=lambda role: (len(tbox.superroles(role)), role != own, role)
    )
    return holders[0] if holders else own

"""A proof as indented lines, for someone who knows the data and not OWL."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from fedkb_pipeline.explain.proofs.model import Fact, Stated, Step
from fedkb_pipeline.ontology.english import as_property, with_article
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import counted

_PRESUMED = "What the ontology says of all things, or of one by name, may be used here without being shown."


class Line(NamedTuple):
    depth: int
    says: str | Axiom  # an axiom is a reason for the nearest line above that is less deep


def proof_lines(proof: Step, shown: Mapping[int, str], naming: Naming, most: int) -> list[Line]:
    """`shown` words the claims that are listed. Of each step, so many derived premises and axioms are told.

    There are no steps if the members break the axiom just as they stand.
    """
    is_plain = not proof.axioms and all(isinstance(each, Stated) for each in proof.premises)
    lines = [] if is_plain else list(_Teller(shown, naming, most).lines(proof, 0))
    return lines + [Line(0, _PRESUMED)] * proof.may_presume


def fact_words(fact: Fact, naming: Naming) -> str:
    noun = naming.tbox.label(fact.signature) or naming.label(fact.signature) or last_segment(fact.signature)
    start, link = _called(fact.subject or "", naming), as_property(noun)
    if fact.shape == Shape.TYPE:
        return f"{start} is {with_article(noun)}"
    if fact.object is None:
        return f"{start} has a value for {link}"
    if fact.datatype:
        return f"{start} has the value {naming.object(fact.object, *fact[4:])} for {link}"
    end = _called(fact.object, naming)
    if fact.subject is None:
        return f"{end} is a value of {link}"
    return f"{start} is linked to {'itself' if fact.subject == fact.object else end} by {link}"


def _called(name: str, naming: Naming) -> str:
    label = naming.label(name, merged=True)
    return f"“{label}”" if label else naming.name(name)


def named_in(proof: Step) -> Iterator[str | Axiom]:
    """What `Naming.learn` needs."""
    for step in (each for each in proof.walk() if isinstance(each, Step)):
        yield from step.axioms
        if fact := step.fact:
            yield from filter(None, (fact.subject, fact.signature, not fact.datatype and fact.object))


class _Teller:
    def __init__(self, shown: Mapping[int, str], naming: Naming, most: int) -> None:
        self._shown, self._naming, self._most = shown, naming, most
        self._told: set[Step] = set()

    def lines(self, step: Step, depth: int) -> Iterator[Line]:
        self._told.add(step)
        for is_told, premises in groupby(step.premises, self._is_told):
            if is_told:
                yield from (line for each in premises for line in self._premise(each, depth))
            else:
                yield Line(depth, f"... {counted(len(list(premises)), 'more fact')}")
        yield from (Line(depth, axiom) for axiom in step.axioms[: self._most])
        if len(step.axioms) > self._most:
            yield Line(depth, f"... and {counted(len(step.axioms) - self._most, 'more axiom')}")

    def _is_told(self, premise: Step | Stated) -> bool:
        if isinstance(premise, Stated):
            return premise.claim in self._shown
        return premise in self._told or len(self._told) <= self._most

    def _premise(self, premise: Step | Stated, depth: int) -> Iterator[Line]:
        if isinstance(premise, Stated):
            yield Line(depth, self._shown[premise.claim])
            return
        assert premise.fact
        words = fact_words(premise.fact, self._naming)
        if premise in self._told:
            yield Line(depth, f"{words}, as shown above")
        else:
            yield Line(depth, f"{words}, which follows from")
            yield from self.lines(premise, depth + 1)

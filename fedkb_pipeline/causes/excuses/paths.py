"""The axioms that lead from a term to a broken one, and the fewest whose change would cut the way.

:donates -domain-> :Person,  and  :donates -inverse-> :donatedBy -range-> :Person
Without the domain the second way is left, so the cut has the range too.
"""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

from fedkb_pipeline.causes.reversal import End
from fedkb_pipeline.ontology.amending import Amender, Amendments
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.read.document import Tree, build
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HELPER, THING
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.wording.reasoning import chain_to

MOST_TOGETHER = 4
ENDS = ("PropertyDomain", "PropertyRange")
# How much a change gives up, the least first.
WIDENED, UNALIGNED, SWITCHED_OFF = range(3)


class Cut(NamedTuple):
    axioms: tuple[str, ...]
    ends: frozenset[End]  # those that then no longer reach the broken axiom
    harshness: int


class Paths:
    """To one broken axiom, from the `ends` that are in conflict under it."""

    def __init__(self, tbox: TBox, amender: Amender, kind: str, axiom_id: str, ends: Collection[End]) -> None:
        self._tbox, self._amender, self._kind, self._axiom_id, self._ends = (
            tbox,
            amender,
            kind,
            axiom_id,
            ends,
        )
        self._without = cache(lambda axioms: self._amended(dict.fromkeys(axioms)))
        self.chain = cache(lambda end: self._chain(tbox, end))

    def cuts(self, end: End) -> Iterator[Cut]:
        """One for each step of the shortest way, the nearest first."""
        for step in self.chain(end):
            axioms = [step]
            while len(axioms) <= MOST_TOGETHER and self._reaches(tbox := self._without(tuple(axioms)), end):
                if not (further := self._chain(tbox, end)):
                    break
                harshness = self._harshness(step)
                axioms.append(
                    next((each for each in further if self._harshness(each) == harshness), further[-1])
                )
            if len(axioms) > MOST_TOGETHER or self._reaches(self._without(tuple(axioms)), end):
                continue
            for spare in axioms[:-1]:
                if not self._reaches(self._without(tuple(a for a in axioms if a != spare)), end):
                    axioms.remove(spare)
            yield self.cut(tuple(axioms))

    def cut(self, axioms: tuple[str, ...]) -> Cut:
        tbox = self._without(axioms)
        ends = frozenset(end for end in self._ends if not self._reaches(tbox, end))
        return Cut(axioms, ends, max(map(self._harshness, axioms)))

    def milder(self, cut: Cut, freed: Collection[End], opponents: Collection[End]) -> dict[str, Tree] | None:
        """What the axioms could say instead: a wider domain or range, or one half of an equivalence."""
        options = [self._weaker(self._amender.tree(axiom), opponents) for axiom in cut.axioms]
        for choice in range(2) if all(options) else ():
            trees = {axiom: own[choice % len(own)] for axiom, own in zip(cut.axioms, options, strict=True)}
            tbox = self._amended(trees)
            if not any(self._reaches(tbox, end) for end in freed):
                return trees
        return None

    def _weaker(self, tree: Tree, opponents: Collection[End]) -> list[Tree]:
        match tree:
            case ("EquivalentClasses" | "EquivalentProperties" as name, str(one), str(other)):
                under = "SubClassOf" if name == "EquivalentClasses" else "SubPropertyOf"
                return [(under, one, other), (under, other, one)]
            case ("PropertyDomain" | "PropertyRange" as name, str(iri), str(now)):
                if classes := sorted({self._excluded_class(end) for end in opponents} - {""}):
                    shared = frozenset.intersection(*map(self._classes_above, [now, *classes]))
                    nearest = sorted(shared, key=lambda each: (-len(self._classes_above(each)), each))[:1]
                    return [(name, iri, wider) for wider in (*nearest, build("UnionOf", now, *classes))]
        return []

    def _excluded_class(self, end: End) -> str:
        """The class by which the broken axiom names this opponent, if it does."""
        above = self._tbox.superconcepts(end[0].concept(end[1]))
        named = (
            each.iri
            for each in above
            if each.kind == "class" and not each.iri.startswith(HELPER)
            if any(side.axiom == self._axiom_id for side in self._tbox.concept_sides(each))
        )
        return min(named, key=lambda iri: (len(self._classes_above(iri)), iri), default="")

    def _classes_above(self, iri: str) -> frozenset[str]:
        above = self._tbox.superconcepts(Concept("class", iri))
        return frozenset(c.iri for c in above if c.kind == "class" and not c.iri.startswith(HELPER)) - {THING}

    def _amended(self, amendments: Amendments) -> TBox:
        return self._amender.amended({term.signature for term, _ in self._ends}, amendments)

    def _chain(self, tbox: TBox, end: End) -> list[str]:
        return [step.id for step in chain_to(tbox, self._kind, self._axiom_id, end[0], end[1:]) if step.file]

    def _reaches(self, tbox: TBox, end: End) -> bool:
        return self._axiom_id in axioms_met(tbox, end)

    def _harshness(self, axiom_id: str) -> int:
        name, *operands = self._amender.tree(axiom_id)
        namespaces = {each.removesuffix(last_segment(each)) for each in operands if isinstance(each, str)}
        aligns = name.startswith("Equivalent") or (name.startswith("Sub") and len(namespaces) > 1)
        return WIDENED if name in ENDS else UNALIGNED if aligns else SWITCHED_OFF


def axioms_met(tbox: TBox, end: End) -> set[str | None]:
    """Those that can forbid something of this end."""
    term, at = end
    met: set[str | None] = {side.axiom for side in tbox.concept_sides(term.concept(at))}
    if term.shape != Shape.TYPE:
        role = term.role(at)
        met |= {each.axiom for each in tbox.role_sides(role)} | {
            each.axiom for each in tbox.functionals(role)
        }
        met |= {each.axiom for each in tbox.value_ranges(term.signature)} | {tbox.irreflexive(term.signature)}
    return met

"""The certain answers to a basic graph pattern.

A free variable is either named, or inside one tree witness. Either way the rest of the pattern falls into
parts, and each part becomes one step that all cases share. So the SQL stays small where a union of
conjunctive queries would be exponential.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.query.algebra import Term, Triple, Var, mentioned
from fedkb_pipeline.query.plan import Relation
from fedkb_pipeline.query.relations import distinct, join_all, project, union
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.unfolding import Reading, Scan, Unfolder, class_of
from fedkb_pipeline.query.rewriting.witnesses import Witness, Witnesses, components, label_variables
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.terms.triples import Shape


class Rewriter:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.unfolder = Unfolder(scope)
        self.witnesses = Witnesses(Forest(scope.tbox))

    def certain(self, atoms: Iterable[Triple], free: Collection[Var]) -> Relation:
        """The distinct answers for the variables that are not free. Free ones may be implied individuals."""
        kept = self.without_implied(atoms)
        wanted = [each for each in mentioned(kept) if each not in free]
        self.scope.implies |= bool(free)
        hidden_labels = label_variables(kept).intersection(free)
        found = _Pattern(self, kept).answers(kept, frozenset(free) - hidden_labels)
        return distinct(self.scope.plan, found, wanted) if hidden_labels else found

    def without_implied(self, atoms: Iterable[Triple]) -> tuple[Triple, ...]:
        """Drop each class atom that another entails. Atoms with constants come first, then small ones."""
        kept = list(dict.fromkeys(atoms))
        for atom in list(kept):
            cls = class_of(atom)
            if isinstance(cls, Term) and any(
                self._entails(other, atom, cls) for other in kept if other != atom
            ):
                kept.remove(atom)
        return tuple(sorted(kept, key=lambda atom: (not anchored(atom), self.unfolder.size(atom))))

    def _entails(self, other: Triple, atom: Triple, cls: Term) -> bool:
        tbox, known = self.scope.tbox, []
        if isinstance(given := class_of(other), Term) and other.subject == atom.subject:
            known.append(Concept("class", given.key))
        elif not given and isinstance(other.predicate, Term):
            role = Role(other.predicate.text)
            if other.subject == atom.subject:
                known.append(role.exists())
            if other.object == atom.subject and not self._may_reach_a_literal(role):
                known.append(role.inverted().exists())
        return any(Concept("class", cls.key) in tbox.superconcepts(concept) for concept in known)

    def _may_reach_a_literal(self, role: Role) -> bool:
        forest = self.witnesses.forest
        asserted = any(each.shape == Shape.LITERAL for each in self.unfolder.links(role))
        return asserted or any(not forest.concepts(each) for each in forest.by_role(role))

    def holders(self, concepts: Iterable[Concept]) -> list[Reading]:
        return [reading for concept in concepts for reading in self.unfolder.members(concept)]


def anchored(atom: Triple) -> bool:
    return isinstance(atom.subject, Term) or (isinstance(atom.object, Term) and not class_of(atom))


def split(atoms: Sequence[Triple], free: frozenset[Var]) -> list[tuple[tuple[Triple, ...], frozenset[Var]]]:
    """The parts that hang together by free variables, each with those that it has."""
    return [(part, free.intersection(mentioned(part))) for part in components(atoms, free)]


def pivot(atoms: Sequence[Triple], free: Collection[Var]) -> Var:
    """The free variable that splits the atoms most evenly."""

    def largest_part(variable: Var) -> int:
        return max(map(len, components(atoms, set(free) - {variable})))

    return min((each for each in mentioned(atoms) if each in free), key=largest_part)


class _Pattern:
    def __init__(self, rewriter: Rewriter, atoms: Sequence[Triple]) -> None:
        self._rewriter, self._plan = rewriter, rewriter.scope.plan
        self._numbers = {atom: self._plan.number() for atom in atoms}
        self._part = cache(self._connected)

    def answers(
        self, atoms: Sequence[Triple], free: frozenset[Var], first: Sequence[Relation] = ()
    ) -> Relation:
        parts = [self._part(*each) for each in split(atoms, free)]
        return join_all(self._plan, [*parts, *first])

    def _connected(self, atoms: tuple[Triple, ...], free: frozenset[Var]) -> Relation:
        wanted = [each for each in mentioned(atoms) if each not in free]
        witnesses = self._rewriter.witnesses.find(atoms, free) if free else []
        if len(atoms) == 1 and not witnesses:
            return self._rewriter.unfolder.atom(atoms[0], self._numbers[atoms[0]], wanted)
        chosen = pivot(atoms, free)
        branches = [self.answers(atoms, free - {chosen})]
        alike: dict[tuple[frozenset[Triple], frozenset[Var]], list[Scan]] = {}
        for witness in witnesses:
            if chosen in witness.inside:
                outside = mentioned([atom for atom in atoms if atom not in witness.atoms])
                shared = frozenset(mentioned(tuple(witness.atoms))).intersection([*wanted, *outside])
                alike.setdefault((witness.atoms, shared), []).append(self._scan(witness))
        for (covered, shared), scans in alike.items():
            number = min(self._numbers[atom] for atom in covered)
            implied = self._rewriter.unfolder.relation(scans, number, sorted(shared))
            branches.append(
                self.answers([atom for atom in atoms if atom not in covered], free - shared, [implied])
            )
        return distinct(
            self._plan, union(self._plan, [project(self._plan, each, wanted) for each in branches]), wanted
        )

    def _scan(self, witness: Witness) -> Scan:
        """The individuals below which the witness fits, with the labels that it then gives."""
        search = self._rewriter.witnesses
        by_labels: dict[tuple[tuple[Var, str], ...], list[Successor]] = {}
        for successor in search.candidates(witness.top):
            for fitted in search.fits(witness.top, successor):
                by_labels.setdefault(tuple(sorted(fitted)), []).append(successor)
        readings = set()
        for labels, fitting in by_labels.items():
            tops = fitting if witness.roots else search.forest.ancestors(fitting)
            self._rewriter.scope.consulted.update(each.role.iri for each in tops)
            holders = self._rewriter.holders(concept for each in tops for concept in each.needs)
            readings |= {each._replace(labels=tuple(iri for _, iri in labels)) for each in holders}
        return Scan(
            readings, sorted(witness.roots, key=repr), None, [node for node, _ in next(iter(by_labels))]
        )

"""The certain answers to a basic graph pattern.

If every :Parent has a :child, `?x :child []` gives those with a stated child, and the members of :Parent.
A free variable is either named, or inside one tree witness. Either way the rest of the pattern falls into
parts, and each part becomes one step that all cases share. So the SQL stays small where a union of
conjunctive queries would be exponential.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.tree_witnesses import (
    TreeSearch,
    TreeWitness,
    joined_parts,
    label_variables,
)
from fedkb_pipeline.query.rewriting.unfolding import Scan, Unfolder, stated_concepts
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.relations import distinct, join_all, project, union
from fedkb_pipeline.sparql.algebra import Term, Triple, Var, mentioned
from fedkb_pipeline.terms.triples import Shape


class Rewriter:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.unfolder = Unfolder(scope)
        self.trees = TreeSearch(Forest(scope.tbox))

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
            if isinstance(cls := atom.cls, Term) and any(self._entails(each, atom, cls) for each in kept):
                kept.remove(atom)
        return tuple(sorted(kept, key=lambda atom: (not anchored(atom), self.unfolder.size(atom))))

    def scan_of(self, tree: TreeWitness) -> Scan:
        """The individuals below which the tree witness fits, with the labels that it then gives."""
        search, members = self.trees, self.unfolder.members
        by_labels: dict[tuple[tuple[Var, str], ...], list[Successor]] = {}
        for successor in search.candidates(tree.top):
            for fitted in search.fits(tree.top, successor):
                by_labels.setdefault(tuple(sorted(fitted)), []).append(successor)
        readings = set()
        for labels, fitting in by_labels.items():
            tops = fitting if tree.roots else search.forest.ancestors(fitting)
            self.scope.consulted.update(each.role.iri for each in tops)
            holders = (one for each in tops for concept in each.needs for one in members(concept))
            readings |= {each._replace(labels=tuple(iri for _, iri in labels)) for each in holders}
        labelled = [node for node, _ in next(iter(by_labels))]
        return Scan(readings, sorted(tree.roots, key=repr), None, labelled)

    def _entails(self, other: Triple, atom: Triple, cls: Term) -> bool:
        known = [
            concept for node, concept in stated_concepts(other) if node == atom.subject and other != atom
        ]
        sure = (
            each for each in known if each.kind != "object" or not self._may_reach_a_literal(Role(each.iri))
        )
        return any(Concept("class", cls.key) in self.scope.tbox.superconcepts(each) for each in sure)

    def _may_reach_a_literal(self, role: Role) -> bool:
        forest = self.trees.forest
        asserted = any(each.shape == Shape.LITERAL for each in self.unfolder.links(role))
        return asserted or any(not forest.concepts(each) for each in forest.by_role(role))


def anchored(atom: Triple) -> bool:
    return isinstance(atom.subject, Term) or (isinstance(atom.object, Term) and not atom.cls)


def split(atoms: Sequence[Triple], free: frozenset[Var]) -> list[tuple[tuple[Triple, ...], frozenset[Var]]]:
    """The parts that hang together by free variables, each with those that it has."""
    return [(part, free.intersection(mentioned(part))) for part in joined_parts(atoms, free)]


def pivot(atoms: Sequence[Triple], free: Collection[Var]) -> Var:
    """The free variable that splits the atoms most evenly."""

    def largest_part(variable: Var) -> int:
        return max(map(len, joined_parts(atoms, set(free) - {variable})))

    return min((each for each in mentioned(atoms) if each in free), key=largest_part)


class _Pattern:
    def __init__(self, rewriter: Rewriter, atoms: Sequence[Triple]) -> None:
        self._rewriter, self._plan = rewriter, rewriter.scope.plan
        self._numbers = {atom: self._plan.number() for atom in atoms}
        self._part = cache(self._connected)

    def answers(self, atoms: Sequence[Triple], free: frozenset[Var], *also: Relation) -> Relation:
        return join_all(self._plan, [*(self._part(*each) for each in split(atoms, free)), *also])

    def _connected(self, atoms: tuple[Triple, ...], free: frozenset[Var]) -> Relation:
        wanted = [each for each in mentioned(atoms) if each not in free]
        trees = self._rewriter.trees.find(atoms, free) if free else []
        if len(atoms) == 1 and not trees:
            return self._rewriter.unfolder.atom(atoms[0], self._numbers[atoms[0]], wanted)
        chosen = pivot(atoms, free)
        branches = [self.answers(atoms, free - {chosen})]
        alike: dict[tuple[frozenset[Triple], frozenset[Var]], list[Scan]] = {}
        for tree in trees:
            if chosen in tree.inside:
                outside = mentioned([atom for atom in atoms if atom not in tree.atoms])
                shared = frozenset(mentioned(tuple(tree.atoms))).intersection([*wanted, *outside])
                alike.setdefault((tree.atoms, shared), []).append(self._rewriter.scan_of(tree))
        for (covered, shared), scans in alike.items():
            number = min(self._numbers[atom] for atom in covered)
            implied = self._rewriter.unfolder.relation(scans, number, sorted(shared))
            rest = [atom for atom in atoms if atom not in covered]
            branches.append(self.answers(rest, free - shared, implied))
        either = union(self._plan, [project(self._plan, each, wanted) for each in branches])
        return distinct(self._plan, either, wanted)

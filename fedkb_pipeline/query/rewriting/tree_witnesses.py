"""Tree witnesses: the parts of a pattern that fit into a tree of implied individuals.

If every :Parent has a :child that is a :Person, `?x :child _:y . _:y a :Person` has one tree witness:
both atoms, with _:y inside and ?x as the root.
The root is a named individual. The depths of the variables below it fix the shape of the tree, so shapes
are listed first, and the successors that fit each are then found bottom-up.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, product

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.vocabulary import TYPE
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.unfolding import shown_classes
from fedkb_pipeline.query.walks import linked_parts
from fedkb_pipeline.sparql.algebra import Node, Term, Triple, Var, mentioned

# The classes and properties that variables stand for.
Labels = frozenset[tuple[Var, str]]
_MOST_SHAPES = 20_000
_MOST_TRIES = 300_000  # of the whole query's search for shapes, and of the labels of one spot
_TOO_MANY = (
    "too many variables of one pattern may stand for implied individuals. "
    "Make some blank nodes variables, or ask for `--count known`."
)


@dataclass(frozen=True)
class Spot:
    """One implied individual in a shape."""

    edges: tuple[tuple[Node, bool], ...]  # the property from its parent, and whether it is read backwards
    classes: tuple[Triple, ...]
    children: tuple["Spot", ...]

    @property
    def roles(self) -> list[Role]:
        return [Role(node.text, inverse) for node, inverse in self.edges if isinstance(node, Term)]


@dataclass(frozen=True)
class TreeWitness:
    atoms: frozenset[Triple]
    inside: frozenset[Var]
    roots: frozenset[Node]  # all stand for one individual; none if the tree may hang anywhere
    top: Spot


def joined_parts(atoms: Sequence[Triple], through: Collection[Var]) -> list[tuple[Triple, ...]]:
    """The parts that hang together by these variables."""
    return linked_parts(atoms, map(set(through).intersection, (atom.variables for atom in atoms)))


def label_variables(atoms: Collection[Triple]) -> set[Var]:
    """The variables that stand for a class or a property, and so are always named."""
    return {node for atom in atoms for node in (atom.predicate, atom.cls) if isinstance(node, Var)}


class TreeSearch:
    def __init__(self, forest: Forest) -> None:
        self.forest, self._tbox = forest, forest.tbox
        self.fits = cache(self._fits)
        self._tries = 0

    def find(self, atoms: Sequence[Triple], free: Collection[Var]) -> list[TreeWitness]:
        """Every tree witness that places only free variables."""
        if not self.forest.successors:
            return []
        found: dict[TreeWitness, None] = {}
        order = [each for each in mentioned(tuple(atoms)) if each in free]
        for start in order:
            shapes = list(islice(self._depths(atoms, free, order, {start: 1}, {}), _MOST_SHAPES + 1))
            if len(shapes) > _MOST_SHAPES:
                raise QueryError(_TOO_MANY)
            for depths, typing in shapes:
                found[_tree_witness(atoms, depths, typing)] = None
        return [each for each in found if any(self.fits(each.top, top) for top in self.candidates(each.top))]

    def _depths(
        self,
        atoms: Sequence[Triple],
        free: Collection[Var],
        order: Sequence[Node],
        depths: dict[Node, int],
        typing: dict[Triple, bool],
    ) -> Iterator[tuple[dict[Node, int], dict[Triple, bool]]]:
        """All ways to complete the depths. `typing` says of each atom seen whether it is read as a class."""
        self._tries += 1
        if self._tries > _MOST_TRIES:
            raise QueryError(_TOO_MANY)
        touching = (each for each in atoms if depths.get(each.subject) or depths.get(each.object))
        atom = next((each for each in touching if each not in typing), None)
        if atom is None:
            if not any(depths.get(each.object) for each, is_class in typing.items() if is_class):
                yield depths, typing
            return
        if atom.cls or isinstance(atom.predicate, Var):
            if depths.get(atom.subject):
                yield from self._depths(atoms, free, order, depths, typing | {atom: True})
            if atom.cls:
                return
        backwards = not depths.get(atom.subject)
        here, there = (atom.object, atom.subject) if backwards else (atom.subject, atom.object)
        for depth in (depths[here] - 1, depths[here] + 1):
            if depths.get(there, depth) != depth or (depth and there not in free):
                continue
            # Each shape is listed once: from the first of its topmost variables.
            if depth == 1 and order.index(there) < order.index(next(iter(depths))):
                continue
            if self._reached((atom.predicate, backwards == (depth > depths[here]))):
                yield from self._depths(atoms, free, order, depths | {there: depth}, typing | {atom: False})

    def _reached(self, edge: tuple[Node, bool]) -> list[Successor]:
        node, inverse = edge
        forest = self.forest
        return forest.by_role(Role(node.text, inverse)) if isinstance(node, Term) else forest.successors

    def candidates(self, spot: Spot) -> list[Successor]:
        return min(map(self._reached, spot.edges), key=len, default=self.forest.successors)

    def _fits(self, spot: Spot, successor: Successor) -> set[Labels]:
        """The labels with which the spot and all below it fit the successor. Empty if it does not fit."""
        found: set[Labels] = {frozenset()}
        for options in self._demands(spot, successor):
            if len(found) * len(options) > _MOST_TRIES:
                raise QueryError(_TOO_MANY)
            merged = (one | other for one, other in product(found, options))
            if not (found := {each for each in merged if len(dict(each)) == len(each)}):
                break
        return found

    def _demands(self, spot: Spot, successor: Successor) -> Iterator[set[Labels]]:
        above = self._tbox.superroles(successor.role)
        for node, inverse in spot.edges:
            yield _labels(node, [each.iri for each in above if each.inverse == inverse])
        concepts = self.forest.concepts(successor)
        for atom in spot.classes:
            yield _labels(atom.predicate, [TYPE])
            if isinstance(atom.object, Var):
                yield _labels(atom.object, shown_classes(concepts))
            else:
                yield {frozenset()} if Concept("class", atom.object.key) in concepts else set()
        for child in spot.children:
            below = (each for each in self.candidates(child) if self.forest.needed(successor, each))
            yield {labels for each in below for labels in self.fits(child, each)}


def _labels(node: Node, iris: Collection[str]) -> set[Labels]:
    if isinstance(node, Var):
        return {frozenset({(node, iri)}) for iri in iris}
    return {frozenset()} if node.key in iris else set()


def _tree_witness(
    atoms: Sequence[Triple], depths: dict[Node, int], typing: dict[Triple, bool]
) -> TreeWitness:
    inside = frozenset(node for node, depth in depths.items() if depth and isinstance(node, Var))

    def spot(covered: Sequence[Triple], depth: int) -> Spot:
        """`covered` are the atoms at or below the spot, with those to its parent."""
        edges, classes, deeper = [], [], []
        for atom in covered:
            ends = [depths[atom.subject]] if typing[atom] else [depths[atom.subject], depths[atom.object]]
            if max(ends) > depth:
                deeper.append(atom)
            elif typing[atom]:
                classes.append(atom)
            else:
                edges.append((atom.predicate, ends[0] == depth))
        below = joined_parts(deeper, [each for each in inside if depths[each] > depth])
        return Spot(tuple(edges), tuple(classes), tuple(spot(part, depth + 1) for part in below))

    roots = frozenset(node for node, depth in depths.items() if not depth)
    return TreeWitness(frozenset(typing), inside, roots, spot([each for each in atoms if each in typing], 1))

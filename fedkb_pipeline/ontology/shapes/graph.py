"""The shapes graph: the triples of all files under `shapes`, with their lists and paths."""

from collections.abc import Iterable, Iterator

from fedkb_pipeline.ontology.graph import reach
from fedkb_pipeline.ontology.read.document import MAX_NESTING, Triple, Value
from fedkb_pipeline.ontology.read.rdf.triples import Term, is_blank
from fedkb_pipeline.ontology.shapes.model import SH
from fedkb_pipeline.ontology.shapes.paths import OPERATORS, Path
from fedkb_pipeline.ontology.vocabulary import FIRST, NIL, OWL, RDFS, REST, TYPE

# A blank node that a path uses twice counts twice.
MOST_PATH_PARTS = MAX_NESTING


class IllFormed(Exception):
    """Its text says what the value must be."""


class ShapesGraph:
    def __init__(self, triples: Iterable[Triple]) -> None:
        self.about: dict[str, dict[str, dict[Term, Triple]]] = {}
        self._with: dict[str, list[Triple]] = {}
        for triple in triples:
            objects = self.about.setdefault(triple.subject, {}).setdefault(triple.predicate, {})
            if objects.setdefault(triple.object, triple) is triple:
                self._with.setdefault(triple.predicate, []).append(triple)

    @property
    def predicates(self) -> Iterable[str]:
        return self._with

    def triples_with(self, predicate: str) -> list[Triple]:
        return self._with.get(predicate, [])

    def objects(self, node: Term, predicate: str) -> list[Term]:
        return list(self.about.get(node, {}).get(predicate, ())) if isinstance(node, str) else []

    def values(self, node: Term, parameter: str) -> list[Term]:
        return self.objects(node, SH + parameter)

    def instances(self, *classes: str) -> set[str]:
        below: dict[Term, list[Term]] = {RDFS + "Class": [OWL + "Class"]}
        for triple in self.triples_with(RDFS + "subClassOf"):
            below.setdefault(triple.object, []).append(triple.subject)
        kinds = reach(below, *classes)
        return {triple.subject for triple in self.triples_with(TYPE) if triple.object in kinds}

    def items(self, head: Term) -> list[Term]:
        cells: dict[Term, Term] = {}
        while head != NIL:
            firsts, rests = self.objects(head, FIRST), self.objects(head, REST)
            if head in cells or len(firsts) != 1 or len(rests) != 1:
                raise IllFormed("must be a list, such as ( a b )")
            cells[head], head = firsts[0], rests[0]
        return list(cells.values())

    def path(self, node: Term) -> Path:
        return self._path(node, iter(range(MOST_PATH_PARTS)))

    def _path(self, node: Term, allowance: Iterator[int]) -> Path:
        if next(allowance, None) is None:
            raise IllFormed(f"must not contain itself, nor have more than {MOST_PATH_PARTS} parts")
        if isinstance(node, Value) or node == NIL:
            raise IllFormed("must be a property or a path of properties")
        if not is_blank(node):
            return node
        if self.objects(node, FIRST):
            return ["/", *(self._path(each, allowance) for each in self.items(node))]
        stated = [
            (name, each) for name in (*OPERATORS, "alternativePath") for each in self.values(node, name)
        ]
        if len(stated) != 1:
            raise IllFormed("must have exactly one operator, such as sh:inversePath, on each blank node")
        ((name, inner),) = stated
        if name in OPERATORS:
            return [OPERATORS[name], self._path(inner, allowance)]
        if not (options := self.items(inner)):
            raise IllFormed("must have some alternative")
        return ["|", *(self._path(each, allowance) for each in options)]

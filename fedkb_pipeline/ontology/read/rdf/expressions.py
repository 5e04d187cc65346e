"""The class, property and datatype expressions that nodes of an RDF graph stand for."""

from collections.abc import Iterator

from fedkb_pipeline.ontology.read.document import MAX_NESTING, Tree, Value, build
from fedkb_pipeline.ontology.read.rdf import mapping
from fedkb_pipeline.ontology.read.rdf.triples import RdfGraph, Term, TooOften, is_blank
from fedkb_pipeline.ontology.vocabulary import NIL, OWL, RDF, THING

INVERSE_OF = OWL + "inverseOf"
_ON_PROPERTY = OWL + "onProperty"
_QUALIFIED = [predicate for predicate in mapping.CARDINALITIES if "ualified" in predicate]
_REPEATED = ("Repeated",)


class TooDeep(Exception):
    """An expression is nested more than MAX_NESTING deep."""


class Expressions:
    def __init__(self, graph: RdfGraph) -> None:
        self._graph = graph
        self._open: list[Term] = []

    def of(self, term: Term) -> Tree:
        if not is_blank(term):
            return term
        if term in self._open:
            return ("Unreadable",)
        if len(self._open) >= MAX_NESTING:
            raise TooDeep
        try:
            self._graph.enter(term)
        except TooOften:
            return _REPEATED
        self._open.append(term)
        trees = list(self.constructed(term))
        self._open.pop()
        if not trees:
            # The axiom is told as unreadable, which covers this.
            self._graph.take(term, _ON_PROPERTY)
            return ("Unreadable",)
        return trees[0] if len(trees) == 1 else build("IntersectionOf", *trees)

    def members(self, head: Term) -> list[Tree]:
        try:
            items = self._graph.items(head)
        except TooOften:
            return [_REPEATED]
        return [("Unreadable", RDF + "List")] if items is None else [self.of(item) for item in items]

    def constructed(self, node: Term) -> Iterator[Tree]:
        """One tree for each constructor on the node."""
        graph = self._graph
        for predicate in graph.predicates(node):
            if predicate in mapping.LIST_EXPRESSIONS:
                for head in graph.take_all(node, predicate):
                    yield build(mapping.LIST_EXPRESSIONS[predicate], *self.members(head))
            elif predicate in mapping.UNARY_EXPRESSIONS:
                for value in graph.take_all(node, predicate):
                    yield (mapping.UNARY_EXPRESSIONS[predicate], self.of(value))
            elif predicate == INVERSE_OF and is_blank(node):
                yield ("InverseOf", self._part(node, predicate))
            elif predicate == OWL + "onDatatype":
                yield build("DatatypeRestriction", self._part(node, predicate), *self._facets(node))
            elif graph.objects(node, _ON_PROPERTY):
                yield from self._restrictions(node, predicate)

    def _part(self, node: Term, predicate: str) -> Tree:
        value = self._graph.take(node, predicate)
        return value and self.of(value)

    def _restrictions(self, node: Term, predicate: str) -> Iterator[Tree]:
        if predicate in mapping.RESTRICTIONS:
            for value in self._graph.take_all(node, predicate):
                yield (mapping.RESTRICTIONS[predicate], self._part(node, _ON_PROPERTY), self.of(value))
        elif predicate == OWL + "hasSelf":
            for value in self._graph.take_all(node, predicate):
                prop = self._part(node, _ON_PROPERTY)
                is_true = isinstance(value, Value) and value.lexical.strip().lower() in ("true", "1")
                yield ("HasSelf", prop) if is_true else ("Unreadable", prop, predicate, self.of(value))
        elif predicate in mapping.CARDINALITIES:
            for value in self._graph.take_all(node, predicate):
                yield self._cardinality(node, predicate, value)

    def _cardinality(self, node: Term, predicate: str, count: Term) -> Tree:
        prop, filler = self._part(node, _ON_PROPERTY), None
        # A plain cardinality is often written with a filler, but leaves it to a qualified one beside it.
        if predicate in _QUALIFIED or not any(self._graph.objects(node, each) for each in _QUALIFIED):
            filler = self._part(node, OWL + "onClass") or self._part(node, OWL + "onDataRange")
        digits = count.lexical.strip().removeprefix("+") if isinstance(count, Value) else ""
        if not (digits.isdecimal() and len(digits) < 19):
            return ("Unreadable", prop, self.of(count))
        return (mapping.CARDINALITIES[predicate], int(digits), prop, filler or THING)

    def _facets(self, node: Term) -> Iterator[Tree]:
        graph = self._graph
        try:
            for facet in graph.items(graph.take(node, OWL + "withRestrictions") or NIL) or ():
                graph.enter(facet)
                facets = list(filter(mapping.is_facet, graph.predicates(facet)))
                yield from (("Facet", predicate, graph.take(facet, predicate)) for predicate in facets)
                if not facets:
                    yield ("Unreadable",)
        except TooOften:
            yield _REPEATED

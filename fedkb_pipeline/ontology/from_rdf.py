"""RDF triples to OWL axioms. Undeclared names and puns are taken as they are used."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology import rdf_mapping as mapping
from fedkb_pipeline.ontology.document import MAX_NESTING, Document, Statement, Tree, Triple, Value, build
from fedkb_pipeline.ontology.vocabulary import (
    DISTINCT_MEMBERS,
    FIRST,
    MEMBERS,
    NIL,
    OWL,
    RDF,
    RDFS,
    REST,
    SWRL,
    THING,
    TYPE,
    XSD,
)

Term = str | Value

_MAX_AXIOM_SIZE = 2_000_000


def _is_blank(term: Term) -> bool:
    return isinstance(term, str) and term.startswith("_:")


@lru_cache(maxsize=4096)
def _is_unknown_keyword(iri: str) -> bool:
    """A misspelt term or namespace would otherwise pass for an annotation, and its axiom be lost."""
    if iri.startswith((OWL, RDFS)):
        return iri not in mapping.KNOWN_PREDICATES
    return bool(mapping.NEAR_NAMESPACE.match(iri))


def read_triples(triples: Iterable[Triple], document: Document) -> None:
    """Add one file's triples to the document."""
    _Mapper(list(triples), document).run()


class _Mapper:
    def __init__(self, triples: list[Triple], document: Document) -> None:
        self._triples, self._document = triples, document
        self._parts: dict[Term, dict[str, list[Term]]] = {}
        # Nodes that are part of an axiom, so that nothing said of them is a fact.
        self._consumed: set[Term] = set()
        self._defined: set[str] = set()
        self._open: list[Term] = []
        self._size = 0
        for subject, predicate, value, _, _ in triples:
            if _is_blank(subject) or predicate not in mapping.BINARY_AXIOMS:
                values = self._parts.setdefault(subject, {}).setdefault(predicate, [])
                if value not in values[:8]:
                    values.append(value)

    def run(self) -> None:
        rest = []
        for self._at in self._triples:  # noqa: B020
            self._size = 0
            trees = self._axioms(*self._at[:3])
            if trees is None:
                rest.append(self._at)
            else:
                self._document.statements += (Statement(tree, self._at.file, self._at.line) for tree in trees)
        self._document.triples += (triple for triple in rest if triple.subject not in self._consumed)

    def _axioms(self, subject: str, predicate: str, value: Term) -> list[Tree] | None:
        """The axioms that a triple states, or None if it may be a fact or an annotation."""
        if predicate == OWL + "inverseOf" and _is_blank(subject):
            return []
        if predicate in mapping.BINARY_AXIOMS:
            name, left, right = (
                mapping.BINARY_AXIOMS[predicate],
                self._expression(subject),
                self._expression(value),
            )
            if name == "EquivalentClasses" and self._is_datatype(subject):
                name = "DatatypeDefinition"
            return [build(name, left, right)]
        if predicate == TYPE:
            return self._typed(subject, value)
        if predicate in mapping.LIST_AXIOMS:
            return [build(mapping.LIST_AXIOMS[predicate], self._expression(subject), *self._members(value))]
        if predicate == OWL + "propertyChainAxiom":
            return [("SubPropertyOf", ("PropertyChain", *self._members(value)), self._expression(subject))]
        if predicate.startswith(mapping.SHACL):
            self._consumed.update([subject] * _is_blank(subject))
            is_shape = (
                predicate.startswith(mapping.SHACL + "target") or predicate == mapping.SHACL + "property"
            )
            return [("Shape", subject)] if is_shape and not _is_blank(subject) else []
        if predicate == OWL + "imports" and isinstance(value, str):
            self._document.imports.append(Statement(value, self._at.file, self._at.line))
            return []
        if predicate == OWL + "versionIRI" and isinstance(value, str):
            self._document.ontology_iris.add(value)
        if predicate in mapping.CONSTRUCTORS or predicate in mapping.REIFIED:
            return self._definitions(subject)
        # No axiom of RDFS has a literal, so a misspelling there loses only an annotation.
        if _is_unknown_keyword(predicate) and not (isinstance(value, Value) and "rdf-schema" in predicate):
            return [
                (
                    "Unreadable",
                    subject if not _is_blank(subject) else "_:",
                    predicate,
                    self._expression(value),
                )
            ]
        if predicate in (MEMBERS, mapping.NEGATED[0]) and not self._part(subject, TYPE):
            return [("Unreadable", predicate, self._expression(value))]
        return None

    def _is_datatype(self, term: Term) -> bool:
        return RDFS + "Datatype" in self._parts.get(term, {}).get(TYPE, ())

    def _definitions(self, subject: str) -> list[Tree]:
        """OWL 1 lets a named class carry a constructor itself."""
        if _is_blank(subject):
            self._consumed.add(subject)
        if _is_blank(subject) or subject in self._defined:
            return []
        self._defined.add(subject)
        name = "DatatypeDefinition" if self._is_datatype(subject) else "EquivalentClasses"
        return [build(name, subject, tree) for tree in self._constructed(subject)]

    def _typed(self, subject: str, cls: Term) -> list[Tree] | None:
        if isinstance(cls, Value):
            return None
        if _is_blank(cls):
            return [("ClassAssertion", self._expression(cls), subject)]
        if cls in mapping.DECLARATIONS:
            if not _is_blank(subject):
                self._document.declared.declare(
                    mapping.DECLARATIONS[cls], subject, self._at.file, self._at.line
                )
            elif cls != OWL + "NamedIndividual":
                self._consumed.add(subject)
            return []
        if cls in mapping.CHARACTERISTICS:
            return [(mapping.CHARACTERISTICS[cls], self._expression(subject))]
        if cls == OWL + "Ontology":
            self._document.ontology_iris.add(subject)
            return []
        if cls.startswith(mapping.SHACL):
            return [("Shape", "_:" if _is_blank(subject) else subject)] * (cls == mapping.SHACL + "NodeShape")
        if mapping.NEAR_NAMESPACE.match(cls) and not cls.startswith((OWL, RDFS)):
            return [("Unreadable", "_:" if _is_blank(subject) else subject, TYPE, cls)]
        if cls in mapping.CLASSES_OF_INDIVIDUALS or not (
            cls in mapping.SCAFFOLDING or cls.startswith((OWL, SWRL))
        ):
            return None
        if cls != RDF + "List" and (_is_blank(subject) or cls != OWL + "Restriction"):
            self._consumed.add(subject)
        if cls in mapping.GROUP_AXIOMS:
            lists = self._parts[subject].get(MEMBERS) or self._parts[subject].get(DISTINCT_MEMBERS)
            trees = [build(mapping.GROUP_AXIOMS[cls], *self._members(head)) for head in lists or ()]
            return trees or [("Unreadable", cls)]
        if cls == OWL + "NegativePropertyAssertion":
            parts = [
                self._expression(part) for name in mapping.NEGATED if (part := self._part(subject, name))
            ]
            return [("NegativePropertyAssertion", *parts) if len(parts) == 3 else ("Unreadable", cls, *parts)]
        if cls == SWRL + "Imp":
            return [("Rule", *(self._atoms(subject, half) for half in ("body", "head")))]
        if cls.startswith(OWL) and cls not in mapping.SCAFFOLDING:
            return [("Unreadable", subject if not _is_blank(subject) else "_:", TYPE, cls)]
        return []

    def _atoms(self, rule: str, half: str) -> Tree:
        atoms = self._items(self._part(rule, SWRL + half) or NIL) or ()
        roles = ("classPredicate", "propertyPredicate", "builtin")
        named = [self._part(atom, SWRL + role) for atom in atoms for role in roles]
        return (half.title(), *(self._expression(name) for name in named if name))

    def _part(self, node: Term, predicate: str) -> Term | None:
        values = self._parts.get(node, {}).get(predicate)
        return values[0] if values else None

    def _items(self, head: Term) -> list[Term] | None:
        cells: dict[Term, Term] = {}
        cell: Term | None = head
        while cell != NIL:
            if cell is None or cell in cells or (first := self._part(cell, FIRST)) is None:
                return None
            cells[cell] = first
            cell = self._part(cell, REST)
        self._consumed.update(cells)
        return list(cells.values())

    def _members(self, head: Term) -> list[Tree]:
        items = self._items(head)
        return [("Unreadable", RDF + "List")] if items is None else [self._expression(item) for item in items]

    def _expression(self, term: Term) -> Tree:
        if not _is_blank(term):
            return term
        if term in self._open:
            return ("Unreadable",)
        self._size += 1
        if len(self._open) >= MAX_NESTING or self._size > _MAX_AXIOM_SIZE:
            limits = f"nested more than {MAX_NESTING} deep or has more than {_MAX_AXIOM_SIZE:,} parts"
            raise InputError(f"an axiom is {limits}. Give its parts names.", self._at.file, self._at.line)
        self._open.append(term)
        trees = list(self._constructed(term))
        self._open.pop()
        if not trees:
            return ("Unreadable",)
        self._consumed.add(term)
        return trees[0] if len(trees) == 1 else build("IntersectionOf", *trees)

    def _constructed(self, node: Term) -> Iterator[Tree]:
        prop = self._part(node, OWL + "onProperty")
        for predicate, values in self._parts.get(node, {}).items():
            for value in values:
                if predicate in mapping.LIST_EXPRESSIONS:
                    yield build(mapping.LIST_EXPRESSIONS[predicate], *self._members(value))
                elif predicate in mapping.UNARY_EXPRESSIONS:
                    yield (mapping.UNARY_EXPRESSIONS[predicate], self._expression(value))
                elif predicate == OWL + "inverseOf":
                    yield ("InverseOf", self._expression(value))
                elif predicate == OWL + "onDatatype":
                    yield build("DatatypeRestriction", self._expression(value), *self._facets(node))
                elif prop is None:
                    continue
                elif predicate in mapping.RESTRICTIONS:
                    yield (mapping.RESTRICTIONS[predicate], self._expression(prop), self._expression(value))
                elif predicate == OWL + "hasSelf":
                    yield ("HasSelf", self._expression(prop))
                elif predicate in mapping.CARDINALITIES:
                    yield self._cardinality(node, mapping.CARDINALITIES[predicate], prop, value)

    def _cardinality(self, node: Term, name: str, prop: Term, count: Term) -> Tree:
        digits = count.lexical.strip().removeprefix("+") if isinstance(count, Value) else ""
        if not (digits.isdecimal() and len(digits) < 19):
            return ("Unreadable", self._expression(prop), self._expression(count))
        filler = self._part(node, OWL + "onClass") or self._part(node, OWL + "onDataRange") or THING
        return (name, int(digits), self._expression(prop), self._expression(filler))

    def _facets(self, node: Term) -> Iterator[Tree]:
        for facet in self._items(self._part(node, OWL + "withRestrictions") or NIL) or ():
            self._consumed.add(facet)
            for predicate, values in self._parts.get(facet, {}).items():
                if predicate.startswith(XSD) or predicate == RDF + "langRange":
                    yield ("Facet", predicate, values[0])

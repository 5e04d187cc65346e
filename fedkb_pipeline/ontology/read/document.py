"""What an ontology says, whatever its syntax.

Axioms and expressions are trees in the shape of OWL's functional syntax, `(constructor, *operands)`,
without its split into Object… and Data… constructors: RDF does not make that split.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fedkb_pipeline.ontology.vocabulary import ANNOTATION_PROPERTIES, is_standard_datatype
from fedkb_pipeline.store.notices import Notice

# An IRI, a Value, a cardinality, or a tuple of a constructor's name and further trees.
Tree = Any
Place = tuple[str, int | None]

MAX_NESTING = 100
ENTITIES = ("Class", "Datatype", "NamedIndividual", "ObjectProperty", "DataProperty", "AnnotationProperty")
_KINDS = (*ENTITIES, "Property")
_UNORDERED = frozenset(
    {"EquivalentClasses", "DisjointClasses", "EquivalentProperties", "DisjointProperties"}
    | {"InverseProperties", "IntersectionOf", "UnionOf", "OneOf", "SameIndividual"}
)


@dataclass(frozen=True, slots=True)
class Value:
    """A literal."""

    lexical: str
    datatype: str
    language: str | None = None


class Statement(NamedTuple):
    """A tree, and where it stands."""

    tree: Tree
    file: str | None
    line: int | None


class Triple(NamedTuple):
    subject: str
    predicate: str
    object: str | Value
    file: str
    line: int | None


def build(constructor: str, *operands: Tree) -> Tree:
    """A tree in its one spelling, so that equal axioms get equal ids in every syntax."""
    if constructor in _UNORDERED:
        return (constructor, *sorted(operands, key=str))
    if constructor in ("DisjointUnion", "HasKey", "DatatypeRestriction"):
        return (constructor, *operands[:1], *sorted(operands[1:], key=str))
    return (constructor, *operands)


def iris_in(tree: Tree) -> Iterator[str]:
    pending = [tree]
    while pending:
        part = pending.pop()
        if isinstance(part, tuple):
            pending += part[1:]
        elif isinstance(part, str):
            yield part


@dataclass
class Declarations:
    named: dict[str, set[str]] = field(default_factory=lambda: {kind: set() for kind in _KINDS})
    # By name and kind: the first declaration, and the first axiom whose syntax gives the name that kind.
    places: dict[tuple[str, str], Place] = field(default_factory=dict)
    uses: dict[tuple[str, str], Place] = field(default_factory=dict)

    def declare(self, kind: str, iri: str, file: str, line: int | None) -> None:
        self.named[kind].add(iri)
        self.places.setdefault((iri, kind), (file, line))

    def use(self, kind: str, iri: str, file: str, line: int | None) -> None:
        """Unlike a declaration, a use does not restrict a property's values."""
        self.uses.setdefault((iri, kind), (file, line))
        if kind in ("Datatype", "AnnotationProperty"):
            self.named[kind].add(iri)

    def of(self, *kinds: str) -> set[str]:
        return {iri for kind in kinds for iri in self.named[kind]}

    def place_as(self, kind: str, iri: str) -> Place | None:
        return self.places.get((iri, kind)) or self.uses.get((iri, kind))

    def is_logical_property(self, iri: str) -> bool:
        return bool(self.place_as("ObjectProperty", iri) or self.place_as("DataProperty", iri))

    def is_annotation(self, iri: str) -> bool:
        declared = iri in self.named["AnnotationProperty"] or iri in ANNOTATION_PROPERTIES
        return declared and not self.is_logical_property(iri)

    def is_datatype(self, iri: str) -> bool:
        return iri in self.named["Datatype"] or is_standard_datatype(iri)

    def is_datatype_for(self, prop: str, iri: str) -> bool:
        """A name that is both a class and a datatype is the class for an object property."""
        is_class = self.place_as("Class", iri) and not is_standard_datatype(iri)
        links = self.place_as("ObjectProperty", prop) and not self.place_as("DataProperty", prop)
        return self.is_datatype(iri) and not (is_class and links)

    def holds_only_values(self, iri: str) -> bool:
        return iri in self.named["DataProperty"] and iri not in self.named["ObjectProperty"]


@dataclass
class Document:
    """One file, or the union of several."""

    statements: list[Statement] = field(default_factory=list)
    # Triples that state no axiom: facts and annotations, which only the union can tell apart.
    triples: list[Triple] = field(default_factory=list)
    # Those of the triples that their syntax marks as facts.
    asserted: set[Triple] = field(default_factory=set)
    # Axioms that their syntax marks as being about annotation properties.
    annotation_axioms: list[Statement] = field(default_factory=list)
    # Nodes that stand for a part of an axiom. What else is said of them is read as if said of a class.
    axiom_nodes: set[str] = field(default_factory=set)
    # All triples, of the files that are read as shapes.
    shape_triples: list[Triple] = field(default_factory=list)
    declared: Declarations = field(default_factory=Declarations)
    prefixes: dict[str, str] = field(default_factory=dict)
    ontology_iris: set[str] = field(default_factory=set)
    # Those of the ontologies that the file names, but shows no sign of holding.
    cited_iris: set[str] = field(default_factory=set)
    has_one_header: bool = True
    imports: list[Statement] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def absorb(self, other: "Document") -> None:
        """Where the two disagree on a prefix or a place, this one wins."""
        self.statements += other.statements
        self.triples += other.triples
        self.asserted |= other.asserted
        self.annotation_axioms += other.annotation_axioms
        self.axiom_nodes |= other.axiom_nodes
        self.ontology_iris |= other.ontology_iris
        self.notices += other.notices
        for kind, names in other.declared.named.items():
            self.declared.named[kind] |= names
        _add_missing(self.declared.places, other.declared.places)
        _add_missing(self.declared.uses, other.declared.uses)
        _add_missing(self.prefixes, other.prefixes)


def _add_missing(own: dict[Any, Any], other: dict[Any, Any]) -> None:
    own |= {key: value for key, value in other.items() if key not in own}

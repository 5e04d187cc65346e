"""What an ontology says, whatever its syntax.

Axioms and expressions are trees in the shape of OWL's functional syntax, `(constructor, *operands)`,
without its split into Object… and Data… constructors: RDF does not make that split.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fedkb_pipeline.ontology.vocabulary import ANNOTATION_PROPERTIES, is_standard_datatype
from fedkb_pipeline.store.notices import Notice

# An IRI, a Value, a cardinality, or a tuple of a constructor's name and further trees.
Tree = Any

MAX_NESTING = 100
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


@dataclass
class Declarations:
    classes: set[str] = field(default_factory=set)
    datatypes: set[str] = field(default_factory=set)
    individuals: set[str] = field(default_factory=set)
    plain_properties: set[str] = field(default_factory=set)
    annotation_properties: set[str] = field(default_factory=set)
    # With the place of the first declaration, as a declaration restricts the values.
    object_properties: dict[str, tuple[str, int | None]] = field(default_factory=dict)
    data_properties: dict[str, tuple[str, int | None]] = field(default_factory=dict)

    def declare(self, kind: str, iri: str, file: str, line: int | None) -> None:
        if kind == "ObjectProperty":
            self.object_properties.setdefault(iri, (file, line))
        elif kind == "DataProperty":
            self.data_properties.setdefault(iri, (file, line))
        else:
            named = {
                "Class": self.classes,
                "Datatype": self.datatypes,
                "NamedIndividual": self.individuals,
                "Property": self.plain_properties,
                "AnnotationProperty": self.annotation_properties,
            }
            named[kind].add(iri)

    def is_logical_property(self, iri: str) -> bool:
        return iri in self.object_properties or iri in self.data_properties

    def is_annotation(self, iri: str) -> bool:
        declared = iri in self.annotation_properties or iri in ANNOTATION_PROPERTIES
        return declared and not self.is_logical_property(iri)

    def is_datatype(self, iri: str) -> bool:
        return iri in self.datatypes or is_standard_datatype(iri)

    def holds_only_values(self, iri: str) -> bool:
        return iri in self.data_properties and iri not in self.object_properties


@dataclass
class Document:
    """One file, or the union of several."""

    statements: list[Statement] = field(default_factory=list)
    # Triples that state no axiom: facts and annotations, which only the union can tell apart.
    triples: list[Triple] = field(default_factory=list)
    declared: Declarations = field(default_factory=Declarations)
    prefixes: dict[str, str] = field(default_factory=dict)
    ontology_iris: set[str] = field(default_factory=set)
    imports: list[Statement] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def absorb(self, other: "Document") -> None:
        """Where the two disagree on a prefix or a place, this one wins."""
        self.statements += other.statements
        self.triples += other.triples
        self.ontology_iris |= other.ontology_iris
        self.notices += other.notices
        for prefix, namespace in other.prefixes.items():
            self.prefixes.setdefault(prefix, namespace)
        for kind, names in vars(other.declared).items():
            own = getattr(self.declared, kind)
            own.update(
                {iri: at for iri, at in names.items() if iri not in own} if isinstance(names, dict) else names
            )

"""Which RDF terms spell which OWL constructs. rdflib knows the standards' terms, and refuses any other."""

import re
from functools import lru_cache

from rdflib import OWL, RDF, RDFS, SH, XSD, URIRef

from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.vocabulary import DENIAL, DENIAL_PARTS, SWRL, is_standard_datatype


def _iris(*terms: URIRef) -> tuple[str, ...]:
    """Triples hold plain strings, which equal no URIRef."""
    return tuple(map(str, terms))


def _spelt(**constructs: list[URIRef]) -> dict[str, str]:
    return {iri: construct for construct, terms in constructs.items() for iri in _iris(*terms)}


DECLARATIONS = _spelt(
    Class=[OWL.Class, RDFS.Class, OWL.DeprecatedClass],
    Datatype=[RDFS.Datatype, OWL.DataRange],
    Property=[RDF.Property, OWL.DeprecatedProperty, RDFS.ContainerMembershipProperty],
    ObjectProperty=[OWL.ObjectProperty],
    DataProperty=[OWL.DatatypeProperty],
    AnnotationProperty=[OWL.AnnotationProperty, OWL.OntologyProperty],
    NamedIndividual=[OWL.NamedIndividual],
)
_TRAITS = "Functional InverseFunctional Symmetric Asymmetric Reflexive Irreflexive Transitive"
CHARACTERISTICS = {str(OWL[f"{trait}Property"]): f"{trait}Property" for trait in _TRAITS.split()}
BINARY_AXIOMS = _spelt(
    SubClassOf=[RDFS.subClassOf],
    EquivalentClasses=[OWL.equivalentClass],
    DisjointClasses=[OWL.disjointWith],
    SubPropertyOf=[RDFS.subPropertyOf],
    EquivalentProperties=[OWL.equivalentProperty],
    DisjointProperties=[OWL.propertyDisjointWith],
    InverseProperties=[OWL.inverseOf],
    PropertyDomain=[RDFS.domain],
    PropertyRange=[RDFS.range],
)
LIST_AXIOMS = _spelt(DisjointUnion=[OWL.disjointUnionOf], HasKey=[OWL.hasKey])
MEMBER_AXIOMS = _spelt(
    DisjointClasses=[OWL.AllDisjointClasses], DisjointProperties=[OWL.AllDisjointProperties]
)
LIST_EXPRESSIONS = _spelt(IntersectionOf=[OWL.intersectionOf], UnionOf=[OWL.unionOf], OneOf=[OWL.oneOf])
UNARY_EXPRESSIONS = _spelt(ComplementOf=[OWL.complementOf, OWL.datatypeComplementOf])
RESTRICTIONS = _spelt(
    SomeValuesFrom=[OWL.someValuesFrom], AllValuesFrom=[OWL.allValuesFrom], HasValue=[OWL.hasValue]
)
CARDINALITIES = _spelt(
    MinCardinality=[OWL.minCardinality, OWL.minQualifiedCardinality],
    MaxCardinality=[OWL.maxCardinality, OWL.maxQualifiedCardinality],
    ExactCardinality=[OWL.cardinality, OWL.qualifiedCardinality],
)
CONSTRUCTORS = {
    *LIST_EXPRESSIONS | UNARY_EXPRESSIONS | RESTRICTIONS | CARDINALITIES,
    *_iris(OWL.hasSelf, OWL.onProperty, OWL.onProperties, OWL.onClass, OWL.onDataRange),
    *_iris(OWL.onDatatype, OWL.withRestrictions),
}
REIFIED = _iris(OWL.annotatedSource, OWL.annotatedProperty, OWL.annotatedTarget)
RDF_REIFIED = _iris(RDF.subject, RDF.predicate, RDF.object)
ANNOTATED = _iris(OWL.Axiom, OWL.Annotation)
SCAFFOLDING = _iris(OWL.Restriction, RDF.List, OWL.Ontology) + ANNOTATED
CLASSES_OF_INDIVIDUALS = _iris(OWL.Thing, OWL.Nothing, OWL.AllDifferent)
# These mean something only together with other triples.
_PARTS = {*CONSTRUCTORS, *DENIAL_PARTS, *REIFIED, *_iris(OWL.members, OWL.distinctMembers)}
_PARTS |= {SWRL + "body", SWRL + "head"}
AXIOM_PREDICATES = {*BINARY_AXIOMS, *LIST_AXIOMS, str(OWL.propertyChainAxiom)}
AXIOM_CLASSES = {*CHARACTERISTICS, *MEMBER_AXIOMS, DENIAL}
# What each ontology header may say of another without holding it.
CITING = _iris(OWL.imports, OWL.priorVersion, OWL.backwardCompatibleWith, OWL.incompatibleWith)
SHACL, _XSD, _LANG_RANGE = str(SH), str(XSD), f"{RDF}langRange"

_KEYWORDS = {str(term) for standard in (OWL, RDF, RDFS) for term in (standard, *dir(standard))}
_KEYWORDS |= {_LANG_RANGE, f"{RDF}reifies", f"{RDFS}Proposition"}  # which rdflib lacks
_RESERVED = re.compile(
    r"(?i)https?://(www\.)?w3c?\.org/(\d+/)+(owl|rdf-schema|22-rdf-syntax|XMLSchema)|(owl|rdfs?|xsd):"
)
_NUMBERED = re.compile(re.escape(str(RDF)) + r"_\d+")


@lru_cache(maxsize=4096)
def is_misspelt(iri: str) -> bool:
    """In or near a namespace of the standards, but none of their terms."""
    known = iri in _KEYWORDS or is_standard_datatype(iri) or _NUMBERED.fullmatch(iri)
    return not known and bool(_RESERVED.match(iri))


def is_facet(iri: str) -> bool:
    return iri.startswith(_XSD) or iri == _LANG_RANGE


@lru_cache(maxsize=4096)
def is_unfit_for_facts(predicate: str, has_literal: bool) -> bool:
    """A triple with such a predicate would otherwise pass for an annotation, and its axiom be lost."""
    if is_misspelt(predicate):
        # No axiom has a literal under a term of RDF or RDFS, so a misspelling loses only an annotation.
        is_of_owl = "rdf" not in predicate.lower() or f"{OWL}{last_segment(predicate)}" in _PARTS
        return is_of_owl or not has_literal
    is_class = predicate in _KEYWORDS and predicate.rpartition("#")[2][:1].isupper()
    is_logical = predicate in _PARTS or predicate in AXIOM_PREDICATES or predicate == str(OWL.imports)
    return (is_class and not is_standard_datatype(predicate)) or is_logical or is_facet(predicate)

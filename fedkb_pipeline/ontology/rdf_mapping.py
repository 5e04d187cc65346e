"""Which RDF terms spell which OWL constructs."""

import re

from fedkb_pipeline.ontology.vocabulary import (
    ANNOTATION_PROPERTIES,
    DIFFERENT_FROM,
    DISTINCT_MEMBERS,
    MEMBERS,
    OWL,
    RDF,
    RDFS,
    SAME_AS,
)

DECLARATIONS = {
    OWL + "Class": "Class",
    RDFS + "Class": "Class",
    OWL + "DeprecatedClass": "Class",
    RDFS + "Datatype": "Datatype",
    OWL + "DataRange": "Datatype",
    RDF + "Property": "Property",
    OWL + "DeprecatedProperty": "Property",
    RDFS + "ContainerMembershipProperty": "Property",
    OWL + "ObjectProperty": "ObjectProperty",
    OWL + "DatatypeProperty": "DataProperty",
    OWL + "AnnotationProperty": "AnnotationProperty",
    OWL + "OntologyProperty": "AnnotationProperty",
    OWL + "NamedIndividual": "NamedIndividual",
}
_TRAITS = (
    "Functional",
    "InverseFunctional",
    "Symmetric",
    "Asymmetric",
    "Reflexive",
    "Irreflexive",
    "Transitive",
)
CHARACTERISTICS = {f"{OWL}{trait}Property": f"{trait}Property" for trait in _TRAITS}
BINARY_AXIOMS = {
    RDFS + "subClassOf": "SubClassOf",
    OWL + "equivalentClass": "EquivalentClasses",
    OWL + "disjointWith": "DisjointClasses",
    RDFS + "subPropertyOf": "SubPropertyOf",
    OWL + "equivalentProperty": "EquivalentProperties",
    OWL + "propertyDisjointWith": "DisjointProperties",
    OWL + "inverseOf": "InverseProperties",
    RDFS + "domain": "PropertyDomain",
    RDFS + "range": "PropertyRange",
}
LIST_AXIOMS = {OWL + "disjointUnionOf": "DisjointUnion", OWL + "hasKey": "HasKey"}
GROUP_AXIOMS = {
    OWL + "AllDisjointClasses": "DisjointClasses",
    OWL + "AllDisjointProperties": "DisjointProperties",
}
LIST_EXPRESSIONS = {
    OWL + "intersectionOf": "IntersectionOf",
    OWL + "unionOf": "UnionOf",
    OWL + "oneOf": "OneOf",
}
UNARY_EXPRESSIONS = {OWL + "complementOf": "ComplementOf", OWL + "datatypeComplementOf": "ComplementOf"}
RESTRICTIONS = {
    OWL + "someValuesFrom": "SomeValuesFrom",
    OWL + "allValuesFrom": "AllValuesFrom",
    OWL + "hasValue": "HasValue",
}
CARDINALITIES = {
    OWL + "minCardinality": "MinCardinality",
    OWL + "minQualifiedCardinality": "MinCardinality",
    OWL + "maxCardinality": "MaxCardinality",
    OWL + "maxQualifiedCardinality": "MaxCardinality",
    OWL + "cardinality": "ExactCardinality",
    OWL + "qualifiedCardinality": "ExactCardinality",
}
CONSTRUCTORS = frozenset(
    [*LIST_EXPRESSIONS, *UNARY_EXPRESSIONS, *RESTRICTIONS, *CARDINALITIES]
    + [OWL + name for name in ("hasSelf", "onProperty", "onProperties", "onClass", "onDataRange")]
    + [OWL + "onDatatype", OWL + "withRestrictions"]
)
NEGATED = tuple(
    OWL + name for name in ("assertionProperty", "sourceIndividual", "targetIndividual", "targetValue")
)
REIFIED = tuple(OWL + name for name in ("annotatedSource", "annotatedProperty", "annotatedTarget"))
SCAFFOLDING = frozenset([OWL + name for name in ("Restriction", "Axiom", "Annotation")] + [RDF + "List"])
NEAR_NAMESPACE = re.compile(r"(?i)https?://(www\.)?w3c?\.org/\d+/\d+/(owl|rdf-schema)")
SHACL = "http://www.w3.org/ns/shacl#"
KNOWN_PREDICATES = frozenset(
    {
        *CONSTRUCTORS,
        *NEGATED,
        *REIFIED,
        RDFS + "member",
        *ANNOTATION_PROPERTIES,
        MEMBERS,
        DISTINCT_MEMBERS,
        SAME_AS,
        DIFFERENT_FROM,
    }
)
CLASSES_OF_INDIVIDUALS = frozenset(OWL + name for name in ("Thing", "Nothing", "AllDifferent"))

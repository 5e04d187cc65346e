"""The IRIs that RDF and OWL give a meaning to."""

from fedkb_pipeline.terms.vocabulary import LITERAL, OWL, RDF, RDFS, XSD
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES as STANDARD_PREFIXES
from fedkb_pipeline.terms.vocabulary import TYPE as TYPE

SWRL = "http://www.w3.org/2003/11/swrl#"

# Classes and roles that normalisation invents.
HELPER = "urn:fedkb:"
# Among the terms that constraints reach, it stands for all.
EVERY_TERM = "*"

FIRST, REST, NIL = RDF + "first", RDF + "rest", RDF + "nil"
LABEL, RESOURCE = RDFS + "label", RDFS + "Resource"
HIERARCHIES = (RDFS + "subClassOf", RDFS + "subPropertyOf")
THING, NOTHING = OWL + "Thing", OWL + "Nothing"
SAME_AS, DIFFERENT_FROM, ALL_DIFFERENT = OWL + "sameAs", OWL + "differentFrom", OWL + "AllDifferent"
MEMBERS, DISTINCT_MEMBERS = OWL + "members", OWL + "distinctMembers"
DENIAL = OWL + "NegativePropertyAssertion"
DENIAL_PARTS = tuple(
    OWL + name for name in ("assertionProperty", "sourceIndividual", "targetIndividual", "targetValue")
)
TOP_PROPERTIES = frozenset({OWL + "topObjectProperty", OWL + "topDataProperty"})
BOTTOM_PROPERTIES = (OWL + "bottomObjectProperty", OWL + "bottomDataProperty")

_DATATYPES = frozenset(
    [LITERAL, OWL + "real", OWL + "rational"]
    + [RDF + name for name in ("langString", "dirLangString", "PlainLiteral", "XMLLiteral", "HTML", "JSON")]
)
ANNOTATION_PROPERTIES = frozenset(
    [RDFS + name for name in ("label", "comment", "seeAlso", "isDefinedBy")]
    + [OWL + name for name in ("versionInfo", "deprecated", "priorVersion", "versionIRI")]
    + [OWL + name for name in ("backwardCompatibleWith", "incompatibleWith")]
)


def is_standard_datatype(iri: str) -> bool:
    return iri.startswith(XSD) or iri in _DATATYPES


def is_built_in(iri: str) -> bool:
    return iri.startswith((RDF, RDFS, OWL, XSD))


# The properties that give a label, best first.
LABELS = (
    LABEL,
    "http://www.w3.org/2004/02/skos/core#prefLabel",
    "http://schema.org/name",
    "https://schema.org/name",
    "http://xmlns.com/foaf/0.1/name",
    "http://purl.org/dc/terms/title",
    "http://purl.org/dc/elements/1.1/title",
)

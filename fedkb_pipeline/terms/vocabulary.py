"""The namespaces and terms that every reader needs."""

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
# Those that a file of SSSOM need not declare.
SSSOM_PREFIXES = {"owl": OWL, "rdf": RDF, "rdfs": RDFS, "skos": "http://www.w3.org/2004/02/skos/core#"}
SSSOM_PREFIXES |= {"semapv": "https://w3id.org/semapv/vocab/", "sssom": "https://w3id.org/sssom/"}

TYPE = RDF + "type"
STRING = XSD + "string"
LANG_STRING = RDF + "langString"
PLAIN_LITERAL = RDF + "PlainLiteral"
LITERAL = RDFS + "Literal"

# What has a meaning in a source, whether or not the ontology names it.
UNDERSTOOD_IN_DATA = frozenset(
    [TYPE, RDF + "first", RDF + "rest"]
    + [OWL + name for name in ("sameAs", "differentFrom", "AllDifferent", "members", "distinctMembers")]
)

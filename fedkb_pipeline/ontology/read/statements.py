"""Which statements are axioms, and which classes and properties they name."""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat

from fedkb_pipeline.ontology.read.document import Declarations, Document, Statement, Tree
from fedkb_pipeline.ontology.vocabulary import BOTTOM_PROPERTIES, HELPER, NOTHING, SAME_AS

_BUILT_IN = [("EmptyClass", NOTHING), *(("EmptyProperty", iri) for iri in BOTTOM_PROPERTIES)]
# Built into OWL 2 RL: a source's negative property assertions hold.
DENIALS = ("NegativeAssertions",)
# For each constructor, what its operands are: c(lass), p(roperty) or - (neither). The last one repeats.
_OPERANDS = {
    **dict.fromkeys(["SubClassOf", "EquivalentClasses", "DisjointClasses", "DisjointUnion"], "c"),
    **dict.fromkeys(["IntersectionOf", "UnionOf", "ComplementOf"], "c"),
    **dict.fromkeys(["PropertyDomain", "PropertyRange", "SomeValuesFrom", "AllValuesFrom"], "pc"),
    **dict.fromkeys(["MinCardinality", "MaxCardinality", "ExactCardinality"], "-pc"),
    **dict.fromkeys(["HasValue", "HasSelf", "NegativePropertyAssertion"], "p-"),
    **dict.fromkeys(["SubPropertyOf", "InverseOf", "PropertyChain"], "p"),
    "HasKey": "cp",
    "Dependency": "p",
    "ClassAssertion": "c-",
}


def operand_kinds(constructor: str) -> Iterator[str]:
    """Without end."""
    kinds = _OPERANDS.get(constructor) or ("p" if constructor.endswith(("Property", "Properties")) else "-")
    return chain(kinds, repeat(kinds[-1]))


def is_about_annotations(tree: Tree, declared: Declarations) -> bool:
    """OWL gives the domain, range and hierarchy of an annotation property no meaning."""
    name, subject = tree[0], tree[1:2] and tree[1]
    is_rdfs = name in ("PropertyDomain", "PropertyRange", "SubPropertyOf")
    return is_rdfs and isinstance(subject, str) and declared.is_annotation(subject)


def named_terms(statements: Iterable[Statement], declared: Declarations) -> tuple[set[str], set[str]]:
    """The classes and the properties, declared or just used."""
    properties = declared.of("Property", "ObjectProperty", "DataProperty")
    found = {"c": declared.of("Class"), "p": properties, "-": set()}
    pending = [statement.tree for statement in statements]
    while pending:
        name, *operands = pending.pop()
        kinds = operand_kinds(name)
        if name == "PropertyRange" and operands and declared.holds_only_values(operands[0]):
            kinds = iter("p-")
        for operand, kind in zip(operands, kinds, strict=False):
            if isinstance(operand, tuple):
                pending.append(operand)
            elif isinstance(operand, str):
                found[kind].add(operand)
    classes = {iri for iri in found["c"] if not (declared.is_datatype(iri) or iri.startswith(HELPER))}
    return classes, properties


def implicit_statements(document: Document, terms: set[str], logic: str) -> Iterator[Statement]:
    """The axioms that OWL builds in, and those that declarations and plain triples amount to."""
    named = document.declared.named
    yield from (Statement(tree, None, None) for tree in [*_BUILT_IN, *[DENIALS] * (logic != "dl-lite")])
    for iri in sorted((named["ObjectProperty"] ^ named["DataProperty"]) - named["AnnotationProperty"]):
        kind = "DataProperty" if iri in named["DataProperty"] else "ObjectProperty"
        yield Statement((kind, iri), *document.declared.places[iri, kind])
    for subject, predicate, value, file, line in document.triples:
        if predicate == SAME_AS and {subject, value} <= terms and subject not in named["NamedIndividual"]:
            yield Statement(("SameIndividual", subject, value), file, line)

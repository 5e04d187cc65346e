"""`presets`: the axioms of a well-known vocabulary, without a file."""

from collections.abc import Iterable, Iterator
from itertools import combinations

from fedkb_pipeline.ontology.read.document import Statement, Tree, build

NAMESPACES = {"skos": "http://www.w3.org/2004/02/skos/core#"}


def _skos() -> Iterator[Tree]:
    """The numbers are those of the SKOS Reference."""
    # The integrity conditions: S9 and S37, S13, S14, S27, and S46.
    for pair in combinations(("Collection", "Concept", "ConceptScheme"), 2):
        yield ("DisjointClasses", *pair)
    for pair in combinations(("altLabel", "hiddenLabel", "prefLabel"), 2):
        yield ("DisjointProperties", *pair)
    yield ("OnePerLanguageProperty", "prefLabel")
    yield ("DisjointProperties", "related", "broaderTransitive")
    yield from (("DisjointProperties", "exactMatch", other) for other in ("broadMatch", "relatedMatch"))
    # SKOS itself allows a cycle.
    yield ("IrreflexiveProperty", "broaderTransitive")

    # What leads to them.
    yield ("SubClassOf", "OrderedCollection", "Collection")
    below = {
        "semanticRelation": "broaderTransitive narrowerTransitive related mappingRelation",
        "broaderTransitive": "broader",
        "narrowerTransitive": "narrower",
        "mappingRelation": "closeMatch broadMatch narrowMatch relatedMatch",
        "broader": "broadMatch",
        "narrower": "narrowMatch",
        "related": "relatedMatch",
        "closeMatch": "exactMatch",
        "inScheme": "topConceptOf",
    }
    yield from (("SubPropertyOf", sub, sup) for sup, subs in below.items() for sub in subs.split())
    yield ("InverseProperties", "hasTopConcept", "topConceptOf")
    yield ("InverseProperties", "broadMatch", "narrowMatch")
    yield from (("InverseProperties", "broader" + end, "narrower" + end) for end in ("", "Transitive"))
    yield from (
        ("SymmetricProperty", each) for each in ("related", "relatedMatch", "closeMatch", "exactMatch")
    )
    yield from (("TransitiveProperty", each) for each in ("broaderTransitive", "exactMatch"))
    yield ("PropertyDomain", "semanticRelation", "Concept")
    yield ("PropertyRange", "semanticRelation", "Concept")
    yield ("PropertyDomain", "hasTopConcept", "ConceptScheme")
    yield ("PropertyRange", "hasTopConcept", "Concept")
    yield ("PropertyRange", "inScheme", "ConceptScheme")
    yield ("PropertyDomain", "memberList", "OrderedCollection")
    yield ("PropertyDomain", "member", "Collection")
    yield ("PropertyRange", "member", ("UnionOf", "Collection", "Concept"))


_AXIOMS = {"skos": _skos}


def preset_statements(presets: Iterable[str]) -> Iterator[Statement]:
    for name in presets:
        yield from (
            Statement(_in(NAMESPACES[name], tree), f"the {name} preset", None) for tree in _AXIOMS[name]()
        )


def _in(namespace: str, tree: Tree) -> Tree:
    if isinstance(tree, str):
        return namespace + tree
    return build(tree[0], *(_in(namespace, operand) for operand in tree[1:]))

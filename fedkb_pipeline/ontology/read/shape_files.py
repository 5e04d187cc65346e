"""What a file under `shapes` gives to the ontology: all but its shapes if it is listed there too."""

from dataclasses import replace

from fedkb_pipeline.ontology.graph import reach
from fedkb_pipeline.ontology.read.document import Document
from fedkb_pipeline.ontology.read.rdf.mapping import SHACL
from fedkb_pipeline.ontology.read.rdf.triples import is_blank
from fedkb_pipeline.ontology.vocabulary import FIRST, REST, TYPE
from fedkb_pipeline.store.notices import Notice


def without_shapes(document: Document) -> Document:
    """The labels of shapes, and their lists, are no facts."""
    shapes, heads, cells = set(), set(), dict[str, list[str]]()
    for subject, predicate, value, _, _ in document.shape_triples:
        if predicate.startswith(SHACL) or (predicate == TYPE and str(value).startswith(SHACL)):
            shapes.add(subject)
            heads.update([str(value)] * is_blank(value))
        elif predicate in (FIRST, REST) and is_blank(value):
            cells.setdefault(subject, []).append(str(value))
    return replace(
        document,
        statements=[each for each in document.statements if each.tree[0] != "Shape"],
        axiom_nodes=document.axiom_nodes | shapes | (lists := reach(cells, *heads)),
        triples=[each for each in document.triples if each.subject not in lists],
    )


def without_axioms(document: Document, name: str) -> Document:
    notices = list(document.notices)
    if axioms := [each for each in document.statements if each.tree[0] != "Shape"]:
        message = (
            f"The file has {len(axioms):,} axiom{'s' * (len(axioms) > 1)}, which neither the shapes nor the "
            "other checks use while it is listed only under `shapes`. List it under `ontology` too."
        )
        notices.append(Notice("axiom-in-shapes", message, None, name, axioms[0].line))
    return Document(prefixes=document.prefixes, notices=notices)

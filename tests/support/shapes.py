"""Projects with shapes, and validation reports in a form that can be compared."""

import logging
from collections import Counter

import rdflib
from rdflib import RDF, SH, BNode, Literal

from tests.support.projects import write_project

PREFIXES = """@prefix : <http://example.org/> . @prefix sh: <http://www.w3.org/ns/shacl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
""".replace("\n", " ")
EX = "http://example.org/"
_FIELDS = (
    SH.focusNode,
    SH.resultPath,
    SH.value,
    SH.sourceShape,
    SH.sourceConstraintComponent,
    SH.resultSeverity,
)

# It logs a traceback for each ill-typed literal.
logging.getLogger("rdflib.term").setLevel(logging.ERROR)


def write_shapes(folder, shapes, data, settings="", ontology=None):
    """`data` is Turtle, or maps the names of sources to that."""
    sources = data if isinstance(data, dict) else {"data": data}
    texts = {"shapes": shapes, **sources, **({"ontology": ontology} if ontology else {})}
    listed = ", ".join(f"{{name: {name}, path: {name}.ttl}}" for name in sources)
    config = (
        f"shapes: shapes.ttl\nsources: [{listed}]\n{'ontology: ontology.ttl' * bool(ontology)}\n{settings}"
    )
    files = {f"{name}.ttl": (PREFIXES + text).encode() for name, text in texts.items()}
    return write_project(folder, files | {"fedkb.yaml": config})


def parsed(source=None, **options):
    """With literals as they are spelled."""
    normalising, rdflib.NORMALIZE_LITERALS = rdflib.NORMALIZE_LITERALS, False
    try:
        return rdflib.Graph().parse(source, format="turtle", **options)
    finally:
        rdflib.NORMALIZE_LITERALS = normalising


def results_in(graph, messages=False):
    """A count of each result. Blank nodes are alike, but for those of a path."""

    def plain(term, is_path=False):
        if isinstance(term, Literal):
            return (
                str(term),
                str(term.datatype or "").replace(str(rdflib.XSD.string), ""),
                (term.language or "").lower(),
            )
        if not isinstance(term, BNode):
            return term and str(term)
        if is_path and (term, RDF.first, None) in graph:
            return tuple(plain(each, True) for each in graph.items(term))
        return tuple((str(p), plain(o, True)) for p, o in graph.predicate_objects(term)) if is_path else "_:"

    return Counter(
        (
            *(plain(graph.value(result, field), field == SH.resultPath) for field in _FIELDS),
            *(sorted(map(plain, graph.objects(result, SH.resultMessage))) if messages else ()),
        )
        for result in graph.objects(None, SH.result)
    )

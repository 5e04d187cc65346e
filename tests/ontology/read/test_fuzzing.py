"""Any damage to an ontology file gives a result or a clear error, soon and in little memory."""

import re
import time
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.ontology.assemble import assemble
from fedkb_pipeline.ontology.read.document import Document, Triple, Value
from fedkb_pipeline.ontology.read.load import read_document
from fedkb_pipeline.ontology.read.rdf.axioms import read_triples
from fedkb_pipeline.ontology.vocabulary import NIL, NOTHING, OWL, RDF, SWRL, THING, XSD
from fedkb_pipeline.project.config import Config
from tests.support.identity import EX, PREFIXES
from tests.support.ontologies import EVERY_CONSTRUCT, FUNCTIONAL, XML, triples_of
from tests.support.projects import write_project

TOKEN = re.compile(r"""<[^<>]*>|"[^"]*"|[\w:]+\(?|\s+|.""", re.DOTALL)
ODD = ["", *'()"\\<>0²@\0', "<//[>", '"//["', "9" * 30, "_:", "^^", "&x;", "{0}"]
CONSTRUCTORS = """
SubClassOf EquivalentClasses DisjointClasses DisjointUnion HasKey Declaration Class Datatype ObjectProperty
DataProperty AnnotationProperty Annotation AnnotationAssertion AnnotationPropertyRange
SubAnnotationPropertyOf SubObjectPropertyOf ObjectPropertyChain InverseObjectProperties ObjectInverseOf
DisjointObjectProperties EquivalentDataProperties ObjectPropertyDomain DataPropertyRange ObjectPropertyRange
FunctionalObjectProperty AsymmetricObjectProperty DatatypeDefinition DatatypeRestriction ClassAssertion
ObjectPropertyAssertion NegativeDataPropertyAssertion SameIndividual DifferentIndividuals ObjectUnionOf
ObjectIntersectionOf ObjectComplementOf ObjectOneOf ObjectSomeValuesFrom DataAllValuesFrom ObjectHasValue
ObjectHasSelf ObjectMinCardinality ObjectMaxCardinality DataExactCardinality Import DLSafeRule Facet Prefix
Literal IRI Unreadable Stray EmptyClass EmptyProperty Ontology
"""
NAMES = [EX + "A", EX + "B", EX + "p", THING, NOTHING, XSD + "int", OWL + "topObjectProperty"]
RDF_TERMS = [
    NIL,
    THING,
    NOTHING,
    RDF + "List",
    SWRL + "Imp",
    SWRL + "body",
    OWL + "hasSelf",
    OWL + "AllDifferent",
]
odd = st.sampled_from(ODD)


@st.composite
def damaged(draw, text):
    tokens = TOKEN.findall(text)
    for _ in range(draw(st.integers(1, 3))):
        start, other = (draw(st.sampled_from(range(len(tokens)))) for _ in range(2))
        copied = tokens[other : other + draw(st.integers(1, 6))] * draw(st.sampled_from([1, 1, 1, 150]))
        inside = re.sub(r'"[^"]*"', lambda _: draw(odd), tokens[start], count=1)
        replacement = draw(st.sampled_from([[""], [draw(odd)], copied, [inside]]))
        tokens[start : start + draw(st.integers(0, 2))] = replacement
    return "".join(tokens)


@st.composite
def grown(draw, as_xml, depth=0):
    """Real constructors around any operands."""
    if depth and draw(st.sampled_from(range(7))) < depth + 3:
        name = draw(st.sampled_from(NAMES))
        xml = [*[f'<Class IRI="{name}"/>'] * 6, "<Literal>x</Literal>", '<AnonymousIndividual nodeID="b"/>']
        return draw(st.sampled_from(xml if as_xml else [f"<{name}>"] * 8 + ['"x"', "_:b", "1", "()"]))
    name, count = draw(st.sampled_from(CONSTRUCTORS.split())), draw(st.integers(0, 2))
    arity = draw(st.sampled_from([0, 1, 1, 2, 2, 2, 3]))
    operands = " ".join(draw(grown(as_xml, depth + 1)) for _ in range(arity))
    if "Cardinality" not in name:
        return f"<{name}>{operands}</{name}>" if as_xml else f"{name}({operands})"
    return f'<{name} cardinality="{count}">{operands}</{name}>' if as_xml else f"{name}({count} {operands})"


@st.composite
def rewired(draw, original):
    triples, any_triple = list(original), st.sampled_from(original)
    changes = st.tuples(any_triple, any_triple, st.sampled_from(Triple._fields[:3]), st.booleans())
    for one, other, field, replaces in draw(st.lists(changes, min_size=1, max_size=25)):
        terms = [getattr(other, field)] * 16 + [other.subject] * 8 + RDF_TERMS
        literals = [Value(draw(odd), XSD + "string")] * 4 if field == "object" else []
        if replaces and one in triples:
            triples.remove(one)
        triples.append(one._replace(**{field: draw(st.sampled_from(terms + literals))}))
    return triples


TEXTS = {
    "functional": damaged(FUNCTIONAL),
    "xml": damaged(XML),
    "functional trees": grown(False).map("Ontology({})".format),
    "xml trees": grown(True).map(f'<Ontology xml:base="{EX}">{{}}</Ontology>'.format),
}


def outcome(folder, content):
    try:
        if isinstance(content, str):
            (folder / "o").write_bytes(content.encode())
            document = read_document(folder / "o", "o")
        else:
            read_triples(content, document := Document())
        assemble(document, Config(sources=[]))
    except FedkbError as error:
        assert error.file == "o"
        return "refused"
    return "read"


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*TEXTS, "rdf"])
def test_a_result_or_a_clear_error(tmp_path, kind):
    triples = triples_of(write_project(tmp_path, {"o.ttl": PREFIXES + EVERY_CONSTRUCT}) / "o.ttl")
    outcomes, tried = Counter(), []

    @settings(max_examples=100 if kind == "rdf" else 200)
    @given(rewired(triples) if kind == "rdf" else TEXTS[kind])
    def check(content):
        started = time.process_time()
        outcomes[outcome(tmp_path, content)] += 1
        tried.append(content)
        assert time.process_time() - started < 20

    check()
    assert outcomes["read"] > 5
    assert outcomes["refused"] > 5 or kind == "rdf"
    tracemalloc.start()
    try:
        for content in sorted(tried, key=len)[-20:]:
            outcome(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()

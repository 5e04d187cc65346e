"""What a user can do today: `python -m benchmarks.peers pyoxigraph|pyshacl FOLDER` prints what it finds."""

import os
import sys
from pathlib import Path
from typing import Any

from benchmarks.federation import ONTOLOGY_IRI, SHARES

_PREFIXES = f"PREFIX : <{ONTOLOGY_IRI}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
_FUNCTIONAL = ("title", "doi", "year", "numPages", "publishedIn")

# Each starts from its rarer side, and LATERAL keeps the optimiser from joining whole properties.
_PUBLICATION = "{ ?x a :Paper } UNION { ?x a :Book } UNION { ?x :publishedIn ?v } UNION { ?x :author ?v }"
_PERSON = "{ ?x a :Person } UNION { ?v :author ?x }"
_PAPER = "{ ?x a :Paper } UNION { ?x :publishedIn ?v }"
_VENUE = "{ ?x a :Venue } UNION { ?v :publishedIn ?x }"


def _disjoint(rare: str, common: str) -> str:
    """Counts the pairs as a product at each individual, rather than listing them."""
    inner = rare.replace("?v", "?w")
    return f"""SELECT (SUM(?n) AS ?total) {{
        {{ SELECT ?x (COUNT(*) AS ?n) {{ GRAPH ?g {{ {inner} }} }} GROUP BY ?x }}
        LATERAL {{ GRAPH ?h {{ {common} }} }} }}"""


QUERIES = (
    *(
        f"""SELECT (COUNT(*) AS ?total) {{
            {{ SELECT ?s {{ GRAPH ?g {{ ?s :{name} ?o }} }} GROUP BY ?s HAVING (COUNT(DISTINCT ?o) > 1) }}
            LATERAL {{ GRAPH ?g1 {{ ?s :{name} ?a }} LATERAL {{ GRAPH ?g2 {{ ?s :{name} ?b }} }}
                       FILTER (STR(?a) < STR(?b)) }} }}"""
        for name in _FUNCTIONAL
    ),
    *(
        f"SELECT (COUNT(*) AS ?total) {{ GRAPH ?g {{ ?s :{name} ?o }} FILTER (!isNumeric(?o)) }}"
        for name in ("year", "numPages")
    ),
    _disjoint("?x a :Book", _PAPER),
    _disjoint(_VENUE, _PUBLICATION),
    _disjoint(_VENUE, _PERSON),
    _disjoint(_PERSON, _PUBLICATION),
)

_SHAPES = (
    f"@prefix : <{ONTOLOGY_IRI}> . @prefix sh: <http://www.w3.org/ns/shacl#> .\n"
    "@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n"
    + "".join(
        f"[] a sh:PropertyShape ; sh:targetSubjectsOf :{n} ; sh:path :{n} ; sh:maxCount 1 .\n"
        for n in _FUNCTIONAL
    )
    + """
    [] a sh:PropertyShape ; sh:targetSubjectsOf :year ; sh:path :year ; sh:datatype xsd:integer .
    [] a sh:PropertyShape ; sh:targetSubjectsOf :numPages ; sh:path :numPages ; sh:datatype xsd:integer .
    :publication sh:or ([ sh:class :Paper ] [ sh:class :Book ]
                        [ sh:path :publishedIn ; sh:minCount 1 ] [ sh:path :author ; sh:minCount 1 ]) .
    :person sh:or ([ sh:class :Person ] [ sh:path [ sh:inversePath :author ] ; sh:minCount 1 ]) .
    [] a sh:NodeShape ; sh:targetClass :Book ;
       sh:not [ sh:or ([ sh:class :Paper ] [ sh:path :publishedIn ; sh:minCount 1 ]) ] .
    [] a sh:NodeShape ; sh:targetClass :Venue ; sh:targetObjectsOf :publishedIn ;
       sh:not :publication, :person .
    [] a sh:NodeShape ; sh:targetClass :Person ; sh:targetObjectsOf :author ; sh:not :publication ."""
)


def load_store(folder: Path) -> Any:
    import pyoxigraph

    store = pyoxigraph.Store()
    for name in SHARES:
        graph = pyoxigraph.NamedNode(f"urn:source:{name}")
        store.bulk_load(
            path=folder / f"{name}.nt", format=pyoxigraph.RdfFormat.N_TRIPLES, to_graph=graph, lenient=True
        )
    return store


def count_with_pyoxigraph(folder: Path) -> None:
    store = load_store(folder)
    _finish(sum(int(next(store.query(_PREFIXES + query))["total"].value) for query in QUERIES))


def count_with_pyshacl(folder: Path) -> None:
    """Violations, which name individuals, not pairs or sources."""
    import logging

    import pyshacl
    import rdflib

    logging.disable(logging.WARNING)
    data = rdflib.Graph()
    for name in SHARES:
        data.parse(folder / f"{name}.nt", format="nt")
    _, report, _ = pyshacl.validate(data, shacl_graph=rdflib.Graph().parse(data=_SHAPES), inplace=True)
    _finish(len(list(report.subjects(rdflib.RDF.type, rdflib.SH.ValidationResult))))


def _finish(found: int) -> None:
    """Leaves at once, so that freeing the store does not count against the peer."""
    print(found, flush=True)
    os._exit(0)


if __name__ == "__main__":
    {"pyoxigraph": count_with_pyoxigraph, "pyshacl": count_with_pyshacl}[sys.argv[1]](Path(sys.argv[2]))

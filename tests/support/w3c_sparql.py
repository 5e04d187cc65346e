"""The manifests of the W3C's SPARQL suites, and results in a form that can be compared."""

import csv
import io
import tarfile
from collections import Counter, defaultdict
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import NamedTuple

import pyoxigraph as ox

from fedkb_pipeline.terms.vocabulary import RDF, XSD
from tests.support.data import public_data

BASE = "http://w3c.example/"
MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
SD = "http://www.w3.org/ns/sparql-service-description#"


class Case(NamedTuple):
    """Files are given by their IRIs."""

    name: str
    kind: str
    query: str
    data: tuple[str, ...]
    graphs: tuple[str, ...]
    result: str | None
    any_repeats: bool  # under REDUCED
    regimes: frozenset[str]  # with the profiles of OWL

    @property
    def text(self):
        return f"BASE <{self.query}> {content(self.query).decode()}"


@cache
def _files():
    with tarfile.open(public_data("w3c-sparql") / "tests.tar.gz") as archive:
        files = (each for each in archive if each.isfile())
        return {BASE + each.name.partition("sparql/")[2]: archive.extractfile(each).read() for each in files}


def content(iri):
    return _files()[iri]


def triples_in(iri):
    syntax = ox.RdfFormat.from_extension(iri.rpartition(".")[2])
    return list(ox.parse(content(iri), syntax, base_iri=iri, rename_blank_nodes=True))


class _Graph:
    """A store would respell the literals."""

    def __init__(self, triples):
        self._objects = defaultdict(list)
        for subject, predicate, end, _ in triples:
            self._objects[subject, predicate.value].append(end)
            self._objects[None, predicate.value].append(end)

    def all(self, subject, predicate):
        return self._objects[subject, predicate]

    def one(self, subject, predicate):
        return next(iter(self.all(subject, predicate)), None)

    def items(self, subject, predicate):
        """The members of a list, or the one value that stands for it."""
        cell = self.one(subject, predicate)
        if isinstance(cell, ox.NamedNode) and cell.value != RDF + "nil":
            yield cell
        while isinstance(cell, ox.BlankNode):
            yield self.one(cell, RDF + "first")
            cell = self.one(cell, RDF + "rest")


def cases_of(manifest):
    """With those of the manifests that it includes."""
    graph = _Graph(triples_in(BASE + manifest))
    for included in graph.items(None, MF + "include"):
        yield from cases_of(included.value.removeprefix(BASE))
    for entry in graph.items(None, MF + "entries"):
        action, result = graph.one(entry, MF + "action"), graph.one(entry, MF + "result")
        regimes = (
            *graph.items(action, SD + "entailmentRegime"),
            *graph.items(action, SD + "EntailmentProfile"),
        )
        yield Case(
            f"{manifest.removesuffix('manifest.ttl')}{entry.value.rpartition('#')[2]}".removeprefix("sparql"),
            graph.one(entry, RDF + "type").value.removeprefix(MF).removesuffix("11"),
            (graph.one(action, QT + "query") or action).value,
            tuple(each.value for each in graph.all(action, QT + "data")),
            tuple(each.value for each in graph.all(action, QT + "graphData")),
            result and result.value,
            bool(graph.one(entry, MF + "resultCardinality")),
            frozenset(each.value.rpartition("/")[2] for each in regimes),
        )


class Table(NamedTuple):
    variables: set[str]
    rows: list[dict]
    ordered: bool = True  # whether the format keeps an order


def read_result(text, ending, base=None):
    """A boolean, or a table. A graph is a table of triples."""
    if ending == "csv":
        header, *rows = csv.reader(io.StringIO(text.decode(), newline=""))
        terms = (
            [ox.BlankNode(each[2:]) if each[:2] == "_:" else ox.Literal(each) for each in row] for row in rows
        )
        return Table(set(header), [dict(zip(header, row, strict=True)) for row in terms])
    if ending in ("ttl", "rdf"):
        return _from_triples(list(ox.parse(text, ox.RdfFormat.from_extension(ending), base_iri=base)))
    found = ox.parse_query_results(text, ox.QueryResultsFormat.from_extension(ending))
    if isinstance(found, ox.QueryBoolean):
        return bool(found)
    names = [each.value for each in found.variables]
    return Table(set(names), [{name: row[name] for name in names if row[name] is not None} for row in found])


def _from_triples(triples):
    graph = _Graph(triples)
    if ox.NamedNode(RS + "ResultSet") not in graph.all(None, RDF + "type"):
        return Table(set("spo"), [dict(zip("spo", each.triple, strict=True)) for each in set(triples)], False)
    if (truth := graph.one(None, RS + "boolean")) is not None:
        return truth.value == "true"
    solutions, ordered = graph.all(None, RS + "solution"), bool(graph.all(None, RS + "index"))
    if ordered:
        solutions.sort(key=lambda each: int(graph.one(each, RS + "index").value))
    rows = [
        {
            graph.one(each, RS + "variable").value: graph.one(each, RS + "value")
            for each in graph.all(row, RS + "binding")
        }
        for row in solutions
    ]
    return Table({each.value for each in graph.all(None, RS + "resultVariable")}, rows, ordered)


def comparable(table, ordered, any_repeats):
    """Equal for two tables that differ only in the labels of blank nodes, and in how numbers are spelled."""
    rows = [frozenset((name, _respelled(term)) for name, term in row.items()) for row in table.rows]
    marked = enumerate(rows) if ordered else ((any_repeats or n, row) for row, n in Counter(rows).items())
    dataset = ox.Dataset()
    for mark, row in marked:
        node = ox.BlankNode()
        for name, term in (("", ox.Literal(mark)), *row):
            dataset.add(ox.Quad(node, ox.NamedNode(f"{BASE}{name}"), term))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return table.variables, set(dataset)


def _respelled(term):
    """The standard leaves open whether a computed decimal is 2 or 2.0."""
    if isinstance(term, ox.Literal) and term.datatype.value.removeprefix(XSD) in (
        "decimal",
        "float",
        "double",
    ):
        with suppress(InvalidOperation):
            return ox.Literal(str(Decimal(term.value).normalize()), datatype=term.datatype)
    return term

"""The W3C's SPARQL 1.0 and 1.1 query suites, from their manifests.

One project holds each data file as a graph, and a test is given its own as the protocol would give them.
"""

import pyoxigraph as ox
import pytest

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.formats import WRITERS
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.sparql.parser import parse
from fedkb_pipeline.store.result import open_result
from tests.support.projects import publish_folder, write_project
from tests.support.w3c_sparql import Table, cases_of, comparable, content, read_result, triples_in

SUITES = (
    "sparql10/manifest.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/manifest-sparql11-results.ttl",
)
FORMATS = {"srx": "xml", "srj": "json", "tsv": "tsv", "csv": "csv", "ttl": "turtle"}


@pytest.fixture(scope="module")
def cases():
    return [each for manifest in SUITES for each in cases_of(manifest)]


@pytest.fixture(scope="module")
def all_data(tmp_path_factory, cases):
    files = set()
    for case in (each for each in cases if each.result):
        dataset = parse(case.text).dataset
        files.update(case.data, case.graphs, *([dataset.default, dataset.named] if dataset else []))
    quads = (ox.Quad(*each.triple, ox.NamedNode(file)) for file in sorted(files) for each in triples_in(file))
    project = {
        "all.nq": ox.serialize(quads, format=ox.RdfFormat.N_QUADS),
        "fedkb.yaml": "sources: [{name: all, path: all.nq}]",
    }
    with open_result(publish_folder(write_project(tmp_path_factory.mktemp("w3c"), project))) as result:
        yield result


def passes(result, case, **dataset):
    """The answer is written in the format of the expected one, where fedkb has it, and read back."""
    query, ending = parse(case.text), case.result.rpartition(".")[2]
    expected = read_result(content(case.result), ending, case.result)
    found = answer(result, case.text, **({} if query.dataset else dataset))
    if ending in ("ttl", "rdf"):
        ending = "ttl" if found.graph else "srj"
    ours = read_result("".join(WRITERS[FORMATS[ending]](found, Formulas())).encode(), ending)
    if not isinstance(expected, Table):
        return ours == expected
    options = bool(query.order_by) and expected.ordered, case.any_repeats
    return comparable(ours, *options) == comparable(expected, *options)

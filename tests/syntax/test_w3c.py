"""The W3C RDF 1.1 test suites, whole."""

import csv
import tarfile

import pyoxigraph as ox
import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.read import read_quads
from tests.support.data import public_data

BASE = "https://w3c.github.io/rdf-tests/rdf/rdf11/"
# They need the canonical form of an XML literal; docs/sources.md says why that changes no verdict.
EXCLUDED = {"rdf-xml/xml-canon/test001.rdf", "rdf-xml/xml-canon/test002.rdf"}


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("w3c")
    with tarfile.open(public_data("w3c-rdf11") / "tests.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    with (public_data("w3c-rdf11") / "index.tsv").open() as index:
        return folder, list(csv.DictReader(index, delimiter="\t"))


def node(name):
    return ox.BlankNode(name[2:]) if name.startswith("_:") else ox.NamedNode(name)


def as_parsed(quad):
    if quad.language:
        term = ox.Literal(quad.object, language=quad.language)
    else:
        term = ox.Literal(quad.object, datatype=node(quad.datatype)) if quad.datatype else node(quad.object)
    return ox.Quad(node(quad.subject), node(quad.predicate), term, quad.graph and node(quad.graph))


def canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def read_singly(path, name, syntax, on_skip):
    return read_quads(path, name, on_skip, syntax=syntax, base=BASE + name)


def passes(folder, case, read, syntax):
    skipped = []
    try:
        quads = list(read(folder / case["path"], case["path"], syntax, lambda *why: skipped.append(why)))
    except InputError:
        return case["kind"] == "negative"
    if skipped or case["kind"] == "negative":
        return bool(skipped) and case["kind"] == "negative"
    if case["kind"] == "positive" and case["format"] not in ("ntriples", "nquads"):
        return True
    expected = ox.parse(path=folder / (case["result"] or case["path"]), format=ox.RdfFormat.N_QUADS)
    return canonical(map(as_parsed, quads)) == canonical(expected)


def test_every_case_passes_but_the_exclusions(suite):
    folder, cases = suite
    assert len(cases) == 992
    assert {
        case["path"] for case in cases if not passes(folder, case, read_singly, case["format"])
    } == EXCLUDED


def test_valid_files_pass_with_their_syntax_detected(suite):
    folder, cases = suite
    valid = [case for case in cases if case["kind"] != "negative"]
    assert {case["path"] for case in valid if not passes(folder, case, read_singly, None)} == EXCLUDED

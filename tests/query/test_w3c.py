"""The W3C's SPARQL 1.0 and 1.1 query suites, from their manifests.

One project holds each data file as a graph, and a test is given its own as the protocol would give them.
"""

import re
from itertools import count

import pyoxigraph as ox
import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.formats import WRITERS
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.sparql.parser import parse
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.terms.vocabulary import XSD
from tests.support.projects import publish_folder, write_project
from tests.support.w3c_sparql import BASE, Table, cases_of, comparable, content, read_result, triples_in

SUITES = (
    "sparql10/manifest.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/manifest-sparql11-results.ttl",
)
FORMATS = {"srx": "xml", "srj": "json", "tsv": "tsv", "csv": "csv", "ttl": "turtle"}


def named(folder, names):
    return {f"{folder}/{name}" for name in names.split()}


# The exclusions. Each is a difference that docs/queries.md describes, and each must really differ.
BLANK_NODES_REPEAT_NO_ROW = (
    named("10/solution-seq", "limit-2 offset-1 offset-2 slice-1 slice-2 slice-4")
    | named("10/expr-ops", "add-numbers-cast subtract-numbers-cast multiply-numbers-cast divide-numbers-cast")
    | named("10/expr-ops", "unplus-2 unminus-2")
    | named("11/aggregates", "agg-groupconcat-01 agg-groupconcat-02 agg-groupconcat-03")
)
LITERALS_MATCH_BY_VALUE = (
    named("10/open-world", "open-eq-01 date-2")
    | named("10/expr-equals", "eq-graph-1 eq-graph-2")
    | named("10/distinct", "distinct-1 distinct-9")
)
ILL_TYPED_LITERALS_ARE_REMOVED = named(
    "10/open-world", "open-eq-07 open-eq-08 open-eq-10 open-eq-11 open-eq-12"
)
DECLARATIONS_ARE_NO_TRIPLES = named(
    "11/entailment", "bind01 bind02 bind03 bind04 bind05 bind06 bind07 bind08 paper-sparqldl-Q5"
)
NOTHING_IS_NO_SUBCLASS = named("11/entailment", "paper-sparqldl-Q1")
# These are read to their end, and then refused by name.
CALL_AN_EXTENSION_FUNCTION = (
    named("10/syntax-sparql1", "syntax-expr-05 syntax-order-05 syntax-order-06")
    | named(
        "10/syntax-sparql2", "syntax-function-01 syntax-function-02 syntax-function-03 syntax-function-04"
    )
    | named("11/syntax-query", "test_4")
)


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


def ask(result, case, text=None):
    if case.regimes or parse(case.text).dataset:
        return answer(result, case.text)
    return answer(result, text or case.text, default_graphs=case.data or [BASE], named_graphs=case.graphs)


def agrees(found, case, wanted=lambda row: True):
    """The answer is written in the format of the expected one, where fedkb has it, and read back."""
    ending = case.result.rpartition(".")[2]
    expected = read_result(content(case.result), ending, case.result)
    if ending in ("ttl", "rdf"):
        ending = "ttl" if found.graph else "srj"
    ours = read_result("".join(WRITERS[FORMATS[ending]](found, Formulas())).encode(), ending)
    if not isinstance(expected, Table):
        return ours == expected
    expected = expected._replace(rows=list(filter(wanted, expected.rows)))
    options = bool(parse(case.text).order_by) and expected.ordered, case.any_repeats
    return comparable(ours, *options) == comparable(expected, *options)


def verdict(case):
    try:
        parse(case.text)
    except QueryError as error:
        return "refused" if "is not supported" in error.message else "NegativeSyntaxTest"
    return "PositiveSyntaxTest"


def test_syntax(cases):
    verdicts = {case: verdict(case) for case in cases if not case.result}
    assert len(verdicts) == 302
    others = {case.name: found for case, found in verdicts.items() if found != case.kind}
    assert others == dict.fromkeys(CALL_AN_EXTENSION_FUNCTION, "refused")


def test_service_is_refused():
    assert [verdict(case) for case in cases_of("sparql11/manifest-sparql11-fed.ttl")] == ["refused"] * 10


def test_evaluation(all_data, cases):
    outcomes = {case.name: agrees(ask(all_data, case), case) for case in cases if case.result}
    assert len(outcomes) == 518
    differing = {name for name, passed in outcomes.items() if not passed}
    assert differing == BLANK_NODES_REPEAT_NO_ROW | LITERALS_MATCH_BY_VALUE | ILL_TYPED_LITERALS_ARE_REMOVED


def test_each_loss_of_rows_is_warned_of_and_its_cure_works(all_data, cases):
    numbers = count()
    for case in (each for each in cases if each.name in BLANK_NODES_REPEAT_NO_ROW):
        assert any("a ?variable" in each for each in ask(all_data, case).warnings), case.name
        cured = re.sub(r"\[\]|_:\w+", lambda _: f"?blank{next(numbers)}", case.text)
        assert agrees(ask(all_data, case, cured), case), case.name


def test_only_the_rows_with_an_ill_typed_literal_are_lost(all_data, cases):
    ill_typed = {ox.Literal(text, datatype=ox.NamedNode(XSD + "integer")) for text in ("xyz", "abc")}
    for case in (each for each in cases if each.name in ILL_TYPED_LITERALS_ARE_REMOVED):
        assert agrees(ask(all_data, case), case, lambda row: ill_typed.isdisjoint(row.values())), case.name


def test_entailment_under_owl_2_ql(tmp_path):
    """The other tests of that suite are for other regimes and profiles."""
    own = [
        each for each in cases_of("sparql11/entailment/manifest.ttl") if each.regimes >= {"OWL-Direct", "QL"}
    ]
    outcomes = {}
    for number, (file,) in enumerate({each.data for each in own}):
        project = {
            "ontology.nt": ox.serialize(triples_in(file), format=ox.RdfFormat.N_TRIPLES),
            "fedkb.yaml": "ontology: ontology.nt\nsources: []",
        }
        with open_result(publish_folder(write_project(tmp_path / str(number), project))) as result:
            outcomes |= {case.name: agrees(ask(result, case), case) for case in own if file in case.data}
    assert len(outcomes) == 21
    differing = {name for name, passed in outcomes.items() if not passed}
    assert differing == DECLARATIONS_ARE_NO_TRIPLES | NOTHING_IS_NO_SUBCLASS

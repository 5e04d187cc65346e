"""Random shapes on random data: the results against pySHACL, and the conflicts against brute force."""

import os
import re
from collections import Counter, defaultdict

import polars as pl
import pyshacl
import pytest

from tests.support.circuits import Circuit, minimal_sets
from tests.support.projects import publish_folder, run_until, select
from tests.support.random_shapes import Case
from tests.support.reporting import export
from tests.support.shapes import EX, PREFIXES, parsed, results_in, write_shapes

SEEDS = range(*map(int, os.environ.get("FEDKB_SHAPE_SEEDS", "0 120").split()))
SPELLED = f"""replace(subject, '{EX}', ':'), if(shape = 0, 'rdf:type', replace(predicate, '{EX}', ':')),
    CASE WHEN shape < 2 THEN replace(object, '{EX}', ':')
         WHEN language NOTNULL THEN '"' || object || '"@' || language
         WHEN object = 'x' THEN '"x"^^xsd:integer'
         WHEN value ISNULL THEN '"' || object || '"' ELSE object END"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    cases = [Case(seed) for seed in SEEDS]
    texts = ("".join(map(text, cases)) for text in (Case.shapes_text, Case.data_text))
    return cases, publish_folder(write_shapes(tmp_path_factory.mktemp("shapes"), *texts))


def case_of(name):
    return ":" + name.removeprefix(EX).partition("_")[0] + "_"


def pyshacl_departs(case):
    """It orders IRIs by their text, and follows the inverse of a sequence in the wrong order."""
    return re.search(r"sh:lessThan|sh:inversePath [^;]*\(", case.shapes_text())


def by_pyshacl(case, triples):
    data, shapes = (parsed(data=PREFIXES + text) for text in (case.data_text(triples), case.shapes_text()))
    return results_in(pyshacl.validate(data, shacl_graph=shapes)[1])


def test_results_are_those_of_pyshacl(project):
    cases, folder = project
    found = defaultdict(Counter)
    for result, count in results_in(parsed(export(folder, "shacl", "report.ttl").path)).items():
        if result[3].startswith(EX):
            found[case_of(result[3])][result] = count
    compared = [case for case in cases if not pyshacl_departs(case)]
    for case in compared:
        assert found[case.name] == by_pyshacl(case, case.triples), case.shapes_text() + case.data_text()
    assert sum(bool(found[case.name]) for case in compared) > len(cases) / 3


def test_the_circuit_has_the_minimal_sets_of_brute_force(project):
    cases, folder = project
    needs = dict(select(folder, "SELECT gate, need FROM gates"))
    inputs, leaves, breaches = defaultdict(list), defaultdict(list), defaultdict(list)
    for gate, source in select(folder, "SELECT gate, input FROM wires"):
        inputs[gate].append(source)
    for gate, *triple in select(folder, f"SELECT gate, {SPELLED} FROM leaves JOIN triples USING (row_id)"):
        leaves[gate].append(tuple(triple))
    owners = """SELECT DISTINCT gate, kind, axiom_id, witness, shape
        FROM breaches JOIN (SELECT axiom_id, shape FROM findings) USING (axiom_id)"""
    for *breach, shape in select(folder, owners):
        breaches[case_of(shape)].append(breach)
    sizes = Counter()
    for case in cases:
        if case.is_broken(set()):
            continue
        gates = [gate for gate, *_ in breaches[case.name]]
        for gate in gates:
            gates += (each for each in inputs[gate] if each not in gates)
        wires, own = ([(gate, each) for gate in gates for each in table[gate]] for table in (inputs, leaves))
        found = Circuit(
            ((gate, needs[gate]) for gate in gates), wires, own, breaches[case.name]
        ).minimal_sets()
        assert found == minimal_sets(case.triples, case.is_broken), case.shapes_text() + case.data_text()
        if found and not pyshacl_departs(case):
            added = {case.random_triple() for _ in range(case.rng.randrange(12))}
            assert by_pyshacl(case, min(found, key=sorted) | added), "added triples have cured a conflict"
        sizes.update(map(len, found))
    assert sizes.keys() >= {1, 2, 3, 4}


def test_the_repair_leaves_no_conflict_and_opens_the_gaps_that_it_says(project, tmp_path):
    cases, folder = project
    removed = set(select(folder, f"SELECT {SPELLED} FROM triples SEMI JOIN removals USING (row_id)"))
    data = "".join(case.data_text(case.triples - removed) for case in cases)
    repaired = run_until(write_shapes(tmp_path, "".join(map(Case.shapes_text, cases)), data), "breaches")
    columns = ("kind", "axiom_id", "individual", "value", "datatype", "language")
    after = set(pl.read_parquet(repaired / "findings.parquet", columns=columns).rows())
    before, opened = (
        set(select(folder, f"SELECT 'gap', {', '.join(columns[1:])} FROM {table}"))
        for table in ("gaps", "repair_gaps")
    )
    assert opened and opened == after - before

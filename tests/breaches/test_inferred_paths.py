"""Transitive properties on graphs that are too large for brute force over subsets, and the budgets."""

import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from fedkb_pipeline.breaches.inferred import findings
from fedkb_pipeline.breaches.inferred.walks import Reachability
from fedkb_pipeline.inference import loading, model
from fedkb_pipeline.repair.verify import needless_removals, surviving_misas
from fedkb_pipeline.store.result import open_result
from tests.support.knowledge import NS, write_turtle_project
from tests.support.projects import publish_folder, select

THESAURUS = """
    :broader a owl:TransitiveProperty, owl:IrreflexiveProperty ; owl:inverseOf :narrower .
    :related a owl:SymmetricProperty ; owl:propertyDisjointWith :broader ."""


def turtle(predicate, edges):
    return "".join(f":{x} :{predicate} :{y} .\n" for x, y in edges)


def conflicts_in(folder):
    select_members = """SELECT list((predicate, subject, object)) FROM misa_members
        JOIN assertions USING (assertion_id) GROUP BY misa_id"""
    return {
        frozenset(tuple(part.removeprefix(NS) for part in member) for member in members)
        for (members,) in select(folder, select_members)
    }


def unfinished(folder):
    return select(folder, "SELECT message FROM notices WHERE kind = 'unfinished-reasoning' AND unchecked")


def links_of(path):
    return frozenset(("broader", *edge) for edge in pairwise(path))


@pytest.mark.parametrize("seed", range(8))
def test_the_search_keeps_every_edge_between_a_source_and_its_target(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 60, (2, 40 + 8 * seed))
    sources, targets = rng.integers(0, 64, (2, 200))
    paths = Reachability(64, x, y).paths(sources, targets, 10**6, 10**5)
    graph = nx.DiGraph([*zip(x.tolist(), y.tolist(), strict=True)])
    graph.add_nodes_from(range(64))
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        edges = paths.edges[paths.targets == target]
        before = nx.subgraph_view(
            graph, filter_edge=lambda start, _, own=(source, target): start != own[1] or start == own[0]
        )
        starts, ends = {source, *nx.descendants(before, source)}, {target, *nx.ancestors(graph, target)}
        needed = {edge for edge in before.edges if edge[0] in starts and edge[1] in ends}
        assert needed <= set(zip(x[edges].tolist(), y[edges].tolist(), strict=True))
    assert paths.complete


def test_the_conflicts_are_the_simple_cycles_and_the_paths_between_related_concepts(tmp_path):
    rng, graph, related = random.Random(0), nx.DiGraph(), set()
    for part in range(12):
        names = [f"n{part}-{at}" for at in range(14)]
        graph.add_edges_from(rng.sample(names, 2) for _ in range(14 + part))
        related.add(tuple(rng.sample([each for each in names if each in graph], 2)))
    expected = {links_of([*cycle, cycle[0]]) for cycle in nx.simple_cycles(graph)}
    for x, y in related:
        paths = (*nx.all_simple_paths(graph, x, y), *nx.all_simple_paths(graph, y, x))
        expected |= {links_of(path) | {("related", x, y)} for path in paths}
    lines = (turtle("broader", graph.edges) + turtle("related", related)).splitlines(keepends=True)
    results = []
    for name in ("one", "other"):
        rng.shuffle(lines)
        publish_folder(write_turtle_project(tmp_path / name, THESAURUS, {"s": "".join(lines)}))
        tables = ("gates", "wires", "repair", "(SELECT group_key, witness FROM conflict_groups)")
        results.append([select(tmp_path / name, f"FROM {table} ORDER BY ALL") for table in tables])
    assert conflicts_in(tmp_path / "one") == expected
    assert len(expected) > 40
    assert results[0] == results[1]


def test_assertions_that_mean_the_same_stay_one_claim(tmp_path):
    ontology = f"""{THESAURUS} :Rock owl:equivalentClass :Stone ; owl:disjointWith :Alive .
        [ a owl:Restriction ; owl:onProperty :broader ; owl:someValuesFrom :Plant ]
            rdfs:subClassOf :Alive ."""
    data = """:oak :broader :tree ; :related :plant ; a :Rock, :Stone . :tree :broader :plant .
        :plant :related :oak ; :narrower :tree ; a :Plant ."""
    publish_folder(write_turtle_project(tmp_path, ontology, {"s": data}))
    assert select(tmp_path, "SELECT list(assertions ORDER BY assertions) FROM claims") == [([1, 1, 2, 2, 2],)]


def test_memberships_cost_no_closure_and_a_closure_that_does_not_fit_is_a_notice(tmp_path, monkeypatch):
    monkeypatch.setattr(model, "_BYTES_PER_FACT", 10**5)  # room for 3,000 facts, of the closure's 20,000
    ontology = """
        :partOf a owl:TransitiveProperty .   :in owl:propertyChainAxiom (:in :partOf) .
        [ a owl:Restriction ; owl:onProperty :in ; owl:someValuesFrom :Sea ] owl:disjointWith :Town ."""
    data = {"s": turtle("partOf", pairwise(range(200))) + ":x a :Town ; :in :0 . :199 a :Sea ."}
    publish_folder(write_turtle_project(tmp_path / "linear", ontology, data, "memory_limit: 1GB"))
    assert [len(each) for each in conflicts_in(tmp_path / "linear")] == [202]
    assert not unfinished(tmp_path / "linear")

    counted = f"""{ontology}
        :Part rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :partOf ; owl:maxCardinality 500 ] ."""
    data["s"] += "".join(f":{at} a :Part .\n" for at in range(200))
    publish_folder(write_turtle_project(tmp_path / "closed", counted, data, "memory_limit: 1GB"))
    assert "3,000 facts" in unfinished(tmp_path / "closed")[0][0]


@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_a_tangle_that_is_too_dense_to_wire_is_repaired_completely_and_minimally(
    tmp_path, monkeypatch, method
):
    monkeypatch.setattr(findings, "_DEARER_IN_A_CIRCUIT", 100_000)  # room for some 60 derivations
    dense = nx.relabel_nodes(nx.gnm_random_graph(30, 150, seed=0, directed=True), str)
    edges = [*dense.edges, "ab", "bc", "ca", "ba", ("7", "7")]
    sources = {"s": turtle("broader", edges[::2]), "t": turtle("narrower", [(y, x) for x, y in edges[1::2]])}
    publish_folder(write_turtle_project(tmp_path, THESAURUS, sources, f"memory_limit: 1GB\nmethod: {method}"))

    def link(predicate, x, y):
        x, y = x.removeprefix(NS), y.removeprefix(NS)
        return (x, y) if predicate.endswith("broader") else (y, x)

    cycles = [nx.DiGraph([link(*each) for each in found]) for found in conflicts_in(tmp_path)]
    assert {frozenset(each) for each in cycles} > {frozenset("abc"), frozenset("ab"), frozenset("7")}
    assert all(len(nx.find_cycle(each)) == len(each.edges) for each in cycles)
    removals = "SELECT predicate, subject, object FROM repair JOIN assertions USING (assertion_id)"
    removed = {link(*each) for each in select(tmp_path, removals)}
    kept = nx.DiGraph(list(set(map(tuple, edges)) - removed))
    assert nx.is_directed_acyclic_graph(kept) and all(nx.has_path(kept, y, x) for x, y in removed)
    assert len(unfinished(tmp_path)) == 1 and "The repair leaves none" in unfinished(tmp_path)[0][0]
    with open_result(tmp_path) as result:
        assert (surviving_misas(result.db), needless_removals(result.db)) == (0, 0)


def test_a_contradiction_that_takes_no_assertion_is_the_ontology_s(tmp_path):
    ontology = """:A owl:disjointWith :B .
        [ owl:oneOf (:x) ] rdfs:subClassOf :A, [ a owl:Restriction ; owl:onProperty :p ; owl:hasValue :x ] .
        :p rdfs:range :B ."""
    publish_folder(write_turtle_project(tmp_path, ontology, {"s": ":y a :A ."}))
    assert conflicts_in(tmp_path) == set()
    ((message,),) = select(tmp_path, "SELECT message FROM notices WHERE kind = 'inconsistent-ontology'")
    assert ":x breaks DisjointClasses(:A :B)" in message


def test_a_breach_that_rests_on_too_much_hides_no_smaller_one(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "_DEARER_IN_A_CIRCUIT", 30_000)
    ontology = """:partOf a owl:TransitiveProperty .
        [ a owl:Restriction ; owl:onProperty :partOf ; owl:someValuesFrom :Sea ] owl:disjointWith :Town ."""
    data = turtle("partOf", [*pairwise(range(300)), ("z", 299)]) + ":0 a :Town . :z a :Town . :299 a :Sea ."
    publish_folder(write_turtle_project(tmp_path, ontology, {"s": data}, "memory_limit: 1GB"))
    assert [len(each) for each in conflicts_in(tmp_path)] == [3]
    assert len(unfinished(tmp_path)) == 1


def test_assertions_that_do_not_fit_are_a_notice(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_BYTES_PER_ROW", 10**10)
    publish_folder(write_turtle_project(tmp_path, THESAURUS, {"s": turtle("broader", ["ab", "ba"])}))
    assert "were not checked" in unfinished(tmp_path)[0][0]

"""The search on random conflicts and random lineage, against trying every subset of the claims."""

import itertools
import random

import numpy as np
import pytest

from fedkb_pipeline.graph.circuit import NO_CIRCUIT, Circuit
from fedkb_pipeline.graph.graph import build_graph
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.circuits import simplified
from fedkb_pipeline.query.repairs.disputes import disputes_in
from fedkb_pipeline.query.repairs.hubs import clashes_in
from fedkb_pipeline.query.repairs.lineage import Lineage
from fedkb_pipeline.query.repairs.solving import arena, search
from fedkb_pipeline.query.repairs.solving.encoding import Terms
from fedkb_pipeline.query.repairs.solving.extremes import Repairs

CLAIMS, QUESTIONS = 10, 8
SUBSETS = (np.arange(1 << CLAIMS)[:, None] >> np.arange(CLAIMS) & 1).astype(bool)


def columns(rows, count):
    return np.array(rows, np.int64).reshape(-1, count).T


def holding(gates, claims):
    """By subset and node. A gate is its need and its inputs, each a node and whether that must fail."""
    holds = np.hstack([claims, np.zeros((len(claims), len(gates)), bool)])
    for _ in gates:
        for at, (need, inputs) in enumerate(gates):
            holds[:, CLAIMS + at] = sum(holds[:, node] != fails for node, fails in inputs) >= need
    return holds


def random_conflicts(rng):
    """A graph, and by subset whether it is consistent."""
    clashes, consistent = [], np.ones(len(SUBSETS), bool)
    for _ in range(rng.randint(1, 6)):
        claims = rng.sample(range(CLAIMS), rng.choice([2, 2, 2, 3, 4, 7]))
        sides = rng.choice([2, 2, len(claims)])
        clashes.append([claims[at::sides] for at in range(sides)])
        consistent &= sum(SUBSETS[:, side].any(axis=1) for side in clashes[-1]) < 2
    circuit = NO_CIRCUIT
    if rng.random() < 0.25:
        inputs = [rng.sample(range(CLAIMS + 3), rng.randint(1, 3)) for _ in range(3)]
        inputs.append([CLAIMS, CLAIMS + 1, *rng.sample(range(CLAIMS), rng.randint(0, 3))])
        needs = [*(rng.choice([1, 1, len(each)]) for each in inputs[:3]), rng.randint(2, len(inputs[3]))]
        breaks = holding(
            [(need, [(x, False) for x in own]) for need, own in zip(needs, inputs, strict=True)], SUBSETS
        )[:, -1]
        if not breaks[SUBSETS.sum(axis=1) == 1].any():
            gate, node = columns([(at, node) for at, own in enumerate(inputs) for node in own], 2)
            source = np.where(node < CLAIMS, -1 - node, node - CLAIMS)
            circuit = Circuit(np.array(needs), np.array([-1, -1, -1, 0]), gate, source, gate < 0)
            consistent &= ~breaks
    drawn = [sorted(rng.sample(range(CLAIMS), rng.randint(2, 4))) for _ in range(rng.choice([0, 0, 2, 6]))]
    sets, in_circuit = [], circuit.has_claims(CLAIMS)
    for claims in sorted(drawn, key=len):
        if consistent[sum(1 << each for each in claims)] and not in_circuit[claims].any():
            sets.append(claims)
            consistent &= ~SUBSETS[:, claims].all(axis=1)
    clashes += [[claims] for claims in sets]
    members = [
        (c, s, claim) for c, sides in enumerate(clashes) for s, own in enumerate(sides) for claim in own
    ]
    ones = np.ones(CLAIMS, np.int64)
    graph = build_graph(ones, ones == 0, np.ones(len(clashes), np.int64), columns(members, 3), columns([], 2))
    number, claim = columns([(at, claim) for at, own in enumerate(sets) for claim in own], 2)
    return graph._replace(
        sets=Sets(np.zeros(len(sets), np.int64), number, claim, claim < 0), unlisted=circuit
    ), consistent


def all_repairs(consistent, ruling, authority):
    fits = consistent & SUBSETS[:, ruling > 0].all(axis=1) & ~SUBSETS[:, ruling < 0].any(axis=1)
    subset, firm = np.arange(len(SUBSETS)), int(((authority | (ruling > 0)) << np.arange(CLAIMS)).sum())
    is_repair = fits.copy()
    for claim in range(CLAIMS):
        is_repair &= SUBSETS[:, claim] | ~fits[(subset & firm if authority[claim] else subset) | 1 << claim]
    return SUBSETS[is_repair]


def random_lineage(rng, disputed):
    """Four gates that may form loops, and then four with opposites."""
    lineage, gates, nodes = Lineage(CLAIMS), [], [*disputed]
    lineage.may_loop = rng.random() < 0.2
    for at in range(8):
        among = [*disputed, *range(CLAIMS, CLAIMS + 4)] if at < 4 and lineage.may_loop else nodes
        inputs = [
            (node, at > 3 and rng.random() < 0.2)
            for node in rng.sample(among, min(rng.choice([2, 2, 5]), len(among)))
        ]
        needs_all = rng.random() < 0.4
        gate = lineage.gates(1, needs_all)
        lineage.wire(gate.repeat(len(inputs)), np.array([2 * node + fails for node, fails in inputs]))
        gates.append((len(inputs) if needs_all else 1, inputs))
        nodes.append(CLAIMS + at)
    return lineage, gates, nodes


def check(seed):
    rng = random.Random(seed)
    graph, consistent = random_conflicts(rng)
    ruling, authority = (
        np.zeros(CLAIMS, np.int64),
        np.array([rng.random() for _ in range(CLAIMS)]) < rng.choice([0, 0, 0.5]),
    )
    for claim, verdict in zip(rng.sample(range(CLAIMS), 2), (1, -1), strict=True):
        ruling[claim] = verdict * (rng.random() < 0.3)
    repairs, disputes = all_repairs(consistent, ruling, authority), disputes_in(graph, ruling, authority)
    assert not repairs[:, disputes.lost].any() and repairs[:, ~disputes.lost & ~disputes.disputed].all()
    assert (repairs.any(axis=0) & ~repairs.all(axis=0))[disputes.either_way].all()
    clash, side, claim = (each.to_numpy() for each in clashes_in(disputes.graph.unlisted).columns)
    for one, other in np.argwhere((clash[:, None] == clash) & (side[:, None] < side)):
        assert not (repairs[:, claim[one]] & repairs[:, claim[other]]).any()
    if not (disputed := np.flatnonzero(disputes.disputed).tolist()):
        return
    lineage, gates, nodes = random_lineage(rng, disputed)
    sizes = [rng.choice([1, 1, 2, 8]) for _ in range(QUESTIONS)]
    terms = Terms(
        *columns(
            [
                (question, 2 * rng.choice(among) + (rng.random() < 0.1), rng.choice([1, 1, 1, 2, 5, -3]))
                for question, (size, among) in enumerate(zip(sizes, itertools.cycle([disputed, nodes])))
                for _ in range(size)
            ],
            3,
        )
    )
    holds = holding(gates, repairs)[:, terms.literal >> 1] != (terms.literal & 1)
    asked = terms.question[:, None] == np.arange(QUESTIONS)
    totals, searched = (holds * terms.weight) @ asked, Repairs(disputes, lineage, Deadline(60))
    found = searched.extremes(terms, QUESTIONS)
    assert (found.low.tolist(), found.high.tolist()) == (
        totals.min(axis=0).tolist(),
        totals.max(axis=0).tolist(),
    ), seed
    assert found.exact.all(), seed
    for verdict in searched.avoidable(terms.question, terms.literal, QUESTIONS):
        assert verdict.tolist() == (~(holds @ asked)).any(axis=0).tolist(), seed


@pytest.mark.parametrize("small", [False, True], ids=["as set", "with small hubs and clauses"])
def test_the_ends_are_those_of_all_repairs(monkeypatch, small):
    if small:
        monkeypatch.setattr(arena, "HUB", 4)
        monkeypatch.setattr(search, "_WIDE", 2)
    for seed in range(80):
        check(2 * seed + small)


def test_a_simplified_circuit_breaks_for_the_same_claims():
    def breaks(circuit):
        node = np.where(circuit.input < 0, -1 - circuit.input, CLAIMS + circuit.input)
        gates = [
            (need, [(x, False) for x in node[circuit.gate == at]]) for at, need in enumerate(circuit.need)
        ]
        return holding(gates, SUBSETS)[:, CLAIMS:][:, circuit.group >= 0].any(axis=1).tolist()

    rng, factored = random.Random(0), 0
    for _ in range(60):
        # Gates 0 to 5 need both of two inputs, which are often the same, and 6 to 8 collect them.
        shared = [-1 - rng.randrange(CLAIMS), rng.choice([6, 7])]
        wires = [(at, each) for at in range(6) for each in (rng.choice(shared), rng.randrange(-CLAIMS, 2))]
        wires += [(rng.choice([6, 7, 8, 8]), each) for each in (*range(8), -1, rng.randrange(-CLAIMS, 6))]
        gate, source = columns(wires, 2)
        need = np.array([2] * 6 + rng.choices([1, 1, 1, 2], k=3))
        circuit = Circuit(need, np.array([-1] * 8 + [0]), gate, source, gate < 0)
        smaller = simplified(circuit, CLAIMS)
        assert breaks(smaller) == breaks(circuit)
        factored += (smaller.need != need).any()
    assert factored > 15

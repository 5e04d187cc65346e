"""Conflict graphs written by hand or at random, without a project."""

import itertools

import numpy as np
from hypothesis import strategies as st

from fedkb_pipeline.graph.graph import build_graph
from fedkb_pipeline.graph.sets import Sets


def graph_of(clashes, entailments=(), assertions=None, sets=()):
    """Each clash is a list of sides, and each side a list of claims. Shared pairs are taken back."""
    seen, signed = set(), []
    is_small = len(clashes) < 100 and sum(len(side) for clash in clashes for side in clash) < 2000
    for clash in clashes:
        pairs = pairs_of([clash]) if is_small else set()
        signed += [(1, clash), *((-1, [[low], [high]]) for low, high in sorted(pairs & seen))]
        seen |= pairs
    rows = [(n, s, c) for n, (_, clash) in enumerate(signed) for s, side in enumerate(clash) for c in side]
    members = [np.array(column, np.int64) for column in zip(*rows, strict=True)]
    size = members[2].max() + 1
    edges = [np.array([edge[end] for edge in entailments], np.int64) for end in (0, 1)]
    sign = np.array([each for each, _ in signed])
    graph = build_graph(np.array(assertions or [1] * size), np.zeros(size, bool), sign, members, edges)
    number, claim = np.array([(n, c) for n, each in enumerate(sets) for c in each], np.int64).reshape(-1, 2).T
    return graph._replace(sets=Sets(np.zeros(len(sets), np.int64), number.copy(), claim.copy(), claim < 0))


def pairs_of(clashes):
    return {
        tuple(sorted(pair))
        for clash in clashes
        for one, other in itertools.combinations(clash, 2)
        for pair in itertools.product(one, other)
    }


@st.composite
def random_clashes(draw, claims=10):
    """Clashes that name every claim, and entailments whose premises inherit their conclusions' opponents."""
    rng = draw(st.randoms(use_true_random=False))
    clashes = [[[claims - 1], [rng.randrange(claims - 1)]]]
    for _ in range(rng.randint(2, 8)):
        sides = {}
        for claim in rng.sample(range(claims), rng.choice([2, 2, 2, 3, 4, 5])):
            sides.setdefault(rng.randrange(3), []).append(claim)
        clashes += [list(sides.values())] if len(sides) > 1 else []
    entailments, size = [], claims
    for _ in range(rng.randint(0, 3)):
        conclusions = {rng.randrange(size) for _ in range(rng.choice([1, 1, 2]))}
        conclusions |= {b for a, b in entailments if a in conclusions}
        holding = [[side for side in clash if conclusions & set(side)] for clash in clashes]
        if any(holding) and all(len(sides) < 2 for sides in holding):
            for sides in filter(None, holding):
                sides[0].append(size)
            named = {claim for clash in clashes for side in clash for claim in side}
            entailments += [(size, conclusion) for conclusion in conclusions & named]
            size += 1
    return clashes, entailments

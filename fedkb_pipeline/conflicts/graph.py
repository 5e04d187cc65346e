"""The conflict graph of a batch, as arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.compiled import Flags, Floats, Ints, connected, starts_of, sums

Columns = Sequence[NDArray[Any]]


class Graph(NamedTuple):
    """Claims, and clashes among them. Any two members on different sides of a clash conflict."""

    # By claim.
    identity: Ints  # from its least assertion id, so it depends on nothing else
    assertions: Ints
    alone: Flags
    component: Ints
    # By clash: +1, or -1 for one that follows a clash and takes back pairs which it shares with another.
    sign: Ints
    # By member, ordered by clash and side. No two clashes use the same side number.
    clash: Ints
    side: Ints
    claim: Ints
    clash_starts: Ints
    # The members again, ordered by claim.
    by_claim: Ints
    claim_starts: Ints
    # By entailment.
    premise: Ints
    conclusion: Ints


def build_graph(
    assertions: Ints,
    alone: Flags,
    sign: Ints,
    members: Columns,
    entailments: Columns,
    identity: Ints | None = None,
) -> Graph:
    """`members` is (clash, side, claim), in that order of rows."""
    clash, side, claim = members
    size, clash_starts = len(assertions), starts_of(clash, len(sign))
    is_new_side = np.ones(len(clash), bool)
    is_new_side[1:] = (clash[1:] != clash[:-1]) | (side[1:] != side[:-1])
    root = connected(size, claim, claim[clash_starts[clash]])
    return Graph(
        np.arange(size) if identity is None else identity,
        assertions,
        alone,
        (np.cumsum(root == np.arange(size)) - 1)[root],
        sign,
        clash,
        np.cumsum(is_new_side) - 1,
        claim,
        clash_starts,
        np.argsort(claim, kind="stable"),
        starts_of(claim, size),
        *entailments,
    )


def opposing(graph: Graph, weight: NDArray[Any]) -> Floats:
    """For each claim, the total weight of its opponents, each counted once."""
    held = weight[graph.claim].astype(np.float64)
    against = np.bincount(graph.clash, held)[graph.clash] - np.bincount(graph.side, held)[graph.side]
    return np.bincount(graph.claim, against * graph.sign[graph.clash], len(weight)).astype(np.float64)


def has_own_pairs(graph: Graph) -> Flags:
    """By clash: whether it is a real one, of whose pairs some are not taken back."""
    real = graph.sign > 0
    if real.all():
        return real
    home = np.cumsum(real) - 1
    opponents = np.bincount(graph.clash)[graph.clash] - np.bincount(graph.side)[graph.side]
    return real & (sums(home[graph.clash], graph.sign[graph.clash] * opponents, len(real))[home] > 0)


def degrees(graph: Graph, present: Flags) -> Ints:
    """For each claim, how many assertions of the present claims one of its assertions conflicts with."""
    return opposing(graph, graph.assertions * present).astype(np.int64)

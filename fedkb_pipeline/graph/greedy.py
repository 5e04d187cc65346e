"""Passes that take the claims one by one, in linear time."""

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import places_in
from fedkb_pipeline.graph.circuit import admit_in_turn
from fedkb_pipeline.graph.graph import Graph


def admit(graph: Graph, present: Flags, order: Ints) -> Flags:
    """Add, in this order, each absent claim that has no opponent present (the thesis's Algorithm 5.2)."""
    if graph.has_sets():
        return admit_in_turn(graph.as_circuit(), len(present), np.append(np.flatnonzero(present), order))
    present = present.copy()
    totals = (np.bincount(key, present[graph.claim]).astype(np.int64) for key in (graph.clash, graph.side))
    _admit.sized(len(order))(graph, present, order, *totals)
    return present


@Kernel
def _admit(graph: Graph, present: Flags, order: Ints, in_clash: Ints, on_side: Ints) -> None:
    for claim in order:
        members = graph.by_claim[graph.claim_starts[claim] : graph.claim_starts[claim + 1]]
        free = not present[claim]
        for member in members:
            free = free and in_clash[graph.clash[member]] == on_side[graph.side[member]]
        if free:
            present[claim] = True
            for member in members:
                in_clash[graph.clash[member]] += 1
                on_side[graph.side[member]] += 1


def outranked(graph: Graph, contenders: Flags, score: Floats, at_most: Floats | None = None) -> Ints:
    """From the highest score down, each surviving contender removes its opponents of lower score.

    A score that is in doubt lies up to `at_most`. Returns for each claim the one that removed it, or -1.
    """
    order = np.flatnonzero(contenders)
    order = order[np.argsort(-score[order], kind="stable")]
    winner = np.full(len(score), -1)
    leaders = np.full((len(graph.sign), 2), -1)
    _outrank.sized(len(order))(graph, order, score, score if at_most is None else at_most, leaders, winner)
    return winner


@Kernel
def _outrank(graph: Graph, order: Ints, score: Floats, at_most: Floats, leaders: Ints, winner: Ints) -> None:
    # A clash's first survivor, and its first on another side, are the best opponents that anyone has there.
    for claim in order:
        members = graph.by_claim[graph.claim_starts[claim] : graph.claim_starts[claim + 1]]
        for member in members:
            for leader in leaders[graph.clash[member]]:
                if leader >= 0 and graph.side[leader] != graph.side[member]:
                    rival = graph.claim[leader]
                    winner[claim] = rival if score[rival] > at_most[claim] else winner[claim]
        if winner[claim] < 0:
            for member in members:
                clash = graph.clash[member]
                if leaders[clash, 0] < 0:
                    leaders[clash, 0] = member
                elif leaders[clash, 1] < 0 and graph.side[leaders[clash, 0]] != graph.side[member]:
                    leaders[clash, 1] = member


def strongest_opponents(graph: Graph, kept: Flags, score: Floats) -> Ints:
    """For each claim, its kept opponent of highest score, or -1. The kept claims must be consistent.

    A set opposes it with the weakest of the others, which could go in its place.
    """
    by_rank, members = np.argsort(score, kind="stable"), np.flatnonzero(kept[graph.claim])
    rank, strongest = places_in(by_rank), np.full(len(kept), -1)
    best, kept_side = np.full((2, len(graph.sign)), -1)
    np.maximum.at(best, graph.clash[members], rank[graph.claim[members]])
    kept_side[graph.clash[members]] = graph.side[members]
    np.maximum.at(
        strongest, graph.claim, np.where(kept_side[graph.clash] != graph.side, best[graph.clash], -1)
    )
    if len((sets := graph.sets).clash):
        blocked = sets.completed_by(kept) & ~kept[sets.claim]
        weakest = sets.least(np.where(blocked, len(kept), rank[sets.claim]))
        np.maximum.at(strongest, sets.claim[blocked], weakest[sets.number[blocked]])
    return np.where(strongest < 0, -1, by_rank[strongest])

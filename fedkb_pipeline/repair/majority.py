"""`method: majority`: the thesis's Algorithms 5.4 and 5.5."""

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import places_in
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.greedy import admit, outranked, strongest_opponents
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.repair.outcome import Outcome, Why, settled_beforehand
from fedkb_pipeline.repair.vote import Vote, vote


def resolve_by_vote(graph: Graph, standing: Flags) -> tuple[Flags, Vote]:
    """Algorithm 5.4: vote, undo needless removals, remove what entails a removal, and vote again."""
    first = vote(graph, standing)
    lost = first.losing_degree > 0
    present = admit(graph, standing & ~lost, np.flatnonzero(lost))
    undecided = graph.opposed(present)
    edges = standing[graph.conclusion] & ~present[graph.conclusion] & (present & undecided)[graph.premise]
    premise, conclusion = graph.premise[edges], graph.conclusion[edges]
    present[premise] = False
    for figure in (first.losing_degree, first.winning_degree):
        figure[premise] = figure[conclusion]

    second = vote(graph, present & ~first.unfinished)
    lost = second.losing_degree > 0
    return present & ~lost, Vote(
        np.where(lost, second.losing_degree, first.losing_degree),
        np.where(lost, second.winning_degree, first.winning_degree),
        first.unfinished | second.unfinished,
    )


def chances_of_error(graph: Graph, standing: Flags | bool = True) -> Floats:
    """Definition 5.3: 1 for a claim that the vote removes, else d / (d + 1) for its d open conflicts."""
    graph = narrowed(graph)
    present, _ = resolve_by_vote(graph.only_pairs(), ~graph.alone & standing)
    open_conflicts = graph.degrees(present)
    return np.where(present, open_conflicts / (open_conflicts + 1), 1.0)


def repair_by_majority(
    graph: Graph, ruling: Ints, authority: Flags, accuracy: Floats, coins: Floats
) -> Outcome:
    why = settled_beforehand(graph, ruling)
    eligible = why == Why.KEPT
    outcome = _among_pairs(graph.only_pairs(), why, ruling, authority, accuracy, coins)
    if not graph.has_sets():
        return outcome
    # The same steps, as one order: in a set, whichever comes last loses.
    standing = outcome.why == Why.KEPT
    degree = graph.degrees(standing)
    order = np.lexsort((-coins, accuracy, -degree, standing, authority, ruling > 0))
    kept = admit(graph, np.zeros_like(standing), order[eligible[order]][::-1])
    rival, lost = strongest_opponents(graph, kept, places_in(order).astype(float)), standing & ~kept
    steps = [authority < authority[rival], degree > degree[rival], accuracy < accuracy[rival]]
    why = np.select(steps, [Why.AUTHORITY, Why.VOTE, Why.ACCURACY], Why.TIE)
    own, other = (np.where(why == Why.VOTE, degree[at], accuracy[at]) for at in (slice(None), rival))
    found = Outcome(why, rival, own, other, outcome.approximate)
    outcome = Outcome._make(np.where(lost, *both) for both in zip(found, outcome, strict=True))
    return outcome._replace(why=np.where(kept, Why.KEPT, outcome.why))


def _among_pairs(
    graph: Graph, why: Ints, ruling: Ints, authority: Flags, accuracy: Floats, coins: Floats
) -> Outcome:
    eligible = why == Why.KEPT
    why[eligible & ~authority & graph.opposed(eligible & authority)] = Why.AUTHORITY

    present, votes = resolve_by_vote(graph, why == Why.KEPT)
    why[(why == Why.KEPT) & ~present] = Why.VOTE
    own, other = votes.losing_degree.astype(np.float64), votes.winning_degree.astype(np.float64)

    degree = graph.degrees(present).astype(np.float64)
    passes = ((Why.ROUGH_VOTE, votes.unfinished, -degree), (Why.ACCURACY, True, accuracy))
    for step, among, score in passes:
        winner = outranked(graph, present & among, score)
        lost = winner >= 0
        why[lost], own[lost], other[lost] = step, np.abs(score[lost]), np.abs(score[winner[lost]])
        present &= ~lost

    tied = np.flatnonzero(present & graph.opposed(present))
    why[tied], present[tied] = Why.TIE, False
    present = admit(graph, present, tied[np.argsort(coins[tied], kind="stable")])
    removed = np.flatnonzero(eligible & ~present)
    present = admit(
        graph, present, removed[np.lexsort((coins[removed], -accuracy[removed], ~authority[removed]))]
    )
    why[present] = Why.KEPT
    rival = strongest_opponents(graph, present, accuracy + authority + 2 * (ruling > 0))
    return Outcome(why, rival, own, other, votes.unfinished)

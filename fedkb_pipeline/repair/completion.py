"""Make a repair of the narrowed graph complete and minimal for all conflicts, listed or not."""

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import look_up, paired
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.greedy import admit, strongest_opponents
from fedkb_pipeline.repair.outcome import Outcome, Why

# In a sample of the sets, claims that are alike turn up unequally often.
_CLEARLY_MORE = 4


def complete(
    graph: Graph, outcome: Outcome, ruling: Ints, authority: Flags, log_odds: Floats, coins: Floats
) -> tuple[Outcome, Ints]:
    """Also gives, by claim, the set that it lost in, or -1."""
    if not graph.has_sets():
        return outcome, np.full(len(ruling), -1)
    possible, chosen, sets = ~graph.alone & (ruling >= 0), outcome.why == Why.KEPT, graph.sets
    is_given = np.bincount(sets.claim, sets.given, len(chosen)) > 0
    degree = graph.degrees(possible)
    keys = (coins, -degree, log_odds, is_given, chosen, authority, ruling > 0)
    order = np.lexsort(keys)[::-1]
    kept = admit(graph, np.zeros_like(chosen), order[possible[order]])

    lost, rival = possible & ~kept, np.where(kept[outcome.rival], outcome.rival, -1)
    place = _blocking_places(graph, kept, np.where(outcome.why == Why.ALONE, -1, rival))
    in_set = np.append(sets.number, -1)[place]
    with_rival = _holds(graph, in_set, rival)
    by_pair = ~with_rival & graph.are_opponents(np.arange(len(rival)), rival)
    only_given = np.append(sets.having(~sets.given) == 1, False)[in_set] & ~np.append(sets.given, True)[place]
    by_constraint = lost & (outcome.why == Why.ALONE) & only_given
    unweighed = lost & ~by_constraint & (chosen | (outcome.why == Why.ALONE) | ~(with_rival | by_pair))

    other = strongest_opponents(graph.only_pairs(), kept, log_odds)
    in_set[~lost | np.where(unweighed, other >= 0, by_pair & ~by_constraint)] = -1
    weakest = np.append(sets.claim[sets.first_by(log_odds[sets.claim], sets.given, ~kept[sets.claim])], -1)
    rival = np.where(by_constraint | unweighed, np.where(in_set < 0, other, weakest[in_set]), rival)
    by_chance = np.isin(outcome.why, (Why.EVIDENCE, Why.VOTE)) & (log_odds >= log_odds[rival])
    by_chance &= graph.unlisted.has_claims(len(kept)) & (
        degree < _CLEARLY_MORE * (degree[rival] + _CLEARLY_MORE)
    )
    why = np.select(
        [kept, by_constraint, unweighed, by_chance, ~graph.alone & (ruling < 0)],
        [Why.KEPT, Why.GIVEN, Why.UNWEIGHED, Why.TIE, Why.RULED_OUT],
        outcome.why,
    )
    approximate = (outcome.approximate & ~by_constraint) | (unweighed & chosen)
    return outcome._replace(why=why, rival=rival, approximate=approximate), in_set


def _blocking_places(graph: Graph, kept: Flags, rival: Ints) -> Ints:
    """By claim: its place in a set whose others are kept, or -1. If it can, in one with its rival."""
    sets, found = graph.sets, np.full(len(kept), -1)
    places = np.flatnonzero(sets.completed_by(kept))
    number, claim = sets.number[places], sets.claim[places]
    keys = (
        sets.sizes()[number],
        sets.having(~sets.given)[number],
        ~_holds(graph, number, rival[claim]),
        claim,
    )
    places = places[np.lexsort(keys)]
    best = places[begins(sets.claim[places])]
    found[sets.claim[best]] = best
    return found


def _holds(graph: Graph, number: Ints, claim: Ints) -> Flags:
    """Whether each of these sets has that claim. Either may be -1."""
    places = paired(graph.sets.number, graph.sets.claim)
    return np.asarray(look_up(places, places, paired(number, claim)) >= 0)

"""`method: evidence`: keep the most probable consistent set."""

from collections.abc import Callable

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import anywhere
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.greedy import admit, strongest_opponents
from fedkb_pipeline.repair.outcome import Outcome, Why, settled_beforehand
from fedkb_pipeline.worlds.distribution import Worlds

# Odds within this share of each other are a tie in all but name.
_EVEN = 0.005


def repair_by_evidence(
    seed: int, steps: int, graph: Graph, ruling: Ints, authority: Flags, log_odds: Floats, coins: Floats
) -> Outcome:
    why = settled_beforehand(graph, ruling)
    possible = why == Why.KEPT
    worlds = Worlds(graph, possible, steps)
    trust = worlds.marginals(log_odds, seed)
    # At very sharp odds, a chain over sets stays where it started.
    by_trust = worlds.sampled() & np.isin(graph.component, graph.component[graph.sets.claim])

    def completed(tosses: Floats) -> Flags:
        # A repair is minimal, so an improbable claim stays too if nothing that is kept opposes it.
        likeliest = worlds.most_probable(log_odds, tosses, seed) | by_trust
        order = np.lexsort((-tosses, -np.round(trust, 9), ~likeliest))
        return admit(graph, np.zeros_like(possible), order[possible[order]])

    kept = completed(coins)
    # What the opposite coins would have kept lost by a toss alone.
    tied = completed(-coins) & ~worlds.sampled()
    rival = strongest_opponents(graph, kept, np.round(trust, 9) + authority + 2 * (ruling > 0))
    tied |= (np.abs(trust - trust[rival]) < _EVEN * trust) & (np.abs(log_odds - log_odds[rival]) < _EVEN)
    overruled = ~authority & graph.opposed(kept & authority)
    lost = possible & ~kept
    why[lost] = np.select([overruled, tied], [Why.AUTHORITY, Why.TIE], Why.EVIDENCE)[lost]
    return Outcome(why, rival, trust, trust[rival], worlds.sampled())


def with_mainstays(
    repair: Callable[[Ints], Outcome], graph: Graph, ruling: Ints, authority: Flags, needed: Flags
) -> Outcome:
    """The repair for these rulings, made again where it would remove what a merge or a cut rests on."""
    free = repair(ruling)
    outvoted = needed & np.isin(free.why, (Why.EVIDENCE, Why.TIE))
    if not outvoted.any():
        return free
    settled = (free.why == Why.KEPT) & (authority | (ruling > 0))
    wanted = np.flatnonzero(
        needed & (outvoted | (free.why == Why.KEPT)) & anywhere(graph.component, outvoted)
    )
    held = admit(graph, settled, wanted[np.argsort(-free.own[wanted].round(9), kind="stable")]) & ~settled
    bound = repair(np.where(held, 1, ruling))
    yielding = (bound.why == Why.AGAINST_KEPT) & (free.why != Why.AGAINST_KEPT)
    was_kept = np.isin(free.why, (Why.KEPT, Why.TIE)) | (free.rival != bound.rival)
    why = np.select([yielding & was_kept, yielding], [Why.MAINSTAY, free.why], bound.why)
    return bound._replace(
        why=why,
        own=np.where(yielding, free.own, bound.own),
        other=np.where(yielding, free.other, bound.other),
    )

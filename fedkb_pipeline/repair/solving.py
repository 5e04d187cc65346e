"""The repair of one graph: people's rulings, then the rules of survivorship, then the method."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.repair.completion import complete
from fedkb_pipeline.repair.evidence.likeliest import repair_by_evidence, with_mainstays
from fedkb_pipeline.repair.majority import repair_by_majority
from fedkb_pipeline.repair.outcome import Outcome
from fedkb_pipeline.repair.survivorship.contest import Defeats, repair_by_rules
from fedkb_pipeline.repair.survivorship.criteria import Criterion, read_criteria
from fedkb_pipeline.worlds.distribution import seeded


class Support(NamedTuple):
    """By claim, all that the repair goes by."""

    ruling: Ints
    authority: Flags
    accuracy: Floats
    log_odds: Floats
    needed: Flags  # by a merge or a cut
    criteria: list[Criterion]

    def take(self, claims: Ints) -> "Support":
        criteria = [
            Criterion(rule, low[claims], high[claims], shown.take(claims))
            for rule, low, high, shown in self.criteria
        ]
        return Support._make([*(column[claims] for column in self[:-1]), criteria])


def read_support(batch: Batch, by_rules: bool) -> Support:
    columns = batch.read("claim_support", "ruling", "authority", "accuracy", "log_odds")
    (mainstays,) = batch.read("mainstays", "row_id")
    row_id, claim = batch.read("conflict_assertions", "row_id", "claim")
    needed = np.bincount(claim - batch.first_claim, np.isin(row_id, mainstays), batch.claims) > 0
    return Support._make([*columns, needed, read_criteria(batch) if by_rules else []])


def solve(
    whole: Graph, support: Support, method: str, seed: int, steps: int
) -> tuple[Outcome, Defeats, Ints]:
    """Also gives, by claim, the set that it lost in, or -1."""
    ruling, authority, accuracy, log_odds, needed, criteria = support
    graph = narrowed(whole, ruling, authority)
    coins = seeded(graph.identity, seed) / 2.0**63 - 1
    if method == "majority":
        repair = partial(repair_by_majority, graph, authority=authority, accuracy=accuracy, coins=coins)
    else:
        free = partial(
            repair_by_evidence, seed, steps, graph, authority=authority, log_odds=log_odds, coins=coins
        )
        repair = partial(with_mainstays, free, graph, authority=authority, needed=needed)
    outcome, defeats = repair_by_rules(repair, graph, ruling, authority, criteria, (coins, log_odds))
    outcome, lost_in = complete(whole, outcome, ruling, authority, log_odds, coins)
    return outcome, defeats, lost_in

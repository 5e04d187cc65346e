"""What the rules mean for accuracy and trust."""

from functools import partial

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import distinct
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.repair.outcome import Why, settled_beforehand
from fedkb_pipeline.repair.priors import Priors
from fedkb_pipeline.repair.support import read_statements
from fedkb_pipeline.repair.survivorship.contest import Defeats, eliminate
from fedkb_pipeline.repair.survivorship.criteria import read_criteria
from fedkb_pipeline.repair.survivorship.figures import has_rules
from fedkb_pipeline.store.arrays import arrays_table, write_arrow
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.stage import Stage


def spare_superseded(stage: Stage, db: Connection, priors: Priors) -> Priors:
    """Also writes `superseded_claims`."""
    if has_rules(stage):
        found = map_batches(stage, partial(_find_superseded, priors), batches_of(stage, db))
        superseded, untested = map(np.concatenate, zip(*found, strict=True))
        priors = priors._replace(superseded=superseded, excused=distinct(np.append(priors.excused, untested)))
    write_arrow(arrays_table(claim=priors.superseded), stage.output / "superseded_claims.parquet")
    return priors


def _find_superseded(priors: Priors, batch: Batch) -> tuple[Ints, Ints]:
    """The claims that `newest` removes, and those which that leaves with no opponent and no second voice.

    Neither says anything of how accurate its source is.
    """
    statements, criteria = read_statements(batch, priors), read_criteria(batch, False)
    graph = narrowed(batch.graph(), statements.ruling, statements.authority)
    defeats = eliminate(graph, statements.ruling, statements.authority, criteria)
    superseded = np.isin(defeats.criterion, [at for at, each in enumerate(criteria) if each.rule == "newest"])
    untested = graph.opposed(superseded) & ~graph.opposed(~superseded) & (graph.assertions == 1)
    untested &= ~graph.alone & (statements.ruling == 0)
    return batch.first_claim + np.flatnonzero(superseded), batch.first_claim + np.flatnonzero(untested)


def write_defeats(batch: Batch, defeats: Defeats) -> None:
    lost, first = np.flatnonzero(defeats.winner >= 0), batch.first_claim
    batch.write("rule_defeats", arrays_table(claim=first + lost, winner=first + defeats.winner[lost]))


def after_rules(batch: Batch, graph: Graph, ruling: Ints, log_odds: Floats) -> tuple[Ints, Floats]:
    """What a rule removes is ruled out. The chance that it was right passes to an unopposed winner."""
    lost, winner = (each - batch.first_claim for each in batch.read("rule_defeats", "claim", "winner"))
    if not len(lost):
        return ruling, log_odds
    ruling, pooled = ruling.copy(), log_odds.copy()
    ruling[lost] = -1
    np.logaddexp.at(pooled, winner, log_odds[lost])
    return ruling, np.where(graph.opposed(settled_beforehand(graph, ruling) == Why.KEPT), log_odds, pooled)

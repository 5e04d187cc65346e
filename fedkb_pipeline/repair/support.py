"""Who and what speaks for each claim of a batch: the table `claim_support`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import paired, unpaired
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.repair.outcome import Why, settled_beforehand
from fedkb_pipeline.repair.priors import Priors

# Odds of e⁴⁰ leave no doubt that a double could hold.
_CERTAIN = 40.0
_ALL_BUT_FALSE = -8.0


class Statements(NamedTuple):
    # By assertion, sorted.
    claim: Ints
    signature: Ints
    # By claim. A ruling is +1 to keep, -1 to remove, or 0.
    ruling: Ints
    authority: Flags
    component: Ints
    counts: Flags  # for or against its sources, under `evidence`
    superseded: Flags
    sources: Ints
    refuted: Flags  # by the gold. It is learned from as if removed, but only a conflict removes it.

    def possible(self, graph: Graph) -> Flags:
        """The claims that may be true, as far as the model is concerned."""
        return np.asarray(settled_beforehand(graph, self.ruling) == Why.KEPT) & ~self.superseded

    def with_certainties(self, log_odds: Floats) -> Floats:
        """An authoritative claim outweighs the rest of its component. A kept one has no opponents left."""
        certain = self.authority | (self.ruling > 0)
        if not certain.any():
            return log_odds
        return log_odds + certain * (np.bincount(self.component, np.abs(log_odds))[self.component] + _CERTAIN)


def read_statements(batch: Batch, priors: Priors) -> Statements:
    row_id, claim, usage_no = batch.read("conflict_assertions", "row_id", "claim", "usage_no")
    claim -= batch.first_claim
    ruling, (ruled, action) = np.zeros(batch.claims, np.int64), batch.read("rulings", "row_id", "action")
    for name, value in (("refute", -2), ("keep", 1), ("remove", -1)):
        ruling[claim[np.isin(row_id, ruled[action == name])]] = value
    refuted, ruling = ruling == -2, np.sign(ruling)
    signature = unpaired(np.sort(paired(claim, priors.signature_of[usage_no])))[1]
    sources = np.bincount(claim[begins(claim, priors.source[signature])], minlength=batch.claims)
    authority = np.bincount(claim, priors.authoritative[signature]) > 0
    (component,) = batch.read("claims", "component")
    superseded = _among(batch, priors.superseded)
    counts = ~(_among(batch, priors.excused) | superseded)
    component = component - component[:1]
    return Statements(claim, signature, ruling, authority, component, counts, superseded, sources, refuted)


def _among(batch: Batch, claims: Ints) -> Flags:
    first, last = np.searchsorted(claims, [batch.first_claim, batch.first_claim + batch.claims])
    return np.bincount(claims[first:last] - batch.first_claim, minlength=batch.claims) > 0


def write_support(
    batch: Batch,
    statements: Statements,
    accuracy: Floats,
    log_odds: Floats,
    independent: Floats,
    votes: Floats,
) -> None:
    """`accuracy` is by signature number. `independent` is how many independent sources a claim is worth.

    `votes` are the log odds that its sources' accuracies give by themselves, and NaN where more is known.
    """
    best = np.zeros(batch.claims)
    np.maximum.at(best, statements.claim, accuracy[statements.signature])
    log_odds, refuted = statements.with_certainties(log_odds).astype(float), statements.refuted
    if refuted.any():  # they keep their order, for where the repair must choose among them
        highest = np.full(batch.claims, -np.inf)
        np.maximum.at(highest, statements.component[refuted], log_odds[refuted])
        log_odds[refuted] += _ALL_BUT_FALSE - highest[statements.component[refuted]]
    batch.write_by_claim(
        "claim_support",
        log_odds=log_odds,
        accuracy=best,
        sources=statements.sources,
        votes=pa.array(np.where(refuted, -np.inf, votes), from_pandas=True),
        counts=statements.counts,
        independent=independent.astype(float),
        ruling=statements.ruling * ~refuted,
        authority=statements.authority,
    )

"""Who and what speaks for each claim of a batch: the table `claim_support`."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import paired, unpaired
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.repair.priors import Priors

# Odds of e⁴⁰ leave no doubt that a double could hold.
_CERTAIN = 40.0


class Statements(NamedTuple):
    # By assertion, sorted.
    claim: Ints
    signature: Ints
    # By claim. A ruling is +1 to keep, -1 to remove, or 0.
    ruling: Ints
    authority: Flags
    component: Ints
    counts: Flags  # for or against its sources, under `evidence`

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
    for name, value in (("keep", 1), ("remove", -1)):
        ruling[claim[np.isin(row_id, ruled[action == name])]] = value
    signature = unpaired(np.sort(paired(claim, priors.signature_of[usage_no])))[1]
    authority = np.bincount(claim, priors.authoritative[signature]) > 0
    (component,) = batch.read("claims", "component")
    first, last = np.searchsorted(priors.excused, [batch.first_claim, batch.first_claim + batch.claims])
    counts = np.ones(batch.claims, bool)
    counts[priors.excused[first:last] - batch.first_claim] = False
    return Statements(claim, signature, ruling, authority, component - component[:1], counts)


def write_support(
    batch: Batch, statements: Statements, accuracy: Floats, log_odds: Floats, independent: Floats
) -> None:
    """`accuracy` is by signature number. `independent` is how many independent sources a claim is worth."""
    best = np.zeros(batch.claims)
    np.maximum.at(best, statements.claim, accuracy[statements.signature])
    batch.write_by_claim(
        "claim_support",
        log_odds=statements.with_certainties(log_odds).astype(float),
        accuracy=best,
        sources=np.bincount(statements.claim),
        independent=independent.astype(float),
        ruling=statements.ruling,
        authority=statements.authority,
    )

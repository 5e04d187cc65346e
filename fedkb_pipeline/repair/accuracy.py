"""Signature accuracy under `method: majority` (the thesis's Definition 5.3), and the odds that follow."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Floats, Ints
from fedkb_pipeline.inference.worlds import logit
from fedkb_pipeline.repair.priors import PRIOR_STRENGTH, Priors
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

LEAST_ACCURACY, GREATEST_ACCURACY = 0.001, 0.999


class Learned(NamedTuple):
    # By signature number: its accuracy, and the number of assertions that this rests on.
    accuracy: Floats
    assertions: Ints
    # By claim: its prior odds, and how many independent sources it is worth.
    log_odds: Floats
    independent: Floats


def conflicting_statements(db: Connection) -> list[Ints]:
    """The claim and the signature number of each conflicting assertion."""
    return fetch_arrays(
        db,
        "SELECT claim, signature_no FROM conflict_assertions JOIN term_usage USING (usage_no) ORDER BY ALL",
    )


def accuracy_from_vote(db: Connection, priors: Priors, claim: Ints, signature: Ints) -> Learned:
    (error,) = fetch_arrays(db, "SELECT chance_of_error FROM votes ORDER BY claim")
    (correct,) = fetch_arrays(
        db, "SELECT sum(corroborated)::BIGINT FROM term_usage GROUP BY signature_no ORDER BY signature_no"
    )
    sample = correct + np.bincount(signature, minlength=len(correct))
    right = sample - np.bincount(signature, error[claim], len(correct))
    strength = PRIOR_STRENGTH * ~np.isnan(priors.trust())
    # Rounded, so that sums in another order cannot turn a tie into a decision.
    accuracy = np.round(
        (right + strength * np.nan_to_num(priors.trust())) / np.maximum(sample + strength, 1), 12
    )
    accuracy = np.select([accuracy <= 0, accuracy >= 1], [LEAST_ACCURACY, GREATEST_ACCURACY], accuracy)
    mean = np.bincount(claim, accuracy[signature]) / np.bincount(claim)
    return Learned(accuracy, sample, logit(mean), np.bincount(claim).astype(float))

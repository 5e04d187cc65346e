"""Signature accuracy under `method: majority` (the thesis's Definition 5.3), and the odds that follow."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.repair.majority import chances_of_error
from fedkb_pipeline.repair.priors import PRIOR_STRENGTH, Priors
from fedkb_pipeline.repair.support import read_statements, write_support
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import logit

LEAST_ACCURACY, GREATEST_ACCURACY = 0.001, 0.999


class Learned(NamedTuple):
    """By signature number: its accuracy, and the number of assertions that this rests on."""

    accuracy: Floats
    assertions: Ints


def accuracy_from_vote(stage: Stage, db: Connection, priors: Priors) -> Learned:
    """Also writes `claim_support`."""
    (sample,) = fetch_arrays(
        db, "SELECT sum(corroborated)::BIGINT FROM term_usage GROUP BY signature_no ORDER BY signature_no"
    )
    batches, wrong = batches_of(stage, db), np.zeros(len(sample))
    for batch in batches:  # one running sum, which is the same wherever the batches are cut
        statements, (error,) = read_statements(batch, priors), batch.read("votes", "chance_of_error")
        if statements.superseded.any():  # they neither vote nor count
            error = chances_of_error(batch.graph(), ~statements.superseded)
        counted = ~statements.superseded[statements.claim]
        sample += np.bincount(statements.signature[counted], minlength=len(sample))
        np.add.at(wrong, statements.signature[counted], error[statements.claim[counted]])
    strength = PRIOR_STRENGTH * ~np.isnan(priors.trust())
    # Rounded, so that sums in another order cannot turn a tie into a decision.
    accuracy = np.round(
        (sample - wrong + strength * np.nan_to_num(priors.trust())) / np.maximum(sample + strength, 1), 12
    )
    accuracy = np.select([accuracy <= 0, accuracy >= 1], [LEAST_ACCURACY, GREATEST_ACCURACY], accuracy)
    accuracy[sample + strength == 0] = 0.5
    map_batches(stage, partial(_support_by_mean, priors, accuracy), batches)
    return Learned(accuracy, sample)


def _support_by_mean(priors: Priors, accuracy: Floats, batch: Batch) -> None:
    statements = read_statements(batch, priors)
    sources = np.bincount(statements.claim).astype(float)
    mean = np.bincount(statements.claim, accuracy[statements.signature]) / sources
    write_support(batch, statements, accuracy, logit(mean), sources, logit(mean))

"""Under `evidence`, a signature's trust: from all that was checked, and not only from the suspects.

Each kind of fault is rated over the assertions in which it could have shown. One that takes another source
shows only where that source speaks. One that a source commits by itself would show in any of its assertions.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import Tally, added, tally, varies
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.repair.priors import PRIOR_STRENGTH
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection

# A disjointness catches a thing of the wrong kind, but not the wrong thing of the right kind.
_CAUGHT = 0.5
# Where no other source can be compared, a signature starts with this record.
_FIRST_RIGHT, _FIRST_SEEN = 1.6, 2
# Probabilities are added as whole multiples of this, so that their order does not matter.
_UNIT = 2.0**-32


class Faults(NamedTuple):
    """Of the conflicting assertions of some usages."""

    usage_no: Ints
    excused: Ints  # they count neither way
    wrong: Ints  # the expected number, in units
    # The same of those that no other source has a part in.
    inward: Ints
    wrong_inward: Ints


_SIGNATURE_TRUST = f"""
    WITH used AS (
        SELECT signature_no, sum(assertions) AS uses, sum(vouched) AS vouched, sum(vouched_shared) AS shared,
               coalesce(sum(excused), 0) AS excused, coalesce(sum(inward), 0) AS inward,
               coalesce(sum(wrong), 0) * {_UNIT!r}::DOUBLE AS wrong,
               coalesce(sum(wrong_inward), 0) * {_UNIT!r}::DOUBLE AS wrong_inward
        FROM term_usage LEFT JOIN faults USING (usage_no) GROUP BY signature_no
    ), counted AS (
        SELECT *, assertions - inward AS compared,
               greatest(if(compared > 0, shared, vouched) - assertions - excused, 0)
                   * {_CAUGHT}::DOUBLE AS passes,
               if(inward > 0, uses - excused, assertions + passes) AS by_itself,
               -- The accuracy is of both kinds of fault. This leaves those that other sources show.
               (1 - accuracy) * assertions * if(wrong > 0, 1 - wrong_inward / wrong, 1) AS missed,
               if(prior ISNULL, {_FIRST_SEEN}, {PRIOR_STRENGTH}) AS first_seen,
               coalesce(prior * {PRIOR_STRENGTH}, {_FIRST_RIGHT}) AS first_right
        FROM signature_figures JOIN used USING (signature_no)
    )
    SELECT source, signature,
           round(if(compared > 0,
              greatest(1 - missed / (compared + passes), 0) * (1 - wrong_inward / greatest(by_itself, 1)),
              (by_itself - wrong_inward + first_right) / (by_itself + first_seen)), 9) AS trust,
           floor(if(compared > 0, assertions + passes, by_itself))::BIGINT AS checked
    FROM counted WHERE checked > 0"""


def read_sources(db: Connection) -> Ints:
    """By usage."""
    return fetch_arrays(db, "SELECT source_no FROM term_usage ORDER BY usage_no")[0]


def count_faults(batch: Batch, graph: Graph, trust: Floats, source_of: Ints) -> Tally:
    """The columns of `Faults`."""
    claim, usage_no = batch.read("conflict_assertions", "claim", "usage_no")
    (counts,), order = batch.read("claim_support", "counts"), np.argsort(claim, kind="stable")
    claim, usage_no = claim[order] - batch.first_claim, usage_no[order]
    row, member = graph.seats()
    between = varies(graph.clash[member], source_of[usage_no[row]])
    is_between = np.bincount(graph.claim[member], between, batch.claims) > 0
    inward = ((graph.alone | (np.diff(graph.claim_starts) > 0) & ~is_between) & counts)[claim]
    wrong = np.rint((1 - trust) * counts / _UNIT)[claim]
    return tally(usage_no, ~counts[claim], wrong, inward, wrong * inward)


def rate_signatures(db: Connection, faults: list[Tally]) -> None:
    """Makes the table `rated_signatures`."""
    db.register("faults", arrays_table(**Faults._make(added(faults))._asdict()))
    db.execute(f"CREATE TABLE rated_signatures AS {_SIGNATURE_TRUST}")

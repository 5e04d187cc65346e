"""Two sources that meet only each other. Their conflicts show how often one errs, but not which one.

Left to itself, learning would blow the least difference between them up into all conflicts. So it shares
those out as people have decided them for that property, and else evenly.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import look_up, paired, sums
from fedkb_pipeline.repair.evidence.copying import Meetings
from fedkb_pipeline.repair.priors import Priors
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# Of each one's meetings. A third source that is seldom there cannot settle the rest.
_NEARLY_ALL = 0.9

# The decisions and gold values in conflicts of one assertion against one.
_RULED = """
    SELECT signature_no, count(*) FILTER (action = 'keep'), count(*) FILTER (action = 'remove')
    FROM rulings JOIN conflict_assertions USING (row_id) JOIN term_usage USING (usage_no)
    SEMI JOIN (FROM claims WHERE assertions = 1 AND degree = 1 AND alone_kind ISNULL) USING (claim)
    GROUP BY 1"""


class Duels(NamedTuple):
    """By signature number."""

    rival: Ints  # a signature of the other source, or -1
    blame: Floats  # its source's share of the errors of both

    def evened(self, accuracy: Floats) -> Floats:
        """The accuracies by which the conflicts are judged while they are learned."""
        return np.where(self.rival < 0, accuracy, 1 - self.blame * (2 - accuracy - accuracy[self.rival]))


def find_duels(db: Connection, meetings: Meetings, priors: Priors, property_of: Ints) -> Duels:
    """But for sources whose trust the user states."""
    sources, (source, other, met) = len(np.bincount(priors.source)), meetings.counts()
    is_stated = sums(priors.source, ~np.isnan(priors.trust()) | priors.authoritative) > 0
    is_main = (met >= _NEARLY_ALL * sums(source, met)[source]) & ~is_stated[source]
    main = np.full(sources, -1)
    main[source[is_main]] = other[is_main]
    in_duel = (main >= 0) & (main[main] == np.arange(sources))
    rival = np.where(in_duel, np.searchsorted(priors.source, main), -1)

    own = paired(priors.source, property_of)
    order = np.argsort(own)
    # The rival's signature for the same property, or else one past the last.
    alike = look_up(own[order], order, paired(main[priors.source], property_of), len(own))
    ruled, *counts = fetch_arrays(db, _RULED)
    kept, removed = (sums(ruled, each, len(own) + 1) for each in counts)
    # One conflict may have a ruling on both its sides.
    lost, won = np.maximum(removed[:-1], kept[alike]), np.maximum(kept[:-1], removed[alike])
    return Duels(rival[priors.source], (lost + 1) / (lost + won + 2))

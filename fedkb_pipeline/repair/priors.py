"""What the user knows about the sources."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.stage import Stage

# A stated trust counts like this many assertions whose truth is known.
PRIOR_STRENGTH = 20


class Priors(NamedTuple):
    """By signature number. NaN where the user gives no trust."""

    source: Ints
    source_trust: Floats
    signature_trust: Floats
    authoritative: Flags
    signature_of: Ints  # by usage
    excused: Ints  # the claims that say nothing of their sources, as under doubted axioms, ascending
    superseded: Ints = np.zeros(0, np.int64)  # the claims that newer ones replace, ascending

    def trust(self) -> Floats:
        return np.where(np.isnan(self.signature_trust), self.source_trust, self.signature_trust)


def read_priors(stage: Stage, db: Connection) -> Priors:
    rows = db.execute("""
        SELECT DISTINCT signature_no, source_no, source, entry, signature
        FROM term_usage JOIN (SELECT source, entry FROM sources) USING (source) ORDER BY 1""").fetchall()
    entries = {source.name: source for source in stage.config.sources}
    tbox = load_tbox(stage.inputs["tbox"]) if any(e.signature_trust for e in entries.values()) else None
    by_signature = {
        (entry.name, tbox.expand(name)): trust
        for entry in entries.values()
        for name, trust in entry.signature_trust.items()
        if tbox
    }
    settings = [entries.get(row[3]) for row in rows]
    return Priors(
        np.array([row[1] for row in rows], np.int64),
        np.array([entry and entry.trust for entry in settings], np.float64),
        np.array([by_signature.get(row[3:]) for row in rows], np.float64),
        np.array([bool(entry and entry.authoritative) for entry in settings], bool),
        *fetch_arrays(db, "SELECT signature_no FROM term_usage ORDER BY usage_no"),
        *fetch_arrays(db, "SELECT claim FROM excused_claims ORDER BY 1"),
    )

"""How the sources use their terms, which is what a count of faults is measured against."""

from dataclasses import dataclass

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape

_USAGE = """
    SELECT source_no, dense_rank() OVER (ORDER BY signature) - 1, assertions,
           coalesce(conflicting, 0), agreed, corroborated, shape, constrained
    FROM term_usage
    LEFT JOIN (SELECT usage_no, count(*) AS conflicting FROM conflict_assertions GROUP BY 1) USING (usage_no)
    ORDER BY usage_no"""


@dataclass(frozen=True)
class Usage:
    """Arrays by `usage_no`: one source's use of one class or property."""

    source: Ints
    signature: Ints
    assertions: Ints
    conflicting: Ints
    compared: Ints  # those that another assertion confirms or contradicts
    constrained: Flags
    source_names: list[str]
    signature_names: list[str]
    terms: list[Term]

    def terms_in_conflict(self) -> list[Term]:
        return sorted({self.terms[at] for at in np.flatnonzero(self.conflicting)})

    def of(self, signature: str, column: Ints) -> int:
        """The sum over all sources."""
        return int(column[self.signature == self.signature_names.index(signature)].sum())


def read_usage(db: Connection) -> Usage:
    source, signature, assertions, conflicting, agreed, corroborated, shape, constrained = fetch_arrays(
        db, _USAGE
    )
    sources = [name for (name,) in db.execute("SELECT source FROM sources ORDER BY 1").fetchall()]
    iris = [iri for (iri,) in db.execute("SELECT DISTINCT signature FROM term_usage ORDER BY 1").fetchall()]
    terms = [Term(Shape(kind), iris[at]) for kind, at in zip(shape.tolist(), signature.tolist(), strict=True)]
    compared = conflicting + np.maximum(agreed, corroborated)
    return Usage(source, signature, assertions, conflicting, compared, constrained, sources, iris, terms)

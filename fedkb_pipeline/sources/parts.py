"""The Parquet files that a source's triples are kept in, each with a census of what it holds."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.sources.triples import TRIPLES
from fedkb_pipeline.store.arrays import write_arrow
from fedkb_pipeline.syntax.statements import CODED, codes_of, column_of, joined
from fedkb_pipeline.terms.values import is_checked
from fedkb_pipeline.terms.vocabulary import OWL, RDFS

PART_ROWS = 250_000

_CODED_COLUMNS = [field.name for field in TRIPLES if field.type == CODED]

AXIOM_TERMS = frozenset(
    [RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")]
    + [
        OWL + name
        for name in ("equivalentClass", "equivalentProperty", "inverseOf", "hasKey", "propertyChainAxiom")
    ]
    + [OWL + name for name in ("disjointWith", "propertyDisjointWith", "disjointUnionOf", "complementOf")]
    + [OWL + name for name in ("AllDisjointClasses", "AllDisjointProperties", "NegativePropertyAssertion")]
    + [f"{OWL}{kind}Property" for kind in ("Functional", "InverseFunctional", "Symmetric", "Asymmetric")]
    + [f"{OWL}{kind}Property" for kind in ("Transitive", "Reflexive", "Irreflexive")]
)

# Rows by (what, source, term): all "rows", those of an unchecked "datatype", and those that state an "axiom".
Census = Counter[tuple[str, str, str]]


class Part(NamedTuple):
    path: Path
    rows: int
    census: Census


def write_part(triples: pa.Table, path: Path) -> Part:
    write_table(triples, path)
    return Part(path, len(triples), _census(triples))


def write_table(table: pa.Table, path: Path) -> None:
    write_arrow(
        table, path, coded=(*_CODED_COLUMNS, "shape"), summarised=("source", "shape"), rising=("line",)
    )


def read_part(path: Path) -> pa.Table:
    with pq.ParquetFile(path, read_dictionary=_CODED_COLUMNS) as file:
        return joined([file.read(use_threads=False)])


def total_census(parts: Iterable[Part]) -> Census:
    total = Census()
    for part in parts:
        total.update(part.census)
    return total


def _census(triples: pa.Table) -> Census:
    census = Census()
    sources, source_codes = codes_of(column_of(triples, "source"))
    for code, rows in enumerate(np.bincount(source_codes).tolist()):
        if rows:
            census["rows", sources[code], ""] = rows
    for what, column, counts in (
        ("datatype", "datatype", lambda name: name is not None and not is_checked(name)),
        ("axiom", "signature", AXIOM_TERMS.__contains__),
    ):
        terms, codes = codes_of(column_of(triples, column))
        if any(counted := [counts(term) for term in terms]):
            chosen = np.array(counted)[codes]
            pairs = source_codes[chosen].astype(np.int64) * len(terms) + codes[chosen]
            for pair, rows in zip(*np.unique(pairs, return_counts=True), strict=True):
                census[what, sources[pair // len(terms)], terms[pair % len(terms)]] = int(rows)
    return census

"""The Parquet files that a source's triples are kept in, each with a census of what it holds."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.arrays.keys import paired, unpaired
from fedkb_pipeline.sources.triples import TRIPLES
from fedkb_pipeline.store.arrays import write_arrow
from fedkb_pipeline.syntax.chunks import gathered
from fedkb_pipeline.syntax.statements import CODED, codes_of, column_of, joined
from fedkb_pipeline.terms.values import is_checked
from fedkb_pipeline.terms.vocabulary import OWL, RDFS

PART_ROWS = 250_000

_PART_BYTES = 48 * 2**20
_CODED_COLUMNS = [field.name for field in TRIPLES if field.type == CODED]

_RDFS_AXIOMS = "subClassOf subPropertyOf domain range"
_OWL_AXIOMS = """equivalentClass equivalentProperty inverseOf hasKey propertyChainAxiom disjointWith
    propertyDisjointWith disjointUnionOf complementOf AllDisjointClasses AllDisjointProperties
    NegativePropertyAssertion assertionProperty FunctionalProperty InverseFunctionalProperty
    SymmetricProperty AsymmetricProperty TransitiveProperty ReflexiveProperty IrreflexiveProperty"""
AXIOM_TERMS = {RDFS + name for name in _RDFS_AXIOMS.split()} | {OWL + name for name in _OWL_AXIOMS.split()}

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
        table,
        path,
        coded=(*_CODED_COLUMNS, "shape"),
        summarised=("source", "shape"),
        rising=("line",),
        looked_up=("subject", "object"),
    )


def read_part(path: Path, *columns: str) -> pa.Table:
    with pq.ParquetFile(path, read_dictionary=_CODED_COLUMNS) as file:
        return joined([file.read(columns or None, use_threads=False)])


def gathered_tables(tables: Iterable[pa.Table]) -> Iterator[list[pa.Table]]:
    """Those that share a part."""
    return gathered(filter(len, tables), lambda table: (len(table), table.nbytes), PART_ROWS, _PART_BYTES)


def total_census(parts: Iterable[Part]) -> Census:
    total = Census()
    for part in parts:
        total.update(part.census)
    return total


def uses(triples: pa.Table, column: str, counts: Callable[[Any], bool]) -> dict[tuple[str, str], int]:
    """How often each source has each value of the column that counts."""
    values, codes = codes_of(column_of(triples, column))
    if not any(counted := list(map(counts, values))):
        return {}
    sources, source_codes = codes_of(column_of(triples, "source"))
    chosen = np.array(counted)[codes]
    pairs, rows = np.unique(paired(source_codes[chosen], codes[chosen]), return_counts=True)
    found = zip(*unpaired(pairs), rows.tolist(), strict=True)
    return {(sources[source], values[value]): count for source, value, count in found}


def _census(triples: pa.Table) -> Census:
    sources, codes = codes_of(column_of(triples, "source"))
    found = {
        "rows": {(sources[code], ""): rows for code, rows in enumerate(np.bincount(codes).tolist()) if rows},
        "datatype": uses(triples, "datatype", lambda name: name is not None and not is_checked(name)),
        "axiom": uses(triples, "signature", AXIOM_TERMS.__contains__),
    }
    return Census({(what, *use): rows for what in found for use, rows in found[what].items()})

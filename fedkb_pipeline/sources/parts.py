"""The Parquet files that a source's triples are kept in, each with a census of what it holds."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import paired, unpaired
from fedkb_pipeline.sources.printed import Printed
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

    def note(self) -> list[Any]:
        """For JSON that lies in the same folder."""
        return [self.path.name, self.rows, list(self.census.items())]

    @classmethod
    def from_note(cls, folder: Path, note: list[Any]) -> "Part":
        name, rows, census = note
        return cls(folder / name, rows, Census({tuple(key): count for key, count in census}))

    def remove(self) -> None:
        self.path.unlink()
        prints_beside(self.path).unlink(missing_ok=True)  # a table's cells have none


def prints_beside(path: Path) -> Path:
    return path.with_suffix(".prints")


def prints_in(assertions: Path, file: Path) -> Path:
    """Those of a file of `triples`, in the folder of the stage. No result needs them."""
    return assertions / ".prints" / file.stem


def write_part(triples: pa.Table, path: Path, printed: Printed | None = None) -> Part:
    printed = printed or Printed.of(triples)
    printed.save(prints_beside(path))
    write_arrow(
        _with_subjects_coded(triples, printed),
        path,
        coded=(*_CODED_COLUMNS, "shape", "value", *["subject"] * _has_runs(printed)),
        summarised=("source", "shape"),
        rising=("line",),
        looked_up=("subject", "object"),
    )
    return Part(path, len(triples), _census(triples, printed))


def _has_runs(printed: Printed) -> bool:
    return 2 * len(printed.subjects) < len(printed.usage)


def _with_subjects_coded(triples: pa.Table, printed: Printed) -> pa.Table:
    """Most files say all about one subject in a row. Its text is then hashed and written only once."""
    if not _has_runs(printed):
        return triples
    names = column_of(triples, "subject").take(printed.starts()).dictionary_encode()
    return triples.set_column(
        TRIPLES.get_field_index("subject"), "subject", names.take(printed.subject_numbers())
    )


def read_part(path: Path, *columns: str) -> pa.Table:
    with pq.ParquetFile(path, read_dictionary=_CODED_COLUMNS) as file:
        return joined([file.read(columns or None, use_threads=False)])


def read_places(path: Path, places: Ints, *columns: str) -> pa.Table:
    """These rows, as `read_part` gives them. A text that is stored once is spelled out only for them."""
    with pq.ParquetFile(path) as file:
        metadata, stored = file.metadata, file.schema_arrow.names
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups if len(places) else 0)]
    repeated = [
        name
        for name in ("subject", "value")
        if all(group.column(stored.index(name)).has_dictionary_page for group in groups)
    ]
    with pq.ParquetFile(path, metadata=metadata, read_dictionary=_CODED_COLUMNS + repeated) as file:
        rows = joined([file.read_row_groups(range(len(groups)), columns or None, use_threads=False)]).take(
            places
        )
    return rows.cast(
        pa.schema(TRIPLES.field(each.name) if each.name in repeated else each for each in rows.schema)
    )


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


def _census(triples: pa.Table, printed: Printed) -> Census:
    unchecked = uses(triples, "datatype", lambda name: name is not None and not is_checked(name))
    census = Census({("datatype", *use): rows for use, rows in unchecked.items()})
    for (source, _, signature), rows in printed.usages.items():
        census["rows", source, ""] += rows
        if signature in AXIOM_TERMS:
            census["axiom", source, signature] += rows
    return census

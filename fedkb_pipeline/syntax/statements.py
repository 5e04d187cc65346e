"""Statements in bulk, as an Arrow table. Columns with few values are dictionary-encoded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fedkb_pipeline.syntax.quads import Quad

_TABLE_BYTES = 2**23
_OVERHEAD = 400  # of a statement as Python objects, beside its subject and object

CODED = pa.dictionary(pa.int32(), pa.string())
_PLAIN = {"subject": pa.string(), "object": pa.string(), "line": pa.int64()}
STATEMENTS = pa.schema({name: _PLAIN.get(name, CODED) for name in (*Quad._fields, "file")})


def tables_of(quads: Iterable[Quad], file: str | None) -> Iterator[pa.Table]:
    """At least one table."""
    # One flat list, as holding a tuple per statement would keep the garbage collector busy.
    terms: list[Any] = []
    size = 0
    for quad in quads:
        terms += quad
        size += len(quad[0]) + len(quad[2]) + _OVERHEAD
        if size >= _TABLE_BYTES:
            yield _table(terms, file)
            terms, size = [], 0
    yield _table(terms, file)


def statements_of(quads: Iterable[Quad], file: str | None) -> pa.Table:
    return joined(list(tables_of(quads, file)))


def _table(terms: list[Any], file: str | None) -> pa.Table:
    width = len(Quad._fields)
    arrays = [pa.array(terms[at::width], STATEMENTS.field(at).type) for at in range(width)]
    return pa.table([*arrays, constant(file, len(terms) // width)], schema=STATEMENTS)


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    """One table whose columns are each one array."""
    return pa.concat_tables(tables).unify_dictionaries().combine_chunks()


def column_of(table: pa.Table, name: str) -> Any:
    column = table[name]
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def constant(value: str | None, size: int) -> pa.DictionaryArray:
    codes = pa.nulls(size, pa.int32()) if value is None else np.zeros(size, np.int32)
    return pa.DictionaryArray.from_arrays(codes, pa.array([value], CODED).dictionary, safe=False)


def coded(values: Sequence[str | None], codes: Any) -> pa.DictionaryArray:
    """The value at each code. Values may repeat or be None."""
    encoded = pa.array(values, CODED)
    return pa.DictionaryArray.from_arrays(encoded.indices.take(codes), encoded.dictionary, safe=False)


def codes_of(column: pa.DictionaryArray) -> tuple[list[Any], Any]:
    """The distinct values, with None last, and each row's index into them."""
    values = [*column.dictionary.to_pylist(), None]
    indices = column.indices.fill_null(len(values) - 1) if column.null_count else column.indices
    return values, indices.to_numpy()


def recoded(column: pa.DictionaryArray, change: Callable[[Any], str | None]) -> pa.DictionaryArray:
    """Calls `change` once per distinct value, not per row."""
    values, codes = codes_of(column)
    return coded([change(value) for value in values], codes)


def rows_where(column: pa.DictionaryArray, test: Callable[[Any], bool]) -> Any:
    values, codes = codes_of(column)
    return np.array([test(value) for value in values], bool).take(codes)

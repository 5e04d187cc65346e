"""A Parquet table's cells as text, in the spellings of XSD."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.sources.tables.file import LIST_SEPARATOR, Found, TableFile
from fedkb_pipeline.sources.tables.header import locate, named
from fedkb_pipeline.syntax.limits import LINE_BYTES, too_long

_CHUNK_ROWS = 100_000
_EXACT_BELOW: dict[object, int] = {pl.Float32: 2**24, pl.Float64: 2**53}


def find_tables(file: TableFile) -> list[Found]:
    with _opened(file) as parquet:
        return [Found("", {}, flat_columns(parquet.schema_arrow, file))]


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    with _opened(file) as parquet:
        header = parquet.schema_arrow.names
        stored = [header[at] for at in locate(file.columns, header, file.name, None)]
        _refuse_long_on_average(parquet.metadata, stored, file.name)
        for chunk in parquet.iter_batches(_CHUNK_ROWS, columns=list(dict.fromkeys(stored))):
            yield cells_of(chunk, stored, file)


def flat_columns(schema: pa.Schema, file: TableFile) -> list[str]:
    """Those that can be mapped. Each other one gets a remark."""
    flat = []
    for name, kind in zip(named(schema.names), schema.types, strict=True):
        kind = kind.value_type if isinstance(kind, pa.ListType | pa.LargeListType) else kind
        if pa.types.is_nested(kind) or kind in (pa.binary(), pa.large_binary()):
            file.leave_out(name)
        else:
            flat.append(name)
    return flat


@contextmanager
def _opened(file: TableFile) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(file.path) as parquet:
            yield parquet
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
        fault = "cannot be read as Parquet: " + str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"{fault}. Fetch or write it again.", file.name) from None


def cells_of(chunk: pa.RecordBatch, stored: Sequence[str], file: TableFile) -> pl.DataFrame:
    if chunk.nbytes > LINE_BYTES:
        _refuse_long_cells(chunk, file.name)
    frame = pl.DataFrame({f"c{number}": pl.Series(chunk[column]) for number, column in enumerate(stored)})
    for (column, whole), given in zip(frame.schema.items(), stored, strict=True):
        kind = whole.inner if isinstance(whole, pl.List) else whole
        if kind.is_nested():
            raise InputError(f"the column '{given}' is nested. Flatten it, or leave it unmapped.", file.name)
        if kind.is_numeric():
            file.numeric[column] = _EXACT_BELOW.get(kind.base_type())
    texts = [_as_text(pl.col(column), kind) for column, kind in frame.schema.items()]
    return frame.select(*texts, line=pl.lit(None, pl.Int64))


def _refuse_long_on_average(metadata: pq.FileMetaData, columns: Sequence[str], name: str) -> None:
    """Needs no cell in memory. The footer does not give the length of the longest."""
    for row_group in map(metadata.row_group, range(metadata.num_row_groups)):
        if row_group.total_byte_size > LINE_BYTES:
            for chunk in map(row_group.column, range(row_group.num_columns)):
                is_long = chunk.total_uncompressed_size > LINE_BYTES * max(chunk.num_values, 1)
                if is_long and chunk.path_in_schema in columns:
                    raise too_long(f"a cell of the column '{chunk.path_in_schema}'", name, None)


def _refuse_long_cells(chunk: pa.RecordBatch, name: str) -> None:
    for column, cells in zip(chunk.column_names, chunk.columns, strict=True):
        cells = cells.dictionary if pa.types.is_dictionary(cells.type) else cells
        cells = cells.values if isinstance(cells, pa.ListArray | pa.LargeListArray) else cells
        cells = cells.cast(pa.large_string()) if pa.types.is_string_view(cells.type) else cells
        is_text = cells.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
        if is_text and (pc.max(pc.binary_length(cells)).as_py() or 0) > LINE_BYTES:
            raise too_long(f"a cell of the column '{column}'", name, None)


def _as_text(cell: pl.Expr, kind: object) -> pl.Expr:
    if isinstance(kind, pl.List):
        return cell.list.eval(_as_text(pl.element(), kind.inner)).list.join(LIST_SEPARATOR)
    if isinstance(kind, pl.Datetime):
        return cell.dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if kind.time_zone else ""))
    if isinstance(kind, pl.Duration | pl.Time):
        return cell.dt.to_string("iso")
    if isinstance(kind, pl.Float32 | pl.Float64):
        # pandas stores whole numbers with gaps as floats, and the gaps as NaN.
        return cell.fill_nan(None).cast(pl.String).str.strip_suffix(".0").str.replace("inf", "INF")
    return cell.cast(pl.String)

"""A table's statements, each with the `as_of` and the `confidence` of its row."""

from collections.abc import Iterator
from functools import partial

import polars as pl
import pyarrow as pa

from fedkb_pipeline.project.sources import marking_columns
from fedkb_pipeline.project.tables import Column
from fedkb_pipeline.sources.tables.cells import cell_columns
from fedkb_pipeline.sources.tables.literals import CELL, Speller, Typed, spellers
from fedkb_pipeline.sources.tables.mapping import FileMapping
from fedkb_pipeline.terms.vocabulary import XSD

MARKS = ("as_of", "confidence")

# Timestamps are mostly distinct, so the commonest form is spared the speller's loop.
_ISO = "^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:"
_HAS_CLOCK = r"(?i):|[0-9] ?[ap]\.?m\b|^[0-9]{5}[.,]0*[1-9]"


class MarkedMapping(FileMapping):
    def survey(self, rows: pl.LazyFrame) -> dict[str, Speller]:
        names = marking_columns(self.source)
        stored = cell_columns(self.source, names.values())
        self._marks = {key: pl.col(stored[name]) for key, name in names.items()}
        if name := names.get("as_of"):
            column = self.table.columns.get(name, Column(property=""))
            cells = rows.select(cell=self._marks["as_of"], line="line").drop_nulls("cell")
            form = column.date_format or self.table.date_format
            century = column.century_start or self.table.century_start
            on_century = partial(self._notice, "two-digit-year")
            typed = Typed(name, self.origin, XSD + "dateTime", cells, None, form, century, on_century)
            self._has_format = bool(form)
            self._spell_date = spellers({name: typed})[name]
        return super().survey(rows)

    def statements(self, rows: pl.DataFrame, spelling: dict[str, Speller]) -> Iterator[pa.Table]:
        rows = rows.with_columns(**{key: self._marks.get(key, pl.lit(None, pl.String)) for key in MARKS})
        if "as_of" in self._marks:
            given = pl.col("as_of")
            odd = given if self._has_format else pl.when(~given.str.contains(_ISO)).then(given)
            spelled = self._spell_date(rows.with_columns(cell=odd))
            cell = (
                pl.when(given.str.contains(_HAS_CLOCK))
                .then(CELL)
                .otherwise(CELL.str.strip_suffix("T00:00:00"))
            )
            rows = spelled.with_columns(as_of=pl.coalesce(cell, given))
        return super().statements(rows, spelling)

    def _statements(
        self, rows: pl.DataFrame, predicate: str, datatype: str | None = None, language: str | None = None
    ) -> pa.Table:
        statements = super()._statements(rows, predicate, datatype, language)
        for key in MARKS:
            statements = statements.append_column(key, rows[key].rechunk().to_arrow().cast(pa.string()))
        return statements

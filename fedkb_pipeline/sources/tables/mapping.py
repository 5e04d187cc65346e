"""A table's cells become statements, typed by the ontology."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import polars as pl
import pyarrow as pa

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.project.tables import CONTENT, Column, columns_in
from fedkb_pipeline.sources.tables import rounded
from fedkb_pipeline.sources.tables.cells import Origin, cell_columns, origin_of
from fedkb_pipeline.sources.tables.dates import DATE_TYPES
from fedkb_pipeline.sources.tables.file import LIST_SEPARATOR
from fedkb_pipeline.sources.tables.literals import CELL, Speller, Typed, spellers
from fedkb_pipeline.sources.tables.numbers import WHOLE_TYPES
from fedkb_pipeline.sources.tables.outlets import Outlet, datatypes_to_try, outlets_of
from fedkb_pipeline.sources.tables.templates import as_iri, filled, full_iri
from fedkb_pipeline.sources.writer import SKIPPED_LINE
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.syntax.statements import STATEMENTS, constant
from fedkb_pipeline.terms.limits.model import Limit
from fedkb_pipeline.terms.samples import fitting_datatype
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES, STRING, TYPE, XSD

_EXACT_NUMBERS = WHOLE_TYPES | {XSD + "decimal"}
_NEVER_KEYS = {None, XSD + "double", XSD + "float", XSD + "boolean", *DATE_TYPES}


def map_table(
    source: Source,
    parts: Sequence[Path],
    tbox: TBox,
    notices: list[Notice],
    kind: "type[FileMapping] | None" = None,
    on_rows: Callable[[str, pl.DataFrame], None] | None = None,
) -> Iterator[pa.Table]:
    """In the statements, `graph` holds the cell that the source is split by.

    `on_rows` is given each file's name and its rows, with their `subject`, `graph` and `line`.
    """
    kind = kind or FileMapping
    kind(source, tbox, Origin("", None, [], {}), notices)  # refuses a wrong mapping, even of no rows
    for _, of_file in groupby(((origin_of(part), part) for part in parts), lambda each: each[0].file):
        origins, paths = zip(*of_file, strict=True)
        mapping = kind(source, tbox, origins[-1], notices)  # only the last knows of all the rows
        mapping.on_rows = on_rows
        spelling = mapping.survey(pl.scan_parquet(list(paths), glob=False, hive_partitioning=False))
        for path in paths:
            yield from mapping.statements(pl.read_parquet(path, glob=False), spelling)


class FileMapping:
    on_rows: Callable[[str, pl.DataFrame], None] | None = None

    def __init__(self, source: Source, tbox: TBox, origin: Origin, notices: list[Notice]) -> None:
        assert source.table
        self.source, self.table, self.origin, self.notices = source, source.table, origin, notices
        self.prefixes = STANDARD_PREFIXES | dict(tbox.prefixes)
        self.stored = cell_columns(source)
        self.cells = {name: pl.col(column) for name, column in self.stored.items()}
        self.columns, self.tbox = dict(sorted(self.table.columns.items())), tbox
        self.outlets = [
            outlet
            for name, column in self.columns.items()
            if not columns_in(column.property)
            for outlet in outlets_of(
                name, column, [full_iri(column.property, self.prefixes)], tbox, self.prefixes
            )
        ]
        # The columns that make IRIs and hold rounded keys, each with its `exact_below`.
        self.rounded: dict[str, int | None] = {}

    def survey(self, rows: pl.LazyFrame) -> dict[str, Speller]:
        """Look at a whole file, to learn how its columns are spelled."""
        self._require_iris(rows, self.table.subject, "`subject`")
        for name, column in self.columns.items():
            if columns_in(column.property):
                self.outlets += self._outlets_by_row(rows, name, column)
        typed, on_century = {}, partial(self._notice, "two-digit-year")
        for number, outlet in enumerate(self.outlets):
            name, column = outlet.name, outlet.column
            cells, whole = self._of(outlet, self._values(rows, name)).select("cell", "line"), f"{{{name}}}"
            if datatype := outlet.datatype:
                numeric_as = self.stored[name] if self.stored[name] in self.origin.numeric else None
                decimal = column.decimal or self.table.decimal
                decimal = "." if numeric_as and decimal else decimal
                form = column.date_format or self.table.date_format
                century = column.century_start or self.table.century_start
                typed[str(number)] = Typed(
                    name, self.origin, datatype, cells, decimal, form, century, on_century, numeric_as
                )
            elif (column.iri or whole) == whole:
                self._require_iris(cells.rename({"cell": self.stored[name]}), whole, "the column's `iri`")
        self._find_rounded(rows)
        return spellers(typed)

    def _outlets_by_row(self, rows: pl.LazyFrame, name: str, column: Column) -> list[Outlet]:
        """Of a column whose property is a template."""
        rows = rows.filter(self.cells[name].is_not_null())
        given = rows.drop_nulls([self.stored[each] for each in columns_in(column.property)])
        self._require_iris(given, column.property, "the column's `property`", "properties")
        rows = rows.select("line", iri=filled(column.property, self.cells, self.prefixes))
        for line in rows.filter(pl.col("iri").is_null()).collect(engine="streaming")["line"]:
            self._notice(SKIPPED_LINE, line, f"the row's cells make no property for the column '{name}'")
        properties = rows.select("iri").drop_nulls().unique().collect(engine="streaming")["iri"]
        return outlets_of(name, column, sorted(properties), self.tbox, self.prefixes)

    def _of(self, outlet: Outlet, values: pl.LazyFrame) -> pl.LazyFrame:
        """The outlet's share of its column's values. If rows name their property, it is in `predicate`."""
        if not columns_in(outlet.column.property):
            return values
        values = values.with_columns(predicate=filled(outlet.column.property, self.cells, self.prefixes))
        return values.filter(pl.col("predicate").is_in(outlet.properties))

    def _find_rounded(self, rows: pl.LazyFrame) -> None:
        """A rounded key makes no IRI, as it would fuse rows. A literal may be no key, and so is kept."""
        in_iris = {name for template in self.table.templates() for name in columns_in(template)} - {CONTENT}
        literals = [each for each in self.outlets if each.name not in in_iris]
        for name, outlet in [
            *((name, None) for name in sorted(in_iris)),
            *((each.name, each) for each in literals),
        ]:
            stored = self.stored[name]
            datatype, exact_below = outlet and outlet.datatype, self.origin.exact_below.get(stored)
            cells = self._values(rows, name) if name in self.columns else rows.with_columns(cell=stored)
            cells = self._of(outlet, cells) if outlet else cells
            if name in in_iris:
                test, effect = rounded.is_rounded, "Nothing that such a cell names was read."
            elif datatype not in _NEVER_KEYS:
                test = rounded.is_rounded_integer if datatype in _EXACT_NUMBERS else rounded.is_rounded
                effect = "As a key it would join the wrong rows. If it is a quantity, make it an xsd:double."
            else:
                continue
            found = cells.filter(test(CELL, exact_below)).select(pl.len(), pl.first("cell", "line"))
            count, cell, line = found.collect(engine="streaming").row(0)
            if not count:
                continue
            if name in in_iris:
                self.rounded[name] = exact_below
            elif cells.select(rounded.is_fraction(CELL).any()).collect(engine="streaming").item():
                continue
            more = {1: "", 2: ", as does 1 more"}.get(count, f", as do {count - 1:,} more")
            fault = f"'{shown(cell)}' in the column '{name}' seems to be a key that was rounded as a number"
            self._notice("rounded-key", line, f"{fault}{more}. {rounded.CURE} {effect}")

    def _with_iris(
        self, rows: pl.DataFrame, template: str, cells: Mapping[str, pl.Expr], fault: str
    ) -> pl.DataFrame:
        """The rows that fill the template, with the IRI in `iri`."""
        for name in self.rounded.keys() & columns_in(template):
            rows = rows.filter(~rounded.is_rounded(cells[name], self.rounded[name]).fill_null(False))
        rows = rows.with_columns(iri=filled(template, cells, self.prefixes))
        for line in rows.filter(pl.col("iri").is_null())["line"]:
            self._notice(SKIPPED_LINE, line, fault)
        return rows.drop_nulls("iri")

    def statements(self, rows: pl.DataFrame, spelling: dict[str, Speller]) -> Iterator[pa.Table]:
        split = self.source.split and self.source.split.column
        rows = self._with_iris(rows, self.table.subject, self.cells, "the row's subject is not an IRI")
        rows = rows.with_columns(subject="iri", graph=self.cells[split] if split else pl.lit(None, pl.String))
        if self.on_rows:
            self.on_rows(self.origin.file, rows)
        for template in self.table.classes:
            given = rows.filter(True, *(self.cells[name].is_not_null() for name in columns_in(template)))
            typed = self._with_iris(given, template, self.cells, "the row's class is not an IRI")
            yield self._statements(typed, TYPE)
        for number, outlet in enumerate(self.outlets):
            name, column, predicate = outlet.name, outlet.column, outlet.properties[0]
            values = self._of(outlet, self._values(rows.lazy(), name)).collect()
            if outlet.union:
                yield from self._of_union(values, predicate, outlet.union)
            elif datatype := outlet.datatype:
                values = spelling[str(number)](values) if str(number) in spelling else values
                yield self._statements(values, predicate, datatype, column.language)
            elif column.iri:
                fault = f"the row's cells make no IRI for the column '{name}'"
                links = self._with_iris(values, column.iri, self.cells | {name: CELL}, fault)
                yield self._statements(links, predicate)
            else:
                # Text among IRIs stays text, and so conflicts with the property's range.
                values = values.with_columns(iri=as_iri(CELL, self.prefixes))
                yield self._statements(values.drop_nulls("iri"), predicate)
                yield self._statements(values.filter(pl.col("iri").is_null()), predicate, STRING)

    def _of_union(self, values: pl.DataFrame, predicate: str, limit: Limit) -> Iterator[pa.Table]:
        order = datatypes_to_try(limit)
        fitting = {cell: fitting_datatype(cell, limit, order) for cell in values["cell"].unique()}
        for datatype in sorted(set(fitting.values())):
            cells = [cell for cell, each in fitting.items() if each == datatype]
            yield self._statements(values.filter(CELL.is_in(cells)), predicate, datatype)

    def _statements(
        self, rows: pl.DataFrame, predicate: str, datatype: str | None = None, language: str | None = None
    ) -> pa.Table:
        names = ("subject", "cell" if datatype else "iri", "graph")
        texts = (rows[name].rechunk().to_arrow().cast(pa.string()) for name in names)
        (subject, cell, graph), same = texts, partial(constant, size=len(rows))
        columns = [subject, same(predicate), cell, same(datatype), same(language), graph.dictionary_encode()]
        if "predicate" in rows.columns:
            columns[1] = rows["predicate"].rechunk().to_arrow().cast(pa.string()).dictionary_encode()
        columns += [rows["line"].rechunk().to_arrow(), same(self.origin.file)]
        return pa.table(columns, schema=STATEMENTS)

    def _notice(self, kind: str, line: int | None, message: str) -> None:
        self.notices.append(Notice(kind, message, self.source.name, self.origin.file, line))

    def _values(self, rows: pl.LazyFrame, name: str) -> pl.LazyFrame:
        """A row for each value in the column, which is in `cell`."""
        rows = rows.with_columns(cell=self.cells[name]).drop_nulls("cell")
        of_lists = None if self.origin.delimiter else LIST_SEPARATOR
        for separator in filter(None, (self.columns[name].separator, of_lists)):
            rows = rows.with_columns(CELL.str.split(separator)).explode("cell")
            rows = rows.with_columns(CELL.str.strip_chars())
            rows = rows.filter(~CELL.is_in(["", *self.table.missing]))
        missing = self.columns[name].missing
        return rows.filter(~CELL.is_in(missing)) if missing else rows

    def _require_iris(
        self, rows: pl.LazyFrame, template: str, setting: str, things: str = "individuals"
    ) -> None:
        sample = rows.head(1000).with_columns(iri=filled(template, self.cells, self.prefixes)).collect()
        if 2 * len(wrong := sample.filter(pl.col("iri").is_null())) > len(sample):
            name = columns_in(template)[0]
            cell = shown(wrong[self.stored[name]][0])
            fault = f"the column '{name}' must name {things}, and '{cell}' is no IRI."
            cure = f'Set {setting} to a template such as "http://example.org/item/{{{name}}}".'
            if self.source.format == "sssom":
                cure = "Declare its prefix in the file's `curie_map`, or under `prefixes`."
            raise InputError(f"{fault} {cure}", self.origin.file, wrong["line"][0])

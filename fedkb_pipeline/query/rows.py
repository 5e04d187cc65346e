"""An answer, and ways to read it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fedkb_pipeline.query.expressions.row import Row, Value
from fedkb_pipeline.query.expressions.values import NUMBERS, canonical_form, stored
from fedkb_pipeline.query.sql.plan import ANY, Plan, Relation
from fedkb_pipeline.sparql.algebra import Term, Var
from fedkb_pipeline.store.database import Connection

if TYPE_CHECKING:
    import polars as pl

_BATCH = 10_000


@dataclass(frozen=True)
class Answer:
    """The rows stay in a temporary table, so read them while the result is open."""

    db: Connection
    table: str
    size: int
    variables: list[str]
    ask: bool
    sql: str
    warnings: list[str]
    explanation: list[str]
    graph: bool = False  # whether the rows are the triples of CONSTRUCT or DESCRIBE
    prefixes: dict[str, str] = field(default_factory=dict)  # to write those with

    def __len__(self) -> int:
        return self.size

    @property
    def boolean(self) -> bool | None:
        """The answer to ASK."""
        return self.size > 0 if self.ask else None

    def cells(self) -> Iterator[list[tuple[str | None, ...]]]:
        """Batches of rows, with three cells for each variable: text, datatype and language."""
        plan, row, values = self._values()
        items = [
            sql
            for each in values
            for sql in (f"coalesce({each.text}, {each.key})", each.datatype, each.language)
        ]
        # A cursor would not see the temporary table, so nothing else may use the connection meanwhile.
        self.db.execute(plan.sql(row.select(items, "ORDER BY r.position")))
        while batch := self.db.fetchmany(_BATCH):
            yield batch

    def rows(self) -> list[tuple[Term | None, ...]]:
        places = range(0, 3 * len(self.variables), 3)
        return [
            tuple(
                None if (text := cells[at]) is None else Term(text, *cells[at + 1 : at + 3]) for at in places
            )
            for batch in self.cells()
            for cells in batch
        ]

    def frame(self) -> "pl.DataFrame":
        """A column whose values are all of one type has that type. Any other holds text."""
        frame = self.db.sql(self.typed_sql()).pl()
        # DuckDB renames ?X beside ?x.
        return frame.rename(dict(zip(frame.columns, self.variables, strict=False)))

    def typed_sql(self) -> str:
        if self.ask:
            return f"SELECT {self.size > 0} AS ask"
        plan, row, values = self._values()
        if self.graph:  # as in the table `assertions`
            texts = (f"coalesce({each.text}, {each.key})" for each in values)
            columns = dict(zip(self.variables, texts, strict=True))
            columns |= {"datatype": values[-1].datatype, "language": values[-1].language}
            return plan.sql(
                row.select([f"{sql} AS {name}" for name, sql in columns.items()], "ORDER BY r.position")
            )
        options = [_typed(row, value) for value in values]
        tests = [
            f"count({value.key}) > 0 AND count({sql}) = count({value.key})"
            for value, found in zip(values, options, strict=True)
            for sql in found
        ]
        fits = iter(self.db.execute(plan.sql(row.select(tests))).fetchall()[0] if tests else ())
        items = []
        for name, value, found in zip(self.variables, values, options, strict=True):
            fitting = [sql for sql in found if next(fits)]
            items.append(f'{(fitting or [f"coalesce({value.text}, {value.key})"])[0]} AS "{name}"')
        return plan.sql(row.select(items, "ORDER BY r.position"))

    def _values(self) -> tuple[Plan, Row, list[Value]]:
        plan = Plan()
        variables = [Var(f"?{name}") for name in self.variables]
        names = [name for each in variables for name in (plan.key(each), plan.spelling(each))]
        renamed = ", ".join(["rowid AS position", *(f"#{at} AS {name}" for at, name in enumerate(names, 1))])
        row = Row(plan, Relation(plan.step("answer", f"SELECT {renamed} FROM {self.table}")))
        filled = self.db.execute(f"SELECT count(COLUMNS(*)) FROM {self.table}").fetchall()[0]
        pairs = zip(names[::2], names[1::2], filled[::2], strict=False)
        return plan, row, [stored(row, key, spelling, ANY) if n else Value() for key, spelling, n in pairs]


def _typed(row: Row, value: Value) -> list[str]:
    """The value in each type that a frame may give it, best first. NULL where it has none."""
    form = canonical_form(row, value.key)
    zoned = f"ends_with({form}, 'Z')"
    options = [
        (value.among({"integer"}), f"try_cast({form} AS BIGINT)"),
        # A double would round a larger integer.
        (
            f"{value.among(NUMBERS)} AND NOT ({value.kind} = 'integer' AND abs({value.approx}) > 2 ** 53)",
            value.approx,
        ),
        ("true", value.truth),
        (f"{value.among({'date'})} AND length({form}) = 10", f"try_cast({form} AS DATE)"),
        (f"{value.among({'dateTime'})} AND {zoned}", f"try_cast({form} AS TIMESTAMPTZ)"),
        (f"{value.among({'dateTime'})} AND NOT {zoned}", f"try_cast({form} AS TIMESTAMP)"),
    ]
    return [f"CASE WHEN {condition} THEN {sql} END" for condition, sql in options]

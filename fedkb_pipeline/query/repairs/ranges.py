"""`--count repair-range`: the least and the greatest value of each group's aggregates, over all repairs.

The rows are stored once, with the number of their group. Those without stances are added up in SQL.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import sums
from fedkb_pipeline.query.caveats.certainty import warn_of_disputed_spelling
from fedkb_pipeline.query.caveats.gaps import gaps
from fedkb_pipeline.query.counting.columns import with_bounds
from fedkb_pipeline.query.expressions import numbers, values
from fedkb_pipeline.query.expressions.comparison import sort_keys
from fedkb_pipeline.query.expressions.row import Row, Value
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.repairs.greatest import Ranked, greatest_values
from fedkb_pipeline.query.repairs.scope import RepairScope
from fedkb_pipeline.query.repairs.solving.encoding import Terms
from fedkb_pipeline.query.repairs.solving.extremes import Extremes
from fedkb_pipeline.query.repairs.totals import Addends, totals
from fedkb_pipeline.query.repairs.widening import describe_widening
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import Column, Relation, all_of
from fedkb_pipeline.query.sql.stances import NO_STANCES
from fedkb_pipeline.sparql.algebra import Aggregate, Bind, Select, Var
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.wording.text import counted

_GROUP, _TIMES = Var("#group"), Var("#times")
_G, _N = (f'"{each.name}"' for each in (_GROUP, _TIMES))
_IS_SURE = "len(stances) = 0"
_ROWS = "The statement gives the rows of all repairs, with the `stances` that each rests on."
_NOT_ALL_USED = "The range is not exact, and holds only for the answers and the conflicts that were found."


def repair_ranges(
    scope: RepairScope, patterns: Patterns, query: Select, explain: bool
) -> tuple[Relation, Select]:
    ranges = _Ranges(scope, patterns, query)
    bounds, query = with_bounds(patterns, query, "repair-range", ranges.of)
    if explain:
        scope.explanation += [line for each in ranges.disputed for line in describe_widening(scope, *each)]
        scope.explanation.append(_ROWS)
    return relations.join(scope.plan, ranges.groups(), bounds), query


class _Measured(NamedTuple):
    """By group."""

    ends: pa.Table
    exact: Flags
    explained: Flags  # a warning has said why it is not exact


class _Ranges:
    def __init__(self, scope: RepairScope, patterns: Patterns, query: Select) -> None:
        self._scope, self._plan, self._patterns = scope, scope.plan, patterns
        self._query = query
        # Of each aggregate: its name, its terms, and each group's unit.
        self.disputed: list[tuple[str, Terms, Floats | None]] = []
        self._keys = list(dict.fromkeys(key.variable for key in query.group_by))
        self._arguments = {
            each.argument: each.argument if isinstance(each.argument, Var) else self._plan.hidden("argument")
            for each in query.aggregates
            if each.argument is not None
        }

    @cached_property
    def _tables(self) -> tuple[Relation, Relation, int]:
        """The groups, how many times each kind of row comes, and the number of groups."""
        plan, scope, query = self._plan, self._scope, self._query
        binds = [*query.group_by, *(Bind(*each) for each in self._arguments.items())]
        rows = self._patterns.group(query.where)
        rows = self._patterns.bind(rows, *(each for each in binds if each.variable != each.expression))
        wanted = [*self._keys, *self._arguments.values()]
        if any(each.argument is None and each.distinct for each in query.aggregates):
            wanted += [each for each in rows.columns if each.visible]
        columns = {each: rows.columns.get(each, Column(always=False)) for each in wanted}
        stances = "stances" if rows.supported else f"{NO_STANCES} AS stances"
        items = ", ".join([*plan.recast(rows, columns), stances, f"count(*) AS {_N}"])
        tallied = Relation(
            scope.store("rows", scope.first(f"SELECT {items} FROM {rows.name} GROUP BY ALL")), columns
        )

        groups = relations.distinct(plan, tallied, self._keys) if self._keys else plan.unit
        order = ", ".join(map(plan.key, self._keys)) or "NULL"
        select = f"SELECT *, row_number() OVER (ORDER BY {order}) - 1 AS {_G} FROM {groups.name}"
        groups = Relation(scope.store("groups", scope.sql(select)), groups.columns | {_GROUP: Column()})
        same = all_of(f"l.{each} IS NOT DISTINCT FROM o.{each}" for each in map(plan.key, self._keys))
        select = f"SELECT l.*, {_G} FROM {tallied.name} l JOIN {groups.name} o ON {same}"
        numbered = plan.relation("grouped", select, columns | dict.fromkeys((_GROUP, _TIMES), Column()), True)
        return groups, numbered, len(scope.db.table(groups.name))

    @property
    def _size(self) -> int:
        return self._tables[2]

    def of(self, aggregate: Aggregate, columns: list[Var]) -> Relation:
        """By the groups' numbers."""
        rows, argument = self._tables[1], self._arguments.get(aggregate.argument or Var(""))
        if aggregate.distinct:
            among = [argument] if argument else [each for each in rows.columns if each.visible]
            rows = relations.extend(
                self._plan, relations.distinct(self._plan, rows, [_GROUP, *among]), _TIMES, "1"
            )
        row = Row(self._plan, rows)
        value = self._patterns.evaluator.value(row, argument) if argument else Value(key="''")
        name = columns[0].name.removesuffix("_low")
        measure = {"COUNT": self._count, "SUM": self._sum}.get(aggregate.name, self._extreme)
        ends, exact, explained = measure(aggregate, row, value, name)
        if self._doubted:
            self._scope.warn(_NOT_ALL_USED)
        elif wide := int((~exact & ~explained & self._is_listed).sum()):
            self._scope.warn(
                f"The range of {name}{self._in(wide)} contains the true one, but is not proved tight. A "
                "longer --timeout may narrow it, unless the case is too large to search."
            )
        ends = ends.append_column("exact", [exact & (not self._doubted)])
        table = self._scope.store("ends", ends.append_column(_GROUP.name, [np.arange(self._size)]))
        after = Row(self._plan, Relation(table, {_GROUP: Column()}))
        found = [self._term(after, aggregate, value, end) for end in ("low", "high")]
        found.append(values.boolean(after, "exact"))
        return after.with_values("ranged", [_GROUP], dict(zip(columns, found, strict=True)))

    def _term(self, after: Row, aggregate: Aggregate, value: Value, end: str) -> Value:
        if aggregate.name == "COUNT":
            return numbers.integer(after, end)
        if aggregate.name == "SUM":
            kinds = value.kinds & values.NUMBERS | {"integer"}
            return numbers.number(after, kinds, "ranked", f"try_cast({end} AS HUGEINT)", f"{end}_approx")
        return values.stored(after, end, f"{end}_spelling", value.kinds)

    def groups(self) -> Relation:
        groups = self._tables[0]
        listed = self._scope.store("listed", arrays_table(number=np.flatnonzero(self._is_listed)))
        select = f"FROM {groups.name} SEMI JOIN {listed} ON {_G} = number"
        return replace(groups, name=self._plan.step("groups", select))

    @cached_property
    def _doubted(self) -> bool:
        by_spelling = warn_of_disputed_spelling(self._scope, self._query)
        return by_spelling or gaps(self._scope).bear_on_query or not self._scope.is_complete

    @cached_property
    def _row_counts(self) -> tuple[Ints, Extremes]:
        """Where nothing counts the rows, it is enough to know of each group whether it has any."""
        sure, terms = self._weighted(Row(self._plan, self._tables[1]), "true")
        if Aggregate("COUNT", None) not in self._query.aggregates:
            terms = terms.only(sure[terms.question] == 0)
        return sure, self._scope.repairs.extremes(terms, self._size)

    @cached_property
    def _is_listed(self) -> Flags:
        if not self._keys:
            return np.ones(1, bool)
        sure, found = self._row_counts
        return np.asarray(sure + found.high > 0)

    def _weighted(self, row: Row, condition: str) -> tuple[Ints, Terms]:
        """Of the rows that meet the condition: by group how many are sure, and the others."""
        select = row.select([_G, "stances", f"sum({_N})::BIGINT"], f"WHERE {condition} GROUP BY 1, 2")
        group, literal, (times,) = self._fetched(select)
        times, is_sure = times.to_numpy(), literal < 0
        return sums(group[is_sure], times[is_sure], self._size), Terms(group, literal, times).only(~is_sure)

    def _fetched(self, select: str) -> tuple[Ints, Ints, list[pa.ChunkedArray]]:
        """Of rows with a group and stances: the group, a literal or else -1, and the other columns."""
        group, stances, *others = self._scope.fetch(select).columns
        return group.to_numpy(), self._scope.lineage.all_of(stances), others

    def _count(self, aggregate: Aggregate, row: Row, value: Value, name: str) -> _Measured:
        sure, terms = self._weighted(row, f"{value.key} NOTNULL")
        counts_rows = aggregate == Aggregate("COUNT", None)
        found = self._row_counts[1] if counts_rows else self._scope.repairs.extremes(terms, self._size)
        self.disputed.append((name, terms, np.ones(self._size)))
        ends = arrays_table(low=sure + found.low, high=sure + found.high)
        return _Measured(ends, found.exact, np.zeros_like(found.exact))

    def _sum(self, aggregate: Aggregate, row: Row, value: Value, name: str) -> _Measured:
        rank = numbers.rank(row, value)
        is_number = row.let(
            f"coalesce({value.exact} NOTNULL OR {rank} > 1 AND isfinite({value.approx}), false)"
        )
        exact = f"coalesce(sum({value.exact} * {_N}), 0)::VARCHAR"
        floating = f"coalesce(fsum({value.approx} * {_N}) FILTER ({rank} > 1), 0)"
        select = row.select(
            [_G, "stances", f"max({rank})", exact, floating], f"WHERE {is_number} GROUP BY 1, 2"
        )
        group, literal, others = self._fetched(select)
        found = totals(
            self._scope.repairs, Addends(group, literal, *(each.to_pylist() for each in others)), self._size
        )
        self.disputed.append((name, found.terms, found.unit))
        if found.rounded.any():
            self._scope.warn(
                f"The ends of {name}{self._in(int(found.rounded.sum()))} are rounded outwards, as more than "
                "about 14 significant digits are in dispute. To divide, do so after the SUM."
            )
        total = self._unless_faulty(
            found.ends, found.exact, row, f"NOT {is_number}", name, "no finite number"
        )
        return total._replace(explained=total.explained | found.rounded)

    def _extreme(self, aggregate: Aggregate, row: Row, value: Value, name: str) -> _Measured:
        """MIN is MAX in the opposite order."""
        is_least = aggregate.name == "MIN"
        order = ", ".join(f"{each}{' DESC' * is_least}" for each in sort_keys(row, value)) or "NULL"
        items = [_G, "stances", f"{value.key} AS key", f"({value.spelling})::VARCHAR"]
        items.append(f"dense_rank() OVER (PARTITION BY {_G} ORDER BY {order}) AS place")
        ranked = self._plan.step("ranked", row.select(items, f"WHERE {value.key} NOTNULL"))
        floor = f"coalesce(max(place) FILTER ({_IS_SURE}) OVER (PARTITION BY {_G}), 0)"
        select = f"FROM {ranked} QUALIFY place > {floor} OR place = {floor} AND {_IS_SURE} ORDER BY 1, 5, 4"
        group, literal, (key, spelling, place) = self._fetched(select)
        sure, counts = self._row_counts
        always = sure + counts.low > 0
        found = greatest_values(self._scope.repairs, Ranked(group, place.to_numpy(), literal), always)
        if lacking := int((~always & (found.high >= 0) & counts.low_exact).sum()):
            self._scope.warn(
                f"Some repairs have no row{self._in(lacking)}. The range of {name} is over those that have."
            )
        self.disputed.append((name, found.beyond, None))
        ends: dict[str, pa.ChunkedArray] = {}
        for end, at in zip(("low", "high"), (found.low, found.high)[:: -1 if is_least else 1], strict=True):
            places = pa.array(at, mask=at < 0)
            ends |= {end: key.take(places), f"{end}_spelling": spelling.take(places)}
        return self._unless_faulty(pa.table(ends), found.exact, row, f"{value.key} ISNULL", name, "unbound")

    def _unless_faulty(
        self, ends: pa.Table, exact: Flags, row: Row, condition: str, name: str, fault: str
    ) -> _Measured:
        """One error makes the whole aggregate an error, and then no two values bound it."""
        sure, terms = self._weighted(row, condition)
        found = self._scope.repairs.extremes(terms.only(sure[terms.question] == 0), self._size)
        ever, always = sure + found.high > 0, sure + found.low > 0
        if ever.any():
            self._scope.warn(
                f"{name} has no range{self._in(int(ever.sum()))}, as some repair gives it a value that is "
                f"{fault}. A FILTER can leave such rows out."
            )
        ends = ends.take(pa.array(np.arange(self._size), mask=ever))
        return _Measured(ends, np.where(ever, always, exact), ever)

    def _in(self, groups: int) -> str:
        return f" in {counted(groups, 'group')}" * bool(self._keys)

"""GROUP BY and the aggregates, over the certain answers."""

from dataclasses import replace

from fedkb_pipeline.query.expressions import numbers, values
from fedkb_pipeline.query.expressions.comparison import sort_keys
from fedkb_pipeline.query.expressions.row import Row, Value, cases
from fedkb_pipeline.query.paths.guides import Guides
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.rewriting.epistemic import decomposable, is_loose, why_uncertain
from fedkb_pipeline.query.sql.plan import NO_TEXT, Column, Relation, all_of
from fedkb_pipeline.query.sql.relations import join, union
from fedkb_pipeline.sparql.algebra import BLIND_TO_REPEATS, Aggregate, Select
from fedkb_pipeline.store.database import sql_text


def aggregate_known(patterns: Patterns, query: Select, guides: Guides) -> Relation:
    computed = [key for key in query.group_by if key.variable != key.expression]
    relation = patterns.bind(patterns.group(query.where, guides=guides), *computed)
    found = _Grouping(patterns, query, relation).relation()
    if query.group_by or not patterns.plan.graph:
        return found
    return union(patterns.plan, [found, _in_other_graphs(patterns, query, relation)])


def _in_other_graphs(patterns: Patterns, query: Select, matches: Relation) -> Relation:
    """Without GROUP BY, a graph in which nothing matches still gives a row."""
    plan, (graph,) = patterns.plan, patterns.plan.graph
    nothing = replace(matches, name=plan.step("nothing", f"FROM {matches.name} WHERE false"))
    graphs = patterns.scope.graphs.in_each(plan.unit)
    select = f"FROM {graphs.name} ANTI JOIN {matches.name} USING ({plan.key(graph)})"
    others = replace(graphs, name=plan.step("others", select))
    return join(plan, others, _Grouping(patterns, query, nothing, by_graph=False).relation())


class _Grouping:
    """Values are computed on the row `before`, summed up, and made terms again on the row `after`."""

    def __init__(self, patterns: Patterns, query: Select, relation: Relation, by_graph: bool = True) -> None:
        self._scope, self._plan, self._evaluator = patterns.scope, patterns.plan, patterns.evaluator
        self._query, self._input = query, relation
        self._groups = {
            key.variable: relation.columns.get(key.variable, Column(always=False)) for key in query.group_by
        } | relation.only(self._plan.graph if by_graph else ())
        self._keys = [self._plan.read(relation, each)[0] for each in self._groups]
        self._before = Row(self._plan, relation)
        self._totals: dict[str, str] = {}
        self._certain: list[str] = []

    def relation(self) -> Relation:
        plan, name = self._plan, f"grouped_{self._plan.number()}"
        # Steps are written in order, and those of `after` only come with its `select`.
        after = Row(plan, Relation(name, self._groups))
        found = {
            self._evaluator.holder(each): self._aggregate(after, each) for each in self._query.aggregates
        }
        items = []
        for variable, column in self._groups.items():
            key, spelling = plan.read(self._input, variable)
            items += plan.write(variable, column, key, f"min({spelling})")
        items += [f"{sql} AS {total}" for sql, total in self._totals.items()] or ["count(*) AS present"]
        rest = f"GROUP BY {', '.join(self._keys)} " * bool(self._keys) + f"HAVING {all_of(self._certain)}"
        plan.define(name, self._before.select(items, rest))
        return after.with_values("aggregated", self._groups, found)

    def _total(self, sql: str) -> str:
        return self._totals.setdefault(sql, f"total{len(self._totals)}")

    def _aggregate(self, after: Row, aggregate: Aggregate) -> Value:
        before, name = self._before, aggregate.name
        if aggregate.argument is None:
            self._require_certain(aggregate, None)
            keys = [self._plan.key(each) for each in self._input.columns if each.visible] or ["0"]
            counted = f"DISTINCT row({', '.join(keys)})" if aggregate.distinct else "*"
            return numbers.integer(after, self._total(f"count({counted})"))
        value = self._evaluator.value(before, aggregate.argument)
        self._require_certain(aggregate, value)
        if name == "COUNT":
            return numbers.integer(
                after, self._total(f"count({'DISTINCT ' * aggregate.distinct}{value.key})")
            )
        if name in ("MIN", "MAX", "SAMPLE"):
            return self._extreme(after, name, value)
        only = ""
        if aggregate.distinct:
            window = f"PARTITION BY {', '.join([*self._keys, value.key])} ORDER BY {value.spelling}"
            only = f" FILTER ({before.let(f'row_number() OVER ({window}) = 1')})"
        if name == "GROUP_CONCAT":
            # The order is fixed, so that a saved answer changes only with the data.
            text = before.let(f"({value.text})::VARCHAR")  # DuckDB refuses to order by a literal
            joined = self._total(f"string_agg({text}, {sql_text(aggregate.separator)} ORDER BY {text}){only}")
            return values.string(after, cases((self._all_have(value.text), f"coalesce({joined}, '')")))
        total = self._sum(after, value, only)
        if name == "SUM":
            return total
        size = self._total(f"count(*){only}")
        mean = numbers.arithmetic(after, "/", total, numbers.integer(after, size))
        return values.choose(after, [(f"{size} = 0", total), ("true", mean)])

    def _all_have(self, sql: str) -> str:
        """One error makes the whole aggregate an error."""
        return self._total(f"count({sql}) = count(*)")

    def _extreme(self, after: Row, name: str, value: Value) -> Value:
        order = value.key if name == "SAMPLE" else f"row({', '.join(sort_keys(self._before, value)) or '0'})"
        function = "arg_max" if name == "MAX" else "arg_min"
        found = self._total(f"{function}({{key: {value.key}, spelling: {value.spelling}}}, {order})")
        whole = "true" if name == "SAMPLE" else self._all_have(value.key)
        key, spelling = (
            after.let(cases((whole, f"{found}.{part}"), otherwise=NO_TEXT)) for part in ("key", "spelling")
        )
        return values.stored(after, key, spelling, value.kinds)

    def _sum(self, after: Row, value: Value, only: str) -> Value:
        rank = numbers.rank(self._before, value)
        ranked = cases((self._all_have(rank), self._total(f"coalesce(max({rank}), 0)")))
        exact = cases((self._all_have(value.exact), self._total(f"coalesce(sum({value.exact}){only}, 0)")))
        # Compensated summation is steady whatever the order of the rows, but cannot add infinities.
        plain, steady = (self._total(f"{function}({value.approx}){only}") for function in ("sum", "fsum"))
        kinds = value.kinds & values.NUMBERS | {"integer"}
        return numbers.number(after, kinds, ranked, exact, f"if(isfinite({plain}), {steady}, {plain})")

    def _require_certain(self, aggregate: Aggregate, value: Value | None) -> None:
        """Leave out the groups whose value depends on how many matches a blank node has."""
        marks = [f"{self._plan.key(each)} NOTNULL" for each in self._input.columns if is_loose(each)]
        tbox = self._scope.tbox
        if not marks or aggregate.distinct or aggregate.name in BLIND_TO_REPEATS:
            return
        if aggregate.name == "AVG" and decomposable(self._query, aggregate, tbox):
            return
        self._scope.warn(why_uncertain(self._query, aggregate, tbox))
        matters = "true" if value is None else f"{value.key} NOTNULL"
        if value and aggregate.name == "SUM":
            matters = f"{value.approx} <> 0"
        certain = f"count(*) FILTER (({' OR '.join(marks)}) AND {matters}) = 0"
        if value and aggregate.name == "AVG":
            certain = f"({certain} OR min({value.key}) = max({value.key}))"
        self._certain.append(certain)

"""A whole query as SQL: grouping, the selected expressions, order, DISTINCT and the window of rows."""

from dataclasses import replace

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.constructing import triples_of
from fedkb_pipeline.query.counting.known import aggregate_known
from fedkb_pipeline.query.expressions.comparison import sort_keys
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.paths.guides import Guides
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.rewriting.epistemic import is_loose
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import ANY, Column, Relation
from fedkb_pipeline.sparql.algebra import GraphForm, Group, Select, Union, Var, in_scope, mentioned, routes

_MIXED_WORLDS = (
    "{} over `brave` would mix worlds: each brave answer holds in some repair, but no one repair need hold "
    "them all. Ask over `repaired` or `cautious`."
)


class Compiler:
    def __init__(self, scope: Scope, patterns: type[Patterns] = Patterns) -> None:
        self._scope, self._plan = scope, scope.plan
        self.patterns = patterns(scope, self._sub_select)

    def refuse_mixed_worlds(self, query: Select) -> None:
        if self._scope.supported and query.grouped:
            raise QueryError(_MIXED_WORLDS.format("An aggregate"))

    def solutions(self, query: Select, guides: Guides = ()) -> Relation:
        """The rows of the WHERE clause, or their groups."""
        self.refuse_mixed_worlds(query)
        if query.grouped:
            return aggregate_known(self.patterns, query, guides)
        if query.values and routes(query.where):
            guides = [*guides, relations.constants(self._plan, query.values)]
        any_rows_do = not (
            query.order_by or query.distinct or query.values or self._scope.supported or self._plan.graph
        )
        match query.where:
            case Group((Union(groups),), ()) if any_rows_do and query.limit and not query.offset:
                # No stage of a long union needs to store more rows than are wanted.
                branches = [self.patterns.group(each) for each in groups]
                return relations.union(self._plan, branches, f" LIMIT {query.limit}")
        return self.patterns.group(query.where, guides=guides)

    def statement(self, query: Select, solutions: Relation) -> str:
        """A SELECT of a key and a spelling of each selected variable. ASK gives one row or none."""
        plan, relation = self._plan, self._extended(query, solutions)
        if relation.supported:
            # An answer counts once, however many supports it has.
            relation = relations.distinct(plan, replace(relation, supported=False), relation.columns)
        if query.ask:
            query = replace(query, order_by=(), limit=min(1, 1 if query.limit is None else query.limit))
        relation, row, rest = self._arranged(query, relation)
        return row.select(plan.recast(relation, dict.fromkeys(query.variables, Column(ANY))), rest)

    def triples(self, query: Select, solutions: Relation, form: GraphForm) -> str:
        """The same for CONSTRUCT and DESCRIBE, whose rows are triples."""
        if query.limit is None and not query.offset:
            query = replace(query, order_by=())
        columns = dict.fromkeys(query.variables, Column(ANY, always=False))
        rows = self._plan.relation("solutions", self.statement(query, solutions), columns)
        return triples_of(self._scope, self.patterns.rewriter.unfolder, form, rows)

    def _sub_select(self, query: Select, guides: Guides) -> Relation:
        plan, windowed = self._plan, query.limit is not None or query.offset > 0
        # Guides may drop whole rows of the result, but must not change a group or the window.
        keys = [key.variable for key in query.group_by if key.variable == key.expression]
        shared = [each for each in query.variables if each in keys or not query.grouped]
        guides = [] if windowed else [relations.project(plan, each, shared) for each in guides]
        relation = self._extended(query, self.solutions(query, guides))
        if self._scope.supported and windowed:
            raise QueryError(_MIXED_WORLDS.format("LIMIT or OFFSET in a sub-select"))
        relation, row, rest = self._arranged(query if windowed else replace(query, order_by=()), relation)
        # Rows that differ only in what is not selected stay several answers, or an unknown number of them.
        columns = relation.only([*query.variables, *plan.graph])
        unselected = [each for each in relation.columns if each not in columns]
        hidden = {each: each for each in unselected if is_loose(each)}
        if relation.supported:
            hidden = {each: plan.hidden("inner") for each in unselected}
        items = plan.items(relation, columns)
        for old, new in hidden.items():
            columns[new] = Column(always=False)
            items.append(f"{plan.key(old)} AS {plan.key(new)}")
        return plan.relation("selected", row.select(items, rest), columns, relation.supported)

    def _extended(self, query: Select, relation: Relation) -> Relation:
        relation = self.patterns.filter(relation, query.having)
        if query.values:
            lost = [each for each in query.values.variables if each not in relation.columns]
            if query.grouped and (lost := [each for each in lost if each in in_scope(query.where)]):
                self._scope.warn(
                    f"VALUES after the query applies after grouping, so it does not restrict {lost[0].name}. "
                    "Move it into the WHERE clause."
                )
            relation = relations.join(self._plan, relation, relations.constants(self._plan, query.values))
        return self.patterns.bind(relation, *query.computed)

    def _arranged(self, query: Select, relation: Relation) -> tuple[Relation, Row, str]:
        """The relation after DISTINCT, a row of it, and the clauses that order and cut it."""
        plan, order = self._plan, ""
        sorts_by_selected = set(mentioned(query.order_by)) <= set(query.variables) and not query.grouped
        if query.distinct and query.order_by and not sorts_by_selected:
            # Of equal rows, the first in the order stays.
            row, position = Row(plan, relation), Var("#position")
            order = plan.key(position)
            select = row.select(
                [*plan.items(relation), f"row_number() OVER ({self._order(row, query)}) AS {order}"]
            )
            numbered = replace(relation, name=plan.step("numbered", select))
            relation = relations.distinct(plan, numbered, query.variables, [f"min({order}) AS {order}"])
        elif query.distinct:
            relation = relations.distinct(plan, relation, query.variables)
        row = Row(plan, relation)
        clauses = [f"ORDER BY {order}" if order else self._order(row, query)]
        if plan.graph and (query.limit is not None or query.offset):  # Each graph has its own window.
            place = f"row_number() OVER (PARTITION BY {plan.key(*plan.graph)} {clauses[0]}) - {query.offset}"
            return (
                relation,
                row,
                f"QUALIFY {place} " + (">= 1" if query.limit is None else f"BETWEEN 1 AND {query.limit}"),
            )
        clauses += [f"LIMIT {query.limit}"] * (query.limit is not None)
        clauses += [f"OFFSET {query.offset}"] * bool(query.offset)
        return relation, row, " ".join(filter(None, clauses))

    def _order(self, row: Row, query: Select) -> str:
        keys = [
            f"{key} {'DESC NULLS LAST' if order.descending else 'NULLS FIRST'}"
            for order in query.order_by
            for key in sort_keys(row, self.patterns.evaluator.value(row, order.expression))
            if key.startswith(("e", '"'))  # a column, and no constant
        ]
        return f"ORDER BY {', '.join(keys)}" if keys else ""

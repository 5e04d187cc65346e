"""The counts that come with more than one column: `at-least` and the two ranges."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.queries import Count
from fedkb_pipeline.query.algebra import Aggregate, Bind, Select, Triple, Var, mentioned
from fedkb_pipeline.query.caveats import gaps, warn_of_blank_nodes
from fedkb_pipeline.query.counting.conjunctive import Conjunctive, conjunctive
from fedkb_pipeline.query.counting.least import LeastCount
from fedkb_pipeline.query.expressions import numbers, values
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.plan import Relation, all_of, select_list
from fedkb_pipeline.query.question import CountQuestion
from fedkb_pipeline.query.relations import distinct, join_all


@dataclass
class Bounds:
    patterns: Patterns
    mode: Count
    config: Config
    timeout: float | None
    explain: bool
    witnesses: list[str] = field(default_factory=list)

    def aggregate(self, query: Select) -> tuple[Relation, Select]:
        """The groups with their counts, and the query as it goes on from there."""
        shape = conjunctive(query, self.mode)
        named = {
            bind.variable: bind.expression
            for bind in query.computed
            if isinstance(bind.expression, Aggregate)
        }
        endings = ("", "_exact") if self.mode == "at-least" else ("_low", "_high", "_exact")
        columns = {each: [Var(each.name + ending) for ending in endings] for each in named}
        self._check(query, columns)
        counted = self._least if self.mode == "at-least" else self._range
        parts = [counted(shape, query, aggregate, columns[each]) for each, aggregate in named.items()]
        # Where a count stands for itself, in HAVING and ORDER BY, its low end does.
        lows = [
            Bind(columns[each][0], self.patterns.evaluator.holder(aggregate))
            for each, aggregate in named.items()
        ]
        relation = join_all(self.patterns.plan, parts)
        for bind in (*lows, *(Bind(found[0], each) for each, found in columns.items() if found[0] != each)):
            relation = self.patterns.bind(relation, bind)
        variables = tuple(column for each in query.variables for column in columns.get(each, [each]))
        computed = tuple(bind for bind in query.computed if bind.variable not in named)
        return relation, replace(query, variables=variables, computed=computed)

    def _check(self, query: Select, columns: dict[Var, list[Var]]) -> None:
        selected = [bind.expression for bind in query.computed if bind.variable in columns]
        others = Select(
            (), query.where, tuple(bind for bind in query.computed if bind.variable not in columns)
        )
        if (
            set(query.aggregates) - set(selected)
            or others.aggregates
            or columns.keys() & mentioned(others.computed)
        ):
            raise QueryError(
                f"With `--count {self.mode}`, select each count by itself, as (COUNT(…) AS ?n): "
                "an expression on a bound need not be a bound."
            )
        taken = [*query.variables, *(key.variable for key in query.group_by)]
        for variable, found in columns.items():
            if clashing := [each.name for each in found if each != variable and each in taken]:
                raise QueryError(
                    f"`--count {self.mode}` adds the column {clashing[0]}. Rename that variable."
                )

    def _least(self, shape: Conjunctive, query: Select, aggregate: Aggregate, columns: list[Var]) -> Relation:
        scope = self.patterns.scope
        least = LeastCount(self.patterns, shape, self.config)
        relation, total = least.count(aggregate)
        doubts = (
            least.doubts
            + ["the ontology says more about its terms than was used"] * gaps(scope).bear_on_query
        )
        if doubts:
            scope.warn(
                f"{columns[0].name} is a lower bound that may be below the least count: {'; '.join(doubts)}."
            )
        warn_of_blank_nodes(scope)
        if not shape.groups:
            relation = self.patterns.plan.relation(
                "total", f"SELECT coalesce(max({total}), 0) AS {total} FROM {relation.name}", {}
            )
        return self._terms(relation, shape.groups, columns, [total], str(not doubts).lower())

    def _range(self, shape: Conjunctive, query: Select, aggregate: Aggregate, columns: list[Var]) -> Relation:
        from fedkb_pipeline.query.ranges import count_range

        scope, plan = self.patterns.scope, self.patterns.plan
        if not aggregate.distinct:
            raise QueryError(f"`--count {self.mode}` counts distinct things: write COUNT(DISTINCT …).")
        counted = tuple(
            each for each in shape.counted(aggregate) if aggregate.argument or each not in shape.groups
        )
        answers = distinct(plan, self.patterns.group(query.where), (*shape.groups, *counted))
        question = CountQuestion(
            scope.result,
            scope.tbox,
            self.config,
            possible=self.mode == "possible-range",
            groups=shape.groups,
            counted=counted,
            atoms=None if shape.tested else shape.atoms,
            answers=self._numbered(answers, shape.groups, counted),
            facts=scope.facts(),
            certain=self._certain,
            timeout=self.timeout,
            explain=self.explain,
        )
        ranges = count_range(question)
        self.witnesses += ranges.witnesses
        for warning in ranges.warnings:
            scope.warn(warning)
        groups = distinct(plan, answers, shape.groups) if shape.groups else plan.unit
        same = all_of(f"{plan.key(each)} = g{at}" for at, each in enumerate(shape.groups))
        select = f"SELECT l.*, low, high, exact FROM {groups.name} l JOIN ({ranges.select}) ON {same}"
        return self._terms(
            plan.relation("ranges", select, groups.columns), shape.groups, columns, ["low", "high"], "exact"
        )

    def _certain(self, atoms: Collection[Triple], wanted: tuple[Var, ...]) -> str:
        found = self.patterns.rewriter.certain(
            atoms, [each for each in mentioned(tuple(atoms)) if each.blank]
        )
        return self._numbered(distinct(self.patterns.plan, found, wanted), (), wanted)

    def _numbered(self, relation: Relation, groups: Sequence[Var], counted: Sequence[Var]) -> str:
        key = self.patterns.plan.key
        items = [
            f"{key(each)} AS {letter}{at}"
            for letter, some in (("g", groups), ("c", counted))
            for at, each in enumerate(some)
        ]
        return self.patterns.scope.sql(f"SELECT {select_list(items)} FROM {relation.name}")

    def _terms(
        self, relation: Relation, groups: Sequence[Var], columns: list[Var], counts: list[str], exact: str
    ) -> Relation:
        plan = self.patterns.plan
        row = Row(plan, relation)
        found = dict(
            zip(
                columns,
                [*(numbers.integer(row, each) for each in counts), values.boolean(row, exact)],
                strict=True,
            )
        )
        items = plan.items(relation, groups)
        items += [
            item
            for each, value in found.items()
            for item in plan.write(each, value.column, value.key, value.spelling)
        ]
        kept = {each: relation.columns[each] for each in groups} | {
            each: value.column for each, value in found.items()
        }
        return plan.relation("counted", row.select(items), kept)

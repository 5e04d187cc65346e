"""Graph patterns as relations."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.expressions.comparison import join_key
from fedkb_pipeline.query.expressions.evaluate import Evaluator
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.paths.guides import Guides, narrowed
from fedkb_pipeline.query.paths.joining import PathJoiner
from fedkb_pipeline.query.planning import equalities, reads, runs, tested_leaves
from fedkb_pipeline.query.rewriting.certain import Rewriter
from fedkb_pipeline.query.rewriting.epistemic import LOOSE, unrestricted
from fedkb_pipeline.query.rewriting.tree_witnesses import joined_parts
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql import relations
from fedkb_pipeline.query.sql.plan import Column, Relation, all_of, select_list
from fedkb_pipeline.sparql.algebra import (
    WIDEST,
    Basic,
    Bind,
    Call,
    Exists,
    Expression,
    Graph,
    Group,
    Minus,
    Optional,
    Pattern,
    Select,
    Triple,
    Union,
    Values,
    Var,
    blanks,
    conjuncts,
    is_fresh,
    mentioned,
    routes,
    walk,
)

_NO_NEGATION = (
    "{} is not supported over `brave`: an answer there needs a support, and nothing supports an absence. "
    "Ask over `repaired` or `cautious`."
)


class Patterns:
    def __init__(self, scope: Scope, sub_select: Callable[[Select, Guides], Relation]) -> None:
        self.scope, self.plan = scope, scope.plan
        self.rewriter = Rewriter(scope)
        self.evaluator = Evaluator(self._exists)
        self._sub_select = sub_select
        self._paths = PathJoiner(self.rewriter, self.filter)

    def group(self, group: Group, seed: Relation | None = None, guides: Guides = ()) -> Relation:
        """`seed` has the values of the variables that an EXISTS takes from the row around it."""
        found, tests = seed or self.plan.unit, [part for each in group.filters for part in conjuncts(each)]
        if not group.parts or not isinstance(group.parts[0], Basic | Group | Union | Select):
            found = self.scope.graphs.in_each(found)
        # A test by chance is made once for each whole row.
        waiting, last = [each for each in tests if not is_fresh(each)], list(filter(is_fresh, tests))
        needs = {id(each): mentioned(each) for each in waiting}
        uses = Counter(each for each in walk(group.parts) if isinstance(each, Var)) if waiting else Counter()
        for part in runs(group.parts):
            # A test whose variables are settled need not wait for the end of the group.
            settled = found.settled
            placed = settled and settled.issuperset(self.plan.graph)
            ready = {id(each): each for each in waiting if placed and settled.issuperset(needs[id(each)])}
            found = self.filter(found, list(ready.values()))
            waiting = [each for each in waiting if id(each) not in ready]
            match part:
                case Optional(inner):
                    found = self._optional(found, inner, seed, self._guided_by(found, guides, inner))
                case Minus(inner):
                    if self.scope.supported:
                        raise QueryError(_NO_NEGATION.format("MINUS"))
                    right = self._joined(inner, seed, self._guided_by(found, guides, inner))
                    found = relations.minus(self.plan, found, right)
                case tuple(parts):
                    before = [*guides, narrowed(self.plan, found, guides)]
                    for each in self._paths.joined(
                        parts, before, waiting, lambda other, known: self._joined(other, seed, known)
                    ):
                        found = self.join(found, each, waiting)
                case list(binds):
                    found = self.bind(found, *binds)
                case Basic(triples=triples) if equalities(waiting):
                    for connected in joined_parts(triples, mentioned(triples)):
                        found = self.join(found, self._joined(Basic(connected), seed), waiting)
                case Basic(triples=triples) if leaves := tested_leaves(triples, waiting, uses, found):
                    found = self.join(found, self._tested_first(triples, leaves), waiting)
                    waiting = [each for each in waiting if all(each not in own for own in leaves.values())]
                case _:
                    found = self.join(found, self._joined(part, seed), waiting)
        if guides and routes(waiting):
            found = narrowed(self.plan, found, guides)
        return self.filter(self.filter(found, waiting), last)

    def _guided_by(self, left: Relation, guides: Guides, right: Group) -> Guides:
        """Only the left side guides an OPTIONAL or a MINUS, where a match that is not found changes a row."""
        return [narrowed(self.plan, left, guides)] if routes(right) else []

    def _tested_first(self, triples: Sequence[Triple], leaves: dict[Triple, list[Expression]]) -> Relation:
        """DuckDB does not move a test on computed columns below a join."""
        rest = tuple(each for each in self.rewriter.without_implied(triples) if each not in leaves)
        tested = [self.filter(self._joined(Basic((each,)), None), own) for each, own in leaves.items()]
        return relations.join_all(self.plan, [self._joined(Basic(rest), None), *tested])

    def _joined(self, part: Pattern, seed: Relation | None, guides: Guides = ()) -> Relation:
        if seed and not reads(part, seed.columns):
            seed = None
        match part:
            case Basic(triples=triples):
                found = self.rewriter.certain(triples, blanks(triples))
                if not self.scope.supported and unrestricted(part, self.scope.tbox):
                    return relations.extend(self.plan, found, self.plan.hidden(LOOSE), "true")
                return found
            case Union(groups):
                branches = [self.group(each, seed, guides) for each in groups]
                if self.scope.supported:  # Supports are told from repeated answers by this.
                    mark = self.plan.hidden("branch")
                    branches = [
                        relations.extend(self.plan, each, mark, f"'{at}'") for at, each in enumerate(branches)
                    ]
                return relations.union(self.plan, branches)
            case Graph():
                return self._in_graph(part, seed, guides)
            case Values():
                return relations.constants(self.plan, part)
            case Select():
                return self._sub_select(part, guides)
        assert isinstance(part, Group)
        return self.group(part, seed, guides)

    def _in_graph(self, part: Graph, seed: Relation | None, guides: Guides) -> Relation:
        """The pattern itself does not see the graph's variable."""
        with self.scope.graphs.inside(part.name):
            (graph,), found = self.plan.graph, self.group(part.pattern, seed, guides)
        if isinstance(part.name, Var):
            found = self.bind(found, Bind(graph, part.name))
        return relations.project(self.plan, found, [each for each in found.columns if each != graph])

    def bind(self, relation: Relation, *binds: Bind) -> Relation:
        """Those that do not read each other share one row."""
        plan, row = self.plan, Row(self.plan, relation)
        columns: dict[Var, Column] = {}
        items: list[str] = []
        conditions: list[str] = []

        def bound() -> Relation:
            others = plan.items(relation, [each for each in relation.columns if each not in columns])
            select = row.select([*others, *items], f"WHERE {all_of(conditions)}" * bool(conditions))
            return plan.relation("bound", select, relation.columns | columns, relation.supported)

        for bind in binds:
            if not columns.keys().isdisjoint(mentioned(bind)):
                relation = bound()
                row, columns, items, conditions = Row(plan, relation), {}, [], []
            value = self.evaluator.value(row, bind.expression)
            column, read = value.column, (value.key, value.spelling)
            if isinstance(source := bind.expression, Var):
                column, read = relation.columns.get(source, column), plan.read(relation, source)
            if before := relation.columns.get(bind.variable):  # by the row around an EXISTS
                key, spelling = plan.read(relation, bind.variable)
                conditions.append(f"coalesce(r.{key} = {read[0]}, true)")
                read = f"coalesce({key}, {read[0]})", f"if({key} ISNULL, {read[1]}, {spelling})"
                column = Column(column.kinds | before.kinds, before.always)
            columns[bind.variable] = column
            items += plan.write(bind.variable, column, *read)
        return bound() if binds else relation

    def filter(self, relation: Relation, filters: Sequence[Expression]) -> Relation:
        conditions = [part for each in filters for part in conjuncts(each)]
        if self.scope.supported:
            for each in conditions:
                if isinstance(each, Exists):
                    relation = self._supported_by(relation, each.pattern)
            conditions = [each for each in conditions if not isinstance(each, Exists)]
        if not conditions:
            return relation
        if len(conditions) > WIDEST:
            conditions = [Call("&&", tuple(conditions))]
        row = Row(self.plan, relation)
        truths = [self.evaluator.truth(row, each) for each in conditions]
        select = row.select(self.plan.items(relation), f"WHERE {all_of(truths)}")
        return replace(relation, name=self.plan.step("filtered", select))

    def join(self, left: Relation, right: Relation, filters: Sequence[Expression]) -> Relation:
        """A join that uses a filter's equality between its sides, which else would test every pair."""
        for one, other in equalities(filters):
            if set(mentioned(one)) <= left.settled and set(mentioned(other)) <= right.settled:
                shared = self.plan.hidden("equal")
                joined = relations.join(
                    self.plan, self._keyed(left, one, shared), self._keyed(right, other, shared)
                )
                return relations.project(self.plan, joined, {**left.columns, **right.columns})
        return relations.join(self.plan, left, right)

    def _keyed(self, relation: Relation, expression: Expression, variable: Var) -> Relation:
        row = Row(self.plan, relation)
        key = join_key(self.evaluator.value(row, expression))
        select = row.select([*self.plan.items(relation), f"{key} AS {self.plan.key(variable)}"])
        return self.plan.relation(
            "keyed", select, relation.columns | {variable: Column()}, relation.supported
        )

    def _seed(self, relation: Relation, variables: Iterable[Var], alias: str) -> tuple[Relation, Var, str]:
        """The distinct values of the variables, the column that tags each, and how `o` joins back on it."""
        plan, columns, variable = (
            self.plan,
            relation.only([*variables, *self.plan.graph]),
            self.plan.hidden("seed"),
        )
        parts = [sql for each in columns for sql in plan.read(relation, each, alias)]
        parts += [f"{alias}.stances::VARCHAR"] * relation.supported
        tag = f"to_json([{', '.join(parts)}]::VARCHAR[])::VARCHAR"
        items = [*plan.items(relation, columns), f"{tag} AS {plan.key(variable)}"]
        select = f"SELECT DISTINCT {select_list(items)} FROM {relation.name} {alias}"
        seed = plan.relation("seed", select, columns | {variable: Column()}, relation.supported)
        return seed, variable, f"{tag} = o.{plan.key(variable)}"

    def _back(self, left: Relation, matches: Relation, on: str, outer: bool) -> Relation:
        found = relations.combine(self.plan, left, matches, outer, on)
        kept = [each for each in found.columns if each in left.columns or not each.name.startswith("#seed")]
        return relations.project(self.plan, found, kept)

    def _optional(self, left: Relation, pattern: Group, outer: Relation | None, guides: Guides) -> Relation:
        if self.scope.supported:
            self._check_brave(pattern)
            self.scope.warn(
                "Over `brave`, OPTIONAL leaves its variables unbound only where no consistent support binds "
                "them. A single repair may leave them unbound in more rows."
            )
        right = self._joined(Group(pattern.parts), outer, guides)
        tested = left.only(mentioned(pattern.filters))
        if not self.scope.supported and right.settled.issuperset(tested) and not is_fresh(pattern.filters):
            return relations.combine(self.plan, left, self.filter(right, pattern.filters), outer=True)
        # The condition, or the consistency of the support, takes both sides to decide.
        seed, _, same = self._seed(left, [*mentioned(pattern), *right.columns], "l")
        matches = self.filter(self.join(seed, right, pattern.filters), pattern.filters)
        return self._back(left, matches, same, outer=True)

    def _exists(self, relation: Relation, pattern: Group) -> str:
        if self.scope.supported:
            raise QueryError(_NO_NEGATION.format("NOT EXISTS, or EXISTS inside another expression,"))
        if not reads(pattern, relation.columns):
            matches = self.group(pattern, guides=[relation])
            table, condition = relations.matching(self.plan, relation, matches, "r")
            return f"EXISTS (FROM {table} WHERE {condition})"
        seed, _, same = self._seed(relation, mentioned(pattern), "r")
        return f"EXISTS (FROM {self.group(pattern, seed).name} o WHERE {same})"

    def _supported_by(self, relation: Relation, pattern: Group) -> Relation:
        """FILTER EXISTS over `brave`: the match becomes part of the support."""
        self._check_brave(pattern)
        seed, variable, same = self._seed(relation, mentioned(pattern), "l")
        matches = relations.distinct(self.plan, self.group(pattern, seed), [variable])
        return self._back(relation, matches, same, outer=False)

    @staticmethod
    def _check_brave(pattern: Group) -> None:
        if any(isinstance(each, Optional) for each in walk(pattern)):
            raise QueryError(_NO_NEGATION.format("OPTIONAL inside OPTIONAL or EXISTS"))

"""The counts that come with more than one column: `at-least` and the two ranges."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.queries import Count
from fedkb_pipeline.query.caveats.gaps import gaps, warn_of_blank_nodes
from fedkb_pipeline.query.counting.columns import with_bounds
from fedkb_pipeline.query.counting.conjunctive import Conjunctive, branches, conjunctive, unbound_in_a_branch
from fedkb_pipeline.query.counting.least import LeastCount
from fedkb_pipeline.query.expressions import numbers, values
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.ranges.question import VOCABULARY_KEY, CountQuestion
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import Relation, all_of, select_list, table_of
from fedkb_pipeline.query.sql.relations import constants, distinct, join_all
from fedkb_pipeline.sparql.algebra import (
    Aggregate,
    Select,
    Term,
    Triple,
    Var,
    blanks,
    mentioned,
    substituted,
    walk,
)
from fedkb_pipeline.store.database import sql_text

_UNLISTED_GROUPS = (
    "Only groups with a certain answer are listed, though others may have possible ones. To get those, name "
    "the groups with VALUES."
)
_UNUSED_AXIOMS = (
    "The range is not exact, and holds only for the axioms that were used: the ontology says more about the "
    "query's terms."
)
_WIDER = (
    "The range may be wider than the true one: the models that it tries are checked against the DL-Lite "
    "axioms only, and not against the other axioms, the shapes or the project's rules."
)


def _limited_beyond_dl_lite(scope: Scope) -> bool:
    return bool(scope.demand and scope.demand.wants) or scope.tbox.reaches_any


@dataclass
class Bounds:
    patterns: Patterns
    mode: Count
    config: Config
    timeout: float | None
    explain: bool

    def aggregate(self, query: Select) -> tuple[Relation, Select]:
        """The groups with their counts, and the query as it goes on from there."""
        shape = conjunctive(query, self.mode)
        counted = self._least if self.mode == "at-least" else self._range
        return with_bounds(self.patterns, query, self.mode, partial(counted, shape, query))

    def _least(self, shape: Conjunctive, query: Select, aggregate: Aggregate, columns: list[Var]) -> Relation:
        scope = self.patterns.scope
        least = LeastCount(self.patterns, branches(query, self.mode), self.config)
        relation, total, doubts = least.count(aggregate)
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
        from fedkb_pipeline.query.ranges.counting import count_range  # It brings numpy with it.

        scope, plan = self.patterns.scope, self.patterns.plan
        if not aggregate.distinct:
            raise QueryError(f"`--count {self.mode}` counts distinct things: write COUNT(DISTINCT …).")
        counted = tuple(
            each for each in shape.counted(aggregate) if aggregate.argument or each not in shape.groups
        )
        answers = distinct(plan, self.patterns.group(query.where), (*shape.groups, *counted))
        if unbound := [each for each in (*shape.groups, *counted) if each not in answers.settled]:
            raise unbound_in_a_branch(unbound[0], self.mode)
        possible = self.mode == "possible-range"
        cases = branches(query, self.mode) if possible else [shape]
        question = CountQuestion(
            scope,
            self.config,
            possible=possible,
            groups=shape.groups,
            counted=counted,
            branches=tuple(each.atoms for each in cases),
            # A condition on the groups must hold for all branches alike.
            only_triples=all(each.only_triples and each.conditions == shape.conditions for each in cases),
            answers=self._numbered(answers, shape.groups, counted, shape.vocabulary),
            certain=self._certain,
            timeout=self.timeout,
            explain=self.explain,
        )
        groups, questions = (
            distinct(plan, answers, shape.groups) if shape.groups else plan.unit,
            {"": question},
        )
        if question.possible and shape.groups:
            if set(shape.groups) <= set(mentioned(shape.values)) - set(counted) and counted:
                given = join_all(plan, [constants(plan, each) for each in shape.values])
                groups = distinct(plan, self.patterns.filter(given, shape.filters), shape.groups)
                questions.update(self._without_answers(question, shape, groups))
            else:
                scope.warn(_UNLISTED_GROUPS)
        ends = " UNION ALL ".join(
            f"SELECT {keys}* FROM ({count_range(each)})" for keys, each in questions.items()
        )
        if unused := gaps(scope).bear_on_query:
            scope.warn(_UNUSED_AXIOMS)
        same = all_of(f"{plan.key(each)} = g{at}" for at, each in enumerate(shape.groups))
        exact = "false AS exact" if unused else "exact"
        if not unused and _limited_beyond_dl_lite(scope):
            # What it does not know only rules out models, so the true range lies inside.
            exact = "exact AND low = high AS exact"
            if question.possible or self.config.identity.unique_names != "all":
                scope.warn(_WIDER)
        select = f"SELECT l.*, low, high, {exact} FROM {groups.name} l JOIN ({ends}) ON {same}"
        return self._terms(
            plan.relation("ranges", select, groups.columns), shape.groups, columns, ["low", "high"], "exact"
        )

    def _without_answers(
        self, question: CountQuestion, shape: Conjunctive, groups: Relation
    ) -> Iterator[tuple[str, CountQuestion]]:
        """Each group without a certain answer: its keys in SQL, and a count with them as constants."""
        terms = {each.key: each for each in walk(shape.values) if isinstance(each, Term)}
        columns = ", ".join(f"g{at}" for at in range(len(shape.groups)))
        listed = self._numbered(groups, shape.groups, ())
        missing = f"FROM ({listed}) EXCEPT SELECT {columns} FROM ({question.answers}) ORDER BY ALL"
        nothing = table_of((), [f"c{at}" for at in range(len(question.counted))])
        for keys in question.scope.db.execute(missing).fetchall():
            given = {each: terms[key] for each, key in zip(shape.groups, keys, strict=True)}
            fixed = substituted(question.branches, given)
            by_itself = replace(question, groups=(), branches=fixed, answers=nothing, explain=False)
            yield "".join(f"{sql_text(key)}, " for key in keys), by_itself

    def _certain(self, atoms: Collection[Triple], wanted: tuple[Var, ...]) -> str:
        found = self.patterns.rewriter.certain(atoms, blanks(tuple(atoms)))
        return self._numbered(distinct(self.patterns.plan, found, wanted), (), wanted)

    def _numbered(
        self,
        relation: Relation,
        groups: Sequence[Var],
        counted: Sequence[Var],
        vocabulary: Collection[Var] = (),
    ) -> str:
        key, fixed = self.patterns.plan.key, f"{sql_text(VOCABULARY_KEY)} || "
        items = [f"{key(each)} AS g{at}" for at, each in enumerate(groups)]
        items += [f"{fixed * (each in vocabulary)}{key(each)} AS c{at}" for at, each in enumerate(counted)]
        return self.patterns.scope.sql(f"SELECT {select_list(items)} FROM {relation.name}")

    def _terms(
        self, relation: Relation, groups: Sequence[Var], columns: list[Var], counts: list[str], exact: str
    ) -> Relation:
        row = Row(self.patterns.plan, relation)
        found = [*(numbers.integer(row, each) for each in counts), values.boolean(row, exact)]
        return row.with_values("counted", groups, dict(zip(columns, found, strict=True)))

"""The steps in which a pattern is matched. Each has a table of distinct answers, and can say what gives one.

Answers are found from the triples up. Gates are then added from the top down, for the answers that a whole
match needs.
"""

from collections.abc import Collection, Sequence
from math import prod

from fedkb_pipeline.breaches.rules.workbench import TRIES_PER_MATCH, TooLargeError, Workbench
from fedkb_pipeline.query.expressions.row import Row
from fedkb_pipeline.query.rewriting.unfolding import ROW, Scan
from fedkb_pipeline.query.sql.plan import Column, Relation, all_of, select_list
from fedkb_pipeline.sparql.algebra import WIDEST, Call, Expression, Var, mentioned
from fedkb_pipeline.sparql.branches import UNBOUND


class Factor:
    """Its table has the variables' columns, an `id`, and `sure`: false if a test ended in an error.

    By itself it holds whatever the data is.
    """

    needs_data = False

    def __init__(self, bench: Workbench, answers: Relation, sure: str = "true") -> None:
        self.bench, self.plan, self.columns = bench, bench.plan, answers.columns
        self.items = self.plan.items(answers)
        select = select_list([*self.items, f"{sure} AS sure", "row_number() OVER () AS id"])
        self.table, self.size = bench.store(f"SELECT {select} FROM {answers.name}")
        self.relation = Relation(self.table, self.columns)

    def trace(self, ids: str) -> str:
        """Adds a gate for each of these answers, which are sure. Returns their table, with the `gate`."""
        named = f"SELECT *, {self.bench.gate_names(self.items)} AS gate FROM {self.table} WHERE id IN ({ids})"
        self.wire(traced := self.bench.table(named))
        return traced

    def wire(self, traced: str) -> None:
        raise NotImplementedError

    def same_answer(self, spelled: bool = True) -> str:
        """The condition that the rows `l` and `o` are one answer."""
        keys = [self.plan.key(each) for each in self.columns]
        spellings = [each for each in self.items if each not in keys and spelled]
        return all_of(f"l.{each} IS NOT DISTINCT FROM o.{each}" for each in keys + spellings)


class Leaf(Factor):
    """One triple pattern. If `exact`, each spelling of a value is an answer of its own."""

    needs_data = True

    def __init__(
        self, bench: Workbench, scans: Sequence[Scan], variables: Sequence[Var], exact: bool
    ) -> None:
        self._rows = bench.assertions(scans, variables)
        answers = bench.unfolder.relation(scans, 0, variables)
        self._exact = exact and any(each.spelled for each in answers.columns.values())
        if self._exact:
            select = f"SELECT DISTINCT {', '.join(bench.plan.items(answers))} FROM {self._rows.name}"
            answers = bench.plan.relation("spelled", select, answers.columns)
        super().__init__(bench, answers)

    def wire(self, traced: str) -> None:
        joined = f"{self._rows.name} l JOIN {traced} o ON {self.same_answer(self._exact)}"
        self.bench.scope.add_leaves(f"SELECT gate, {self.plan.key(ROW)} AS row_id FROM {joined}")


class Join(Factor):
    """Some factors joined, tested, and cut down to the variables that are `kept`."""

    def __init__(
        self, bench: Workbench, parts: Sequence[Factor], tests: Sequence[Expression], kept: Collection[Var]
    ) -> None:
        plan = bench.plan
        self._parts = {plan.hidden("part"): each for each in parts}
        self.needs_data = any(each.needs_data for each in parts)
        joined, flags = joined_parts(bench, self._parts, tests)
        most = bench.limit(sum(each.size for each in parts))
        if exceeds(bench, parts, joined, most * TRIES_PER_MATCH):
            raise TooLargeError
        row, columns = (
            Row(plan, joined),
            {each: joined.columns[each] for each in joined.columns if each in kept},
        )
        passes = row.let(all_of(_truths(bench, row, tests)))
        items = plan.items(joined, columns)
        chosen = [*items, *map(plan.key, self._parts), f"{all_of([*flags, f'{passes} NOTNULL'])} AS sure"]
        select = row.select(chosen, f"WHERE {passes} IS NOT false")
        self._matches, size = bench.store(f"{select} LIMIT {most + 1}")
        if size > most:
            bench.was_cut = True
            order = ", ".join(plan.items(joined, [each for each in joined.columns if not _is_own(each)]))
            self._matches = bench.table(
                f"{row.select(chosen, f'WHERE {passes} ORDER BY {order}')} LIMIT {most}"
            )
        grouped = f"SELECT {select_list([*items, 'bool_or(sure) AS sure'])} FROM {self._matches}"
        grouped += " GROUP BY ALL HAVING count(*) > 0"
        super().__init__(bench, plan.relation("answers", grouped, columns), "sure")

    def wire(self, traced: str) -> None:
        bench, key = self.bench, self.plan.key
        parts = {key(name): part for name, part in self._parts.items() if part.needs_data}
        used = bench.table(
            f"""SELECT DISTINCT gate AS answer, {", ".join(parts)}
            FROM {self._matches} l JOIN {traced} o ON {self.same_answer()} WHERE l.sure"""
        )
        joins = [
            f"JOIN {part.trace(f'SELECT {name} FROM {used}')} t{at} ON t{at}.id = {name}"
            for at, (name, part) in enumerate(parts.items())
        ]
        inputs = [f"input{at}" for at in range(len(parts))]
        named = ", ".join(f"t{at}.gate AS {name}" for at, name in enumerate(inputs))
        matches = f"SELECT answer, {named} FROM {used} {' '.join(joins)}"
        if len(inputs) == 1:
            bench.add_any(f"SELECT answer AS gate, input0 AS input FROM ({matches})")
            return
        matches = bench.table(f"SELECT *, {bench.gate_names(inputs, 'dense_rank')} AS gate FROM ({matches})")
        bench.add_all(matches, inputs)
        bench.add_any(f"SELECT answer AS gate, gate AS input FROM {matches}")


def joined_parts(
    bench: Workbench, parts: dict[Var, Factor], tests: Sequence[Expression]
) -> tuple[Relation, list[str]]:
    """With each part's `id` under its name, and the columns that say whether the parts are sure."""
    plan, flags, waiting = bench.plan, [], []
    for name, part in parts.items():
        flags.append(plan.key(sure := plan.hidden("sure")))
        select = f"SELECT {select_list([*part.items, f'id AS {plan.key(name)}', f'sure AS {flags[-1]}'])}"
        columns = part.columns | {name: Column(), sure: Column()}
        waiting.append(plan.relation("part", f"{select} FROM {part.table}", columns))
    joined = plan.unit
    while waiting:
        linked = (each for each in waiting if not joined.columns.keys().isdisjoint(each.columns))
        waiting.remove(chosen := next(linked, waiting[0]))
        joined = bench.patterns.join(joined, chosen, tests)
    return joined, flags


def exceeds(bench: Workbench, parts: Sequence[Factor], joined: Relation, most: int) -> bool:
    """Whether their join has more rows than this."""
    if len(parts) == 1 or prod(each.size for each in parts) <= most:
        return False
    return bench.value(f"SELECT count(*) FROM (SELECT true FROM {joined.name} LIMIT {most + 1})") > most


def _is_own(variable: Var) -> bool:
    return variable.name.startswith(("#part_", "#sure_"))


def _truths(bench: Workbench, row: Row, tests: Sequence[Expression]) -> list[str]:
    """An error is a doubt, unless it can come from a variable that only another alternative binds."""
    strict = [each for each in tests if UNBOUND in mentioned(each)]
    lenient = [each for each in tests if each not in strict]
    truth = bench.patterns.evaluator.truth
    lenient = [Call("&&", tuple(lenient))] if len(lenient) > WIDEST else lenient
    return [*(truth(row, each) for each in lenient), *(f"({truth(row, each)}) IS true" for each in strict)]

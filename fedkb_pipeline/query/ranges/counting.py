"""A range for each group of a COUNT(DISTINCT …)."""

from collections.abc import Iterator, Sized
from dataclasses import replace
from functools import cached_property
from itertools import count, groupby

from fedkb_pipeline.ontology.bulk import without_collection
from fedkb_pipeline.query.ranges.deadline import DEFAULT_SECONDS, Deadline
from fedkb_pipeline.query.ranges.least import equations, least_count
from fedkb_pipeline.query.ranges.loading import Loader, all_names_sql, fetch_columns, store_rows
from fedkb_pipeline.query.ranges.low_end import GROUPS_SHOWN, Least, describe_low_end
from fedkb_pipeline.query.ranges.matching import Matcher
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.constraints import Constraints
from fedkb_pipeline.query.ranges.merging.effects import Node, Row
from fedkb_pipeline.query.ranges.most import Most, Supposer
from fedkb_pipeline.query.ranges.question import VOCABULARY_KEY, CountQuestion, signature_of
from fedkb_pipeline.store.database import one, sql_text

_TABLE_NUMBERS = count()
_BLANK_NODES = (
    "Blank nodes are counted as names: each is one of its file's source, under the same unique_names."
)
_UNSEEN_ANSWERS = (
    "The repaired facts force names to be equal that are not merged. Answers that only such a merge gives "
    "are not counted, as the WHERE clause is not plain triples."
)


def count_range(question: CountQuestion) -> str:
    """A SELECT of g0, g1, …, low, high, exact: a row per group, and exactly one row without groups."""
    if question.possible:
        question.refuse_unless_possible_range_is_defined()
    scope, table = question.scope, f"range_answers_{next(_TABLE_NUMBERS)}"
    scope.db.execute(f"CREATE TEMP TABLE {table} AS {question.answers}")
    blank = " OR ".join(f"starts_with({column}, '_:')" for column in _columns("c", question.counted))
    if blank and one(scope.db, f"SELECT count(*) FROM {table} WHERE {blank}"):
        scope.warn(_BLANK_NODES)
    names_differ = question.config.identity.unique_names == "all"
    if question.counted and (question.viable if question.possible else not names_differ):
        with without_collection():
            _Count(question, table).replace_answers_by_ranges()
        return f"FROM {table}"
    why = "No merge of names can change this count, so both ends are the known count."
    scope.explanation += [why] * question.explain
    groups = _columns("g", question.groups)
    columns = ", ".join([*groups, "count(*) AS low", "count(*) AS high", "true AS exact"])
    return f"SELECT {columns} FROM {table} GROUP BY {', '.join(groups) or '()'}"


def _columns(letter: str, variables: Sized) -> list[str]:
    return [f"{letter}{place}" for place in range(len(variables))]


def _is_proved(least: Least, most: Most) -> bool:
    return least.lower == least.reached and most.reached == most.upper


def _tighter(old: tuple[Least, Most], new: tuple[Least, Most]) -> tuple[Least, Most]:
    leasts, mosts = (old[0], new[0]), (old[1], new[1])
    bound, merge = max(leasts, key=lambda each: each.lower), min(leasts, key=lambda each: each.reached)
    most = Most(max(each.reached for each in mosts), min(each.upper for each in mosts))
    return replace(merge, lower=bound.lower, clique=bound.clique), most


class _Count:
    def __init__(self, question: CountQuestion, answers: str) -> None:
        self._question, self._scope, self._table = question, question.scope, answers
        self._counted, self._groups = _columns("c", question.counted), _columns("g", question.groups)
        self._constraints = Constraints(self._scope.db, self._scope.tbox, question.config)
        self._closure, self._doubts = self._load(everything=question.possible)
        # Merges that the repair has set free can give answers that the query did not see.
        self._forced = bool(self._closure.clusters())
        if self._forced and not question.is_plain:
            self._doubts.append(_UNSEEN_ANSWERS)
        elif self._forced and not question.possible:
            self._closure, self._doubts = self._load(everything=True)
        self._deadline = Deadline(DEFAULT_SECONDS if question.timeout is None else question.timeout)
        self._matcher = Matcher(question, self._closure)

    def _load(self, everything: bool) -> tuple[Closure, list[str]]:
        question = self._question
        columns = ", ".join(self._counted + self._groups * everything)
        seeds = f"SELECT unnest([{columns}]) AS name FROM {self._table}"
        if everything:
            seeds += f" UNION ALL ({all_names_sql(question)})"
            seeds += "".join(f" UNION ALL SELECT {sql_text(key)}" for key in question.constant_keys)
        asserted = set(map(signature_of, question.atoms)) if question.possible else set()
        names = f"""SELECT name FROM ({seeds}) WHERE NOT starts_with(name, '"')"""
        return Loader(question, self._constraints, asserted).load(names)

    @cached_property
    def _supposer(self) -> Supposer:
        return Supposer(self._question, self._closure, self._constraints)

    def replace_answers_by_ranges(self) -> None:
        groups = list(self._answers())
        ends: dict[int, tuple[Least, Most]] = {}
        unproved = list(range(len(groups)))
        # Every group gets its share of the time. What the easy ones leave goes to the hard ones.
        for _ in range(1 + (len(groups) > 1)):
            for done, number in enumerate(unproved):
                if number not in ends or not self._deadline.passed:
                    new = self._ends(*groups[number], self._deadline.share(1 / (len(unproved) - done)))
                    ends[number] = _tighter(ends.get(number, new), new)
            unproved = [number for number in unproved if not _is_proved(*ends[number])]
        found, explanation = [], self._scope.explanation
        for (keys, _), (least, most) in zip(groups, ends.values(), strict=True):
            high = most.upper if most.upper < 2**63 else None
            found.append((*keys, least.lower, high, _is_proved(least, most) and not self._doubts))
            if self._question.explain and len(found) <= GROUPS_SHOWN:
                explanation += describe_low_end(keys, least, self._show)
        if self._question.explain and len(found) > GROUPS_SHOWN:
            explanation.append(f"{len(found) - GROUPS_SHOWN:,} more groups are not shown.")
        columns = dict.fromkeys(self._groups, "text") | {"low": "int", "high": "int", "exact": "flag"}
        store_rows(self._scope.db, self._table, columns, found)
        for doubt in self._doubts:
            self._scope.warn(doubt)
        if (wide := sum(not row[-1] for row in found)) and not self._doubts:
            cause = "A longer --timeout may narrow it, unless the case is too large to search."
            subject = f"The range of {wide:,} of the groups" if self._groups else "The range"
            self._scope.warn(f"{subject} contains the true one, but may be wider. {cause}")

    def _answers(self) -> Iterator[tuple[Row, list[Row]]]:
        """Each group's keys, and its certain answers as nodes."""
        numbers = [
            f"coalesce(n{place}.id, -1), if(n{place}.id ISNULL, {c}, NULL)"
            for place, c in enumerate(self._counted)
        ]
        joins = " ".join(
            f"LEFT JOIN range_names n{place} ON n{place}.name = {c}" for place, c in enumerate(self._counted)
        )
        select = f"SELECT {', '.join(self._groups + numbers)} FROM {self._table} {joins} ORDER BY ALL"
        columns = fetch_columns(self._scope.db, select)
        keys, counted = columns[: len(self._groups)], columns[len(self._groups) :]
        nodes = [
            [key or node for node, key in zip(*counted[at : at + 2], strict=True)]
            for at in range(0, len(counted), 2)
        ]
        rows = list(zip(*nodes, strict=True))
        if not keys:
            yield (), rows
            return
        for group, members in groupby(zip(zip(*keys, strict=True), rows, strict=True), lambda each: each[0]):
            yield group, [row for _, row in members]

    def _ends(self, keys: Row, rows: list[Row], deadline: Deadline) -> tuple[Least, Most]:
        closure, possible = self._closure, self._question.possible
        group = tuple(map(closure.node_of, keys)) if possible or self._forced else keys  # type: ignore[arg-type]
        if self._forced:
            plain = self._question.is_plain
            rows = sorted(self._matcher.answers(group) if plain else closure.distinct(rows), key=str)
        low_end = deadline.share(0.5) if possible else deadline
        least = least_count(closure, rows, low_end)
        if not possible:
            return least, Most(len(rows), len(rows))
        least = self._with_further_answers(group, rows, least, low_end)
        return least, self._supposer.most(group, len(rows), deadline)

    def _with_further_answers(self, group: Row, rows: list[Row], least: Least, deadline: Deadline) -> Least:
        """A model counts all its answers, so also those that the merge itself brings about."""
        closure, matcher = self._closure, self._matcher
        merged = {(node,) for names in least.merge for node in names}
        if not merged or (
            matcher.is_star and merged <= set(rows) and not merged & {(c,) for c in matcher.constants(group)}
        ):
            return least
        unmerged = replace(least, reached=len(rows), merge=[])
        if deadline.passed:
            return unmerged
        with closure.trial():
            closure.assume(equal=equations(least.merge))
            found = len(matcher.answers(group))
        least = replace(least, reached=found) if found <= len(rows) else unmerged
        if least.reached == least.lower:
            return least
        from fedkb_pipeline.query.ranges.exact import least_answers_exactly

        return least_answers_exactly(closure, matcher, group, least, deadline)

    def _show(self, node: Node | None) -> str:
        key = self._closure.names[node] if isinstance(node, int) else node or "UNDEF"
        key = key.removeprefix(VOCABULARY_KEY)
        return f'"{key.partition(":")[2]}"' if key.startswith('"') else self._scope.tbox.shorten(key)

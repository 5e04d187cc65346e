"""A range for each group of a COUNT(DISTINCT …)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count, groupby

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.bulk import without_collection
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.query import algebra
from fedkb_pipeline.query.algebra import Var
from fedkb_pipeline.query.question import CountQuestion, Ranges
from fedkb_pipeline.query.ranges.colouring import Colourer
from fedkb_pipeline.query.ranges.constraints import Constraints
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.effects import Node
from fedkb_pipeline.query.ranges.least import Least, Row, equations, least_count
from fedkb_pipeline.query.ranges.loading import Loaded, all_names_sql, fetch_columns, load_world
from fedkb_pipeline.query.ranges.matching import Matcher, individual_terms, is_plain, is_typing
from fedkb_pipeline.query.ranges.most import Most, Supposer
from fedkb_pipeline.query.ranges.witnesses import GROUPS_SHOWN, describe_low_end
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import sql_text

DEFAULT_SECONDS = 60.0
_TABLE_NUMBERS = count()


def count_range(question: CountQuestion) -> Ranges:
    if question.possible:
        _refuse_what_has_no_range(question)
    elif question.config.identity.unique_names == "all":
        return _known_count(question)
    with without_collection():
        return _Count(question).ranges()


def _group_columns(question: CountQuestion) -> list[str]:
    return [f"g{place}" for place in range(len(question.groups))]


def _known_count(question: CountQuestion) -> Ranges:
    groups = _group_columns(question)
    columns = ", ".join([*groups, "count(*) AS low", "count(*) AS high", "true AS exact"])
    select = f"SELECT {columns} FROM ({question.answers}) GROUP BY {', '.join(groups) or '()'}"
    why = "All names differ (identity.unique_names is all), so no merge is possible."
    return Ranges(select, witnesses=[why] * question.explain)


def _refuse_what_has_no_range(question: CountQuestion) -> None:
    cure = "Use certain-range for this query."
    if question.atoms is None or not all(map(is_plain, question.atoms)):
        raise QueryError(
            f"possible-range needs a WHERE clause of plain triples, with named classes and properties. {cure}"
        )
    values = _value_variables(question)
    for variable in question.counted:
        if variable in values and variable not in question.groups:
            raise QueryError(
                f"possible-range counts individuals, and {variable.name} stands for literals, of which a model can have any number. {cure}"
            )


def _value_variables(question: CountQuestion) -> set[Var]:
    def has_literals(iri: str) -> bool:
        iris = [role.iri for role in question.tbox.subroles(Role(iri)) if not role.inverse]
        found = f"SELECT 1 FROM ({question.facts}) WHERE shape = 2 AND predicate IN (SELECT unnest($1::VARCHAR[])) LIMIT 1"
        return question.tbox.holds_values(iri) or bool(question.result.db.execute(found, [iris]).fetchall())

    atoms = question.atoms or ()
    links = [(atom.predicate, atom.object) for atom in atoms if not is_typing(atom)]
    found = {
        value
        for prop, value in links
        if isinstance(value, Var) and isinstance(prop, algebra.Term) and has_literals(prop.text)
    }
    return found - {atom.subject for atom in atoms}


class _Count:
    def __init__(self, question: CountQuestion) -> None:
        self._question, self._db = question, question.result.db
        self._table = f"range_answers_{next(_TABLE_NUMBERS)}"
        self._counted = [f"c{place}" for place in range(len(question.counted))]
        self._groups = _group_columns(question)
        self._db.execute(f"CREATE TEMP TABLE {self._table} AS {question.answers}")
        self._constraints = Constraints(self._db, question.tbox, question.config)
        self._matchable = question.atoms is not None and all(map(is_plain, question.atoms))
        self._world, self._contradictions = self._load(everything=question.possible)
        # Merges that the repair has set free can give answers that the query did not see.
        self._forced = bool(self._world.clusters())
        if self._forced and self._matchable and not question.possible:
            self._world, self._contradictions = self._load(everything=True)
        self._deadline = Deadline(DEFAULT_SECONDS if question.timeout is None else question.timeout)
        self._colourer = Colourer(self._deadline)
        self._matcher = Matcher(question, self._world, self._node_of)

    def _load(self, everything: bool) -> Loaded:
        question = self._question
        columns = ", ".join(self._counted + self._groups * everything)
        seeds = f"SELECT unnest([{columns}]) AS name FROM {self._table}"
        asserted = set()
        if everything:
            seeds += f" UNION ALL ({all_names_sql(question)})"
            for atom in question.atoms or ():
                asserted.add((atom.object if is_typing(atom) else atom.predicate).text)  # type: ignore[union-attr]
                constants = (term for term in individual_terms(atom) if isinstance(term, algebra.Term))
                seeds += "".join(f" UNION ALL SELECT {sql_text(term.key)}" for term in constants)
        names = f"""SELECT name FROM ({seeds}) WHERE NOT starts_with(name, '"')"""
        return load_world(question, self._constraints, names, asserted if question.possible else set())

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self._world.names)}

    def _node_of(self, key: str) -> Node:
        return self._numbers.get(key, key)

    @cached_property
    def _supposer(self) -> Supposer:
        values = _value_variables(self._question)
        return Supposer(self._question, self._world, self._constraints, self._node_of, values, self._deadline)

    def ranges(self) -> Ranges:
        found, witnesses = [], []
        for keys, rows in self._answers():
            least, most = self._ends(keys, rows)
            proved = least.lower == least.reached and most.reached == most.upper
            found.append(
                (*keys, least.lower, most.upper if most.upper < 2**63 else None, proved and not self._doubts)
            )
            if self._question.explain and len(found) <= GROUPS_SHOWN:
                witnesses += describe_low_end(keys, least, self._show)
        if self._question.explain and len(found) > GROUPS_SHOWN:
            witnesses.append(f"{len(found) - GROUPS_SHOWN:,} more groups are not shown.")
        columns = dict.fromkeys(self._groups, "text") | {"low": "int", "high": "int", "exact": "flag"}
        self._db.register("range_rows", rows_table(columns, found))
        self._db.execute(f"CREATE OR REPLACE TEMP TABLE {self._table} AS FROM range_rows")
        return Ranges(
            f"SELECT * FROM {self._table}", self._warnings(sum(not row[-1] for row in found)), witnesses
        )

    def _answers(self) -> Iterator[tuple[Row, list[Row]]]:
        """Each group's keys, and its certain answers as nodes."""
        numbers = [
            f"coalesce(n{place}.id, -1), if(n{place}.id ISNULL, {c}, NULL)"
            for place, c in enumerate(self._counted)
        ]
        joins = " ".join(
            f"LEFT JOIN range_names n{place} ON n{place}.name = {c}" for place, c in enumerate(self._counted)
        )
        columns = fetch_columns(
            self._question,
            f"SELECT {', '.join(self._groups + numbers)} FROM {self._table} {joins} ORDER BY ALL",
        )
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

    def _ends(self, keys: Row, rows: list[Row]) -> tuple[Least, Most]:
        world, possible = self._world, self._question.possible
        group = tuple(map(self._node_of, keys)) if possible or self._forced else keys  # type: ignore[arg-type]
        if self._forced:
            merged = (
                self._matcher.answers(group)
                if self._matchable
                else {tuple(map(world.find, row)) for row in rows}
            )
            rows = sorted(merged, key=str)
        least = least_count(world, rows, self._colourer, self._deadline)
        if not possible:
            return least, Most(len(rows), len(rows))
        return self._with_further_answers(group, rows, least), self._supposer.most(group, len(rows))

    def _with_further_answers(self, group: Row, rows: list[Row], least: Least) -> Least:
        """A model counts all its answers, so also those that the merge itself brings about."""
        world, matcher = self._world, self._matcher
        merged = {(node,) for names in least.merge for node in names}
        if not merged or (
            matcher.is_star and merged <= set(rows) and not merged & {(c,) for c in matcher.constants(group)}
        ):
            return least
        unmerged = replace(least, reached=len(rows), merge=[])
        if self._deadline.passed:
            return unmerged
        with world.trial():
            world.assume(equal=equations(least.merge))
            least = min(
                replace(least, reached=len(matcher.answers(group))), unmerged, key=lambda each: each.reached
            )
        if least.reached == least.lower:
            return least
        from fedkb_pipeline.query.ranges.exact import least_answers_exactly

        return least_answers_exactly(world, matcher, group, least, self._deadline)

    @cached_property
    def _doubts(self) -> list[str]:
        """Why no end counts as proved."""
        doubts = {
            "The facts contradict each other once the names that they force to be equal are merged, so they have "
            "no model. The range leaves the contradicting facts out.": self._contradictions,
            "A key with a tolerance is applied to the data, but not to the merges that a count tries.": self._constraints.is_approximate,
            "The repaired facts force names to be equal that are not merged, and answers that only such a merge "
            "gives are not counted, as the WHERE clause is not plain triples.": self._forced
            and not self._matchable,
        }
        return [message for message, applies in doubts.items() if applies]

    def _warnings(self, unproved: int) -> list[str]:
        warnings = list(self._doubts)
        if unproved and not warnings:
            cause = (
                "Time ran out; a longer --timeout may narrow it."
                if self._deadline.passed
                else "The case is too large to search."
            )
            subject = f"The range of {unproved:,} of the groups" if self._groups else "The range"
            warnings.append(f"{subject} contains the true one, but may be wider. {cause}")
        return warnings

    def _show(self, node: Node | None) -> str:
        key = self._world.names[node] if isinstance(node, int) else node or "UNDEF"
        return f'"{key.partition(":")[2]}"' if key.startswith('"') else self._question.tbox.shorten(key)

"""What the explanations of all topics share: the assertions in focus, and their cases and causes."""

import shlex
from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.explain.cases import EVERYTHING, Limits, add_rivals, learn_labels, load_cases
from fedkb_pipeline.explain.culprits import culprit_lines, culprits_near_focus
from fedkb_pipeline.explain.lines import case_lines, cause_lines
from fedkb_pipeline.explain.overview import overview_of
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.store.database import records
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.naming import Naming

_SUMMARY = Limits(sides=6, claims=4, assertions=5, sets=2, proved=250_000)
_NO_LIMIT, _CASES_AT_ONCE, _STEPS = 2**62, 5_000, 8

# Those at the individual asked about come first, then the largest. What is in focus may only stand by in a
# set, as a row's key does when another row is wrong.
CASES_IN_FOCUS = f"""
    WITH mine AS (SELECT DISTINCT claim FROM focus), lost_in AS (
        SELECT clash FROM clash_members SEMI JOIN (FROM focus SEMI JOIN removals USING (row_id)) USING (claim)
    ), found AS (
        SELECT min(clash) AS number, witness, sum(pairs) AS pairs,
               bool_and(kind IN {SET_KINDS} AND clash NOT IN (FROM lost_in)) AS bystander
        FROM clashes
        WHERE sign = 1 AND clash IN (SELECT clash FROM clash_members JOIN mine USING (claim))
        GROUP BY witness, group_key, if(kind = 'functional', 0, clash)
        UNION ALL
        SELECT -1 - claim, subject, assertions, false FROM claims JOIN mine USING (claim)
        WHERE alone_kind NOTNULL
    )
    SELECT number FROM found ORDER BY witness <> ?, number >= 0, bystander, pairs DESC, number"""
CASES_OF_AXIOM = """
    SELECT number FROM (
        SELECT min(clash) AS number, sum(pairs) AS pairs FROM clashes WHERE sign = 1 AND axiom_id = $1
        GROUP BY group_key, if(kind = 'functional', 0, clash)
        UNION ALL SELECT -1 - claim, assertions FROM claims WHERE alone_axiom_id = $1
    ) ORDER BY pairs DESC, number"""
CASES_OF_CAUSE = """
    SELECT min(coalesce(clash, -1 - claim)) AS number FROM cause_assertions LEFT JOIN clashes USING (clash)
    WHERE rank = ? GROUP BY group_key, if(kind = 'functional', 0, coalesce(clash, -1 - claim))
    ORDER BY sum(conflicts) DESC, number"""


class Inquiry:
    def __init__(
        self,
        result: Result,
        decisions: Decisions,
        disabled: tuple[str, ...],
        asked: list[str],
        project_option: list[str],
        everything: bool,
    ) -> None:
        # Ends each command that is suggested, so that it can be pasted where the user is.
        self.where = "".join(f" {shlex.quote(word)}" for word in project_option)
        command = shlex.join(["fedkb", "explain", *project_option, *asked])
        self.db, self.decisions, self.disabled_axioms = result.db, decisions, disabled
        self.overview, self.tbox = overview_of(result, []), load_tbox(result.folder("tbox"))
        self.see_all, self._everything = f"To see all: {command} --all", everything
        self.naming = Naming(self.tbox, self.at_most(200), self.db, most_labels=None)

    def at_most(self, in_a_summary: int) -> int:
        return _NO_LIMIT if self._everything else in_a_summary

    def rows(self, select: str, *parameters: object) -> list[Any]:
        return self.db.execute(select, parameters).fetchall()

    def focus(self, condition: str, *parameters: object) -> None:
        """Choose the conflicting assertions that no summary may hide."""
        select = f"SELECT claim, row_id FROM conflict_assertions WHERE {condition}"
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE focus AS {select}", parameters)

    def is_undercounted(self) -> bool:
        """Whether what is in focus may be in more conflicts than are counted."""
        seats = "FROM clash_members SEMI JOIN partial_clashes USING (clash) SEMI JOIN focus USING (claim)"
        return bool(self.rows(f"{seats} LIMIT 1"))

    def fates(self) -> str:
        ((count, removed),) = self.rows(
            "SELECT count(*), count(step) FROM focus LEFT JOIN removals USING (row_id)"
        )
        if not count:
            return "None is in conflict."
        verb = "is" if count == 1 else "are"
        if self.rows("FROM claims SEMI JOIN focus USING (claim) WHERE degree = 0 LIMIT 1"):
            verb = "may be"
        return f"{count:,} {verb} in conflict, and the repair removes {removed:,}."

    def causes(self, condition: str, value: object) -> Iterator[str]:
        select = f"FROM causes WHERE {condition} ORDER BY rank LIMIT $2"
        if causes := records(self.db, select, [value, self.at_most(5)]):
            yield "  Its largest causes:"
            yield from (f"    {line}" for cause in causes for line in cause_lines(cause, detailed=False))

    def culprits(self, least_conflicts: float = 0) -> Iterator[str]:
        near = culprits_near_focus(self.db, self.at_most(2))
        found = [each for each in near if each.conflicts >= least_conflicts]
        self.naming.learn(each.triple for each in found)
        yield from (f"  {line}" for each in found for line in culprit_lines(self.db, each, self.naming))

    def cases(self, select: str, parameter: object, most: int) -> Iterator[str]:
        numbers = self.db.execute(select, [parameter]).fetchnumpy()["number"]
        shown, limits = numbers[: self.at_most(most)], EVERYTHING if self._everything else _SUMMARY
        waived, is_cut, told = self.decisions.ids("waive"), False, set()
        for first in range(0, len(shown), _CASES_AT_ONCE):
            batch = shown[first : first + _CASES_AT_ONCE].tolist()
            cases = load_cases(self.db, self.tbox, batch, limits, waived, "FROM focus")
            add_rivals(self.db, cases)
            learn_labels(self.naming, cases)
            for case in cases:
                # Two properties clash at both of their ends, which is one story.
                story = case.axiom.id, case.size, frozenset(each.id for each in case.assertions())
                if story not in told:
                    yield from ("", *case_lines(case, self.naming, self.at_most(_STEPS)))
                told.add(story)
                is_cut |= case.is_cut()
        if len(shown) < len(numbers):
            yield from ("", f"These are {len(shown):,} of {len(numbers):,} cases. {self.see_all}")
        elif is_cut:
            yield from ("", self.see_all)

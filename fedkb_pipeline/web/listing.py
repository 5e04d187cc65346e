"""The cases that the report lists: a bounded choice in which every cause has a share.

The report has no server to ask, so each case also carries what its filters need of the sides that it does
not show.
"""

from collections import defaultdict
from typing import Any

from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.graph.sql import SET_KINDS, SPLIT_CASES
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.web.packing import LISTED, Packed, Packer
from fedkb_pipeline.web.sections import MOST_CAUSES
from fedkb_pipeline.web.texts import long_text, name_text
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple

# A result too large to list whole gets a shorter list, as every run pays for it.
_CASES, _CASES_IF_LARGE, _LARGE, _MANY_PROOFS = 2_000, 500, 100_000, 2_000
_ASSERTIONS_PER_CASE, _LEAST_ASSERTIONS, _MORE_THAN_FIT = 5, 5_000, 30_000
_BRIEF_IN_ALL, _BRIEF_OF_EACH = 5_000, 50

# The largest case of each cause first; then a cause's turn comes with the root of its size.
_CHOSEN = f"""
    WITH wholes AS ({SPLIT_CASES}), charged AS MATERIALIZED (
        SELECT rank, coalesce(number, clash, -1 - claim) AS number, sum(conflicts)::BIGINT AS conflicts
        FROM cause_assertions LEFT JOIN wholes USING (clash) GROUP BY 1, 2
    ), turns AS (
        SELECT rank, unnest(best).number AS number, generate_subscripts(best, 1) AS turn, size
        FROM (SELECT rank, min({{size: -conflicts, number: number}}, $most) AS best, sum(conflicts) AS size
              FROM charged GROUP BY rank)
    )
    SELECT number FROM turns GROUP BY number
    ORDER BY min(if(turn = 1 AND rank <= {MOST_CAUSES}, -1 / rank, turn / sqrt(size))), number LIMIT $most"""

# Every assertion of the cases that are not shown whole, or whose sides as shown do not tell who opposes whom.
_SEATS = """
    CREATE OR REPLACE TEMP TABLE cut_seats AS
    WITH members AS (
        SELECT number, kind, clash, side, claim FROM case_clashes JOIN clash_members USING (clash)
        UNION ALL SELECT number, kind, NULL, NULL, -1 - number FROM case_clashes WHERE number < 0
    )
    SELECT members.*, row_id, source FROM members SEMI JOIN cut_cases USING (number)
    JOIN conflict_assertions USING (claim)"""

# Two sources of a meeting are in conflict if their stances differ, or if one is 0: against itself.
_MEETINGS = f"""
    WITH paired AS (
        SELECT number, clash AS meeting, source, if(min(side) = max(side), min(side), 0) AS stance
        FROM cut_seats WHERE kind NOT IN {SET_KINDS} AND number >= 0 GROUP BY number, clash, source
    ), in_sets AS (
        SELECT number, set_no, source, CASE count(DISTINCT claim)
            WHEN any_value(size) THEN 0 WHEN 1 THEN min(place)
            ELSE -dense_rank() OVER (PARTITION BY set_no ORDER BY source) END
        FROM (SELECT *, row_number() OVER (PARTITION BY set_no ORDER BY claim) AS place
              FROM conflict_sets SEMI JOIN cut_seats USING (clash) JOIN set_members USING (set_no))
        JOIN (SELECT DISTINCT number, clash, claim, source FROM cut_seats) USING (clash, claim)
        GROUP BY number, set_no, source
    ), alone AS (
        SELECT number, row_number() OVER (), source, 0 FROM cut_seats WHERE number < 0 GROUP BY number, source
    )
    SELECT DISTINCT number, list((source, stance) ORDER BY source)
    FROM (FROM paired UNION ALL FROM in_sets UNION ALL FROM alone) GROUP BY number, meeting ORDER BY ALL"""

_UNSHOWN = f"""
    SELECT number, assertion_id, source, row_id IN (SELECT row_id FROM removals), {TRIPLE_FIELDS}
    FROM (
        SELECT DISTINCT number, claim, row_id FROM cut_seats
        WHERE (number, claim) NOT IN (SELECT (number, claim) FROM case_claims)
    ) JOIN conflict_assertions USING (claim, row_id)
    QUALIFY row_number() OVER (PARTITION BY number ORDER BY assertion_id) <= ?
    ORDER BY number, claim, source"""
_DOUBTFUL = "SELECT DISTINCT number FROM cut_seats SEMI JOIN doubts USING (row_id)"


class Listing:
    def __init__(self, job: Job) -> None:
        figures = job.overview.figures
        is_large = figures["conflicting"] > _LARGE or figures.get("larger", 0) > _MANY_PROOFS
        most = min(job.export.limit or (_CASES_IF_LARGE if is_large else _CASES), _MORE_THAN_FIT)
        numbers = [number for (number,) in job.db.execute(_CHOSEN, {"most": most}).fetchall()]
        limits = LISTED._replace(in_all=max(most * _ASSERTIONS_PER_CASE, _LEAST_ASSERTIONS), all_doubts=True)
        self._job, self._naming = job, Naming(job.tbox, 150, job.db)
        self._packer = Packer(job, self._naming, numbers, limits)
        unseen = self._unseen()
        self.cases = [self._packer.case(case) | unseen[case.number] for case in self._packer.cases]

    def data(self, shown: int) -> dict[str, Any]:
        """The first so many cases, the largest first."""
        cases = sorted(self.cases[:shown], key=lambda case: (-case["conflicts"], case["iri"], case["key"]))
        return self._packer.data(cases) | self._packer.decided.listed()

    def _unseen(self) -> dict[int, Packed]:
        db, cases = self._job.db, self._packer.cases
        cut = {case.number for case in cases if case.is_cut()}
        numbers = cut | {case.number for case in cases if case.split or case.has_sets or case.number < 0}
        found: dict[int, Packed] = defaultdict(dict)
        if not numbers:
            return found
        db.register("cut_cases", rows_table({"number": "int"}, [(number,) for number in numbers]))
        db.execute(_SEATS)
        for number, stances in db.execute(_MEETINGS).fetchall():
            meeting = {name_text(source): stance for source, stance in stances}
            found[number].setdefault("meetings", []).append(meeting)
        if not cut:
            return found
        each = max(_BRIEF_IN_ALL // len(cut), _BRIEF_OF_EACH)
        for number, assertion_id, source, removed, *triple in db.execute(_UNSHOWN, [each]).fetchall():
            brief = assertion_id, name_text(source), removed, long_text(self._naming.triple(Triple(*triple)))
            found[number].setdefault("unshown", []).append(brief)
        for (number,) in db.execute(_DOUBTFUL).fetchall():
            found[number]["doubtful"] = True
        return found

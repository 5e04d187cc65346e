"""The questions that are still open, the one whose answer is worth most first."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

from fedkb_pipeline.decisions.worth import NO_CHOICE_OF_VALUES, OF_MERGES, OPEN_CLAIMS, worth_of_clashes
from fedkb_pipeline.graph.sql import SET_KINDS, in_conflict_with
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one, records
from fedkb_pipeline.terms.spelling import Shorten, spell_triple

MOST_OPTIONS = 9

_DECIDED = """
    CREATE OR REPLACE TEMP TABLE decided_claims AS
    SELECT claim, action FROM conflict_assertions JOIN answered USING (assertion_id)"""
# `is_out` if no repair can keep it any more.
_SETTLED = f"""
    CREATE OR REPLACE TEMP TABLE settled AS SELECT claim, bool_or(is_out) AS is_out FROM (
        SELECT claim, action <> 'keep' AS is_out FROM decided_claims
        UNION ALL SELECT premise, true FROM claim_entailments
        JOIN decided_claims ON claim = conclusion WHERE action = 'remove'
        UNION ALL SELECT claim, true
        FROM ({in_conflict_with("SELECT claim FROM decided_claims WHERE action = 'keep'")})
    ) GROUP BY claim"""

# A set is asked about if one removed claim is all that it lacks: any other is broken twice over.
_OPEN_SETS = f"""
    CREATE OR REPLACE TEMP TABLE open_sets AS
    SELECT clash, arg_max(set_no, (doubted, -set_no)) AS set_no FROM (
        SELECT clash, set_no, max(trust) FILTER (NOT kept) AS doubted
        FROM conflict_sets JOIN set_members USING (set_no) JOIN ({OPEN_CLAIMS}) USING (claim)
        ANTI JOIN (FROM settled WHERE is_out) USING (claim)
        GROUP BY clash, set_no, size HAVING count(*) = size AND count(*) FILTER (NOT kept) = 1
    ) GROUP BY clash"""

# One answer tends to settle a whole component, so each asks one question at a time.
_ASKED = f"""
    CREATE OR REPLACE TEMP TABLE asked AS
    WITH closed AS (
        SELECT clash FROM (FROM clash_members SEMI JOIN (FROM clash_members SEMI JOIN settled USING (claim))
                           USING (clash))
        JOIN claim_trust USING (claim) GROUP BY clash
        HAVING count(DISTINCT side) FILTER (trust > 0 AND claim NOT IN (SELECT claim FROM settled)) < 2
        UNION ALL SELECT clash FROM clashes WHERE kind IN {SET_KINDS}
    ), best AS (
        SELECT unnest(max({{worth: worth, assertions: assertions, later: -clash}})) FROM worths
        WHERE worth > 0 AND (clash NOT IN (FROM closed) OR clash IN (SELECT clash FROM open_sets))
        GROUP BY component ORDER BY ALL DESC LIMIT $limit
    )
    SELECT best.*, clash, kind, axiom, witness, group_key, pairs, set_no
    FROM best JOIN clashes ON clash = -later LEFT JOIN open_sets USING (clash)"""

# The most trusted claim of each side, or the least trusted of a set.
_OPTIONS = f"""
    WITH seats AS (
        SELECT clash, side, claim FROM clash_members SEMI JOIN (FROM asked WHERE set_no ISNULL) USING (clash)
        UNION ALL SELECT clash, claim, claim FROM set_members JOIN asked USING (set_no)
    ), best AS (
        SELECT clash, claim, first_id, trust FROM seats
        JOIN claims USING (claim) JOIN claim_trust USING (claim) ANTI JOIN settled USING (claim)
        WHERE trust > 0
        QUALIFY row_number() OVER (PARTITION BY clash, side ORDER BY trust DESC, claim) = 1
    ), options AS MATERIALIZED (
        SELECT best.*, count(*) OVER (PARTITION BY clash) AS sides FROM best JOIN asked USING (clash)
        QUALIFY row_number() OVER (
            PARTITION BY clash ORDER BY if(set_no ISNULL, -trust, trust), claim) <= {MOST_OPTIONS}
    ), stated AS (
        SELECT claim, list_sort(list(DISTINCT source)),
               arg_min((subject, predicate, object, datatype, language), assertion_id)
        FROM conflict_assertions SEMI JOIN options USING (claim) GROUP BY claim
    )
    SELECT clash, sides, first_id, trust,
           first_id NOT IN (SELECT assertion_id FROM removals SEMI JOIN options ON assertion_id = first_id),
           stated.* EXCLUDE (claim)
    FROM options JOIN stated USING (claim) ORDER BY trust DESC, first_id"""

_EXCUSES = f"""
    SELECT number, min(summary) FROM excused_clashes JOIN excuses USING (excuse)
    WHERE number IN (SELECT clash FROM asked) AND claim ISNULL AND kind IN {NO_CHOICE_OF_VALUES} GROUP BY 1"""

# Of two names that the result keeps apart by a decision, it is still to be asked which link is wrong.
_ASKED_MERGES = f"""
    CREATE OR REPLACE TEMP TABLE asked_merges AS
    WITH followed AS (
        SELECT min(name) AS first, max(name) AS second, true AS is_apart FROM stated_differences
        WHERE row_id ISNULL GROUP BY distinct_set
    ), merges AS (
        SELECT *, least(one_name, other_name) AS first, greatest(one_name, other_name) AS second
        FROM ({OF_MERGES}) ANTI JOIN (FROM suspect_links SEMI JOIN answered USING (assertion_id))
        USING (merge_no)
    )
    SELECT merges.*, group_key, is_apart NOTNULL AS is_apart
    FROM merges LEFT JOIN clashes USING (clash) LEFT JOIN followed USING (first, second)
    ANTI JOIN (FROM paired ANTI JOIN followed USING (first, second)) USING (first, second)
    ORDER BY worth DESC, merge_no LIMIT $limit"""
_LINKS = f"""
    WITH options AS (
        SELECT merge_no, choice, min(assertion_id) AS first_id, arg_min(row_id, assertion_id) AS row_id,
               1 - max(chance) AS trust, NOT bool_or(removed) AS kept,
               list_sort(list(DISTINCT source)) AS sources
        FROM suspect_links SEMI JOIN asked_merges USING (merge_no) WHERE choice < {MOST_OPTIONS} GROUP BY ALL
    )
    SELECT merge_no, 0, first_id, trust, kept, sources, (subject, predicate, object, datatype, language)
    FROM options JOIN (FROM triples SEMI JOIN options USING (row_id)) USING (row_id)
    ORDER BY merge_no, choice"""


class Option(NamedTuple):
    assertion_id: str
    trust: float
    kept: bool
    sources: list[str]
    triple: tuple[str, str, str, str | None, str | None]

    def spelled(self, shorten: Shorten) -> str:
        return spell_triple(*self.triple, shorten=shorten)


class Question(NamedTuple):
    worth: float
    conflicts: int
    topic: str  # the broken axiom, or the merge in doubt
    evidence: str  # about the merge, or why the conflict may be no fault of the data
    options: list[Option]
    thing: str
    case: str | None  # its `group_key`
    names: tuple[str, str] | None = None  # of a merge
    set_no: int | None = None  # where the options are members of one set: its least trusted
    is_whole_slot: bool = False  # the options are all the values that are left
    is_apart: bool = False  # a decision says that the names are two things


def open_questions(
    db: Connection,
    decisions: Decisions,
    limit: int | None,
    shorten: Shorten,
    expand: Callable[[str], str] = str,
    worths: pa.Table | None = None,
) -> list[Question]:
    """What is decided is not asked, even before a run. `worths` is what `worth_of_clashes` gave."""
    answered = [(assertion_id, each.action) for assertion_id, each in decisions.by_id().items()]
    db.register("answered", rows_table({"assertion_id": "text", "action": "text"}, answered))
    db.register("worths", worth_of_clashes(db) if worths is None else worths)
    questions = []
    if one(db, "SELECT EXISTS (FROM suspect_merges)"):
        pairs = [sorted(pair) for kind in ("same", "apart") for pair in decisions.pairs(kind, expand)]
        db.register("paired", rows_table({"first": "text", "second": "text"}, pairs))
        questions += _about_merges(db, limit, shorten)
    # What is said of two names depends on whether they are one, so a merge goes first where both are as good.
    return sorted(questions + _about_clashes(db, limit), key=lambda each: -each.worth)[:limit]


def _about_clashes(db: Connection, limit: int | None) -> list[Question]:
    db.execute(f"{_DECIDED}; {_SETTLED}; {_OPEN_SETS}")
    db.execute(_ASKED, {"limit": limit})
    (options, sides), excuses = _options(db, _OPTIONS), dict(db.execute(_EXCUSES).fetchall())
    return [
        Question(
            row["worth"],
            row["pairs"],
            row["axiom"],
            f"This may be no fault of the data. {excuses[clash]}" if clash in excuses else "",
            options[clash],
            row["witness"],
            row["group_key"],
            set_no=row["set_no"],
            is_whole_slot=row["kind"] == "functional" and sides[clash] <= MOST_OPTIONS,
        )
        for row in records(db, "FROM asked ORDER BY worth DESC, assertions DESC, clash")
        if options[clash := row["clash"]]
    ]


def _about_merges(db: Connection, limit: int | None, shorten: Shorten) -> list[Question]:
    db.execute(_ASKED_MERGES, {"limit": limit})
    options, _ = _options(db, _LINKS)
    return [
        Question(
            row["worth"],
            row["conflicts"],
            f"The merge of {shorten(row['one_name'])} and {shorten(row['other_name'])}",
            row["evidence"],
            options[row["merge_no"]],
            row["one_name"],
            row["group_key"],
            (row["one_name"], row["other_name"]),
            is_apart=row["is_apart"],
        )
        for row in records(db, "FROM asked_merges ORDER BY worth DESC, merge_no")
    ]


def _options(db: Connection, select: str) -> tuple[dict[Any, list[Option]], dict[Any, int]]:
    """By question: those to show, and how many there are."""
    options, counts = defaultdict(list), {}
    for question, count, *option in db.execute(select).fetchall():
        options[question].append(Option._make(option))
        counts[question] = count
    return options, counts

"""The conflicts on which a person's answer is worth most."""

from functools import partial
from itertools import groupby
from typing import NamedTuple

from fedkb_pipeline.graph.sql import contested, in_whole_sets, members_of
from fedkb_pipeline.identity.weigh.division import DOUBT
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.spelling import Shorten, spell_triple

_MOST_OPTIONS, _MOST_LINKS = 5, 9
_NOT_RULED_OUT = "FROM claim_trust WHERE trust > 0"

# An answer is worth the doubt about a claim, times the conflicts that it is in. One answer tends to settle
# a whole component, so each component asks once.
_QUESTIONS = f"""
    WITH open_claims AS MATERIALIZED (
        SELECT claim, component, first_id, trust, assertions * degree AS conflicts,
               4 * trust * (1 - trust) * assertions * degree AS worth
        FROM claims JOIN claim_trust USING (claim)
        ANTI JOIN (FROM conflict_assertions SEMI JOIN answered USING (assertion_id)) USING (claim)
        WHERE alone_kind ISNULL AND trust > 0
    ), contested AS (
        SELECT claim, arg_min(clash, (set_no NOTNULL, clash)) AS clash,
               if(count(set_no) = count(*), min(set_no), NULL) AS set_no
        FROM (
            SELECT claim, clash, NULL AS set_no FROM ({contested(members_of("FROM open_claims"))})
            UNION ALL SELECT claim, clash, set_no FROM ({in_whole_sets(_NOT_RULED_OUT)}) WHERE NOT given
        ) GROUP BY claim
    ), seats AS (
        SELECT clash, NULL AS set_no, side, claim FROM clash_members
        UNION ALL SELECT clash, set_no, claim, claim FROM set_members JOIN conflict_sets USING (set_no)
    ), asked AS (
        SELECT * FROM open_claims JOIN contested USING (claim) WHERE worth > 0
        QUALIFY row_number() OVER (PARTITION BY component ORDER BY round(worth, 9) DESC, claim) = 1
        ORDER BY round(worth, 9) DESC, claim LIMIT $limit
    ), options AS (
        SELECT asked.claim AS question, asked.worth, asked.conflicts, axiom, o.claim, o.first_id, o.trust,
               asked.set_no
        FROM asked JOIN clashes USING (clash)
        JOIN seats m ON m.clash = asked.clash AND m.set_no IS NOT DISTINCT FROM asked.set_no
        JOIN open_claims o ON o.claim = m.claim
        QUALIFY row_number() OVER (PARTITION BY question, side
        ORDER BY o.claim <> question, o.trust DESC, o.claim) = 1
    )
    SELECT worth, question, conflicts, axiom, '', set_no, first_id, trust,
           first_id NOT IN (SELECT assertion_id FROM removals),
           (SELECT list_sort(list(DISTINCT source)) FROM conflict_assertions b WHERE b.claim = options.claim),
           subject, predicate, object, datatype, language
    FROM (FROM options QUALIFY row_number() OVER (PARTITION BY question
    ORDER BY if(set_no ISNULL, -trust, trust), claim) <= {_MOST_OPTIONS})
         options
    JOIN conflict_assertions ON assertion_id = first_id
    ORDER BY round(worth, 9) DESC, question, trust DESC, first_id"""

# Which link is wrong, if any, is worth the doubt about the likeliest, times the conflicts across the merge.
_ABOUT_MERGES = f"""
    WITH asked AS (
        SELECT merge_no, one_name, other_name, evidence, coalesce(pairs, 0) AS conflicts,
               4 * doubt * (1 - doubt) * coalesce(pairs, 1) AS worth
        FROM suspect_merges JOIN (
            SELECT merge_no, max(chance) AS doubt FROM suspect_links GROUP BY merge_no
            HAVING NOT bool_or(assertion_id IN (FROM answered)) AND doubt < {1 - DOUBT}
        ) USING (merge_no)
        LEFT JOIN (SELECT merge_no, sum(pairs)::BIGINT AS pairs FROM suspect_clashes GROUP BY 1)
        USING (merge_no)
        ORDER BY round(worth, 9) DESC, merge_no LIMIT $limit
    ), options AS (
        SELECT merge_no, choice, min(assertion_id) AS first_id, arg_min(row_id, assertion_id) AS row_id,
               1 - max(chance) AS trust, NOT bool_or(removed) AS kept,
               list_sort(list(DISTINCT source)) AS sources
        FROM suspect_links SEMI JOIN asked USING (merge_no) WHERE choice < {_MOST_LINKS} GROUP BY ALL
    )
    SELECT worth, merge_no, conflicts, [one_name, other_name], evidence, NULL, first_id, trust, kept, sources,
           subject, predicate, object, datatype, language
    FROM asked JOIN options USING (merge_no)
    JOIN (FROM triples SEMI JOIN options USING (row_id)) USING (row_id)
    ORDER BY merge_no, choice"""


class Option(NamedTuple):
    assertion_id: str
    trust: float
    kept: bool
    sources: list[str]
    triple: str


class Question(NamedTuple):
    conflicts: int  # that the most doubtful option is in
    topic: str  # the broken axiom, or the merge in doubt
    evidence: str  # about the merge
    options: list[Option]
    set_no: int | None = None  # where the options are members of one set: its least trusted


def open_questions(
    db: Connection, decisions: Decisions, limit: int | None, shorten: Shorten
) -> list[Question]:
    register_list(db, "answered", decisions.by_id(), "assertion_id")
    rows = db.execute(_QUESTIONS, {"limit": limit}).fetchall()
    if one(db, "SELECT EXISTS (FROM suspect_merges)"):
        merges = db.execute(_ABOUT_MERGES, {"limit": limit}).fetchall()
        rows += [(*row[:3], f"The merge of {' and '.join(map(shorten, row[3]))}", *row[4:]) for row in merges]
    # What is said of two names depends on whether they are one, so a merge goes first where both are as good.
    rows.sort(key=lambda row: (-round(row[0], 9), not row[4]))
    spell = partial(spell_triple, shorten=shorten)
    return [
        Question(
            conflicts,
            topic,
            evidence,
            [Option._make((*row[6:10], spell(*row[10:]))) for row in options],
            set_no,
        )
        for (_, conflicts, topic, evidence, set_no), options in groupby(rows, lambda row: row[1:6])
    ][:limit]

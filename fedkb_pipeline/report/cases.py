"""Conflicts as a person reads them. A case is one witness and one axiom, with the assertions in sides.

A case is named by a number: its clash, or -1 minus a claim that is inconsistent alone.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.report.doubts import tabulate_doubts
from fedkb_pipeline.report.merges import Merge, merges_of
from fedkb_pipeline.report.naming import TRIPLE_FIELDS, Triple
from fedkb_pipeline.report.reasoning import axiom_of, chain_to
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape

# A slot with a tolerance, or without unique names, is stored as several clashes. It reads as one case.
SPLIT_CASES = """
    WITH slots AS (SELECT clash, group_key FROM clashes WHERE sign = 1 AND kind = 'functional')
    SELECT number, clash FROM slots
    JOIN (SELECT group_key, min(clash) AS number FROM slots GROUP BY 1 HAVING count(*) > 1)
    USING (group_key)"""

_HEADS = """
    CREATE OR REPLACE TEMP TABLE case_clashes AS
    WITH asked AS (SELECT group_key, clash, kind, position FROM clashes JOIN case_numbers ON number = clash),
    whole AS (
        SELECT clash, position, clash AS number FROM asked WHERE kind <> 'functional'
        UNION ALL
        SELECT clash, position, min(clash) OVER (PARTITION BY group_key) FROM clashes
        JOIN (SELECT group_key, min(position) AS position FROM asked WHERE kind = 'functional' GROUP BY 1)
        USING (group_key) WHERE sign = 1
    )
    SELECT number, position, clash, kind, axiom_id, axiom, witness, pairs
    FROM whole JOIN clashes USING (clash)
    UNION ALL
    SELECT number, position, NULL, alone_kind, alone_axiom_id, alone_axiom, subject, assertions
    FROM claims JOIN case_numbers ON claim = -1 - number;

    CREATE OR REPLACE TEMP TABLE case_heads AS
    SELECT number, min(position) AS position, kind, axiom_id, axiom, witness, sum(pairs)::BIGINT AS conflicts,
           count(*) > 1 AS split
    FROM case_clashes GROUP BY ALL"""

# The claims and sides to show are those asked about, then the likeliest.
_CLAIMS = """
    CREATE OR REPLACE TEMP TABLE case_claims AS
    WITH placed AS (
        SELECT number, side, claim FROM clash_members
        JOIN (FROM case_clashes SEMI JOIN (FROM case_heads WHERE NOT split) USING (number)) USING (clash)
        UNION ALL
        SELECT DISTINCT number, claim, claim FROM clash_members
        JOIN (FROM case_clashes SEMI JOIN (FROM case_heads WHERE split) USING (number)) USING (clash)
        UNION ALL
        SELECT number, 0, -1 - number FROM case_heads WHERE number < 0
    ), sides AS (
        SELECT number, side, sum(assertions)::BIGINT AS on_side, max(trust + coalesce(asked, 0)) AS weight,
               list_sort(list({weight: -trust - coalesce(asked, 0), size: -assertions, claim: claim}))
               [:$claims] AS best
        FROM placed JOIN claims USING (claim) JOIN claim_trust USING (claim)
        LEFT JOIN (SELECT DISTINCT claim, 2 AS asked FROM case_focus) USING (claim) GROUP BY number, side
    ), ranked AS (
        SELECT *, count(*) OVER whole AS sides, sum(on_side) OVER whole AS in_case,
               row_number() OVER (whole ORDER BY -weight, -on_side, side) AS side_no
        FROM sides WINDOW whole AS (PARTITION BY number) QUALIFY side_no <= $sides
    )
    SELECT number, sides, in_case, side_no, on_side, generate_subscripts(best, 1) AS claim_no,
           unnest(best).claim AS claim, -unnest(best).size AS assertions
    FROM ranked"""

_WITHIN_BUDGET = """
    DELETE FROM case_heads WHERE number IN (
        SELECT number FROM case_heads
        JOIN (SELECT number, sum(least(assertions, $assertions)) AS size FROM case_claims GROUP BY 1)
        USING (number)
        QUALIFY sum(size) OVER (ORDER BY position) - size >= $in_all)"""

_ROWS = f"""
    CREATE OR REPLACE TEMP TABLE case_rows AS
    SELECT row_id, claim, assertion_id, source, file, line, shape, signature, {TRIPLE_FIELDS}
    FROM conflict_assertions SEMI JOIN (FROM case_claims SEMI JOIN case_heads USING (number)) USING (claim)
    QUALIFY row_number() OVER (
        PARTITION BY claim ORDER BY row_id NOT IN (SELECT row_id FROM case_focus), source, assertion_id
    ) <= $assertions"""

_MEMBERS = f"""
    SELECT number, sides, in_case, side_no, on_side, claim_no, assertions, shape, signature,
           coalesce(s.canonical, subject) = witness, trust,
           assertion_id, source, file, line, step, reason, doubt, {TRIPLE_FIELDS}
    FROM case_claims JOIN case_rows USING (claim) JOIN case_heads USING (number)
    JOIN claim_trust USING (claim)
    LEFT JOIN (SELECT row_id, step, reason FROM removals SEMI JOIN case_rows USING (row_id)) USING (row_id)
    LEFT JOIN doubts USING (row_id) LEFT JOIN same_as s ON s.name = subject
    ORDER BY number, side_no, claim_no, source, assertion_id"""


class Limits(NamedTuple):
    """The most to load of one case."""

    sides: int
    claims: int  # on a side
    assertions: int  # of a claim
    in_all: int = 2**62  # assertions: the cases past it are dropped


EVERYTHING = Limits(2**30, 2**30, 2**30)


class Assertion(NamedTuple):
    id: str
    source: str
    file: str | None
    line: int | None
    step: str | None  # None if it is kept
    reason: str | None
    doubt: str | None
    triple: Triple
    at_subject: bool  # else the witness is its object
    chain: tuple[Axiom, ...]  # from it to the broken axiom


@dataclass
class Claim:
    """Assertions that say the same."""

    size: int
    trust: float
    assertions: list[Assertion] = field(default_factory=list)


@dataclass
class Side:
    size: int
    claims: list[Claim] = field(default_factory=list)


@dataclass
class Case:
    number: int
    asked: int  # the number that it was first asked for by
    kind: str
    axiom: Axiom
    witness: str
    conflicts: int
    split: bool  # some sides may not conflict with each other
    size: int = 0
    side_count: int = 0
    sides: list[Side] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)

    def assertions(self) -> list[Assertion]:
        return [each for side in self.sides for claim in side.claims for each in claim.assertions]


def load_cases(
    db: Connection,
    tbox: TBox,
    numbers: list[int],
    limits: Limits,
    waived: list[str],
    focus: str | None = None,
) -> list[Case]:
    """In the order asked. `focus` selects the `(claim, row_id)` that no limit may hide."""
    numbers = list(dict.fromkeys(numbers))
    db.register("case_numbers", rows_table({"position": "int", "number": "int"}, list(enumerate(numbers))))
    db.execute(
        f"CREATE OR REPLACE TEMP TABLE case_focus AS {focus or 'SELECT 0 AS claim, 0 AS row_id LIMIT 0'}"
    )
    db.execute(_HEADS)
    db.execute(_CLAIMS, {"sides": limits.sides, "claims": limits.claims})
    db.execute(_WITHIN_BUDGET, {"assertions": limits.assertions, "in_all": limits.in_all})
    db.execute(_ROWS, {"assertions": limits.assertions})
    tabulate_doubts(db, waived, "case_rows")
    heads = db.execute("FROM case_heads ORDER BY position").fetchall()
    cases = {
        number: Case(number, numbers[position], kind, axiom_of(tbox, axiom_id, text), *rest)
        for number, position, kind, axiom_id, text, *rest in heads
    }

    @cache
    def chain(kind: str, axiom_id: str, shape: int, signature: str, at_subject: bool) -> tuple[Axiom, ...]:
        ends = (0, 1) if at_subject else (1,)
        return tuple(chain_to(tbox, kind, axiom_id, Term(Shape(shape), signature), ends))

    for row in db.execute(_MEMBERS).fetchall():
        (
            number,
            side_count,
            size,
            side_no,
            on_side,
            claim_no,
            in_claim,
            shape,
            signature,
            at_subject,
            trust,
        ) = row[:11]
        case = cases[number]
        case.side_count, case.size = side_count, size
        if len(case.sides) < side_no:
            case.sides.append(Side(on_side))
        claims = case.sides[-1].claims
        if len(claims) < claim_no:
            claims.append(Claim(in_claim, trust))
        steps = chain(case.kind, case.axiom.id, shape, signature, at_subject)
        claims[-1].assertions.append(
            Assertion._make((*row[11:18], Triple._make(row[18:]), at_subject, steps))
        )
    spellings = {number: _spellings(case) for number, case in cases.items()}
    for number, merges in merges_of(db, spellings, limits.sides).items():
        cases[number].merges = merges
    return list(cases.values())


def _spellings(case: Case) -> list[str]:
    triples = [each.triple for each in case.assertions()]
    objects = (each.object for each in triples if each.datatype is None)
    return list(dict.fromkeys([*(each.subject for each in triples), *objects]))

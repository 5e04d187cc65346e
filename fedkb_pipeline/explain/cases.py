"""Conflicts as a person reads them. A case is a clash, or all clashes of one slot.

    case   :x and FunctionalProperty(:born)
    side     1961                           | 1962
    claim      :x :born 1961                |   :x :born 1962
    assertion    of the source a, and of b  |     of c

Where the conflicts are sets of any size, each side is one of those, with its proof.

A case is named by a number: its first clash, or -1 minus a claim that is inconsistent alone. A hub can hold
millions of assertions, so the steps below narrow what is loaded, from cases to claims to assertions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.explain.merges import Merge, merges_of
from fedkb_pipeline.explain.proofs.words import named_in
from fedkb_pipeline.explain.sets import Sets, ShownSet, Value, choose_sets, values_of
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection, one, records
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.reasoning import axiom_of, chain_of

# The clashes of the cases that were asked for. A claim that is inconsistent alone has none.
# `position` is a case's place among those asked for.
_CLASHES = """
    CREATE OR REPLACE TEMP TABLE case_clashes AS
    WITH asked AS (SELECT group_key, clash, kind, position FROM clashes JOIN case_numbers ON number = clash),
    slots AS (SELECT group_key, min(position) AS position FROM asked WHERE kind = 'functional' GROUP BY 1),
    whole AS (
        SELECT clash, position, clash AS number FROM asked WHERE kind <> 'functional'
        UNION ALL
        SELECT clash, position, min(clash) OVER (PARTITION BY group_key)
        FROM clashes JOIN slots USING (group_key) WHERE sign = 1
    )
    SELECT number, position, clash, group_key, kind, axiom_id, axiom, witness, pairs
    FROM whole JOIN clashes USING (clash)
    UNION ALL
    SELECT number, position, NULL, alone_key, alone_kind, alone_axiom_id, alone_axiom, subject, assertions
    FROM claims JOIN case_numbers ON claim = -1 - number"""

# The clashes of one slot may share pairs, and those of the sign -1 take these back.
_HEADS = """
    CREATE OR REPLACE TEMP TABLE case_heads AS
    WITH repeats AS (
        SELECT group_key, sum(pairs) AS repeated FROM clashes SEMI JOIN case_clashes USING (group_key)
        WHERE sign = -1 GROUP BY group_key
    )
    SELECT number, min(position) AS position, kind, axiom_id, axiom, witness,
           greatest(sum(pairs) - coalesce(max(repeated), 0), max(pairs))::BIGINT AS conflicts,
           count(*) > 1 AS split, group_key,
           bool_or(coalesce(clash, number) IN (SELECT coalesce(clash, -1 - claim) FROM cut_clashes)) AS parted
    FROM case_clashes LEFT JOIN repeats USING (group_key) GROUP BY ALL"""

# In a case of several clashes, each claim is shown as a side of its own.
_PLACED = f"""
    WITH heads AS (FROM case_heads WHERE kind NOT IN {SET_KINDS})
    SELECT DISTINCT number, if(split, claim, side) AS side, claim
    FROM heads JOIN case_clashes USING (number) JOIN clash_members USING (clash)
    UNION ALL
    SELECT number, 0, -1 - number FROM heads WHERE number < 0"""

# The sides and claims to show: those in focus (2 beats any trust), then the most trusted, then the largest.
# The most trusted claim counts as in focus, or a case could show nothing but what lost to it.
_CLAIMS = f"""
    CREATE OR REPLACE TEMP TABLE case_claims AS
    WITH weighed AS (
        SELECT number, side, claim, assertions, trust,
               trust + if(claim IN (SELECT claim FROM case_focus)
                          OR claim = arg_max(claim, (trust, assertions, -claim)) OVER (PARTITION BY number),
                          2, 0) AS weight
        FROM ({_PLACED}) JOIN claims USING (claim) JOIN claim_trust USING (claim)
    ), sides AS (
        SELECT number, side, sum(assertions)::BIGINT AS on_side, max(weight) AS weight
        FROM weighed GROUP BY number, side
    ), shown_sides AS (
        SELECT number, side, on_side, count(*) OVER one_case AS sides, sum(on_side) OVER one_case AS in_case,
               row_number() OVER (one_case ORDER BY weight DESC, on_side DESC, side) AS side_no
        FROM sides WINDOW one_case AS (PARTITION BY number) QUALIFY side_no <= $sides
    )
    SELECT *, row_number() OVER (
        PARTITION BY number, side ORDER BY weight DESC, assertions DESC, claim) AS claim_no
    FROM weighed JOIN shown_sides USING (number, side) QUALIFY claim_no <= $claims"""

# The cases that start after `in_all` assertions have been shown are dropped.
_WITHIN_BUDGET = """
    WITH sizes AS (SELECT number, sum(least(assertions, $assertions)) AS size FROM case_claims GROUP BY 1)
    DELETE FROM case_heads WHERE number IN (
        SELECT number FROM case_heads JOIN sizes USING (number)
        QUALIFY sum(size) OVER (ORDER BY position) - size >= $in_all)"""

# The assertions to show of each claim: those in focus first.
_ROWS = f"""
    CREATE OR REPLACE TEMP TABLE case_rows AS
    SELECT row_id, claim, assertion_id, source, file, line, shape, signature, {TRIPLE_FIELDS},
           merged_subject
    FROM conflict_assertions SEMI JOIN (FROM case_claims SEMI JOIN case_heads USING (number)) USING (claim)
    QUALIFY row_number() OVER (
        PARTITION BY claim ORDER BY row_id NOT IN (SELECT row_id FROM case_focus), source, assertion_id
    ) <= $assertions"""

_ALL_ROWS = """(
    SELECT row_id FROM conflict_assertions WHERE claim IN (
        SELECT claim FROM clash_members SEMI JOIN case_clashes USING (clash)
        UNION ALL SELECT -1 - number FROM case_heads))"""

_SHOWN = """
    SELECT case_claims.*, case_rows.* EXCLUDE (claim), step, reason, rival_id, doubt,
           witness IN (coalesce(merged_subject, subject), if(parted, coalesce(was, ''), '')) AS at_subject
    FROM case_claims JOIN case_rows USING (claim) JOIN case_heads USING (number)
    LEFT JOIN (SELECT row_id, step, reason, rival_id FROM removals SEMI JOIN case_rows USING (row_id))
    USING (row_id)
    LEFT JOIN doubts USING (row_id)
    LEFT JOIN (SELECT name AS subject, canonical AS was FROM parted) USING (subject)
    ORDER BY number, side_no, claim_no, source, assertion_id"""


class Limits(NamedTuple):
    """The most to load of one case."""

    sides: int
    claims: int  # on a side
    assertions: int  # of a claim
    in_all: int = 2**62  # assertions: the cases past it are dropped
    sets: int = 1
    members: int = 8  # of a set
    proved: int = 20_000  # members of all cases' sets
    all_doubts: bool = False  # the table `doubts` also covers the assertions that are not loaded


EVERYTHING = Limits(2**30, 2**30, 2**30, sets=2**30, members=2**30, proved=2**30)


class Assertion(NamedTuple):
    id: str
    source: str
    file: str | None
    line: int | None
    step: str | None  # None if it is kept
    reason: str | None
    rival_id: str | None  # the kept opponent that the reason names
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

    def spellings(self) -> dict[Triple, list[Assertion]]:
        triples = dict.fromkeys(each.triple for each in self.assertions)
        return {triple: [each for each in self.assertions if each.triple == triple] for triple in triples}

    def doubt(self) -> str | None:
        return next(filter(None, (each.doubt for each in self.assertions)), None)


@dataclass
class Side:
    size: int
    claims: list[Claim] = field(default_factory=list)
    as_set: ShownSet | None = None


@dataclass
class Case:
    number: int
    asked: int  # the number that it was first asked for by
    kind: str
    axiom: Axiom
    witness: str
    conflicts: int
    split: bool  # some sides may not conflict with each other
    key: str  # of its group, which outlasts the result
    parted: bool  # some or all of it needs a link that the repair cuts
    size: int = 0
    side_count: int = 0
    sides: list[Side] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    rivals_elsewhere: dict[str, Triple] = field(default_factory=dict)  # by id, after `add_rivals`
    at_least: bool = False  # it has more conflicts than are counted
    values: list[Value] = field(default_factory=list)  # under a dependency

    @property
    def has_sets(self) -> bool:
        return self.kind in SET_KINDS and self.number >= 0

    def is_cut(self) -> bool:
        return len({each.id for each in self.assertions()}) < self.size or len(self.sides) < self.side_count

    def assertions(self) -> list[Assertion]:
        return [each for side in self.sides for claim in side.claims for each in claim.assertions]

    def named(self) -> Iterator[str | Triple | Axiom]:
        """What `Naming.learn` needs to label the case."""
        yield from (self.witness, self.axiom)
        yield from self.rivals_elsewhere.values()
        for each in self.assertions():
            yield each.triple
            yield from each.chain
        for merge in self.merges:
            yield from (merge.start, merge.end)
        for side in self.sides:
            yield from named_in(side.as_set.proof) if side.as_set and side.as_set.proof else ()
        yield from (each.object for each in self.values if each.datatype is None)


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
    sets = _choose_rows(db, tbox, numbers, limits, focus)
    tabulate_doubts(db, tbox, waived, _ALL_ROWS if limits.all_doubts else "case_rows")
    heads = db.execute("FROM case_heads ORDER BY position").fetchall()
    cases = {
        number: Case(number, numbers[position], kind, axiom_of(tbox, axiom_id, text), *rest)
        for number, position, kind, axiom_id, text, *rest in heads
    }
    chain = cache(partial(chain_of, tbox))
    for row in records(db, _SHOWN):
        case = cases[row["number"]]
        steps = chain(case.kind, case.axiom.id, row["shape"], row["signature"], row["at_subject"])
        _add_assertion(case, row, tuple(steps))
    values = values_of(db) if any(case.kind == "dependency" for case in cases.values()) else {}
    for number, case in cases.items():
        case.at_least, case.values = number in sets.partial, values.get(number, [])
        for side, shown in zip(case.sides, sets.shown.get(number, ()), strict=False):
            side.as_set = shown
    spellings = {number: _spellings(case) for number, case in cases.items()}
    for number, merges in merges_of(db, spellings, limits.sides).items():
        cases[number].merges = merges
    return list(cases.values())


def add_rivals(db: Connection, cases: list[Case]) -> None:
    """An assertion may have lost in another case, to an opponent that this one does not show."""
    unseen = [
        (case, {each.rival_id for each in shown if each.rival_id} - {each.id for each in shown})
        for case in cases
        for shown in [case.assertions()]
    ]
    register_list(db, "rivals", {rival for _, rivals in unseen for rival in rivals}, "assertion_id")
    found = (
        f"SELECT assertion_id, {TRIPLE_FIELDS} FROM conflict_assertions SEMI JOIN rivals USING (assertion_id)"
    )
    triples = {row[0]: Triple._make(row[1:]) for row in db.execute(found).fetchall()}
    for case, rivals in unseen:
        case.rivals_elsewhere = {rival: triples[rival] for rival in rivals if rival in triples}


def learn_labels(naming: Naming, cases: list[Case]) -> None:
    naming.learn({thing for case in cases for thing in case.named()})


def _choose_rows(db: Connection, tbox: TBox, numbers: list[int], limits: Limits, focus: str | None) -> Sets:
    db.register("case_numbers", rows_table({"position": "int", "number": "int"}, list(enumerate(numbers))))
    focus = focus or "SELECT 0 AS claim, 0 AS row_id LIMIT 0"
    db.execute(f"CREATE OR REPLACE TEMP TABLE case_focus AS {focus}")
    db.execute(_CLASHES)
    db.execute(_HEADS)
    db.execute(_CLAIMS, {"sides": limits.sides, "claims": limits.claims})
    sets = Sets({}, set())
    if one(db, f"SELECT EXISTS (FROM case_heads WHERE kind IN {SET_KINDS})"):
        sets = choose_sets(db, tbox, limits.sets, limits.members, limits.proved)
    db.execute(_WITHIN_BUDGET, {"assertions": limits.assertions, "in_all": limits.in_all})
    db.execute(_ROWS, {"assertions": limits.assertions})
    return sets


def _add_assertion(case: Case, row: dict[str, Any], chain: tuple[Axiom, ...]) -> None:
    """Rows are sorted by side and claim, so each belongs to the last of each, or opens the next."""
    case.side_count, case.size = row["sides"], row["in_case"]
    if len(case.sides) < row["side_no"]:
        case.sides.append(Side(row["on_side"]))
    claims = case.sides[-1].claims
    if len(claims) < row["claim_no"]:
        claims.append(Claim(row["assertions"], row["trust"]))
    fields = {name: row[name] for name in Assertion._fields if name in row}
    triple = Triple._make(row[name] for name in Triple._fields)
    claims[-1].assertions.append(Assertion(row["assertion_id"], triple=triple, chain=chain, **fields))


def _spellings(case: Case) -> list[str]:
    triples = [each.triple for each in case.assertions()]
    objects = (each.object for each in triples if each.datatype is None)
    return list(dict.fromkeys([*(each.subject for each in triples), *objects]))

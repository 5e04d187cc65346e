"""How many conflicts would go if an axiom were switched off.

A pair is counted under the first axiom that it breaks, so that count alone would promise too much.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.causes.trials.sets import SetTrials
from fedkb_pipeline.graph.sql import REPEATED_MEETINGS, SET_KINDS, count_labelled_pairs
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one, sql_text
from fedkb_pipeline.terms.triples import Shape

_PLACED = f"""
    CREATE OR REPLACE TEMP VIEW seated AS
    SELECT clash, sign, side, claim, assertions, kind, shape, signature, alone_kind,
           if(shape = 1 AND subject = object AND kind = 'disjoint', 2, role_end) AS ends
    FROM clashes JOIN clash_members USING (clash) JOIN claims USING (claim)
    WHERE axiom_id = {{axiom_id}} AND kind NOT IN {SET_KINDS};

    CREATE OR REPLACE TEMP TABLE placed_kinds AS SELECT row_number() OVER () AS term, *
    FROM (SELECT kind, shape, signature, ends, count(alone_kind) AS alone FROM seated GROUP BY ALL);

    CREATE OR REPLACE TEMP VIEW placed AS
    FROM seated JOIN placed_kinds USING (kind, shape, signature, ends)"""

# Pairs at one witness whose terms another axiom sets against each other too. `doubly` has both orders.
_FORBIDDEN_TWICE = count_labelled_pairs("SELECT *, term AS label FROM placed", "FROM doubly")

# Of the other pairs counted here, those that meet in a second clash where an axiom still stands.
_MEETING_TWICE = f"""
    WITH meetings AS (
        SELECT low, high, clash, axiom_id, d.one NOTNULL AS twice, pairs FROM ({REPEATED_MEETINGS})
        LEFT JOIN (SELECT clash, claim AS low, term FROM placed) x USING (clash, low)
        LEFT JOIN (SELECT clash, claim AS high, term FROM placed) y USING (clash, high)
        LEFT JOIN doubly d ON d.one = x.term AND d.other = y.term
    )
    SELECT coalesce(sum(pairs), 0) FROM (
        SELECT max(pairs) AS pairs FROM meetings GROUP BY low, high
        HAVING arg_min(axiom_id = $1 AND NOT twice, clash) AND bool_or(axiom_id <> $1 OR twice)
    )"""

_HAS_STAND_INS = """
    SELECT count(*) > 0 FROM (
        SELECT clash FROM clashes JOIN clash_members USING (clash) WHERE sign = -1 GROUP BY 1
        HAVING count(*) > 2 AND bool_or(claim IN (SELECT claim FROM placed))
    )"""

_ALONE = f"""
    SELECT DISTINCT alone_kind, shape, signature FROM claims
    WHERE alone_axiom_id = ? AND alone_kind NOT IN {SET_KINDS}"""
# Assertions that break it alone or in pairs, and that may still break something in the circuit.
_IN_CIRCUIT = f"""
    SELECT row_id FROM conflict_assertions SEMI JOIN leaves USING (row_id) WHERE claim IN (
        SELECT claim FROM seated
        UNION ALL SELECT claim FROM claims WHERE alone_axiom_id = ? AND alone_kind NOT IN {SET_KINDS})"""


class Relief(NamedTuple):
    counted: int  # under this axiom
    gone: int
    # Else an estimate: the other axioms are tried on no assertion that fails alone, nor on all of a hub.
    exact: bool
    at_least: bool = False  # not all its conflicts are counted
    may_uncover: bool = False

    def sentence(self) -> str:
        text = f"Switching it off ends {'' if self.exact else 'about '}{self.gone:,} of its {self.counted:,}"
        rest = "; the others break another axiom too" if self.gone < self.counted else ""
        text += f" {'counted ' * self.at_least}{'conflict' if self.counted == 1 else 'conflicts'}{rest}."
        return text + " Their assertions may then be in other conflicts, which these hide." * self.may_uncover


def relief_of(db: Connection, tbox: TBox, axiom_id: str) -> Relief:
    counted = int(
        one(db, "SELECT coalesce(sum(conflicts), 0) FROM conflict_counts WHERE axiom_id = ?", [axiom_id])
    )
    db.execute(_PLACED.format(axiom_id=sql_text(axiom_id)))
    terms = db.execute(
        "SELECT term, kind, shape, signature, if(ends = 2, [0, 1], [ends]) FROM placed_kinds"
    ).fetchall()
    rules = {
        number: _other_rules(tbox, axiom_id, kind, Term(Shape(shape), signature), ends)
        for number, kind, shape, signature, ends in terms
    }
    doubly = {
        pair
        for a, b in combinations_with_replacement([number for number in rules if rules[number]], 2)
        if any(_oppose(rules[a][rule], rules[b][rule]) for rule in rules[a].keys() & rules[b].keys())
        for pair in ((a, b), (b, a))
    }
    db.register("doubly", rows_table({"one": "int", "other": "int"}, sorted(doubly)))
    staying = int(one(db, _FORBIDDEN_TWICE)) if doubly else 0
    if one(db, "SELECT count(*) FROM clashes WHERE sign = -1"):
        staying += int(one(db, _MEETING_TWICE, [axiom_id]))
    estimated = one(db, "SELECT sum(alone) FROM placed_kinds") or one(db, _HAS_STAND_INS)
    exact = not estimated and all(
        kind == "datatype" and not _has_another_range(tbox, axiom_id, Shape(shape), signature)
        for kind, shape, signature in db.execute(_ALONE, [axiom_id]).fetchall()
    )
    relief = Relief(counted, max(counted - staying, 0), exact)
    return _with_sets(db, relief, axiom_id) if one(db, "SELECT EXISTS (FROM breaches)") else relief


def _with_sets(db: Connection, relief: Relief, axiom_id: str) -> Relief:
    trials = SetTrials(db)
    own, (ended, exact, may_uncover) = trials.counted_under([axiom_id]), trials.without([axiom_id])
    in_pairs = db.execute(_IN_CIRCUIT, [axiom_id]).fetchnumpy()["row_id"]
    return relief._replace(
        gone=relief.gone - int(trials.conflicts[own & ~ended].sum()),
        exact=relief.exact and (exact or not own.any()),
        at_least=bool((own & trials.is_partial).any()),
        may_uncover=may_uncover or bool(np.isin(in_pairs, trials.rows_at_stake([axiom_id])).any()),
    )


def _other_rules(tbox: TBox, axiom_id: str, kind: str, term: Term, ends: list[int]) -> dict[object, set[int]]:
    """The term's positions in other constraints. A functional role has none: any two values oppose."""
    if kind == "functional":
        return {each: set() for each in tbox.functionals(term.role(ends[0])) if each.axiom != axiom_id}
    rules: dict[object, set[int]] = {}
    sides = [side for end in ends for side in tbox.concept_sides(term.concept(end))]
    if any(side.axiom == axiom_id for side in sides):
        for side in (side for side in sides if side.axiom != axiom_id):
            rules.setdefault(side.constraint, set()).add(side.position)
    return rules


def _oppose(positions: set[int], others: set[int]) -> bool:
    return len(positions | others) != 1


def _has_another_range(tbox: TBox, axiom_id: str, shape: Shape, signature: str) -> bool:
    others = [each for each in tbox.value_ranges(signature) if each.axiom != axiom_id]
    return any(shape == Shape.LINK or not each.datatype.endswith("#Literal") for each in others)

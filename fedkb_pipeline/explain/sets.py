"""The cases whose conflicts are sets of any size. A few sets stand for each, in the place of its sides."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import nsmallest
from typing import Any, NamedTuple

from fedkb_pipeline.explain.proofs.building import Conflict, proofs_of
from fedkb_pipeline.explain.proofs.model import Step
from fedkb_pipeline.graph.sql import ALL_SETS, SET_KINDS
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, records

# Unless all fit, a set is shown for each removed claim in turn: if it can be, one in which nothing else goes,
# and which has the rival that the reason names. Those in focus lead. A dependency has its values instead.
_CHOSEN = f"""
    WITH members AS MATERIALIZED (
        SELECT number, position, kind, axiom_id, set_no, size, conflicts, claim, given, assertions, first_id,
               rival_id, step NOTNULL AS removed, claim IN (SELECT claim FROM case_focus) AS focused
        FROM ({ALL_SETS}) JOIN (SELECT number, position FROM case_heads) USING (number)
        JOIN claims USING (claim) LEFT JOIN removals ON assertion_id = first_id
    ), turns AS (
        SELECT number, kind, set_no, count(*) FILTER (removed) AS lost,
               (NOT bool_or(focused AND removed), NOT bool_or(focused), lost,
                NOT list_contains(list(first_id), coalesce(min(rival_id), '')), size, set_no) AS merit,
               row_number() OVER (PARTITION BY number, min(claim) FILTER (removed) ORDER BY merit) AS turn
        FROM members GROUP BY number, kind, set_no, size
    ), chosen AS (
        SELECT set_no, count(*) OVER (PARTITION BY number) AS sets,
               row_number() OVER (PARTITION BY number ORDER BY turn, merit) AS place
        FROM turns
        QUALIFY sets <= $sets OR place = 1
             OR (place <= $sets AND turn = 1 AND lost = 1 AND kind <> 'dependency')
    )
    SELECT *, dense_rank() OVER (PARTITION BY number ORDER BY place) AS side_no
    FROM members JOIN chosen USING (set_no) ORDER BY position, side_no, claim"""
_SIZES = """
    SELECT number, sum(assertions)::BIGINT, any_value(sampled) FROM case_heads
    JOIN clash_members ON clash = number JOIN claims USING (claim) LEFT JOIN partial_clashes USING (clash)
    WHERE kind IN {} GROUP BY number"""

# A value's gate is an input of the breach, or of a side of it. Its own inputs are the things that give it.
_VALUES = """
    WITH below AS MATERIALIZED (
        SELECT number, input FROM (FROM case_heads WHERE kind = 'dependency' AND number >= 0)
        JOIN breaches USING (kind, axiom_id, witness) JOIN wires USING (gate)
    ), valued AS (
        SELECT DISTINCT number, gate, object, datatype, language FROM gates JOIN (
            SELECT number, input AS gate FROM below
            UNION SELECT number, w.input FROM below JOIN wires w ON w.gate = below.input
        ) USING (gate) WHERE signature NOTNULL
    ), held AS (
        SELECT number, v.gate, object, datatype, language, holder.input,
               bool_or(row_id NOT IN (SELECT row_id FROM removals)) FILTER (row_id NOTNULL) AS kept
        FROM valued v JOIN wires holder USING (gate) JOIN wires cell ON cell.gate = holder.input
        LEFT JOIN leaves l ON l.gate = cell.input WHERE NOT cell.given GROUP BY ALL
    )
    SELECT number, object, datatype, language, count(*) AS things, count(*) FILTER (kept) AS kept,
           count(*) - count(kept)
    FROM held GROUP BY number, gate, object, datatype, language
    ORDER BY number, kept DESC, things DESC, object"""

_COLUMNS = ("number", "side", "claim", "assertions", "on_side", "sides", "in_case", "side_no", "claim_no")


class ShownSet(NamedTuple):
    claims: int
    conflicts: int  # as several sources may state each claim
    places: dict[int, int]  # of the claims that are shown, from 1
    given: set[int]
    proof: Step | None  # None if it is too large


class Value(NamedTuple):
    """What some things under one key of a dependency give."""

    object: str
    datatype: str | None
    language: str | None
    things: int
    kept: int
    derived: int  # things that only have it by an axiom


class Sets(NamedTuple):
    """By case."""

    shown: dict[int, list[ShownSet]]
    partial: set[int]  # their conflicts are not all counted


def choose_sets(db: Connection, tbox: TBox, sets: int, members: int, proved: int) -> Sets:
    """Adds to `case_claims` so many sets of a case, and members of a set, and proves `proved` in all."""
    chosen: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for row in records(db, _CHOSEN, {"sets": sets}):
        chosen[row["set_no"]].append(row)
    wanted = {}
    for number, rows in chosen.items():
        if len(rows) <= proved:
            wanted[number] = Conflict(rows[0]["kind"], rows[0]["axiom_id"], [row["claim"] for row in rows])
            proved -= len(rows)
    proofs = dict(zip(wanted, proofs_of(db, tbox, list(wanted.values())), strict=True))
    sizes = {number: rest for number, *rest in db.execute(_SIZES.format(SET_KINDS)).fetchall()}
    shown, placed = defaultdict(list), []
    for number, rows in chosen.items():
        first, proof, size = rows[0], proofs.get(number), sum(row["assertions"] for row in rows)
        places, given = _places(rows, proof, members), {row["claim"] for row in rows if row["given"]}
        shown[first["number"]].append(ShownSet(len(rows), first["conflicts"], places, given, proof))
        of_case = size, first["sets"], sizes.get(first["number"], [size])[0], first["side_no"]
        assertions = {row["claim"]: row["assertions"] for row in rows}
        placed += [
            (first["number"], number, claim, assertions[claim], *of_case, claim_no)
            for claim_no, claim in enumerate(places, 1)
        ]
    db.register("set_claims", rows_table(dict.fromkeys(_COLUMNS, "int"), placed))
    db.execute(
        "INSERT INTO case_claims BY NAME FROM set_claims "
        "JOIN (SELECT claim, trust FROM claim_trust) USING (claim)"
    )
    return Sets(shown, {number for number, (_, sampled) in sizes.items() if sampled is not None})


def _places(rows: Sequence[dict[str, Any]], proof: Step | None, most: int) -> dict[int, int]:
    """In the order of the proof. Of a long one, what is removed or in focus, and then both ends."""
    place = {claim: at for at, claim in enumerate(dict.fromkeys(proof.claims() if proof else ()), 1)}
    for row in sorted(rows, key=lambda row: not (row["removed"] or row["focused"])):
        place.setdefault(row["claim"], len(place) + 1)

    def urgency(row: dict[str, Any]) -> tuple[bool, bool, int]:
        at = place[row["claim"]]
        return not row["removed"], not row["focused"], min(at, 2 * (len(rows) - at) + 1)

    shown = {row["claim"] for row in nsmallest(most, rows, key=urgency)}
    return {claim: at for claim, at in place.items() if claim in shown}


def values_of(db: Connection) -> dict[int, list[Value]]:
    """By case of a dependency: those that stay first, and then the commonest."""
    found = defaultdict(list)
    for number, *value in db.execute(_VALUES).fetchall():
        found[number].append(Value(*value))
    return found

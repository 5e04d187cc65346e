"""The axioms that conflicting assertions meet on their way to the one that they break."""

from collections.abc import Iterator

from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.wording.reasoning import chain_of

# Assertions that agree in these columns take the same way, so the TBox is asked once for all of them.
_WAY = "kind, axiom_id, shape, signature, at_subject"
_SEATS = """
    SELECT row_id, claim, clash, kind, axiom_id, shape, signature,
           coalesce(merged_subject, subject) = witness AS at_subject
    FROM (SELECT clash, kind, axiom_id, witness FROM clashes WHERE sign = 1)
    JOIN clash_members USING (clash) JOIN conflict_assertions USING (claim)
    UNION ALL
    SELECT row_id, claim, NULL, alone_kind, alone_axiom_id, a.shape, a.signature, true
    FROM claims JOIN conflict_assertions a USING (claim) WHERE alone_kind NOTNULL"""
_OF_CAUSE = f"""
    FROM ({_SEATS}) WHERE coalesce(clash, -1 - claim) IN (
        SELECT coalesce(clash, -1 - claim) FROM cause_assertions WHERE rank = {{rank}})"""
_MET = f"""
    CREATE OR REPLACE TEMP TABLE met AS
    SELECT row_id, claim, clash, axiom_id AS broken, step FROM ({{seats}}) JOIN way_steps USING ({_WAY})"""
_STEP_COLUMNS = dict.fromkeys(("kind", "axiom_id", "signature", "step"), "text") | {
    "shape": "int",
    "at_subject": "int",
}

# After `tabulate_through`: the cases in which the axiom is met, the largest first.
CASES_THROUGH_AXIOM = """
    SELECT min(coalesce(clash, -1 - claim)) AS number FROM met LEFT JOIN clashes USING (clash) WHERE step = ?
    GROUP BY group_key, if(kind = 'functional', 0, coalesce(clash, -1 - claim))
    ORDER BY max(pairs) DESC, number"""


def tabulate_through(db: Connection, tbox: TBox, axiom_id: str) -> None:
    """Make `met(row_id, claim, clash, broken, step)`: the assertions whose explanation has this step."""
    _tabulate(db, _SEATS, [row for row in _steps(db, tbox, _SEATS) if row[3] == axiom_id])


def met_in_cause(db: Connection, tbox: TBox, rank: int) -> list[tuple[Axiom, int]]:
    """With how many assertions in the cause's cases meet each, the most met first."""
    seats = _OF_CAUSE.format(rank=rank)
    _tabulate(db, seats, list(_steps(db, tbox, seats)))
    counts = db.execute(
        "SELECT step, count(DISTINCT row_id) FROM met GROUP BY 1 ORDER BY 2 DESC, 1"
    ).fetchall()
    return [(tbox.axioms[step], count) for step, count in counts]


def _steps(db: Connection, tbox: TBox, seats: str) -> Iterator[tuple[object, ...]]:
    for way in db.execute(f"SELECT DISTINCT {_WAY} FROM ({seats})").fetchall():
        kind, axiom_id, shape, signature, at_subject = way
        for step in chain_of(tbox, *way):
            yield kind, axiom_id, signature, step.id, shape, int(at_subject)


def _tabulate(db: Connection, seats: str, steps: list[tuple[object, ...]]) -> None:
    db.register("way_steps", rows_table(_STEP_COLUMNS, steps))
    db.execute(_MET.format(seats=seats))

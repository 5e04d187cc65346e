"""The axioms that conflicting assertions meet on their way to the one that they break."""

from collections.abc import Iterator

from fedkb_pipeline.explain.proofs.building import Conflict, proofs_of
from fedkb_pipeline.graph.sql import ALL_SETS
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
_OF_CAUSE = "IN (SELECT coalesce(clash, -1 - claim) FROM cause_assertions WHERE rank = {})"
_MET = f"""
    CREATE OR REPLACE TEMP TABLE met AS
    SELECT row_id, claim, clash, axiom_id AS broken, step FROM ({{seats}}) JOIN way_steps USING ({_WAY})"""
# Sets are proved one by one, each case's first before any other, up to so many members in all.
_MOST_PROVED = 50_000
_SETS = f"""
    WITH sets AS (
        SELECT number, kind, axiom_id, list(claim ORDER BY claim) AS claims, set_no,
               row_number() OVER (PARTITION BY number ORDER BY set_no) AS turn
        FROM ({ALL_SETS}) WHERE {{}} GROUP BY number, kind, axiom_id, set_no
    )
    SELECT number, kind, axiom_id, claims, count(*) OVER () FROM sets
    QUALIFY sum(len(claims)) OVER (ORDER BY turn, set_no) - len(claims) < {_MOST_PROVED}"""
_MET_IN_SETS = """
    INSERT INTO met SELECT DISTINCT row_id, claim, if(number < 0, NULL, number), broken, step
    FROM set_steps JOIN conflict_assertions USING (claim)"""
_STEP_COLUMNS = dict.fromkeys(("kind", "axiom_id", "signature", "step"), "text") | {
    "shape": "int",
    "at_subject": "int",
}

# After `tabulate_through`: the cases in which the axiom is met, the largest first.
CASES_THROUGH_AXIOM = """
    SELECT min(coalesce(clash, -1 - claim)) AS number FROM met LEFT JOIN clashes USING (clash) WHERE step = ?
    GROUP BY group_key, if(kind = 'functional', 0, coalesce(clash, -1 - claim))
    ORDER BY max(pairs) DESC, number"""


def tabulate_through(db: Connection, tbox: TBox, axiom_id: str) -> bool:
    """Make `met(row_id, claim, clash, broken, step)`: the assertions whose explanation has this step.

    Returns whether there may be more.
    """
    _tabulate(db, _SEATS, [row for row in _steps(db, tbox, _SEATS) if row[3] == axiom_id])
    is_cut = _add_sets(db, tbox, "true")
    db.execute("DELETE FROM met WHERE step <> ?", [axiom_id])
    return is_cut


def met_in_cause(db: Connection, tbox: TBox, rank: int) -> tuple[list[tuple[Axiom, int]], bool]:
    """With how many assertions in the cause's cases meet each, the most met first; and if more may."""
    seats = f"FROM ({_SEATS}) WHERE coalesce(clash, -1 - claim) {_OF_CAUSE.format(rank)}"
    _tabulate(db, seats, list(_steps(db, tbox, seats)))
    is_cut = _add_sets(db, tbox, f"number {_OF_CAUSE.format(rank)}")
    counts = db.execute(
        "SELECT step, count(DISTINCT row_id) FROM met GROUP BY 1 ORDER BY 2 DESC, 1"
    ).fetchall()
    return [(tbox.axioms[step], count) for step, count in counts], is_cut


def _add_sets(db: Connection, tbox: TBox, condition: str) -> bool:
    sets = db.execute(_SETS.format(condition)).fetchall()
    proofs = proofs_of(db, tbox, [Conflict(*row[1:4]) for row in sets])
    steps = [
        (number, claim, broken, axiom.id)
        for (number, _, broken, claims, _), proof in zip(sets, proofs, strict=True)
        for axiom in (proof.all_axioms() if proof else ())
        if axiom.id != broken
        for claim in claims
    ]
    columns = {"number": "int", "claim": "int", "broken": "text", "step": "text"}
    db.register("set_steps", rows_table(columns, steps))
    db.execute(_MET_IN_SETS)
    return None in proofs or any(row[-1] > len(sets) for row in sets[:1])


def _steps(db: Connection, tbox: TBox, seats: str) -> Iterator[tuple[object, ...]]:
    for way in db.execute(f"SELECT DISTINCT {_WAY} FROM ({seats})").fetchall():
        kind, axiom_id, shape, signature, at_subject = way
        for step in chain_of(tbox, *way):
            yield kind, axiom_id, signature, step.id, shape, int(at_subject)


def _tabulate(db: Connection, seats: str, steps: list[tuple[object, ...]]) -> None:
    db.register("way_steps", rows_table(_STEP_COLUMNS, steps))
    db.execute(_MET.format(seats=seats))

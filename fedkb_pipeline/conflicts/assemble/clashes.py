"""Bring the shards' clashes together over claims, so that every conflicting pair counts once."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import paired, places_in
from fedkb_pipeline.conflicts.assemble.overlaps import take_back_shared_pairs
from fedkb_pipeline.conflicts.detect.parted import CUT_FAMILY
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# A claim on two sides of a clash is inconsistent alone and against all the rest: it gets its own side.
# A clash that needs a cut link comes after those that stand, and so counts only the pairs that they lack.
_OVER_CLAIMS = f"""
    CREATE TABLE placed AS
    SELECT found_no, claim, CASE WHEN min(side) = max(side) THEN min(side)::INT ELSE -1 - claim END AS side,
           min(xor(role_end, swapped::TINYINT)) AS role_end
    FROM found_members JOIN row_claims USING (row_id) GROUP BY found_no, claim;

    CREATE TABLE clash_keys AS
    SELECT (row_number() OVER (ORDER BY web, starts_with(family, '{CUT_FAMILY}'), first_claim, witness, kind,
           axiom_id, family, part) - 1)::INT AS clash,
           found_no, witness, kind, axiom_id, family, NULL::INT AS repeats
    FROM found_clashes JOIN (
        SELECT found_no, min(claim) AS first_claim FROM placed GROUP BY 1 HAVING min(side) <> max(side)
    ) USING (found_no);

    CREATE TABLE members AS
    SELECT clash, side, claim, role_end FROM placed JOIN clash_keys USING (found_no)"""


class Clashes(NamedTuple):
    """A clash that repeats another, its `home`, takes some of its pairs back, and comes right after it."""

    names: pa.Table  # kind, axiom_id, witness
    home: Ints
    cut: Flags
    # By member, ordered by clash, side and claim.
    clash: Ints
    side: Ints
    claim: Ints
    role_end: Ints


def number_clashes(db: Connection) -> Clashes:
    """From `found_clashes`, `found_members` and `row_claims`."""
    db.execute(_OVER_CLAIMS)
    take_back_shared_pairs(db)
    keys = db.sql(
        f"""SELECT clash, coalesce(repeats, clash) AS home, starts_with(family, '{CUT_FAMILY}') AS cut, kind,
            axiom_id, witness FROM clash_keys"""
    ).to_arrow_table()
    old, home = keys["clash"].to_numpy(), keys["home"].to_numpy()
    order = np.argsort(paired(home, old))
    new = places_in(old[order])
    clash, side, claim, role_end = fetch_arrays(db, "FROM members ORDER BY clash, side, claim")
    members = np.argsort(new[clash], kind="stable")
    return Clashes(
        keys.drop_columns(["clash", "home", "cut"]).take(order),
        new[home[order]],
        keys["cut"].to_numpy()[order],
        *(column[members] for column in (new[clash], side, claim, role_end)),
    )

"""Bring the shards' clashes together over claims, so that every conflicting pair counts once."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# A claim on two sides of a clash is inconsistent alone and against all the rest: it gets its own side.
_OVER_CLAIMS = """
    CREATE TABLE placed AS
    SELECT found_no, claim, CASE WHEN min(side) = max(side) THEN min(side)::INT ELSE -1 - claim END AS side,
           min(xor(role_end, swapped::TINYINT)) AS role_end
    FROM found_members JOIN row_claims USING (row_id) GROUP BY found_no, claim;

    CREATE TABLE clash_keys AS
    SELECT (row_number() OVER (ORDER BY first_claim, witness, kind, axiom_id, family,
           part) - 1)::INT AS clash,
           found_no, witness, kind, axiom_id, family, NULL::INT AS repeats
    FROM found_clashes JOIN (
        SELECT found_no, min(claim) AS first_claim FROM placed GROUP BY 1 HAVING min(side) <> max(side)
    ) USING (found_no);

    CREATE TABLE members AS
    SELECT clash, side, claim, role_end FROM placed JOIN clash_keys USING (found_no)"""

# Two claims meet in two clashes only if they share two families, which few do. So narrow the search by
# families, then by clashes, and spell out only the pairs that are left.
_REPEATED_PAIRS = """
    CREATE TABLE repeated AS
    WITH families AS (
        SELECT clash, min(clash) OVER (PARTITION BY witness, family) AS family FROM clash_keys
    ), busy AS MATERIALIZED (
        SELECT claim, clash, side, family FROM members JOIN families USING (clash)
        SEMI JOIN (SELECT claim FROM members GROUP BY 1 HAVING count(*) > 1) USING (claim)
    ), claim_families AS (
        SELECT DISTINCT claim, family FROM busy
    ), shared_families AS (
        SELECT claim, a.family AS family_a, b.family AS family_b
        FROM claim_families a JOIN claim_families b USING (claim) WHERE a.family < b.family
        QUALIFY count(*) OVER (PARTITION BY a.family, b.family) > 1
    ), shared_clashes AS MATERIALIZED (
        SELECT s.claim, a.clash AS clash_a, b.clash AS clash_b, a.side AS side_a, b.side AS side_b
        FROM shared_families s
        JOIN busy a ON a.claim = s.claim AND a.family = family_a
        JOIN busy b ON b.claim = s.claim AND b.family = family_b
        WINDOW two AS (PARTITION BY a.clash, b.clash)
        QUALIFY min(a.side) OVER two <> max(a.side) OVER two AND min(b.side) OVER two <> max(b.side) OVER two
    )
    SELECT (SELECT count(*) FROM clash_keys) + row_number() OVER (ORDER BY repeats, low, high) - 1 AS clash, *
    FROM (
        SELECT DISTINCT greatest(clash_a, clash_b) AS repeats, x.claim AS low, y.claim AS high
        FROM shared_clashes x JOIN shared_clashes y USING (clash_a, clash_b)
        WHERE x.claim < y.claim AND x.side_a <> y.side_a AND x.side_b <> y.side_b
    );

    INSERT INTO clash_keys
    SELECT r.clash, NULL, witness, kind, axiom_id, family, r.repeats
    FROM repeated r JOIN clash_keys k ON k.clash = r.repeats;

    INSERT INTO members
    SELECT r.clash, side, m.claim, role_end
    FROM (SELECT clash, repeats, unnest([low, high]) AS claim FROM repeated) r
    JOIN members m ON m.clash = r.repeats AND m.claim = r.claim"""


class Clashes(NamedTuple):
    """A clash that repeats another, its `home`, takes one of its pairs back, and comes right after it."""

    names: pa.Table  # kind, axiom_id, witness
    home: Ints
    # By member, ordered by clash, side and claim.
    clash: Ints
    side: Ints
    claim: Ints
    role_end: Ints


def number_clashes(db: Connection) -> Clashes:
    """From `found_clashes`, `found_members` and `row_claims`."""
    db.execute(_OVER_CLAIMS)
    db.execute(_REPEATED_PAIRS)
    keys = db.sql(
        "SELECT clash, coalesce(repeats, clash) AS home, kind, axiom_id, witness FROM clash_keys"
    ).to_arrow_table()
    old, home = keys["clash"].to_numpy(), keys["home"].to_numpy()
    order = np.argsort((home.astype(np.int64) << 32) + old)
    new = np.empty(len(order), np.int64)
    new[old[order]] = np.arange(len(order))
    clash, side, claim, role_end = fetch_arrays(db, "FROM members ORDER BY clash, side, claim")
    members = np.argsort(new[clash], kind="stable")
    return Clashes(
        keys.drop_columns(["clash", "home"]).take(order),
        new[home[order]],
        *(column[members] for column in (new[clash], side, claim, role_end)),
    )

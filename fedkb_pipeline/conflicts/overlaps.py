"""Take the pairs that several clashes share back from all but the first, with clashes that repeat them."""

import numpy as np
import pyarrow as pa

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts.pieces import ABSENT, Pieces, opposed, together, unopposed
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection

# Two clashes that share at most this many claims have their common pairs spelled out.
MOST_SPELLED_OUT = 32

# Two claims meet in two clashes only if they share two families, which few do. So narrow the search by
# families, then by clashes. `home` is the later clash, and `family` that of the earlier one.
_SHARED_CLAIMS = """
    CREATE TABLE shared AS
    WITH families AS (
        SELECT clash, min(clash) OVER (PARTITION BY witness, family) AS family FROM clash_keys
    ), busy AS MATERIALIZED (
        SELECT claim, clash, side, family FROM members JOIN families USING (clash)
        SEMI JOIN (SELECT claim FROM members GROUP BY 1 HAVING count(*) > 1) USING (claim)
    ), claim_families AS (
        SELECT DISTINCT claim, family FROM busy
    ), shared_families AS (
        SELECT claim, a.family AS family_a, b.family AS family_b
        FROM claim_families a JOIN claim_families b USING (claim) WHERE a.family <> b.family
        QUALIFY count(*) OVER (PARTITION BY a.family, b.family) > 1
    )
    SELECT b.clash AS home, a.family, a.clash AS earlier, s.claim, b.side, a.side AS earlier_side,
           count(*) OVER two > ? AS large
    FROM shared_families s
    JOIN busy a ON a.claim = s.claim AND a.family = family_a
    JOIN busy b ON b.claim = s.claim AND b.family = family_b
    WHERE a.clash < b.clash
    WINDOW two AS (PARTITION BY a.clash, b.clash)
    QUALIFY min(a.side) OVER two <> max(a.side) OVER two AND min(b.side) OVER two <> max(b.side) OVER two"""

_LARGE = """
    SELECT home, family, earlier, claim, side, earlier_side FROM shared WHERE large ORDER BY ALL"""

_TAKE_BACK = """
    CREATE TABLE repeated AS
    WITH pairs AS MATERIALIZED (
        SELECT DISTINCT home, x.claim AS low, y.claim AS high
        FROM (FROM shared WHERE NOT large) x JOIN (FROM shared WHERE NOT large) y USING (home, earlier)
        WHERE x.claim < y.claim AND x.side <> y.side AND x.earlier_side <> y.earlier_side
    ), in_pieces AS (
        SELECT p.* FROM pairs p
        JOIN shared x ON x.large AND x.home = p.home AND x.claim = low
        JOIN shared y ON y.large AND y.home = p.home AND y.claim = high AND y.earlier = x.earlier
        WHERE x.earlier_side <> y.earlier_side
    ), small AS (
        SELECT *, -row_number() OVER (ORDER BY home DESC, low DESC, high DESC) AS piece
        FROM (FROM pairs EXCEPT FROM in_pieces)
    )
    SELECT (SELECT count(*) FROM clash_keys) + dense_rank() OVER (ORDER BY home, piece) - 1 AS clash, *
    FROM (
        SELECT home, piece, unnest([low, high]) AS claim, NULL AS piece_side FROM small
        UNION ALL FROM large_pieces
    );

    INSERT INTO clash_keys
    SELECT r.clash, NULL, witness, kind, axiom_id, family, home
    FROM (SELECT DISTINCT clash, home FROM repeated) r JOIN clash_keys k ON k.clash = home;

    INSERT INTO members
    SELECT r.clash, coalesce(piece_side, side), m.claim, role_end
    FROM repeated r JOIN members m ON m.clash = home AND m.claim = r.claim"""


def take_back_shared_pairs(db: Connection) -> None:
    """Adds to `clash_keys` and `members`. The clashes that repeat one clash share no pair."""
    db.execute(_SHARED_CLAIMS, [MOST_SPELLED_OUT])
    db.register("large_pieces", _large_pieces(*fetch_arrays(db, _LARGE)))
    db.execute(_TAKE_BACK)


def _large_pieces(
    home: Ints, family: Ints, earlier: Ints, claim: Ints, side: Ints, earlier_side: Ints
) -> pa.Table:
    """A row for each claim in each overlap of two clashes. A pair goes to the first overlap that has it."""
    new_home, new_family, new_earlier = (np.diff(key, prepend=-1) != 0 for key in (home, family, earlier))
    overlap = np.cumsum(new_home | new_earlier) - 1
    first_of_home = np.maximum.accumulate(overlap * new_home)
    # Clashes of one family share no pair, so only the overlaps of other families can come first.
    rivals = np.maximum.accumulate(overlap * (new_home | new_family)) - first_of_home
    earlier_side = earlier_side - earlier_side.min(initial=0)
    seats = (overlap << 32) + claim
    pieces, done = opposed(Pieces(overlap, side, np.arange(len(claim))), earlier_side), []
    for rival in range(rivals.max(initial=0)):
        waiting = rivals[pieces.member] > rival
        done.append(pieces.only(~waiting))
        wanted = ((first_of_home + rival) << 32) + claim
        at = np.searchsorted(seats, wanted) % len(seats)
        pieces = unopposed(pieces.only(waiting), np.where(seats[at] == wanted, earlier_side[at], ABSENT))
    piece, piece_side, row = together([*done, pieces])
    return arrays_table(home=home[row], piece=piece, claim=claim[row], piece_side=piece_side)

"""Find the clashes at the witnesses of one shard."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from fedkb_pipeline.compiled import Ints
from fedkb_pipeline.conflicts.clashes import GROUP_KEY
from fedkb_pipeline.conflicts.functional import add_functional_clashes
from fedkb_pipeline.conflicts.mentions import Mentions, Streams, gather_mentions
from fedkb_pipeline.conflicts.profiles import clashes_of
from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.conflicts.screening import Screened, screen
from fedkb_pipeline.conflicts.sharing import save_sharing
from fedkb_pipeline.conflicts.workspace import Workspace
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.buckets import save_rows
from fedkb_pipeline.store.database import Connection

# No two clashes of one family share a pair. A family and a part tell a witness's clashes apart.
_MEMBERS = """
    CREATE TABLE members (witness_no BIGINT, kind VARCHAR, axiom_id VARCHAR, family VARCHAR, part VARCHAR,
                          side VARCHAR, row_id BIGINT, end_no INT)"""

_DISJOINT_ROLES = """
    INSERT INTO members
    SELECT witness_no, 'disjoint', axiom_id, 'role ' || rule, other, position, row_id, end_no
    FROM candidates JOIN role_rules USING (end_no)
    WHERE torn
    WINDOW pair AS (PARTITION BY witness_no, rule, other)
    QUALIFY min(position) OVER pair <> max(position) OVER pair"""

_CLASHES = """
    CREATE TABLE clashes AS
    SELECT (({shard}::BIGINT << 40) + row_number() OVER ()) AS found_no, *,
           min(first_row) OVER (PARTITION BY witness_no, kind, axiom_id) AS leader
    FROM (SELECT witness_no, kind, axiom_id, family, part, min(row_id) AS first_row
          FROM members GROUP BY ALL)"""

# The clashes of one case, a witness and an axiom, have the same `leader`, which is one of their rows.
_FOUND = {
    "clashes": f"""
        SELECT found_no, leader, witness, kind, axiom_id, family, part,
               {GROUP_KEY.format(witness="witness", kind="kind", axiom_id="axiom_id")} AS group_key
        FROM clashes JOIN witnesses USING (witness_no)""",
    "members": """
        SELECT found_no, leader, dense_rank() OVER (PARTITION BY found_no ORDER BY side) AS side, row_id,
               (end_no % 2)::TINYINT AS role_end
        FROM members JOIN clashes USING (witness_no, kind, axiom_id, family, part)""",
}


def search_shard(workspace: Workspace, streams: Streams, numbered_pieces: tuple[int, Ints]) -> Path:
    """Write `clashes`, their `members`, and what the sources share, into a new folder."""
    (shard, pieces), folder, rules = numbered_pieces, workspace.new_folder(), workspace.rules
    mentions = gather_mentions(streams, pieces)
    screened = screen(mentions, rules)
    save_sharing(folder, mentions, screened, rules)
    with workspace.connect("functional_rules", "role_rules") as db:
        _register_candidates(db, mentions, screened, rules)
        del mentions, screened
        db.execute(_MEMBERS)
        _add_disjoint_concepts(db, rules)
        if len(rules.tables["role_rules"]):
            db.execute(_DISJOINT_ROLES)
        add_functional_clashes(db, rules)
        db.execute(_CLASHES.format(shard=shard))
        for name, select in _FOUND.items():
            save_rows(db.sql(select).to_arrow_table(), folder / name)
    return folder


def _register_candidates(db: Connection, mentions: Mentions, screened: Screened, rules: Rules) -> None:
    found, at = mentions.found, np.flatnonzero(screened.torn | screened.crowded)
    candidates = {
        "witness_no": found.witness[at],
        "row_id": found.row_id[at],
        "end_no": rules.usage_ends()[found.usage_end[at]],
        "torn": screened.torn[at],
        "crowded": screened.crowded[at],
        "other": mentions.texts(found.other_at[at]),
    }
    witnesses = np.flatnonzero(np.bincount(found.witness[at]))
    named = {"witness_no": witnesses, "witness": mentions.texts(found.name_at[witnesses])}
    db.from_arrow(pa.table(candidates)).to_table("candidates")
    db.from_arrow(pa.table(named)).to_table("witnesses")


def _add_disjoint_concepts(db: Connection, rules: Rules) -> None:
    """A witness's profile is the set of concepts asserted of it. Each distinct one is solved once."""
    db.execute("""
        CREATE TABLE profiled AS
        SELECT witness_no, list_sort(list(end_no)) AS profile
        FROM (SELECT DISTINCT witness_no, end_no FROM candidates WHERE torn) GROUP BY witness_no;
        CREATE TABLE profiles AS
        SELECT row_number() OVER () AS profile_no, profile FROM (SELECT DISTINCT profile FROM profiled)""")
    rows = [
        (number, end_no, axiom, part, side)
        for number, profile in db.execute("FROM profiles").fetchall()
        for part, (axiom, placement) in enumerate(clashes_of(profile, rules.concept_sides))
        for end_no, side in placement.items()
    ]
    columns = {"profile_no": "int", "end_no": "int", "axiom_id": "text", "part": "int", "side": "int"}
    db.register("placements", rows_table(columns, rows))
    db.execute("""
        INSERT INTO members
        SELECT witness_no, 'disjoint', axiom_id, 'concept', part, side, row_id, end_no
        FROM (SELECT * FROM candidates WHERE torn)
        JOIN (SELECT witness_no, profile_no FROM profiled JOIN profiles USING (profile)) USING (witness_no)
        JOIN placements USING (profile_no, end_no)""")

"""Find the clashes at the witnesses of one shard, and the individuals there that sources share."""

from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.conflicts.functional import add_functional_clashes
from fedkb_pipeline.conflicts.mentions import select_mentions
from fedkb_pipeline.conflicts.profiles import clashes_of
from fedkb_pipeline.conflicts.rules import Rules
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, scan, write_parquet


class Shard(NamedTuple):
    number: int
    # Either the shard's shuffled mentions, or all triples where there is only one shard.
    mentions: list[Path] | Batch


_WITNESSES = """
    CREATE TABLE witnesses AS
    SELECT (($shard::BIGINT << 40) + row_number() OVER ()) AS witness_no, * FROM (
        SELECT witness,
               min(source_no) <> max(source_no) AND NOT starts_with(witness, '"') AS shared,
               CASE WHEN min(end_no) <> max(end_no) THEN bit_or(holds) & bit_or(opposes) ELSE 0 END AS torn,
               sum(bit_count(slots)::INT) > bit_count(bit_or(slots)) AS crowded
        FROM mentions JOIN end_rules USING (end_no)
        GROUP BY witness
    ) WHERE shared OR torn <> 0 OR crowded"""

_CANDIDATES = """
    CREATE TABLE candidates AS
    SELECT witness_no, row_id, usage_no, source_no, end_no, shared, torn & holds <> 0 AS torn,
           crowded AND slots <> 0 AS crowded, other
    FROM mentions JOIN witnesses USING (witness) JOIN end_rules USING (end_no)
    WHERE shared OR torn & holds <> 0 OR (crowded AND slots <> 0)"""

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
    SELECT (($shard::BIGINT << 40) + row_number() OVER ()) AS found_no, *
    FROM (SELECT DISTINCT witness_no, kind, axiom_id, family, part FROM members)"""

# Constrained claims that several sources make. Those in no conflict are evidence for the sources.
_AGREEMENTS = """
    WITH stated AS (
        SELECT witness_no, end_no, row_id, usage_no, source_no
        FROM candidates JOIN end_rules USING (end_no) JOIN (SELECT usage_no, shape FROM usage) USING (usage_no)
        WHERE shared AND shape = 0 AND holds <> 0
        UNION ALL
        SELECT witness_no, -1 - rule, row_id, usage_no, source_no FROM settled_slots
    ), agreed AS (
        SELECT witness_no, end_no, min(row_id) AS agreement FROM stated
        GROUP BY ALL HAVING min(source_no) <> max(source_no)
    )
    SELECT agreement, row_id, usage_no FROM stated JOIN agreed USING (witness_no, end_no)"""

_OUTPUTS = {
    "found_clashes": """
        SELECT found_no, witness, kind, axiom_id, family, part FROM clashes JOIN witnesses USING (witness_no)""",
    "found_members": """
        SELECT found_no, dense_rank() OVER (PARTITION BY found_no ORDER BY side) AS side, row_id,
               (end_no % 2)::TINYINT AS role_end
        FROM members JOIN clashes USING (witness_no, kind, axiom_id, family, part)""",
    "shared_names": "SELECT witness_no, witness FROM witnesses WHERE shared",
    "shared_mentions": "SELECT witness_no, row_id, usage_no FROM candidates WHERE shared",
    "shared_counts": "SELECT source_no, count(DISTINCT witness_no) AS n FROM candidates WHERE shared GROUP BY 1",
    "found_agreements": _AGREEMENTS,
}
SHARD_TABLES = tuple(_OUTPUTS)


def search_shard(workspace: Workspace, shard: Shard) -> Path:
    """Write each of `SHARD_TABLES` into a new folder."""
    folder = workspace.new_folder()
    whole = shard.mentions if isinstance(shard.mentions, Batch) else None
    with workspace.connect(whole) as db:
        mentions = f"FROM {scan(shard.mentions)}" if isinstance(shard.mentions, list) else select_mentions(db)
        db.execute(f"CREATE VIEW mentions AS {mentions}")
        db.execute(_WITNESSES, {"shard": shard.number})
        db.execute(_CANDIDATES)
        db.execute(_MEMBERS)
        _add_disjoint_concepts(db, workspace.rules)
        db.execute(_DISJOINT_ROLES)
        add_functional_clashes(db, workspace.rules)
        db.execute(_CLASHES, {"shard": shard.number})
        for name, select in _OUTPUTS.items():
            write_parquet(db, select, folder / f"{name}.parquet")
    return folder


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

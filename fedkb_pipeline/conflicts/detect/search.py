"""Find the clashes at the witnesses of one shard."""

from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.agreement import save_sharing
from fedkb_pipeline.conflicts.detect.disjoint import clashes_of
from fedkb_pipeline.conflicts.detect.mentions import Extents, Mentions, Streams, gather_mentions
from fedkb_pipeline.conflicts.detect.screening import Screened, screen
from fedkb_pipeline.conflicts.detect.slots import add_functional_clashes
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.buckets import save_rows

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

_CASE = ("witness_no", "kind", "axiom_id")
_CLASH = (*_CASE, "family", "part")


def search_shard(workspace: Workspace, streams: Streams, shard: int, extents: Ints) -> Path:
    """Write `clashes`, their `members`, and what the sources share, into a new folder."""
    folder, constraints = workspace.new_folder(), workspace.constraints
    mentions = gather_mentions(streams, Extents(*extents.T))
    screened = screen(mentions, constraints)
    save_sharing(folder, mentions, screened, constraints)
    at = np.flatnonzero(screened.torn | screened.crowded)
    slices = len(at) // workspace.most_rows + 1
    found: list[list[pa.Table]] = []
    for number in range(slices):
        members = _find_members(
            workspace, mentions, screened, at[mentions.found.witness[at] % slices == number]
        )
        found.append(_tabulate((shard << 40) + sum(len(earlier) for _, earlier in found), members, mentions))
    for name, parts in zip(("clashes", "members"), zip(*found, strict=True), strict=True):
        save_rows(pa.concat_tables(parts), folder / name)
    return folder


def _find_members(workspace: Workspace, mentions: Mentions, screened: Screened, at: Ints) -> pl.DataFrame:
    """Among these mentions, which are all the candidates of their witnesses."""
    found, constraints = mentions.found, workspace.constraints
    candidates = {
        "witness_no": found.witness[at],
        "row_id": found.row_id[at],
        "end_no": constraints.usage_ends()[found.usage_end[at]],
        "torn": screened.torn[at],
        "crowded": screened.crowded[at],
        "other": mentions.texts(found.other_at[at]),
    }
    return members_among(workspace, pa.table(candidates))


def members_among(workspace: Workspace, candidates: pa.Table) -> pl.DataFrame:
    """The rows of `members`. A fix is tried with this too."""
    constraints = workspace.constraints
    with workspace.connect("functional_rules", "role_rules") as db:
        db.from_arrow(candidates).to_table("candidates")
        db.execute(_MEMBERS)
        _add_disjoint_concepts(db, constraints)
        if len(constraints.tables["role_rules"]):
            db.execute(_DISJOINT_ROLES)
        add_functional_clashes(db, constraints)
        return pl.DataFrame(db.sql("FROM members").to_arrow_table())


def _tabulate(first_number: int, members: pl.DataFrame, mentions: Mentions) -> list[pa.Table]:
    """The clashes of one case, a witness and an axiom, have the same `leader`, which is one of their rows."""
    members = members.with_columns(number=first_number + np.arange(len(members))).with_columns(
        found_no=pl.col("number").min().over(_CLASH), leader=pl.col("row_id").min().over(_CASE)
    )
    clashes = members.filter(pl.col("number") == pl.col("found_no"))
    witnesses = mentions.texts(mentions.found.name_at[clashes["witness_no"].to_numpy()])
    side, role_end = pl.col("side").rank("dense"), (pl.col("end_no") % 2).cast(pl.Int8)
    tables = (
        clashes.select("found_no", "leader", *_CLASH[1:], witness=pl.Series(witnesses)),
        members.select("found_no", "leader", "row_id", side=side, role_end=role_end),
    )
    return [table.to_arrow(compat_level=pl.CompatLevel.oldest()) for table in tables]


def _add_disjoint_concepts(db: Connection, constraints: Constraints) -> None:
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
        for part, (axiom, placement) in enumerate(clashes_of(profile, constraints.concept_sides))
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

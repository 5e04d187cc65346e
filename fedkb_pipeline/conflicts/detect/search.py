"""Find the clashes among the candidates of some witnesses."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.disjoint import clashes_of
from fedkb_pipeline.conflicts.detect.slots import add_functional_clashes
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.work.buckets import read_bucket, save_rows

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


def search_lot(workspace: Workspace, dealt: Sequence[Path], lot: int) -> Path:
    """Write `clashes` and their `members` into a new folder."""
    folder, candidates = workspace.new_folder(), read_bucket(dealt, lot).combine_chunks()
    members = members_among(workspace, candidates.drop_columns("witness"))
    for name, rows in zip(("clashes", "members"), _tabulate(lot << 40, members, candidates), strict=True):
        save_rows(rows, folder / name)
    return folder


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


def _tabulate(first_number: int, members: pl.DataFrame, candidates: pa.Table) -> list[pa.Table]:
    """The clashes of one case, a witness and an axiom, have the same `leader`, which is one of their rows."""
    members = members.with_columns(number=first_number + np.arange(len(members))).with_columns(
        found_no=pl.col("number").min().over(_CLASH), leader=pl.col("row_id").min().over(_CASE)
    )
    clashes = members.filter(pl.col("number") == pl.col("found_no"))
    witnesses = candidates["witness"].take(
        pc.index_in(clashes["witness_no"].to_numpy(), candidates["witness_no"])
    )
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

"""A mention is one end of an assertion, keyed by its witness: the individual at that end."""

from pathlib import Path

from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import Connection, one, sql_text
from fedkb_pipeline.terms.comparison import comparison_sql


def select_mentions(db: Connection) -> str:
    """SQL for the mentions in `rows`. `other` is the far end, where a constraint looks at it."""
    db.execute("""
        CREATE TABLE usage_ends AS
        SELECT usage.*, end_no::INT AS end_no, needs_other, witness_comparison
        FROM usage JOIN end_rules ON end_no // 2 = term JOIN term_rules USING (term)""")
    branches = [_branch("left_key", "right_key", 0, "true"), _branch("right_key", "left_key", 1, "shape = 1")]
    if one(db, "SELECT count(*) FROM usage_ends WHERE shape = 2 AND end_no % 2 = 1"):
        branches.append(_branch(_literal_witness(db), "left_key", 1, "shape = 2"))
    return " UNION ALL ".join(branches)


def _branch(witness: str, other: str, end: int, condition: str) -> str:
    return f"""
        SELECT {witness} AS witness, row_id, usage_no, source_no, end_no,
               CASE WHEN needs_other THEN {other} END AS other
        FROM rows JOIN usage_ends USING (source, shape, signature)
        WHERE end_no % 2 = {end} AND {condition}"""


def _literal_witness(db: Connection) -> str:
    """The value of an inverse functional data property, as that property compares it."""
    found = db.execute("SELECT DISTINCT witness_comparison FROM term_rules WHERE witness_comparison NOTNULL")
    cases = [
        f"WHEN {sql_text(text)} THEN {comparison_sql(Comparison.model_validate_json(text), 'right_key')}"
        for (text,) in found.fetchall()
    ]
    return f"CASE witness_comparison {' '.join(cases)} ELSE right_key END" if cases else "right_key"


def shuffle_mentions(workspace: Workspace, batch: Batch) -> Path:
    """Write a batch's mentions into one folder `shard=<n>` per shard of the witness."""
    folder = workspace.new_folder()
    with workspace.connect(batch) as db:
        db.execute(f"""
            COPY (SELECT *, hash(witness) % {workspace.shards} AS shard FROM ({select_mentions(db)}))
            TO {sql_text(folder / "mentions")} (FORMAT parquet, COMPRESSION lz4, PARTITION_BY shard)""")
    return folder / "mentions"

"""The `suspects` stage: the conflicts that arise only through a merge which is cut or in doubt."""

from functools import partial
from pathlib import Path

from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.schema.stages import TBOX
from fedkb_pipeline.store.arrays import register_list, write_arrow
from fedkb_pipeline.store.database import one, scan
from fedkb_pipeline.store.work.stage import Stage

_TABLES = (
    *("suspect_merges", "suspect_sides", "stated_differences", "same_as", "parted"),
    *("conflict_assertions", "claims", "clashes", "clash_members", "cut_clashes"),
    *("conflict_sets", "set_members"),
)

_SIDES = (
    "CREATE TABLE sides AS SELECT merge_no, name, cut FROM suspect_sides JOIN suspect_merges USING (merge_no)"
)

# An assertion is *inside* if it names the witness by a name of `suspect_sides`. Under an axiom on pairs,
# either end may. A pair crosses the merge if just one of the two is inside.
_CROSSING_CLASHES = """
    CREATE TABLE found AS
    WITH seats AS MATERIALIZED (
        SELECT clash, coalesce(repeats, clash) AS home, sign, side, row_id, subject,
               if(shape = 1, object, NULL) AS object, axiom_id IN (FROM pair_axioms) AS of_pair,
               clash IN (SELECT clash FROM cut_clashes WHERE clash NOTNULL) AS cut, witness
        FROM clashes JOIN clash_members USING (clash) JOIN conflict_assertions USING (claim)
    ), ends AS (
        SELECT *, unnest([subject, object]) AS name FROM seats
    ), inside AS (
        SELECT merge_no, clash, side, count(DISTINCT row_id) AS n
        FROM ends JOIN sides USING (name, cut) LEFT JOIN same_as USING (name) LEFT JOIN parted USING (name)
        WHERE of_pair OR witness = if(cut, parted.canonical, same_as.canonical) GROUP BY ALL
    ), sizes AS (
        SELECT clash, home, sign, side, count(*) AS size, sum(size) OVER (PARTITION BY clash) AS total,
               sum(size * size) OVER (PARTITION BY clash) AS squares
        FROM seats GROUP BY clash, home, sign, side
    ), counted AS (
        SELECT merge_no, home, sign, (total * total - squares) // 2 AS all_pairs,
               sum(n) * (total - sum(n)) - sum(n * (size - n)) AS crossing
        FROM inside JOIN sizes USING (clash, side) GROUP BY merge_no, clash, home, sign, total, squares
    )
    SELECT home AS clash, NULL::INT AS claim, merge_no, sum(sign * crossing)::BIGINT AS pairs,
           bool_and(crossing = all_pairs) FILTER (sign = 1) AS wholly
    FROM counted GROUP BY merge_no, home HAVING pairs > 0"""

# A set's conflict crosses the merge unless its assertions all name the individual on one side.
_CROSSING_SETS = """
    INSERT INTO found
    WITH named AS (
        SELECT merge_no, claim, row_id, count(cut) = count(*) AS inside, count(cut) = 0 AS outside
        FROM (SELECT claim, row_id, unnest([subject, if(shape = 1, object, NULL)]) AS name
              FROM conflict_assertions SEMI JOIN set_members USING (claim))
        JOIN same_as USING (name)
        JOIN (SELECT DISTINCT merge_no, canonical FROM sides JOIN same_as USING (name) WHERE NOT cut)
        USING (canonical) LEFT JOIN sides USING (merge_no, name) GROUP BY ALL
    ), shares AS (
        SELECT merge_no, claim, 1 - count(*) FILTER (NOT inside) / assertions AS inside,
               1 - count(*) FILTER (NOT outside) / assertions AS outside
        FROM named JOIN claims USING (claim) GROUP BY merge_no, claim, assertions
    ), crossing AS (
        SELECT merge_no, clash, greatest(round(conflicts * (1 - product(inside) - product(outside))), 0) AS n
        FROM shares JOIN set_members USING (claim) JOIN conflict_sets USING (set_no)
        GROUP BY merge_no, clash, set_no, conflicts
    )
    SELECT clash, NULL, merge_no, sum(n), sum(n) = pairs FROM crossing JOIN clashes USING (clash)
    GROUP BY clash, merge_no, pairs HAVING sum(n) > 0"""

_CROSSING_ALONE = f"""
    INSERT INTO found
    WITH alone AS (
        SELECT claim, row_id, a.subject, a.object, alone_kind,
               claim IN (SELECT claim FROM cut_clashes WHERE claim NOTNULL) AS cut
        FROM claims JOIN conflict_assertions a USING (claim)
        WHERE alone_kind IN ('irreflexive', 'different') OR (alone_kind IN {SET_KINDS} AND a.shape = 1)
    ), named AS (
        SELECT claim, row_id, cut, unnest([subject, object]) AS name FROM alone
        WHERE alone_kind <> 'different'
        UNION SELECT claim, row_id, cut, name FROM alone JOIN stated_differences USING (row_id)
    ), together AS (
        SELECT named.*, if(cut, parted.canonical, same_as.canonical) AS cluster,
               count(*) OVER (PARTITION BY row_id, cluster) AS size
        FROM named LEFT JOIN same_as USING (name) LEFT JOIN parted USING (name)
    ), crossing AS (
        SELECT claim, merge_no FROM together JOIN sides USING (name, cut) WHERE cluster NOTNULL
        GROUP BY claim, merge_no, row_id, size HAVING count(*) < size
    )
    SELECT NULL, claim, merge_no, count(*), true FROM crossing GROUP BY ALL"""

_FOLLOWING = """
    INSERT INTO found SELECT clash, claim, NULL, 0, true FROM cut_clashes
    WHERE coalesce(clash, -1 - claim) NOT IN (SELECT coalesce(clash, -1 - claim) FROM found)"""


def find_suspect_clashes(stage: Stage) -> None:
    with stage.connect("suspect_merges", "parted") as db:
        if not one(db, "SELECT EXISTS (FROM suspect_merges) OR EXISTS (FROM parted)"):
            stage.write_empty(*stage.spec.writes)
            return
        find = partial(_find_in, stage.scratch / "suspects", load_tbox(stage.inputs[TBOX]).pair_axioms)
        stage.write(db, "suspect_clashes", f"FROM {scan(map_batches(stage, find, batches_of(stage, db)))}")


def _find_in(folder: Path, pair_axioms: set[str], batch: Batch) -> Path:
    path = folder / f"{batch.number:05}.parquet"
    with batch.connect(*_TABLES) as db:
        register_list(db, "pair_axioms", pair_axioms)
        for step in (_SIDES, _CROSSING_CLASHES, _CROSSING_SETS, _CROSSING_ALONE, _FOLLOWING):
            db.execute(step)
        write_arrow(db.sql("FROM found ORDER BY ALL").to_arrow_table(), path)
    return path

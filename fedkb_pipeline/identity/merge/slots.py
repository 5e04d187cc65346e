"""The slots whose values stay unmerged, as two of them are known to differ."""

from fedkb_pipeline.identity.merge.bonds import bonds_sql
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.store.database import Connection

# A slot with more values than this counts as unsettled unless one set holds them all.
_PAIRED_VALUES = 32

# Those that also have values which are not known to differ, and would be merged after a repair.
UNSETTLED_SLOTS = f"""
    WITH slots AS (
        SELECT DISTINCT bond, rule, root FROM bonds
        WHERE row_id NOT IN (SELECT row_id FROM cells WHERE removed)
    ), sizes AS (
        SELECT bond, rule, count(*) AS size, min(root) AS example FROM slots GROUP BY ALL HAVING size > 2
    ), known AS (
        SELECT bond, size, root, distinct_set FROM slots JOIN sizes USING (bond) JOIN root_sets USING (root)
    ), small AS (
        FROM known WHERE size <= {_PAIRED_VALUES}
    ), settled AS (
        SELECT bond FROM known GROUP BY bond, size, distinct_set HAVING count(*) = size
        UNION SELECT a.bond FROM small a JOIN small b USING (bond, distinct_set) WHERE a.root < b.root
        GROUP BY a.bond, a.size HAVING count(DISTINCT (a.root, b.root)) = a.size * (a.size - 1) // 2
    )
    FROM sizes ANTI JOIN settled USING (bond)"""


def tabulate_rival_values(db: Connection, rules: Rules) -> None:
    """Make `bonds` and `root_sets`. What is removed is included, as its conflicts are still reported."""
    functionals = range(len(rules.keys), len(rules.all))
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE bonds AS {bonds_sql(rules.all, functionals, removed=True)};
        CREATE OR REPLACE TEMP TABLE root_sets AS SELECT DISTINCT root, distinct_set
        FROM distinct_sets JOIN roots USING (id) WHERE root IN (SELECT root FROM bonds)"""
    )

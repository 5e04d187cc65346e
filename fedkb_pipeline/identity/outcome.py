"""The tables of the merges that stand, and of what was otherwise in the merges as given."""

from fedkb_pipeline.identity.merge.rounds import RESPELLED
from fedkb_pipeline.identity.merge.slots import tabulate_rival_values
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.work.stage import Stage

_LINKS = """
    SELECT link, name, canonical, reason, text AS rule, row_id FROM (
        SELECT row_id AS link, unnest([one, other]) AS id, 'sameAs' AS reason, 'owl:sameAs' AS text, row_id
        FROM {0}same WHERE one <> other
        UNION ALL SELECT DISTINCT -1 - link, id, if(row_id ISNULL, 'decision', reason),
                                  if(row_id ISNULL, 'a decision', text), row_id
        FROM {0}merges JOIN rules USING (rule)
    ) JOIN {1} USING (id)"""

_DIFFERING = """
    SELECT distinct_set, name, coalesce(canonical, name) AS canonical, row_id, axiom
    FROM different_names LEFT JOIN {} USING (name)"""
_UNEQUAL = """
    SELECT DISTINCT row_id, axiom FROM ({}) WHERE row_id IS NOT NULL
    GROUP BY row_id, axiom, canonical HAVING count(*) > 1"""
_DISTINCT_VALUES = "SELECT name, distinct_set FROM root_sets JOIN names ON id = root"

# The names that are not with the same others as before, under their former canonical names.
_PARTED = """
    CREATE TEMP TABLE parted_names AS
    WITH both_ways AS (
        SELECT id, coalesce(given.root, id) AS was, coalesce(merged.root, id) AS now
        FROM given_merged given FULL JOIN merged USING (id)
    ), changed AS (
        SELECT was FROM both_ways
        QUALIFY min(now) OVER (PARTITION BY was) <> max(now) OVER (PARTITION BY was)
             OR min(was) OVER (PARTITION BY now) <> max(was) OVER (PARTITION BY now)
    )
    SELECT own.id, own.name, least.name AS canonical
    FROM both_ways SEMI JOIN changed USING (was) JOIN names own USING (id)
    JOIN names least ON least.id = was"""


def tabulate_merged(db: Connection) -> None:
    db.execute(
        """CREATE OR REPLACE TEMP TABLE merged AS SELECT roots.id, root, own.name, least.name AS canonical
        FROM roots JOIN names own USING (id) JOIN names least ON least.id = root
        WHERE root IN (SELECT root FROM roots WHERE root <> id)"""
    )


def keep_given(db: Connection, rules: Rules) -> None:
    """Before a link is cut, so that the conflicts which it caused can still be found and explained."""
    for table in ("merged", "same", "merges"):
        db.execute(f"CREATE TEMP TABLE given_{table} AS FROM {table}")
    if rules.functionals:
        tabulate_rival_values(db, rules)
        db.execute(f"CREATE TEMP TABLE given_values AS {_DISTINCT_VALUES}")


def write_outcome(stage: Stage, db: Connection, rules: Rules) -> None:
    described = [(number, rule.reason, rule.text) for number, rule in enumerate(rules.all)]
    described.append((RESPELLED, "spelling", "names.ignore"))
    db.register("rules", rows_table({"rule": "int", "reason": "text", "text": "text"}, described))

    def write(table: str, select: str) -> None:
        # In order, so that the same merges give the same files, and start no later stage.
        stage.write(db, table, f"FROM ({select}) ORDER BY ALL")

    write("same_as", "SELECT name, canonical FROM merged")
    write("identity_links", _LINKS.format("", "merged"))
    db.execute(f"CREATE TEMP TABLE differing AS {_DIFFERING.format('merged')}")
    write("stated_differences", "SELECT distinct_set, name, row_id FROM differing")
    unequal = f"SELECT *, false AS cut FROM ({_UNEQUAL.format('FROM differing')})"
    if rules.functionals:
        tabulate_rival_values(db, rules)
        write("distinct_values", _DISTINCT_VALUES)
    if one(db, "SELECT count(*) FROM duckdb_tables() WHERE temporary AND table_name = 'given_merged'"):
        db.execute(_PARTED)
        write("parted", "SELECT name, canonical FROM parted_names")
        write("parted_links", _LINKS.format("given_", "parted_names"))
        unequal += f" UNION ALL SELECT *, true FROM ({_UNEQUAL.format(_DIFFERING.format('parted_names'))})"
        if rules.functionals:
            write("parted_values", "FROM given_values")
    write("unequal", f"SELECT row_id, axiom, bool_and(cut) AS cut FROM ({unequal}) GROUP BY ALL")

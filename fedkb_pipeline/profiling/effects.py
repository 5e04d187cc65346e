"""The conflicts that a setting would raise or end, counted over all assertions.

As in a run, they are counted on the merges as given. A run counts fewer where they overlap with others.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.similarity import MOST_TEXTS, alike_sql, words_sql
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.terms.triples import OBJECT_KEY
from fedkb_pipeline.terms.values import ILL_TYPED

_MERGED = "CREATE TEMP TABLE merged AS FROM parted UNION ALL FROM same_as ANTI JOIN parted USING (name)"
_STATED = f"""
    CREATE TEMP VIEW stated AS
    SELECT source, subject, coalesce(s.canonical, subject) AS thing, shape, signature, object,
           coalesce(o.canonical, {OBJECT_KEY}) AS value
    FROM triples LEFT JOIN merged s ON s.name = subject
    LEFT JOIN merged o ON o.name = CASE WHEN shape = 1 THEN object END"""


def prepare(db: Connection) -> None:
    """Make `stated`, which has each assertion with its `thing`."""
    db.execute(_MERGED)
    db.execute(_STATED)


def _cells(parameter: int, comparison: Comparison) -> str:
    return f"""(SELECT thing, value, {comparison_sql(comparison, "value")} AS compared FROM stated
        WHERE shape <> 0 AND signature = ${parameter} AND NOT starts_with(value, '{ILL_TYPED}'))"""


def _differing(db: Connection, slots: str, comparison: Comparison, iris: Sequence[str]) -> int:
    """The pairs of rows that have one `slot` and values that differ."""
    tolerance, bucket = (
        Tolerance.of(comparison),
        language_sql("value") if comparison.one_per_language else "''",
    )
    tests = [tolerance.near_sql("x.number", "y.number")] if any(tolerance) else []
    tests += [alike_sql("x.words", "y.words")] if comparison.similar else []
    pairs = f"""
        WITH counted AS MATERIALIZED (
            FROM (
                SELECT (slot, {bucket}) AS slot, compared, count(*) AS n, min(value) AS value
                FROM ({slots}) GROUP BY ALL
            ) QUALIFY count(*) OVER (PARTITION BY slot) > 1
        ), few AS MATERIALIZED (
            SELECT *, {number_sql("value")} AS number, {words_sql("compared")} AS words FROM counted
            QUALIFY count(*) OVER (PARTITION BY slot) <= {MOST_TEXTS}
        ), unequal AS (SELECT (sum(n) * sum(n) - sum(n * n)) // 2 AS n FROM counted GROUP BY slot)
        SELECT (SELECT coalesce(sum(n), 0) FROM unequal)
             - (SELECT coalesce(sum(x.n * y.n), 0) FROM few x JOIN few y USING (slot)
                WHERE x.compared < y.compared AND ({" OR ".join(tests) or "false"}))"""
    return int(one(db, pairs, list(iris)))


def of_single_valued(db: Connection, iri: str, comparison: Comparison) -> int:
    return _differing(
        db, f"SELECT thing AS slot, value, compared FROM {_cells(1, comparison)}", comparison, [iri]
    )


def of_dependency(db: Connection, iris: Sequence[str], comparisons: Sequence[Comparison]) -> int:
    """Between two things. `iris` are the given property and the one that it decides."""
    rows = f"{_cells(1, comparisons[0])} k JOIN {_cells(2, comparisons[1])} v USING (thing)"
    every, within = (
        _differing(db, f"SELECT {slot} AS slot, v.value, v.compared FROM {rows}", comparisons[1], iris)
        for slot in ("k.compared", "(k.compared, thing)")
    )
    return every - within


def of_disjointness(db: Connection, classes: Sequence[str]) -> int:
    pairs = """SELECT count(*) FROM stated a JOIN stated b USING (thing, shape)
        WHERE shape = 0 AND a.signature = $1 AND b.signature = $2"""
    return int(one(db, pairs, list(classes)))


def merge_by(db: Connection, iris: Sequence[str], comparisons: Sequence[Comparison]) -> int:
    """Take the key into `stated`. Returns by how many it makes the things fewer."""
    parts = [f"{_cells(at, each)} p{at}" for at, each in enumerate(comparisons, 1)]
    joins = parts[0] + "".join(f" JOIN {part} USING (thing)" for part in parts[1:])
    key = ", ".join(f"p{at}.compared" for at in range(1, len(parts) + 1))
    links = f"""CREATE OR REPLACE TEMP TABLE sharing AS
        FROM (SELECT DISTINCT thing, min(thing) OVER (PARTITION BY {key}) AS least FROM {joins})
        WHERE thing <> least"""
    db.execute(links, list(iris))
    things, least = db.sql("FROM sharing").to_arrow_table().columns
    names = pa.chunked_array(things.chunks + least.chunks, things.type).combine_chunks().dictionary_encode()
    roots = connected(len(names.dictionary), *np.split(names.indices.to_numpy().astype(np.int64), 2))
    db.register("joining", pa.table({"thing": names.dictionary, "root": names.dictionary.take(roots)}))
    db.execute(
        "INSERT INTO merged SELECT thing, thing FROM joining WHERE thing NOT IN (SELECT name FROM merged)"
    )
    db.execute("UPDATE merged SET canonical = root FROM joining WHERE canonical = thing")
    return int((roots != np.arange(len(roots))).sum())

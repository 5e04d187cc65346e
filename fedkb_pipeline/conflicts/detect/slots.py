"""Clashes in slots: a slot is the values that one witness has for one functional property."""

from collections.abc import Callable

from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.similarity import MOST_TEXTS, alike_sql, words_sql
from fedkb_pipeline.terms.tolerance import Tolerance

_IS_LITERAL = """starts_with(other, '"')"""

# Every value against every other. Numbers with a tolerance share one side, as do texts among which some are
# similar, and names unless they are unique.
_DIFFERENT_VALUES = """
    INSERT INTO members
    WITH sided AS NOT MATERIALIZED (
        SELECT *, CASE WHEN number NOTNULL THEN ' number' WHEN open_name THEN ' name'
                       WHEN words NOTNULL THEN ' text' ELSE compared END AS side
        FROM contested
    )
    SELECT witness_no, 'functional', axiom_id, 'slot ' || rule, bucket, side, row_id, end_no
    FROM sided SEMI JOIN (
        SELECT witness_no, rule, bucket FROM sided GROUP BY ALL HAVING min(side) <> max(side)
    ) USING (witness_no, rule, bucket)"""

_NAMES_KNOWN_TO_DIFFER = """
    INSERT INTO members
    WITH sets AS (SELECT distinct_set, md5(string_agg(name, ' ' ORDER BY name)) AS content
                  FROM distinct_values GROUP BY 1)
    SELECT DISTINCT witness_no, 'functional', axiom_id, concat_ws(' ', 'slot', rule, content), bucket,
           compared, row_id, end_no
    FROM contested JOIN distinct_values ON name = other JOIN sets USING (distinct_set)
    WHERE open_name
    WINDOW slot AS (PARTITION BY witness_no, rule, bucket, distinct_set)
    QUALIFY min(compared) OVER slot <> max(compared) OVER slot"""

#   tolerance 1, numbers 9, 8.5, 7.6, 5:   7.6 is too far from the first 1 of them, and 5 from the first 3
#   3 = 2 + 1, so 5 clashes with the blocks {9, 8.5} and {7.6}, and 7.6 with the block {9}
# Being close is not transitive, so close numbers cannot share a side. Counted from the largest, the
# numbers too far above one are the first `above` of the slot. That run splits into one block per set bit
# of `above`, and each block clashes with all that have it in their run: n log n rows for n² pairs.
_NUMBERS_TOO_FAR_APART = """
    INSERT INTO members
    WITH numbers AS (
        SELECT witness_no, rule, bucket, number, reach,
               row_number() OVER (PARTITION BY witness_no, rule, bucket ORDER BY number DESC) - 1 AS place,
               count(*) OVER (PARTITION BY witness_no, rule, bucket) AS size
        FROM (SELECT DISTINCT witness_no, rule, bucket, number, reach FROM contested WHERE number NOTNULL)
    ), runs AS (
        SELECT low.*, coalesce(high.place + 1, 0) AS above,
               unnest(range(ceil(log2(low.size))::INT)) AS level
        FROM numbers low ASOF LEFT JOIN numbers high
          ON low.witness_no = high.witness_no AND low.rule = high.rule AND low.bucket = high.bucket
         AND low.reach < high.number
    ), blocks AS (
        SELECT *, 'low' AS side, (above >> level) - 1 AS block FROM runs WHERE (above >> level) & 1 = 1
        UNION ALL
        SELECT *, 'high', place >> level FROM runs
    ), clashing AS (
        SELECT * FROM blocks
        QUALIFY count(DISTINCT side) OVER (PARTITION BY witness_no, rule, bucket, level, block) = 2
    )
    SELECT witness_no, 'functional', axiom_id, 'slot ' || rule, concat_ws(' ', bucket, level, block), side,
           row_id, end_no
    FROM clashing JOIN contested USING (witness_no, rule, bucket, number)"""

# Where no two texts are alike the slot is a plain one. Elsewhere each clashes with the later ones that it is
# unlike, so that no pair comes twice.
_UNLIKE_TEXTS = f"""
    CREATE TABLE text_pairs AS
    WITH texts AS MATERIALIZED (
        FROM (SELECT DISTINCT witness_no, rule, bucket, compared, words FROM contested WHERE words NOTNULL)
        QUALIFY count(*) OVER (PARTITION BY witness_no, rule, bucket) <= {MOST_TEXTS}
    )
    SELECT witness_no, rule, bucket, x.compared AS earlier, y.compared AS later,
           bool_or({alike_sql("x.words", "y.words")}) AS alike
    FROM texts x JOIN texts y USING (witness_no, rule, bucket) WHERE x.compared < y.compared
    GROUP BY witness_no, rule, bucket, earlier, later
    QUALIFY bool_or(alike) OVER (PARTITION BY witness_no, rule, bucket);

    UPDATE contested SET words = NULL
    WHERE (witness_no, rule, bucket) NOT IN (SELECT (witness_no, rule, bucket) FROM text_pairs);

    INSERT INTO members
    SELECT witness_no, 'functional', axiom_id, 'slot ' || rule, concat_ws(' ', bucket, 'unlike', earlier),
           (compared <> earlier)::VARCHAR, row_id, end_no
    FROM contested JOIN (
        SELECT DISTINCT witness_no, rule, bucket, earlier, unnest([earlier, later]) AS compared
        FROM text_pairs WHERE NOT alike
    ) USING (witness_no, rule, bucket, compared)"""


def add_functional_clashes(db: Connection, constraints: Constraints) -> None:
    """Add to `members` the clashes among the crowded `candidates`."""

    def by_comparison(plain: str, special: Callable[[Comparison], str | None]) -> str:
        options = ((at, special(settings)) for at, settings in enumerate(constraints.comparisons) if settings)
        cases = " ".join(f"WHEN {at} THEN {sql}" for at, sql in options if sql)
        return f"CASE comparison {cases} ELSE {plain} END" if cases else plain

    def number(settings: Comparison) -> str | None:
        return Tolerance.of(settings).resolved_sql(number_sql("other")) if settings.tolerance else None

    def reach(settings: Comparison) -> str | None:
        return Tolerance.of(settings).reach_sql("number") if settings.tolerance else None

    def bucket(settings: Comparison) -> str | None:
        return f"coalesce({language_sql('other')}, '')" if settings.one_per_language else None

    def words(settings: Comparison) -> str | None:
        return words_sql("other", settings) if settings.similar else None

    db.execute(f"""
        CREATE TABLE contested AS
        SELECT witness_no, rule, axiom_id, row_id, end_no, other,
               {by_comparison("other", lambda settings: comparison_sql(settings, "other"))} AS compared,
               {by_comparison("''", bucket)} AS bucket,
               {by_comparison("NULL::DOUBLE", number)} AS number,
               {by_comparison("NULL::DOUBLE", reach)} AS reach,
               {by_comparison("NULL::VARCHAR[]", words)} AS words,
               {"false" if constraints.unique_names else f"NOT {_IS_LITERAL}"} AS open_name
        FROM candidates JOIN functional_rules USING (end_no) WHERE crowded""")
    if any(settings and settings.similar for settings in constraints.comparisons):
        db.execute(_UNLIKE_TEXTS)
    db.execute(_DIFFERENT_VALUES)
    if not constraints.unique_names:
        db.execute(_NAMES_KNOWN_TO_DIFFER)
    if any(settings and settings.tolerance for settings in constraints.comparisons):
        db.execute(_NUMBERS_TOO_FAR_APART)

"""Which assertions state a known truth, and which state something else in its place."""

from collections.abc import Callable, Mapping

from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import BY_VALUE, Comparison
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.tolerance import Tolerance

# A gold triple's slot is its subject and property. All the classes of an individual are one slot.
PROPERTY = "if(shape = 0, '', signature)"

_MATCHES = """
    CREATE OR REPLACE TEMP TABLE gold_matches AS
    SELECT row_id, truth, true AS is_exact FROM in_gold_slots JOIN truths USING (left_key, property, compared)
    UNION ALL
    SELECT row_id, truth, false
    FROM (FROM in_gold_slots WHERE number NOTNULL) a JOIN (FROM truths WHERE number NOTNULL) t
    USING (left_key, property)
    WHERE a.compared <> t.compared AND a.number <= t.reach AND t.number <= a.reach"""


def match_truths(
    db: Connection, tbox: TBox, compare: Mapping[str, Comparison], gold: str, triples: str
) -> None:
    """Make `truths`, the rows of `triples` that are `in_gold_slots`, and their `gold_matches`.

    `gold` is a query with `left_key` and `right_key`, and `triples` a table.
    """
    properties = db.execute(f"SELECT DISTINCT signature FROM ({gold}) WHERE shape <> 0").fetchall()
    settings = {iri: comparison_of(tbox, compare, Role(iri)) for (iri,) in properties}

    def by_property(plain: str, special: Callable[[Comparison], str | None]) -> str:
        options = ((iri, special(each)) for iri, each in settings.items() if each != BY_VALUE)
        cases = " ".join(f"WHEN {sql_text(iri)} THEN {sql}" for iri, sql in options if sql)
        return f"CASE property {cases} ELSE {plain} END" if cases else plain

    def number(each: Comparison) -> str | None:
        return Tolerance.of(each).resolved_sql(number_sql("right_key")) if each.tolerance else None

    def reach(each: Comparison) -> str | None:
        return Tolerance.of(each).reach_sql("number") if each.tolerance else None

    def bucket(each: Comparison) -> str | None:
        return f"coalesce({language_sql('right_key')}, '')" if each.one_per_language else None

    values = f"""{by_property("right_key", lambda each: comparison_sql(each, "right_key"))} AS compared,
        {by_property("''", bucket)} AS bucket, {by_property("NULL::DOUBLE", number)} AS number,
        {by_property("NULL::DOUBLE", reach)} AS reach"""
    db.execute(f"""
        CREATE OR REPLACE TEMP TABLE truths AS SELECT row_number() OVER () AS truth, *
        FROM (SELECT DISTINCT left_key, {PROPERTY} AS property, {values} FROM ({gold}))
        QUALIFY row_number() OVER (PARTITION BY left_key, property, compared ORDER BY bucket, number) = 1;
        CREATE OR REPLACE TEMP TABLE in_gold_slots AS SELECT *, {values}
        FROM (FROM (SELECT *, {PROPERTY} AS property FROM ({with_canonical_names(db, triples)}))
              SEMI JOIN truths USING (left_key, property));
        {_MATCHES}""")

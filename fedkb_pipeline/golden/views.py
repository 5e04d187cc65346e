"""The queries of `crosswalk` and `golden`."""

from fedkb_pipeline.terms.triples import CANONICAL_ENDS, OBJECT_KEY
from fedkb_pipeline.terms.vocabulary import TYPE


def first_id_sql(name: str) -> str:
    """The id of a thing that has had none. The letter keeps a spreadsheet from taking it for a number."""
    return f"'t' || left(md5({name}), 16)"


CROSSWALK = "SELECT source, file, line, thing FROM records JOIN things ON name = subject"

# Each assertion as a value of its thing. Those of one `slot` compete for one row of `golden`.
CANDIDATES = f"""
    SELECT coalesce(thing, {first_id_sql("own")}) AS thing, own AS name, t.* EXCLUDE (own),
           if(single, if(per_language, lower(coalesce(language, '')), ''), object_key) AS slot
    FROM (
        SELECT row_id, source, coalesce(s.canonical, subject) AS own,
               coalesce(property, '{TYPE}') AS property, object AS value,
               coalesce(o.canonical, {OBJECT_KEY}) AS object_key, datatype, language, trust,
               coalesce(single, false) AS single, per_language, step NOTNULL AS removed
        FROM (
            SELECT t.*, p.* EXCLUDE (signature) FROM rated_triples t
            LEFT JOIN golden_properties p ON p.signature = t.signature AND shape <> 0
            WHERE shape = 0 OR property NOTNULL
        ) {CANONICAL_ENDS} LEFT JOIN (SELECT row_id, step FROM removals) USING (row_id)
    ) t LEFT JOIN things ON things.name = own"""

# The values that a slot keeps all agree under `compare`. The best-supported one stands for them.
GOLDEN = """
    WITH backed AS (
        SELECT *, sum(trust::DECIMAL(18, 12)) OVER (PARTITION BY name, property, object_key) AS support,
               row_id IN (SELECT row_id FROM rulings WHERE action = 'keep') AS decided
        FROM golden_candidates JOIN (SELECT source, entry FROM sources) USING (source)
        LEFT JOIN precedence USING (entry)
        LEFT JOIN (SELECT source, trust AS own FROM source_trust) USING (source)
    ), chosen AS (
        SELECT thing, name, property, arg_min(
                   {value: value, datatype: datatype, language: language, trust: trust},
                   (NOT decided, authoritative IS NOT TRUE, rank, -support, -trust, -own, -length(value),
                    value)
               ) FILTER (NOT removed) AS best,
               list_sort(list(DISTINCT source) FILTER (NOT removed)) AS sources,
               coalesce(list_sort(list(DISTINCT value) FILTER (removed)), []) AS rivals
        FROM backed GROUP BY thing, name, property, slot HAVING NOT bool_and(removed)
    )
    SELECT thing, name, property, best.value, best.datatype, best.language, sources, best.trust, rivals
    FROM chosen"""

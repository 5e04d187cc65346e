"""The `triples` table, which every source becomes: one row per distinct triple of a source."""

from enum import IntEnum


class Shape(IntEnum):
    TYPE = 0  # the object is a class of the subject
    LINK = 1  # the object is an individual
    LITERAL = 2


# Equal exactly when the objects are one term or one value. No IRI or blank node starts with a quote,
# and every value key does: "<value space>:<canonical form>
STRING_KEY = '"string:'
OBJECT_KEY = f"CASE WHEN shape = 2 THEN coalesce(value, '{STRING_KEY}' || object) ELSE object END"

# Gives `s.canonical` and `o.canonical` for the subject and the object of a row, where they are merged.
CANONICAL_ENDS = """LEFT JOIN same_as s ON s.name = subject
    LEFT JOIN same_as o ON o.name = CASE WHEN shape = 1 THEN object END"""

# The predicate as the ontology spells it, which differs from the source's under `names.ignore`.
PROPERTY = "if(shape = 0, predicate, signature)"

# Stored in users' decisions and baselines, so it can never change. 80 bits of MD5.
ASSERTION_ID = """left(md5(concat_ws(chr(31), source, subject, predicate,
    coalesce(datatype, ''), lower(coalesce(language, '')), object)), 20)"""


def rows_about(table: str, names: str) -> str:
    """SQL for the rows that have one of a list of names at either end.

    It is a union, because DuckDB asks the files' Bloom filters about one column, but not about an OR of two.
    """
    named = f"(SELECT unnest({names}::VARCHAR[]))"
    return f"""FROM {table} WHERE subject IN {named}
        UNION ALL FROM {table} WHERE shape = 1 AND object IN {named} AND subject NOT IN {named}"""

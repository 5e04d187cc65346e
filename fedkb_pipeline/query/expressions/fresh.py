"""The functions that give a new value in each row: RAND, UUID, STRUUID and BNODE."""

import secrets

from fedkb_pipeline.query.expressions.numbers import RANKS, number
from fedkb_pipeline.query.expressions.row import Row, Value
from fedkb_pipeline.query.expressions.strings import plain_text
from fedkb_pipeline.query.expressions.values import iri, stored, string
from fedkb_pipeline.query.sql.plan import NO_TEXT


def apply(row: Row, name: str, operands: list[Value]) -> Value:
    # BNODE gives one node for one text throughout a row. Any other call is on its own.
    label = f"':' || {plain_text(row, operands[0])}" if operands else f"'{secrets.token_hex(8)}'"
    digits = row.let(f"md5({_identity(row)} || {label})")
    if name == "BNODE":
        return stored(row, row.let(f"'_:n' || {digits}"), NO_TEXT, frozenset({"blank"}))
    if name == "RAND":
        fraction = f"('0x' || left({digits}, 13))::BIGINT / 16 ** 13"
        return number(row, frozenset({"double"}), str(RANKS.index("double")), approx=fraction)
    # Two of the digits say that it is a random UUID.
    uuid = rf"regexp_replace({digits}, '(.{{8}})(.{{4}}).(...).(...)', '\1-\2-4\3-a\4-')"
    return string(row, uuid) if name == "STRUUID" else iri(row, f"'urn:uuid:' || {uuid}")


def _identity(row: Row) -> str:
    """Rows that differ only in their support are one answer, and must stay one."""
    if not row.relation.supported:
        return row.let("uuid()::VARCHAR")
    keys = ", ".join([f"'{row.plan.salt}'", *map(row.plan.key, row.relation.columns)])
    return row.let(f"to_json([{keys}])::VARCHAR")

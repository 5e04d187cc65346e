"""The few functions that DuckDB lacks, and calls in Python."""

import hashlib
from collections.abc import Callable
from contextlib import suppress

from duckdb.sqltypes import VARCHAR

from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.iris import resolve_iri
from fedkb_pipeline.terms.values import value_key

VALUE_KEY = "fedkb_value_key"  # of a text and a datatype
DIGEST = "fedkb_digest"  # of an algorithm and a text
RESOLVED = "fedkb_resolved_iri"  # of a base and a reference


def _resolved(base: str, reference: str) -> str:
    with suppress(ValueError):
        return resolve_iri(base, reference)
    return reference


_FUNCTIONS: dict[str, Callable[[str, str], str]] = {
    VALUE_KEY: lambda text, datatype: value_key(text, datatype),
    DIGEST: lambda algorithm, text: hashlib.new(algorithm, text.encode()).hexdigest(),
    RESOLVED: _resolved,
}


def define_functions(db: Connection, sql: str) -> None:
    """Those that the statement calls."""
    defined = "SELECT count(*) FROM duckdb_functions() WHERE function_name = '{}'"
    for name, function in _FUNCTIONS.items():
        if name in sql and not one(db, defined.format(name)):
            db.create_function(name, function, [VARCHAR] * 2, VARCHAR)

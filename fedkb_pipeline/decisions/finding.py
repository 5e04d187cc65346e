"""Find the assertions and names that decisions are about, without a pass over all triples where possible."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.terms.triples import ASSERTION_ID, Shape

SHORTEST_PREFIX, ID_LENGTH = 6, 20
_COLUMNS = ", ".join(TABLES["triples"].columns)
_MOST_LOOKED_UP = 1_000

_FOUND = """
    SELECT assertion_id, row_id, source, signature, (subject, predicate, object, datatype, language)
    FROM located WHERE assertion_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY assertion_id"""
_NAMES = """
    WITH own AS (SELECT subject AS name FROM located SEMI JOIN centres USING (assertion_id))
    FROM own
    UNION SELECT name FROM same_as SEMI JOIN (FROM same_as JOIN own USING (name)) USING (canonical)"""


class Stated(NamedTuple):
    id: str
    row_id: int
    source: str
    signature: str
    triple: tuple[str, str, str, str | None, str | None]


def among(column: str, names: Collection[str]) -> str:
    """Spelled out, as DuckDB then reads only the row groups whose Bloom filters have one of them."""
    return f"{column} IN ({', '.join(map(sql_text, sorted(names)))})" if names else "false"


def whole_id(db: Connection, given: str) -> str:
    if len(given) == ID_LENGTH:
        return given
    # Most decisions are about conflicts, and those ids are stored; the others have to be computed.
    for table in ("conflict_assertions", "assertions") if len(given) >= SHORTEST_PREFIX else ():
        select = f"SELECT assertion_id FROM {table} WHERE starts_with(assertion_id, ?) LIMIT 2"
        found = db.execute(select, [given]).fetchall()
        if len(found) > 1:
            raise ConfigError(f"several assertion ids start with {given}. Give the whole id.")
        if found:
            return str(found[0][0])
    raise _no_assertion(given)


def _no_assertion(given: str) -> ConfigError:
    return ConfigError(f"no assertion has the id {given}. `fedkb review` and `fedkb explain` show ids.")


def locate(db: Connection, decisions: Decisions, wanted: Mapping[str, str] | None = None) -> list[Stated]:
    """Make `located`: the rows of `triples` that are decided on or wanted, with their ids.

    `wanted` gives the subject of each id where that is known, and else ''. Returns those, or raises.
    """
    wanted = wanted or {}
    subjects = {each.id: each.triple.partition(" ")[0].strip("<>") for each in decisions.decisions} | {
        **wanted
    }
    register_list(db, "sought", {*decisions.by_id(), *wanted}, "assertion_id")
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE located AS
        SELECT assertion_id, {_COLUMNS} FROM conflict_assertions SEMI JOIN sought USING (assertion_id)"""
    )

    def missing() -> set[str]:
        found = db.execute("FROM sought ANTI JOIN located USING (assertion_id)").fetchall()
        return {each for (each,) in found if each in subjects}

    def add(condition: str) -> set[str]:
        _add(db, condition, "SEMI JOIN sought USING (assertion_id)")
        return missing()

    left = missing()
    if hints := {subjects[each] for each in left} - {""}:
        left = add(among("subject", hints) if len(hints) <= _MOST_LOOKED_UP else "true")
    if left & wanted.keys():
        left = add("row_id IN (SELECT row_id FROM suspect_links SEMI JOIN sought USING (assertion_id))")
    # A decision whose subject has no such assertion any more must not slow every later one down.
    if any(each in wanted or not subjects[each] for each in left):
        left = add("true")
    if unknown := left & wanted.keys():
        raise _no_assertion(min(unknown))
    return list(map(Stated._make, db.execute(_FOUND, [list(wanted)]).fetchall())) if wanted else []


def locate_around(db: Connection, ids: Collection[str]) -> None:
    """Add all that is said of the subjects of these, under any of their names: only that can entail them."""
    register_list(db, "centres", ids, "assertion_id")
    names = [name for (name,) in db.execute(_NAMES).fetchall()]
    register_list(db, "around", names)
    for end in ("subject", "object") if names else ():
        _add(db, among(end, names) if len(names) <= _MOST_LOOKED_UP else f"{end} IN (FROM around)")


def _add(db: Connection, condition: str, only: str = "") -> None:
    db.execute(
        f"""INSERT INTO located
        FROM (SELECT {ASSERTION_ID} AS assertion_id, {_COLUMNS} FROM triples WHERE {condition}) {only}
        ANTI JOIN located USING (assertion_id)"""
    )


def require_name(db: Connection, name: str) -> None:
    for condition in ("subject = ?", f"object = ? AND shape = {Shape.LINK.value}"):
        if db.execute(f"SELECT 1 FROM triples WHERE {condition} LIMIT 1", [name]).fetchall():
            return
    raise ConfigError(f"no source names {name}. Give a full IRI or a prefixed name.")

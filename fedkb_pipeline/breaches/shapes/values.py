"""From the targets down: which nodes each scope is asked about, and their values under each shape."""

from collections.abc import Iterator
from itertools import count

from fedkb_pipeline.breaches.shapes.data_graph import OBJECT
from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.query.paths.automaton import START
from fedkb_pipeline.store.database import one

# How far a shape that refers to itself is followed through the data.
MOST_ROUNDS = 100
# A path with * or + can give each node all others. Its steps may number this many, and so many per triple.
_STEPS, _STEPS_PER_TRIPLE = 5_000_000, 10
# A longer list of properties saves the scan nothing, and makes DuckDB expect too few rows.
_WORTH_A_FILTER = 5

_TARGETED = """
    CREATE OR REPLACE TABLE targeted AS
    SELECT scope, node, any_value(key) AS key FROM (
        SELECT scope, node, key FROM targets WHERE kind = 'targetNode'
        UNION ALL FROM (
            SELECT scope, i.node, NULL
            FROM instances i JOIN targets t ON class = t.node AND kind = 'targetClass' {by_property}
        ) ANTI JOIN spared USING (node)
    ) {among} GROUP BY ALL"""
_BY_PROPERTY = """
    UNION ALL
    SELECT scope, if(kind = 'targetSubjectsOf', subject, object), if(kind = 'targetSubjectsOf', NULL, e.key)
    FROM {edges} e JOIN targets ON predicate = node AND ends_with(kind, 'Of')"""

_STAYING = """
    SELECT shape, node, node, key, NULL::BIGINT
    FROM fresh JOIN (FROM parts JOIN reflexive USING (shape)) USING (scope)"""
# OFFSET fixes the order of the joins. A node has few scopes, but a property may be in hundreds.
_ONE_STEP = """
    SELECT shape, node, {far}, row_id
    FROM (SELECT scope, node, {read}, predicate, row_id FROM {edges} e JOIN fresh ON node = {near} OFFSET 0)
    JOIN (FROM parts JOIN moves USING (shape) WHERE NOT goes_on AND backwards = {backwards})
    USING (scope, predicate)"""
_ENDS = {
    False: {"near": "subject", "read": "text, datatype, language, e.key", "far": f"{OBJECT}, key"},
    True: {"near": "object", "read": "subject", "far": "subject, NULL"},
}

# Each link that a path can take. What reads `walk` must define `starts`, and fill in `edges`.
WALK = f"""
    links AS MATERIALIZED (
        SELECT shape, before, after, final, subject, predicate, object, row_id,
               if(backwards, object, subject) AS here, if(backwards, subject, object) AS there,
               if(backwards, NULL, key) AS key
        FROM {{edges}} JOIN (FROM moves WHERE goes_on) USING (predicate) SEMI JOIN starts USING (shape)
    ), walk(shape, focus, state, node, key, final) AS (
        SELECT shape, node, {START}, node, NULL::VARCHAR, false FROM starts
        UNION
        SELECT w.shape, focus, after, there, l.key, l.final
        FROM walk w JOIN links l ON l.shape = w.shape AND before = state AND here = node)"""
_WALKED = f"""
    CREATE OR REPLACE TABLE walked AS WITH RECURSIVE starts AS MATERIALIZED (
        SELECT DISTINCT shape, node FROM fresh JOIN parts USING (scope)
        WHERE shape IN (SELECT shape FROM moves WHERE goes_on)
    ), {WALK}
    FROM walk LIMIT {{most}}"""

_NEXT = """
    CREATE OR REPLACE TABLE fresh AS SELECT member AS scope, value AS node, any_value(key) AS key
    FROM (FROM vals WHERE rowid >= ?) JOIN (FROM constraints JOIN members USING (no)) USING (shape)
    ANTI JOIN asked a ON a.scope = member AND a.node = value GROUP BY ALL"""
_LEADING_ON = "SELECT no FROM members WHERE member IN (SELECT scope FROM fresh) AND no IN ?::BIGINT[]"


class TooFar(Exception):
    """These constraints cannot be checked on this data, for this reason."""

    def __init__(self, constraints: list[int], why: str) -> None:
        self.constraints, self.why = constraints, why


def too_deep(recursive: list[int]) -> TooFar:
    why = f"its shape refers to itself, and the data leads it more than {MOST_ROUNDS} links deep."
    return TooFar(recursive, f"{why} Give the shape a target that covers those nodes instead.")


def find_values(tables: ShapeTables, recursive: list[int], among: str | None) -> None:
    """Makes `targeted` and `asked` (scope, node), and `vals`, whose rows may repeat. Raises TooFar."""
    db, properties = tables.db, tables.targeted_properties
    by_property = _BY_PROPERTY.format(edges=tables.data.edges(properties)) if properties else ""
    db.execute(
        _TARGETED.format(by_property=by_property, among=f"SEMI JOIN {among} USING (node)" if among else "")
    )
    db.execute("CREATE OR REPLACE TABLE fresh AS FROM targeted; CREATE OR REPLACE TABLE asked AS FROM fresh")
    # `row_id` is the triple that gives the value, if the path has one step.
    db.execute("CREATE OR REPLACE TABLE vals (shape BIGINT, focus TEXT, value TEXT, key TEXT, row_id BIGINT)")
    size = 0
    for rounds in count(1):
        added = sum(one(db, f"INSERT INTO vals {select}") for select in _values(tables))
        if not (any(each.shapes for each in tables.constraints.values()) and one(db, _NEXT, [size])):
            return
        if rounds > MOST_ROUNDS and (looping := db.execute(_LEADING_ON, [recursive]).fetchall()):
            raise too_deep([no for (no,) in looping])
        db.execute("INSERT INTO asked FROM fresh")
        size += added


def _values(tables: ShapeTables) -> Iterator[str]:
    """SQL for those of the nodes in `fresh`. Only the properties that they need are read."""
    db = tables.db
    shapes = {no for (no,) in db.execute("SELECT shape FROM parts SEMI JOIN fresh USING (scope)").fetchall()}
    moves = [move for move in tables.moves if move.shape in shapes]
    yield _STAYING
    for backwards, ends in _ENDS.items():
        if steps := {move.predicate for move in moves if move.backwards == backwards and not move.goes_on}:
            edges = tables.data.edges(steps if len(steps) <= _WORTH_A_FILTER else None)
            yield _ONE_STEP.format(edges=edges, backwards=backwards, **ends)
    if steps := {move.predicate for move in moves if move.goes_on}:
        most = _STEPS + _STEPS_PER_TRIPLE * one(db, "SELECT count(*) FROM triples")
        if one(db, _WALKED.format(edges=tables.data.edges(steps), most=most)) == most:
            worst = one(db, "SELECT mode(shape ORDER BY shape) FROM walked")
            why = f"its path takes more than {most:,} steps in this data. Narrow its shape's target."
            raise TooFar([no for no, each in tables.constraints.items() if each.shape == worst], why)
        yield "SELECT shape, focus, node, key, NULL FROM walked WHERE final"

"""From the targets down: which nodes each scope is asked about, and their values under each shape."""

from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.query.paths.automaton import START
from fedkb_pipeline.store.database import one

# How far a shape that refers to itself is followed through the data.
MOST_ROUNDS = 100
# A path with * or + can give each node all others. Its steps may number this many, and so many per triple.
_STEPS, _STEPS_PER_TRIPLE = 5_000_000, 10

_TARGETED = """
    CREATE OR REPLACE TABLE targeted AS SELECT scope, node, any_value(key) AS key FROM (
        SELECT scope, node, key FROM targets WHERE kind = 'targetNode'
        UNION ALL FROM (
            SELECT scope, i.node, NULL FROM instances i JOIN targets t ON class = t.node
            AND kind = 'targetClass'
            {by_property}
        ) WHERE {is_focus}
    ) GROUP BY ALL"""
_BY_PROPERTY = """
    UNION ALL
    SELECT scope, if(kind = 'targetSubjectsOf', subject, object), if(kind = 'targetSubjectsOf', NULL, e.key)
    FROM edges e JOIN targets ON predicate = node AND ends_with(kind, 'Of')"""

_STAYING = """
    SELECT shape, node, node, key FROM fresh JOIN (FROM parts JOIN reflexive USING (shape)) USING (scope)"""
_ONE_STEP = """
    SELECT shape, node, {far} FROM edges e JOIN fresh f ON node = {near}
    JOIN (FROM parts JOIN moves USING (shape) WHERE NOT goes_on AND backwards = {backwards}) m
      ON m.scope = f.scope AND m.predicate = e.predicate"""
_ENDS = {False: {"near": "subject", "far": "object, e.key"}, True: {"near": "object", "far": "subject, NULL"}}

# Each link that a path can take. What reads `walk` must define `starts`.
WALK = f"""
    links AS MATERIALIZED (
        SELECT shape, before, after, final, subject, predicate, object,
               if(backwards, object, subject) AS here, if(backwards, subject, object) AS there,
               if(backwards, NULL, key) AS key
        FROM edges JOIN (FROM moves WHERE goes_on) USING (predicate) SEMI JOIN starts USING (shape)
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
    CREATE OR REPLACE TABLE fresh AS
    SELECT member AS scope, value AS node, any_value(key) AS key
    FROM found JOIN (FROM constraints JOIN members USING (no)) USING (shape)
    ANTI JOIN asked a ON a.scope = member AND a.node = value GROUP BY ALL"""


class TooFar(Exception):
    """These constraints cannot be checked on this data, for this reason."""

    def __init__(self, constraints: list[int], why: str) -> None:
        self.constraints, self.why = constraints, why


def too_deep(recursive: list[int]) -> TooFar:
    why = f"its shape refers to itself, and the data leads it more than {MOST_ROUNDS} links deep."
    return TooFar(
        recursive, f"{why} Give the shape a target that covers those nodes, and drop this reference."
    )


def find_values(tables: ShapeTables, recursive: list[int], is_focus: str) -> None:
    """Makes `targeted` and `asked` (scope, node) and `vals` (shape, focus, value, key). Raises TooFar."""
    db = tables.db
    db.execute(_TARGETED.format(by_property=_BY_PROPERTY * tables.targets_by_property, is_focus=is_focus))
    db.execute("CREATE OR REPLACE TABLE fresh AS FROM targeted; CREATE OR REPLACE TABLE asked AS FROM fresh")
    db.execute(
        f"CREATE OR REPLACE TABLE vals AS {_values(tables)}; CREATE OR REPLACE VIEW found AS FROM vals"
    )
    rounds = 0
    while any(each.shapes for each in tables.constraints.values()) and one(db, _NEXT):
        if (rounds := rounds + 1) > MOST_ROUNDS and recursive:
            raise too_deep(recursive)
        new = f"FROM ({_values(tables)}) ANTI JOIN vals USING (shape, focus)"
        db.execute(f"CREATE OR REPLACE TABLE latest AS {new}; CREATE OR REPLACE VIEW found AS FROM latest")
        db.execute("INSERT INTO asked FROM fresh; INSERT INTO vals FROM latest")


def _values(tables: ShapeTables) -> str:
    """SQL for those of the nodes in `fresh`."""
    selects = [_STAYING]
    for backwards, goes_on in sorted({move[-2:] for move in tables.moves}):
        if not goes_on:
            selects.append(_ONE_STEP.format(backwards=backwards, **_ENDS[backwards]))
    if long := {move[0] for move in tables.moves if move[-1]}:
        most = _STEPS + _STEPS_PER_TRIPLE * one(tables.db, "SELECT count(*) FROM triples")
        if one(tables.db, _WALKED.format(most=most)) == most:
            worst = one(tables.db, "SELECT mode(shape) FROM walked")
            assert worst in long
            why = f"its path takes more than {most:,} steps in this data. Narrow its shape's target."
            raise TooFar([no for no, each in tables.constraints.items() if each.shape == worst], why)
        selects.append("SELECT shape, focus, node, key FROM walked WHERE final")
    return f"""SELECT shape, focus, value, any_value(key) AS key
        FROM ({" UNION ALL ".join(selects)}) AS all_values(shape, focus, value, key) GROUP BY ALL"""
